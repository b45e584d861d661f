"""How well runs have kept a market's limits on cost and its promises."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np

from semibwk import Problem
from semibwk_sim._record import Record
from semibwk_sim.markets.bound import total_promises

Kind = Literal["max_cost_per_reward", "min_use"]


class Kept(TypedDict):
    """One limit in one learner's runs. None stands for a cost without any reward."""

    kind: Kind
    resource: str
    limit: float
    mean: float | None
    worst: float | None
    runs_kept: int


@dataclass(frozen=True)
class Limit:
    """One limit on cost, or one guarantee, of a market."""

    kind: Kind
    resource: str
    limit: float
    row: int
    charges: tuple[float, ...]
    """For each resource, what a unit of it takes off the reward."""

    @property
    def column(self) -> str:
        """Its heading in results.csv."""
        return f"{'used' if self.kind == 'min_use' else 'cost_per_reward'}_{self.resource}"

    def reached(self, records: Sequence[Record]) -> float | None:
        """The cost of a reward, or the mean use, in these runs together."""
        used = np.mean([record.consumed for record in records], axis=0)
        if self.kind == "min_use" or used[self.row] == 0:
            return float(used[self.row])
        gain = np.mean([record.reward for record in records]) + used @ self.charges
        return float(used[self.row] / gain) if gain > 1e-9 * used[self.row] else None

    def kept(self, records: Sequence[Record]) -> Kept:
        by_run = np.array([self.reached([record]) for record in records], dtype=float)  # None becomes NaN.
        worst = float(by_run.min() if self.kind == "min_use" else by_run.max())
        return Kept(
            kind=self.kind,
            resource=self.resource,
            limit=self.limit,
            mean=self.reached(records),
            worst=None if np.isnan(worst) else worst,
            runs_kept=int((by_run >= self.limit if self.kind == "min_use" else by_run <= self.limit).sum()),
        )


def limits_of(problem: Problem, rounds: int) -> list[Limit]:
    charges = tuple(problem.cost_in_reward.get(name, 0.0) for name in problem.resources)
    given: dict[Kind, dict[str, float]] = {
        "max_cost_per_reward": problem.max_cost_per_reward,
        "min_use": total_promises(problem, rounds),
    }
    return [
        Limit(kind, name, limit, problem.resources.index(name), charges)
        for kind, limits in given.items()
        for name, limit in limits.items()
    ]
