"""Puts a round's numbers into the scaled form of `pivots`, and takes the answer out again once it is proven.

A *bound* is the limit of one row of the original program. In the scaled form each shared row is divided by its *unit*,
and a row with only one entry is an upper bound on that variable. The unit is the bound itself, unless the program is
*signed*: it has negative numbers.
"""

from typing import NamedTuple

import numpy as np

from semibwk import Floats, Ints, kernel
from semibwk_plugins.solvers.pivots import GAIN, IS_MEMBER, PROFIT, SIZE, UPPER, Program, X, optimise

VARIABLE, BOUND, COST = range(3)
"""The columns of `Sources.lone_rows`."""


class Sources(NamedTuple):
    """Where the program's numbers come from."""

    atoms: Ints
    """For each variable, its atom, or -1 for a slack."""
    costs: Ints
    """For each entry, its position among the costs, or -1 for a constant 1."""
    bounds: Ints
    """For each shared row, its position among the bounds."""
    lone_rows: Ints
    """For each row with one entry, the positions of its variable, bound and cost."""


@kernel
def _is_amount(value: float) -> bool:
    return (value >= 0.0) & (value < np.inf)


@kernel
def _load(
    program: Program,
    sources: Sources,
    rewards: Floats,
    costs: Floats,
    bounds: Floats,
    units: Floats,
    signed: bool,
    prices: Floats,
) -> bool:
    """Fill the program with a round's numbers and the prices to start from. Return False if one is out of range."""
    table, rows = program.table, program.rows
    valid = True
    for i in range(len(bounds)):
        valid &= signed | _is_amount(bounds[i])
    per_unit = np.empty(len(sources.bounds))
    for row in range(len(per_unit)):
        unit = units[sources.bounds[row]]
        program.prices[row] = prices[sources.bounds[row]] * unit
        program.limits[row] = bounds[sources.bounds[row]] / unit if signed else 1.0
        per_unit[row] = 1 / unit if unit > 0.0 else 0.0

    for j in range(len(sources.atoms)):
        gain, upper = 0.0, np.inf
        if sources.atoms[j] >= 0:
            gain = rewards[sources.atoms[j]]
            upper = 1.0 if gain > 0.0 or signed else 0.0
        valid &= abs(gain) < np.inf
        profit, size = gain, 0.0
        for entry in range(program.starts[j], program.starts[j + 1]):
            cost = costs[sources.costs[entry]] if sources.costs[entry] >= 0 else 1.0
            valid &= signed | _is_amount(cost)
            value = cost * per_unit[rows[entry]]
            program.values[entry] = value
            profit -= value * program.prices[rows[entry]]
            size = abs(value) if abs(value) > size else size
            if per_unit[rows[entry]] == 0.0 and cost > 0.0:  # It uses a resource of which there is none.
                upper = 0.0
        table[GAIN, j] = gain
        table[PROFIT, j] = profit
        table[IS_MEMBER, j] = 0.0
        table[UPPER, j] = upper
        table[SIZE, j] = size

    lone = sources.lone_rows
    for at in range(len(lone)):
        j, bound = lone[at, VARIABLE], bounds[lone[at, BOUND]]
        cost = costs[lone[at, COST]] if lone[at, COST] >= 0 else 1.0
        valid &= _is_amount(cost) & _is_amount(bound)
        if valid and cost * table[UPPER, j] > bound:
            table[UPPER, j] = bound / cost
    return bool(valid)


@kernel
def _certify(program: Program, atoms: Ints, signed: bool, answer: Floats) -> bool:
    """Write each atom's x, brought within all bounds. Say whether the dual bound proves it optimal.

    Each variable's PROFIT becomes what it earns above its group's price, worked out free of the pivots' rounding.
    """
    table, starts, rows, values, prices = program.table, program.starts, program.rows, program.values, program.prices
    used = np.empty(len(prices))
    dual_bound = earned = 0.0
    overuse = 1.0
    for row in range(len(prices)):
        used[row] = 0.0
        dual_bound += prices[row] * program.limits[row]

    for group in range(len(program.keys)):
        key, capacity = program.keys[group], program.capacity[group]
        group_price = table[GAIN, key]
        for entry in range(starts[key], starts[key + 1]):
            group_price -= values[entry] * prices[rows[entry]]
        group_price = group_price if group_price > 0.0 else 0.0
        dual_bound += group_price * capacity
        filled = 0.0
        for j in range(np.uint64(program.firsts[group]), np.uint64(program.firsts[group + 1] - 1)):
            x, upper = table[X, j], table[UPPER, j]
            x = x if x > 0.0 else 0.0
            x = upper if x > upper else x
            profit = table[GAIN, j] - group_price
            for entry in range(starts[j], starts[np.int64(j) + 1]):
                profit -= values[entry] * prices[rows[entry]]
                if x > 0.0:
                    used[rows[entry]] += values[entry] * x
            if profit > 0.0 and upper > 0.0:
                most = upper if signed or upper * table[SIZE, j] <= 1.0 else 1 / table[SIZE, j]
                dual_bound += profit * most
            answer[atoms[j]] = x
            table[PROFIT, j] = profit
            filled += x
            earned += x * table[GAIN, j]
        if filled > overuse * capacity:
            overuse = filled / capacity

    if signed:  # Playing less may break a row, so x must be feasible as it is.
        feasible = overuse <= 1 + 1e-9
        for row in range(len(prices)):
            feasible &= used[row] <= program.limits[row] + 1e-9
        return bool(feasible and dual_bound <= earned + 1e-9 * max(abs(earned), prices.sum()))
    for row in range(len(prices)):
        if used[row] > overuse:
            overuse = used[row]
    if overuse > 1 + 1e-14:
        for atom in range(len(answer)):
            answer[atom] /= overuse
    return bool(dual_bound <= earned / overuse * (1 + 1e-9) < np.inf)


@kernel
def _read_prices(
    program: Program, sources: Sources, costs: Floats, bounds: Floats, units: Floats, prices: Floats
) -> None:
    """After `_certify`: write the price of each bound. A lone row that binds is worth its variable's profit."""
    table, lone = program.table, sources.lone_rows
    for i in range(len(bounds)):
        prices[i] = 0.0
    for row in range(len(sources.bounds)):
        i = sources.bounds[row]
        if units[i] > 0.0:
            prices[i] = program.prices[row] / units[i]
    for at in range(len(lone)):
        j, i = lone[at, VARIABLE], lone[at, BOUND]
        cost = costs[lone[at, COST]] if lone[at, COST] >= 0 else 0.0
        if cost > 0.0 and table[PROFIT, j] > 0.0 and table[UPPER, j] == bounds[i] / cost:
            prices[i] = table[PROFIT, j] / cost
            table[PROFIT, j] = 0.0


@kernel
def solve(
    program: Program,
    sources: Sources,
    rewards: Floats,
    costs: Floats,
    bounds: Floats,
    units: Floats,
    signed: bool,
    reach: float,
    x: Floats,
    prices: Floats,
) -> bool:
    """Start from `prices`. If the optimum is found and proven, write it to `x` and `prices`, and return True."""
    if not _load(program, sources, rewards, costs, bounds, units, signed, prices):
        return False
    if not optimise(program, reach):
        return False
    if not _certify(program, sources.atoms, signed, x):
        return False
    _read_prices(program, sources, costs, bounds, units, prices)
    return True
