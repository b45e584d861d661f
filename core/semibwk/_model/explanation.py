"""An agent's beliefs and plan, by name and in the user's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semibwk._model.layout import Layout
from semibwk._model.learning import Estimates
from semibwk._util.types import Floats


class Interval(NamedTuple):
    """An estimated mean, with an approximate 95% interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Explanation:
    """What `Agent.explain` returns. The first three are empty for a learner that keeps no estimates for atoms.

    Each estimate is the atom's own average, as `(mean, low, high)` with an approximate 95% interval.

    Attributes:
        observations: For each atom, the rounds behind its estimates. Old ones count for less where the learner forgets.
        rewards: For each atom, the estimated reward of one play.
        consumption: By resource and then by atom, the estimated use of one play.
        plan: The atoms that the latest decision could play, with their probabilities.
        prices: Each resource's shadow price: the reward that one more unit would bring. Empty where there is none.
    """

    observations: dict[str, float]
    rewards: dict[str, Interval]
    consumption: dict[str, dict[str, Interval]]
    plan: dict[str, float]
    prices: dict[str, float]


def _intervals(means: Floats, errors: Floats, seen: Floats, floor: float, most: Floats) -> list[Interval]:
    low = np.where(seen > 0, np.maximum(means - 1.96 * errors, floor), 0.0)
    high = np.where(seen > 0, np.minimum(means + 1.96 * errors, np.maximum(most, means)), most)
    return list(map(Interval, means.tolist(), low.tolist(), high.tolist()))


def explain(layout: Layout, x: Floats, prices: Floats | None, known: Estimates | None) -> Explanation:
    """Name and unscale the latest plan `x`, the solver's prices, and the learner's estimates."""
    problem = layout.problem
    plan = {problem.atoms[atom]: min(float(x[atom]), 1.0) for atom in np.flatnonzero(x > 1e-9)}
    if known is not None and known.prices is not None:
        prices = known.prices
    named_prices = {}
    if prices is not None:
        in_units = np.asarray(prices) * layout.reward_scale / layout.resource_scales
        named_prices = dict(zip(problem.resources, in_units.tolist(), strict=True))
    if known is None:
        return Explanation({}, {}, {}, plan, named_prices)
    observations = dict(zip(problem.atoms, known.observations.tolist(), strict=True))
    return Explanation(observations, _rewards(layout, known), _consumption(layout, known), plan, named_prices)


def _rewards(layout: Layout, known: Estimates) -> dict[str, Interval]:
    means = known.rewards * layout.reward_scale
    errors = known.reward_errors * layout.reward_scale
    floor = -np.inf if means.min() < 0 else 0.0
    intervals = _intervals(means, errors, known.observations, floor, layout.problem.max_reward)
    return dict(zip(layout.problem.atoms, intervals, strict=True))


def _consumption(layout: Layout, known: Estimates) -> dict[str, dict[str, Interval]]:
    problem = layout.problem
    scales = layout.resource_scales[layout.rows]
    seen = known.observations[layout.owners]
    intervals = _intervals(known.consumption * scales, known.consumption_errors * scales, seen, 0.0, layout.worst)
    consumption: dict[str, dict[str, Interval]] = {name: {} for name in problem.resources}
    for row, atom, interval in zip(layout.rows, layout.owners, intervals, strict=True):
        consumption[problem.resources[row]][problem.atoms[atom]] = interval
    return consumption
