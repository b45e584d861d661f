"""The LP bound: the most that a run can be expected to earn by a bidder or seller who knows the true means."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import semibwk
from semibwk import Floats, Market, Matrix, Problem
from semibwk.abilities import offers
from semibwk_sim import HasOptimum, HasRounds


class Means(NamedTuple):
    """What each atom adds to the average round's reward and consumption, during one phase of a run."""

    rewards: Floats
    consumption: Matrix


def rounds_of(market: Market) -> int:
    return int(market.rounds) if offers(market, HasRounds) else market.problem.horizon


def total_budgets(problem: Problem, rounds: int) -> Floats:
    """The budgets of all periods together. A last, shorter period has a whole budget too."""
    periods = -(-rounds // problem.horizon)
    return np.array([budget * periods for budget in problem.budgets.values()])


def optimum_of(market: Market) -> tuple[float, Floats]:
    """The bound of any market, and the policy that reaches it."""
    if offers(market, HasOptimum):
        return market.optimum()
    problem, rounds = market.problem, rounds_of(market)
    rewards, consumption = market.means()
    x = semibwk.solver("glop", problem.polytope).solve(rewards, consumption, total_budgets(problem, rounds) / rounds).x
    return float(np.dot(rewards, x) * rounds), x


def overall(phases: Sequence[Means]) -> Means:
    first, *later = phases
    return Means(
        sum((phase.rewards for phase in later), first.rewards),
        sum((phase.consumption for phase in later), first.consumption),
    )


def phased_optimum(problem: Problem, rounds: int, phases: Sequence[Means]) -> tuple[float, Floats]:
    """For a market with one price for each name: give each phase a policy of its own, under the one budget.

    Return the bound and the last phase's policy.
    """
    from scipy import sparse

    groups: dict[str, list[str]] = {}
    for number in range(len(phases)):
        for atom in problem.atoms:
            name = atom.rpartition("@")[0]
            groups.setdefault(f"{number} {name}", []).append(f"{number} {atom}")
    rewards = np.concatenate([phase.rewards for phase in phases])
    consumption = sparse.hstack([sparse.csc_array(phase.consumption) for phase in phases], format="csc")
    solver = semibwk.solver("glop", semibwk.polytope("partition", groups=groups))
    x = solver.solve(rewards, consumption, total_budgets(problem, rounds) / rounds).x
    return float(rewards @ x) * rounds, x[-len(problem.atoms) :]
