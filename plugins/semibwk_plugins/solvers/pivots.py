"""A dual simplex method with generalised upper bounds (Dantzig and Van Slyke, 1967) and long steps.

It maximises `gain @ x` subject to a few shared rows `A @ x <= limits`, `0 <= x <= upper`, and a fixed sum for each
group, whose last variable is a slack. At given prices of the rows, each group simply fills up with its most profitable
variables, and the last one in is the group's *key*. The basis is the keys plus one more *member* for each row, so only
a matrix of that small size is ever inverted.

Each pivot sends one infeasible variable out of the basis, and moves the prices along a line for as long as that pays.
On the way, groups change their key without any pivot. With one row, that is a plain search on its price.

Start reading at `optimise`, at the end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semibwk import Floats, Ints, kernel

Indices = NDArray[np.uint32]
"""Unsigned indices spare the compiled loops a check for negative ones. That is why some loops count in uint64 too."""

GAIN, UPPER, SIZE, X, PROFIT, SLOPE, IS_MEMBER = range(7)
FIELDS = 7
"""The fields of a variable, as rows of one table: the kernels for one group are called too often to take seven arrays.

PROFIT is the gain less the cost at the present prices, and SLOPE is how fast that cost rises along the line. SIZE is
the variable's largest coefficient. IS_MEMBER is 1 for a member of the basis, and 0 for a key.
"""

_SLACK, _ARTIFICIAL = -1, -2
"""Members that are no variable."""
_NONE = -1
"""The answer of a search that found nothing."""
_TOLERANCE = 1e-11


class Program(NamedTuple):
    """The linear program, with its variables ordered group by group."""

    firsts: Ints
    """Group g has the variables from `firsts[g]` up to `firsts[g + 1]`."""
    capacity: Floats
    starts: Indices
    """Variable j has the entries from `starts[j]` up to `starts[j + 1]`."""
    rows: Indices
    values: Floats
    table: Floats
    """`table[FIELD, variable]`."""
    limits: Floats
    prices: Floats
    keys: Ints


class _Basis(NamedTuple):
    """The variables that the present prices tie."""

    members: Ints
    """A variable that ties with its key, a row's slack, or an artificial column that holds a row's starting price."""
    homes: Ints
    """The group of each member that is a variable, and the row of any other."""
    member_counts: Ints
    """How many members each group has."""
    system: Floats
    """The basis matrix, the identity and the rows' room. Elimination turns these last two into the inverse and each
    member's change.
    """


class _Focus(NamedTuple):
    """The part of the program that may change."""

    groups: Ints
    variables: Indices
    room: Floats
    """What the other groups leave of each row."""


class _Leaving(NamedTuple):
    """The variable that is furthest out of bounds, and so leaves the basis."""

    place: int
    """Its position in the basis or, for a key, that of a member of its group."""
    variable: int
    breach: float


@kernel
def _fill(table: Floats, first: int, end: int, room: float) -> int:
    """Fill a group greedily at the present prices, and return its key."""
    slack = end - 1
    for j in range(np.uint64(first), np.uint64(end)):
        table[X, j] = 0.0
    while True:
        best, most = slack, 0.0
        for j in range(np.uint64(first), np.uint64(slack)):
            profit = table[PROFIT, j] if table[X, j] < table[UPPER, j] else 0.0
            if profit > most:
                best, most = int(np.int64(j)), profit
        if room <= table[UPPER, best]:
            table[X, best] = room
            return best
        table[X, best] = table[UPPER, best]
        room -= table[UPPER, best]


@kernel
def _is_near_a_tie(table: Floats, first: int, end: int, key: int, reach: float) -> bool:
    """Say whether moving each price by the share `reach` could change a group's key."""
    near = False
    for j in range(first, end):
        both_costs = table[GAIN, j] - table[PROFIT, j] + table[GAIN, key] - table[PROFIT, key]
        near |= (j != key) & (abs(table[PROFIT, j] - table[PROFIT, key]) <= reach * both_costs)
    return near


@kernel
def _fill_groups(program: Program, reach: float) -> _Focus:
    """Fill every group, and set aside those that are out of reach of a change."""
    table, keys = program.table, program.keys
    groups = np.empty(len(keys), np.int64)
    variables = np.empty(table.shape[1], np.uint32)
    room = program.limits.copy()
    group_count = variable_count = 0
    for group in range(len(keys)):
        first, end = program.firsts[group], program.firsts[group + 1]
        keys[group] = _fill(table, first, end, program.capacity[group])
        # The first group always stays in focus, so that the focus is never empty.
        if reach == 0.0 or group == 0 or _is_near_a_tie(table, first, end, keys[group], reach):
            groups[group_count] = group
            group_count += 1
            for j in range(first, end):
                variables[variable_count] = j
                variable_count += 1
            continue
        for j in range(first, end):
            if table[X, j] != 0.0:
                for entry in range(program.starts[j], program.starts[j + 1]):
                    room[program.rows[entry]] -= table[X, j] * program.values[entry]
    return _Focus(groups[:group_count], variables[:variable_count], room)


@kernel
def _invert(system: Floats) -> bool:
    """Gauss-Jordan elimination of the square at the left of a wide matrix. Return False if that is singular."""
    height, width = system.shape
    for k in range(height):
        pivot = k
        for i in range(k, height):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        head = system[pivot, k]
        if not abs(head) > 1e-30:
            return False
        for column in range(width):
            system[pivot, column], system[k, column] = system[k, column], system[pivot, column] / head
        for i in range(height):
            factor = system[i, k]
            if i != k and factor != 0.0:
                for column in range(width):
                    system[i, column] -= factor * system[k, column]
    return True


@kernel
def _balance_rows(program: Program, basis: _Basis, focus: _Focus) -> bool:
    """Change the members, each at the expense of its key, so that no row has room left. Return False if stuck."""
    table, starts, rows, values = program.table, program.starts, program.rows, program.values
    system = basis.system
    size = len(system)
    change = 2 * size
    for i in range(size):
        for column in range(change):
            system[i, column] = 0.0
        system[i, size + i] = 1.0
        system[i, change] = focus.room[i]
    for j in focus.variables:
        x = table[X, j]
        if x != 0.0:
            for entry in range(starts[j], starts[j + 1]):
                system[rows[entry], change] -= x * values[entry]

    for place in range(size):
        member, home = basis.members[place], basis.homes[place]
        if member < 0:
            system[home, place] = 1.0
            continue
        key = program.keys[home]
        for entry in range(starts[member], starts[member + 1]):
            system[rows[entry], place] += values[entry]
        for entry in range(starts[key], starts[key + 1]):
            system[rows[entry], place] -= values[entry]
    if not _invert(system):
        return False

    for place in range(size):
        if basis.members[place] >= 0:
            table[X, basis.members[place]] += system[place, change]
            table[X, program.keys[basis.homes[place]]] -= system[place, change]
    return True


@kernel
def _breach(table: Floats, j: int) -> float:
    """How far a variable is below its lower bound (positive) or above its upper bound (negative)."""
    x: float = table[X, j]
    upper: float = table[UPPER, j]
    if x < -_TOLERANCE or x * table[SIZE, j] < -_TOLERANCE:
        return -x
    return upper - x if x > upper * (1 + _TOLERANCE) else 0.0


@kernel
def _choose_leaving(table: Floats, keys: Ints, basis: _Basis) -> _Leaving:
    """The member or key with the worst breach for the length of its line (dual steepest edge)."""
    system = basis.system
    size = len(system)
    leaving, worst = _Leaving(_NONE, _NONE, 0.0), 0.0
    for place in range(size):
        squared_length = 0.0
        for i in range(size):
            squared_length += system[place, size + i] * system[place, size + i]

        member = basis.members[place]
        if member >= 0:
            breach = _breach(table, member)
        else:  # A slack must be 0 or more, and an artificial column exactly 0.
            breach = -system[place, 2 * size]
            if breach <= _TOLERANCE and (member == _SLACK or breach >= -_TOLERANCE):
                breach = 0.0
        if breach * breach > worst * squared_length:
            leaving, worst = _Leaving(place, member, breach), breach * breach / squared_length

        if member >= 0:
            key = keys[basis.homes[place]]
            breach = _breach(table, key)
            if breach * breach > worst * squared_length:
                leaving, worst = _Leaving(place, key, breach), breach * breach / squared_length
    return leaving


@kernel
def _draw_line(basis: _Basis, leaving: _Leaving, line: Floats) -> float:
    """Write the direction in which the prices move, and return its largest part."""
    size = len(line)
    home = basis.homes[leaving.place]
    is_key = leaving.variable != basis.members[leaving.place]
    sign = -1.0 if is_key == (leaving.breach > 0.0) else 1.0
    for i in range(size):
        line[i] = 0.0
    for place in range(size):
        # A key moves against all of its group's members together.
        if place == leaving.place or (is_key and basis.members[place] >= 0 and basis.homes[place] == home):
            for i in range(size):
                line[i] += sign * basis.system[place, size + i]

    largest = 0.0
    for place in range(size):
        if abs(line[place]) > largest:
            largest = abs(line[place])
        if basis.members[place] < 0 and place != leaving.place:  # This row's price stays, but for rounding.
            line[basis.homes[place]] = 0.0
    return largest


@kernel
def _put_on_bound(table: Floats, keys: Ints, basis: _Basis, leaving: _Leaving) -> None:
    """Move a leaving variable to the bound that it broke. If it is a key, the member in its place takes over."""
    member, home = basis.members[leaving.place], basis.homes[leaving.place]
    if leaving.variable != member:
        keys[home] = member
        table[IS_MEMBER, member] = 0.0
        table[IS_MEMBER, leaving.variable] = 1.0  # Until `_release`, so that it cannot enter again in this pivot.
    table[X, keys[home]] -= leaving.breach
    table[X, leaving.variable] = 0.0 if leaving.breach > 0.0 else table[UPPER, leaving.variable]


@kernel
def _first_free_row(prices: Floats, line: Floats, noise: float) -> tuple[float, int]:
    """The step along the line at which a price first falls to zero, and that price's row."""
    step, row = np.inf, _NONE
    for i in range(len(line)):
        if line[i] < -noise and prices[i] / -line[i] < step:
            step, row = prices[i] / -line[i], i
    return step, row


@kernel
def _set_slopes(program: Program, variables: Indices, line: Floats) -> None:
    for j in variables:
        slope = 0.0
        for entry in range(program.starts[j], program.starts[j + 1]):
            slope += line[program.rows[entry]] * program.values[entry]
        program.table[SLOPE, j] = slope


@kernel
def _next_tie(table: Floats, first: int, end: int, key: int, noise: float) -> tuple[float, int]:
    """The first step along the line at which a variable of the group ties with the key, and that variable."""
    soonest, variable = np.inf, _NONE
    for j in range(np.uint64(first), np.uint64(end)):
        side = 1.0 if table[X, j] > 0.0 else -1.0
        lead = side * (table[PROFIT, j] - table[PROFIT, key])
        closing = side * (table[SLOPE, j] - table[SLOPE, key])
        # `&` in place of `and` keeps branches out of the hottest loop.
        approaches = closing > noise * (table[SIZE, j] + table[SIZE, key])
        may_enter = (table[UPPER, j] > 0.0) & (table[IS_MEMBER, j] == 0.0)
        step = lead / closing if approaches & may_enter else np.inf
        if step < soonest:
            soonest, variable = step, int(np.int64(j))
    return (soonest if soonest > 0.0 else 0.0), variable


@kernel
def _sooner_child(winners: Ints, steps: Floats, node: int) -> int:
    one: int = winners[2 * node]
    other: int = winners[2 * node + 1]
    return one if steps[one] <= steps[other] else other


@kernel
def _walk_line(
    program: Program, member_counts: Ints, groups: Ints, breach: float, longest: float, noise: float
) -> tuple[float, int, int]:
    """Pass tie after tie, changing x and the keys on the way. Return the step, the entering variable and its group.

    The walk ends at the tie that makes the breach good, or at any in a group that has members. If it gets as far as
    `longest`, no variable enters.
    """
    table, firsts, keys = program.table, program.firsts, program.keys
    count = len(groups)
    steps, ties = np.empty(count), np.empty(count, np.int64)
    # A tournament tree finds the next tie: leaf `count + at` is `groups[at]`, and a node holds its sooner child.
    winners = np.empty(2 * count, np.int64)
    for at in range(count):
        group = groups[at]
        steps[at], ties[at] = _next_tie(table, firsts[group], firsts[group + 1], keys[group], noise)
        winners[count + at] = at
    for node in range(count - 1, 0, -1):
        winners[node] = _sooner_child(winners, steps, node)

    while steps[winners[1]] < longest:
        at = winners[1]
        group = groups[at]
        j, key = ties[at], keys[group]
        rising = table[X, j] == 0.0
        room = table[X, key] if rising else table[UPPER, key] - table[X, key]
        amount = room if room < table[UPPER, j] else table[UPPER, j]
        breach -= amount * abs(table[SLOPE, j] - table[SLOPE, key])
        if member_counts[group] > 0 or breach <= 0.0:
            return steps[at], j, group

        table[X, j] += amount if rising else -amount
        table[X, key] -= amount if rising else -amount
        if room <= table[UPPER, j]:  # The key has reached a bound, and hands over.
            table[X, key] = 0.0 if rising else table[UPPER, key]
            keys[group] = j
        steps[at], ties[at] = _next_tie(table, firsts[group], firsts[group + 1], keys[group], noise)
        node = (count + at) // 2
        while node > 0:
            winners[node] = _sooner_child(winners, steps, node)
            node //= 2
    return longest, _NONE, _NONE


@kernel
def _move_prices(prices: Floats, table: Floats, variables: Indices, line: Floats, step: float) -> None:
    for i in range(len(line)):
        moved = prices[i] + step * line[i]
        prices[i] = moved if moved > 0.0 else 0.0
    for j in variables:
        table[PROFIT, j] -= step * table[SLOPE, j]


@kernel
def _release(program: Program, member_counts: Ints, variable: int, group: int) -> None:
    """Take a variable out of the basis. A group without members is filled anew if its key is out of bounds."""
    program.table[IS_MEMBER, variable] = 0.0
    member_counts[group] -= 1
    if member_counts[group] == 0 and _breach(program.table, program.keys[group]) != 0.0:
        first, end = program.firsts[group], program.firsts[group + 1]
        program.keys[group] = _fill(program.table, first, end, program.capacity[group])


@kernel
def optimise(program: Program, reach: float) -> bool:
    """Pivot from the program's prices, at which PROFIT stands, to optimal ones. Return False when stuck.

    With a `reach` above 0, a group stays as it is unless moving each price by that share could change it.
    """
    table, prices, keys = program.table, program.prices, program.keys
    size = len(prices)
    focus = _fill_groups(program, reach)
    members, homes = np.empty(size, np.int64), np.empty(size, np.int64)
    for row in range(size):
        members[row] = _ARTIFICIAL if prices[row] > 0.0 else _SLACK
        homes[row] = row
    basis = _Basis(members, homes, member_counts=np.zeros(len(keys), np.int64), system=np.empty((size, 2 * size + 1)))
    line = np.empty(size)

    for _ in range(200 + 100 * size):
        if not _balance_rows(program, basis, focus):
            return False
        leaving = _choose_leaving(table, keys, basis)
        if leaving.place == _NONE:
            return True
        old_home = homes[leaving.place]

        scale = _draw_line(basis, leaving, line)
        if leaving.variable >= 0:
            _put_on_bound(table, keys, basis, leaving)
        longest, free_row = _first_free_row(prices, line, 1e-13 * scale)
        _set_slopes(program, focus.variables, line)
        step, entering, group = _walk_line(
            program, basis.member_counts, focus.groups, abs(leaving.breach), longest, 1e-14 * scale
        )
        if step == np.inf:
            return False
        _move_prices(prices, table, focus.variables, line, step)

        if entering == _NONE:
            members[leaving.place], homes[leaving.place] = _SLACK, free_row
            prices[free_row] = 0.0
        else:
            members[leaving.place], homes[leaving.place] = entering, group
            table[IS_MEMBER, entering] = 1.0
            basis.member_counts[group] += 1
        if leaving.variable >= 0:
            _release(program, basis.member_counts, leaving.variable, old_home)
    return False
