"""Turns what a user reports into checked arrays. Nothing here changes an agent, so a refusal leaves no trace."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from semibwk._model.amounts import Amounts
from semibwk._model.layout import Layout
from semibwk._util import checks, labels
from semibwk._util.checks import LARGEST
from semibwk._util.errors import FeedbackError
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, Matrix

_SLACK = 1 + 1e-12
CEILING = 1e6
"""A learner hears of at most this multiple of a declared maximum, so that one slip cannot wreck its sums."""


@dataclass(slots=True)
class Report:
    """One round's outcome in the user's units: `atoms[columns[i]]` used `amounts[i]` of resource `rows[i]`."""

    atoms: Ints
    """The atoms that were played, followed by those that were revealed."""
    rewards: Floats
    rows: Ints
    columns: Ints
    amounts: Floats
    trials: Floats | None = None
    weights: Floats | None = None

    def __post_init__(self) -> None:
        if self.weights is not None and self.trials is None:
            raise FeedbackError("weights are those of the trials: give trials too")

    def divided_by(self, rounds: float) -> "Report":
        """The average round, where this report has the totals of several."""
        trials = None if self.trials is None else self.trials / rounds
        weights = None if self.weights is None else self.weights / rounds
        return Report(
            self.atoms, self.rewards / rounds, self.rows, self.columns, self.amounts / rounds, trials, weights
        )

    def sums_of_first(self, played: int) -> tuple[float, float]:
        """The played atoms' reward, and the weight of their trials."""
        trials = self.trials if self.weights is None else self.weights
        return float(self.rewards[:played].sum()), float(played if trials is None else trials[:played].sum())

    def used_by_first(self, played: int) -> Amounts:
        """What the played atoms used. Revealed ones cost nothing."""
        if played == len(self.atoms):
            return Amounts(self.rows, self.amounts)
        paid = self.columns < played
        return Amounts(self.rows[paid], self.amounts[paid])


class Scaled(NamedTuple):
    """A report in a learner's units."""

    rewards: Floats
    amounts: Floats
    """An amount for each entry of each atom."""
    warning: str | None


def from_names(
    layout: Layout,
    played: Ints,
    rewards: object,
    consumption: object,
    revealed: object,
    trials: object,
    weights: object = None,
) -> Report:
    """Read the dict form."""
    names = layout.problem.atoms
    atoms = played.tolist()
    column_of = {names[atom]: column for column, atom in enumerate(atoms)}
    for name in checks.names(revealed, "revealed atoms", error=FeedbackError):
        if name not in column_of:
            atoms.append(layout.atom_index.find(name, FeedbackError))
            column_of[name] = len(column_of)

    def column(name: str) -> int:
        if name not in column_of:
            layout.atom_index.find(name, FeedbackError)
            raise FeedbackError(f"atom {name!r} was not played in this round: leave it out, or list it as revealed")
        return column_of[name]

    def by_atom(given: object, plural: str, singular: str, *, signed: bool = False) -> Floats:
        vector = np.zeros(len(atoms))
        for name, value in checks.mapping(given, plural, error=FeedbackError).items():
            what = f"the {singular} of {name!r}"
            vector[column(name)] = checks.amount(value, what, signed=signed, error=FeedbackError)
        return vector

    earned = by_atom(rewards, "rewards", "reward", signed=True)
    rows, columns, amounts = [], [], []
    for resource, used in checks.mapping(consumption, "consumption", error=FeedbackError).items():
        row = layout.resource_index.find(resource, FeedbackError)
        for name, value in checks.mapping(used, f"consumption[{resource!r}]", error=FeedbackError).items():
            rows.append(row)
            columns.append(column(name))
            amounts.append(checks.amount(value, f"the {resource!r} used by {name!r}", error=FeedbackError))
    return Report(
        played if len(atoms) == len(played) else _ints(atoms),
        earned,
        _ints(rows),
        _ints(columns),
        np.array(amounts, dtype=float),
        trials=None if trials is None else by_atom(trials, "trials", "trials"),
        weights=None if weights is None else by_atom(weights, "weights", "weight"),
    )


def read_rounds(rounds: object) -> float:
    number = checks.amount(rounds, "rounds", error=FeedbackError)
    if number < 1e-6:
        raise FeedbackError("rounds must be more than 0: give the number of rounds that the totals cover")
    return number


def late_rewards(layout: Layout, played: Ints | None, rewards: object) -> tuple[Ints, Floats]:
    """Return the atoms and their rewards. `played` is None for a decision that is too old to check."""
    given = checks.mapping(rewards, "rewards", error=FeedbackError)
    atoms = _ints([layout.atom_index.find(name, FeedbackError) for name in given])
    earned = []
    for atom, (name, value) in zip(atoms, given.items(), strict=True):
        if played is not None and atom not in played:
            raise FeedbackError(f"atom {name!r} was not played in this round: leave it out, or check the id")
        earned.append(checks.amount(value, f"the reward of {name!r}", signed=True, error=FeedbackError))
    return atoms, np.array(earned)


def from_arrays(
    layout: Layout,
    played: Ints,
    rewards: ArrayLike,
    consumption: Matrix,
    revealed: ArrayLike | None,
    trials: ArrayLike | None,
    weights: ArrayLike | None,
) -> Report:
    """Read the array form."""
    atoms = played if revealed is None else _with_revealed(played, np.asarray(revealed), len(layout.problem.atoms))
    if hasattr(rewards, "iloc") or hasattr(consumption, "iloc") or hasattr(trials, "iloc") or hasattr(weights, "iloc"):
        names = [layout.problem.atoms[atom] for atom in atoms]
        labels.require_axes(consumption, "consumption", layout.problem.resources, names)
        for what, given in (("rewards", rewards), ("trials", trials), ("weights", weights)):
            labels.require_axes(given, what, names)
    try:
        earned = np.array(rewards, dtype=float)
        shape, rows, columns, amounts = _nonzero(consumption)
    except (TypeError, ValueError) as error:
        raise FeedbackError(f"rewards and consumption must be arrays of numbers: {error}") from None
    wanted = (len(layout.resource_scales), len(atoms))
    if earned.shape != wanted[1:] or (shape != wanted and not (0 in wanted and 0 in shape)):
        raise FeedbackError(
            f"rewards and consumption must have the shapes {wanted[1:]} and {wanted}, not {earned.shape} and {shape}"
        )
    return Report(
        atoms,
        earned,
        rows,
        columns,
        amounts,
        trials=None if trials is None else _counts(trials, len(atoms), "trials"),
        weights=None if weights is None else _counts(weights, len(atoms), "weights"),
    )


def _ints(values: ArrayLike) -> Ints:
    return np.array(values, dtype=np.int64)


def _with_revealed(played: Ints, revealed: np.ndarray, size: int) -> Ints:
    if not revealed.size:
        return played
    if revealed.ndim == 1 and revealed.dtype.kind in "iu":
        atoms = np.concatenate([played, revealed.astype(np.int64, copy=False)])
        if _distinct_within(atoms, size):
            return atoms
        if atoms.min() >= 0 and atoms.max() < size:
            raise FeedbackError("revealed repeats an atom, or lists one that was played: list each other atom once")
    raise FeedbackError(f"revealed must be indices of atoms, from 0 to {size - 1}")


@kernel
def _distinct_within(atoms: Ints, size: int) -> bool:
    listed = np.zeros(size, np.bool_)
    for atom in atoms:
        if not 0 <= atom < size or listed[atom]:
            return False
        listed[atom] = True
    return True


def _nonzero(consumption: Matrix) -> tuple[tuple[int, ...], Ints, Ints, Floats]:
    """The shape of a dense or sparse array, and the rows, columns and values of what is not zero."""
    if hasattr(consumption, "tocoo"):
        sparse = consumption.tocoo()
        return sparse.shape, _ints(sparse.row), _ints(sparse.col), sparse.data.astype(float)
    dense = np.ascontiguousarray(consumption, dtype=float)
    return dense.shape, *_dense_nonzero(dense if dense.ndim == 2 else np.zeros((0, 0)))


@kernel
def _dense_nonzero(dense: Floats) -> tuple[Ints, Ints, Floats]:
    flat = dense.ravel()
    used = np.flatnonzero(flat)
    rows = used // max(dense.shape[1], 1)
    return rows, used - rows * dense.shape[1], flat[used]


def _counts(given: ArrayLike, size: int, what: str) -> Floats:
    try:
        counts = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise FeedbackError(f"{what} must be an array of numbers: {error}") from None
    if counts.shape != (size,):
        raise FeedbackError(f"{what} must have the shape {(size,)}, not {counts.shape}")
    if not checks.all_finite_from(counts, 0.0):
        raise FeedbackError(f"{what} must be finite, and 0 or more")
    return counts


@kernel
def _scale_rewards(atoms: Ints, rewards: Floats, most: Floats, scale: float) -> tuple[Floats, bool]:
    """Return the scaled rewards, and whether each is usable and within its maximum."""
    scaled = np.minimum(np.maximum(rewards / scale, -CEILING), CEILING)
    usual = (rewards > -LARGEST) & (rewards <= most[atoms] * _SLACK)
    return scaled, bool(usual.all())


@kernel
def _scale_amounts(
    atoms: Ints,
    rows: Ints,
    columns: Ints,
    amounts: Floats,
    starts: Ints,
    entry_rows: Ints,
    worst: Floats,
    scales: Floats,
) -> tuple[Floats, bool]:
    """Return a scaled amount for each entry of each atom, and whether each is usable and within its maximum."""
    offsets = np.zeros(len(atoms) + 1, np.int64)
    for column in range(len(atoms)):
        offsets[column + 1] = offsets[column] + starts[atoms[column] + 1] - starts[atoms[column]]
    scaled = np.zeros(offsets[-1])
    usual = True
    for at in range(len(amounts)):
        column, row, amount = columns[at], rows[at], amounts[at]
        first = starts[atoms[column]]
        allowed = 0.0
        for entry in range(first, starts[atoms[column] + 1]):
            if entry_rows[entry] == row:
                allowed = worst[entry] * _SLACK
                scaled[offsets[column] + entry - first] += min(amount / scales[row], CEILING)
        if not 0 <= amount <= allowed:
            usual = False
    return scaled, usual


def scale(layout: Layout, report: Report, *, has_maxima: bool = True) -> Scaled:
    """Check a report's numbers, and put them in a learner's units."""
    rewards, rewards_usual = _scale_rewards(
        report.atoms, report.rewards, layout.problem.max_reward, layout.reward_scale
    )
    amounts, amounts_usual = _scale_amounts(
        report.atoms, report.rows, report.columns, report.amounts,
        layout.starts, layout.rows, layout.worst, layout.resource_scales,
    )  # fmt: skip
    usual = rewards_usual and amounts_usual
    if not has_maxima:
        usual = checks.all_finite_from(report.rewards, -np.inf) and checks.all_finite_from(report.amounts, 0.0)
    return Scaled(rewards, amounts, None if usual else _complain(layout, report))


def _complain(layout: Layout, report: Report) -> str | None:
    """Refuse an unusable number, or word a warning. It holds no amount: Python keeps each distinct one for ever."""
    problem = layout.problem
    warning = None
    for atom, value in zip(report.atoms, report.rewards, strict=True):
        what = f"the reward of {problem.atoms[atom]!r}"
        if checks.amount(value, what, signed=True, error=FeedbackError) > problem.max_reward[atom] * _SLACK:
            warning = f"{what} is above its max_reward: it counts in full, but learners need a true maximum"
    for row, atom, value in zip(report.rows, report.atoms[report.columns], report.amounts, strict=True):
        what = f"the {problem.resources[row]!r} used by {problem.atoms[atom]!r}"
        entries = slice(layout.starts[atom], layout.starts[atom + 1])
        allowed = layout.worst[entries][layout.rows[entries] == row].sum() * _SLACK
        if checks.amount(value, what, error=FeedbackError) > allowed:
            warning = f"{what} is above its max_consumption: it counts in full, and may overdraw the budget"
            if problem.ladders is not None:
                warning += ". For a Bidder or Seller, raise auctions_per_round or max_value"
    return warning
