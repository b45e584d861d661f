"""Who earned most, and whether that is beyond chance."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import TypedDict

_DETECTABLE = 2.8
"""1.96 + 0.84: a lead of so many standard errors shows in four of five experiments, at the 5% level."""


class Lead(TypedDict):
    """The best learner against the second best. docs/simulator.md explains the keys."""

    learner: str
    runner_up: str
    difference: float
    ci95: float | None
    beyond_chance: bool
    runs_needed: int | None


def interval(values: Sequence[float]) -> float:
    """Half the width of Student's 95% interval for the mean; 0 for a single value."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return 0.0
    return float(stdtrit(len(values) - 1, 0.975)) * statistics.stdev(values) / math.sqrt(len(values))


def lead_of(rewards: Mapping[str, Sequence[float]]) -> Lead:
    """A paired t-test, since all learners meet the same noise in the run of the same number."""
    best, second = sorted(rewards, key=lambda learner: -statistics.fmean(rewards[learner]))[:2]
    differences = [ahead - behind for ahead, behind in zip(rewards[best], rewards[second], strict=True)]
    runs, difference = len(differences), statistics.fmean(differences)
    margin = interval(differences) if runs > 1 else None
    beyond_chance = margin is not None and difference > margin
    needed = None
    if runs > 1 and difference > 0 and not beyond_chance:
        needed = max(math.ceil((_DETECTABLE * statistics.stdev(differences) / difference) ** 2) + 2, runs + 2)
    return Lead(
        learner=best,
        runner_up=second,
        difference=difference,
        ci95=margin,
        beyond_chance=beyond_chance,
        runs_needed=needed,
    )
