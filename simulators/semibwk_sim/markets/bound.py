"""The LP bound: the most that a run can be expected to earn by a bidder or seller who knows the true means."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import semibwk
from semibwk import Floats, Market, Matrix, Problem
from semibwk.abilities import offers
from semibwk_sim._contracts import HasOptimum, HasRounds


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


def total_promises(problem: Problem, rounds: int) -> dict[str, float]:
    """The least uses of all periods together."""
    periods = -(-rounds // problem.horizon)
    return {name: amount * periods for name, amount in problem.min_use.items()}


def _best_policy(problem: Problem, polytope: semibwk.Polytope, means: Means, rounds: int) -> Floats:
    """The linear program on the true means, within the budgets and the limits."""
    from scipy import sparse

    solver = semibwk.solver("glop", polytope)
    rates = total_budgets(problem, rounds) / rounds
    if not (problem.max_cost_per_reward or problem.min_use):
        return solver.solve(means.rewards, means.consumption, rates).x

    consumption = sparse.csr_array(means.consumption)
    use = {name: consumption[[row]].toarray()[0] for row, name in enumerate(problem.resources)}
    gains = means.rewards + sum(rate * use[name] for name, rate in problem.cost_in_reward.items())
    limits = [(use[name] - limit * gains, 0.0) for name, limit in problem.max_cost_per_reward.items()]
    limits += [(-use[name], -amount / rounds) for name, amount in total_promises(problem, rounds).items()]
    rows, bounds = zip(*limits, strict=True)
    try:
        return solver.solve(
            means.rewards, sparse.vstack([consumption, sparse.csr_array(np.array(rows))]), np.append(rates, bounds)
        ).x
    except semibwk.InfeasibleError:
        message = "the limits cannot be met in this market, even with the true means: the bound leaves them out"
        warnings.warn(message, semibwk.SemiBwKWarning, stacklevel=2)
        return solver.solve(means.rewards, means.consumption, rates).x


def optimum_of(market: Market) -> tuple[float, Floats]:
    """The bound of any market, and the policy that reaches it."""
    if offers(market, HasOptimum):
        return market.optimum()
    problem, rounds = market.problem, rounds_of(market)
    rewards, consumption = market.means()
    x = _best_policy(problem, problem.polytope, Means(rewards, consumption), rounds)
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
    x = _best_policy(problem, semibwk.polytope("partition", groups=groups), Means(rewards, consumption), rounds)
    return float(rewards @ x) * rounds, x[-len(problem.atoms) :]
