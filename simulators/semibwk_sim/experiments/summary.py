"""From the records of single runs to the figures that are shown."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NotRequired, Self, TypedDict

import numpy as np

from semibwk import Ladders, Market, __version__
from semibwk.abilities import offers
from semibwk_sim._advice import Advice
from semibwk_sim._contracts import HasAdvice, HasLog
from semibwk_sim._record import Party, Record
from semibwk_sim.experiments.lead import Lead, interval, lead_of
from semibwk_sim.experiments.limits import Kept, Limit, limits_of
from semibwk_sim.experiments.meters import checkpoints
from semibwk_sim.experiments.plan import Experiment, Settings
from semibwk_sim.markets.bound import optimum_of, rounds_of, total_budgets

FORMAT = 1


class Result(TypedDict):
    """One learner's runs together. docs/simulator.md explains the keys of this and the next two."""

    learner: str
    reward: float
    reward_ci95: float
    share_of_bound: float | None
    rounds_played: float
    consumed: dict[str, float]
    peak_consumed: dict[str, float]
    totals: dict[str, float]
    runs_dry: int
    ran_dry: float | None
    policy: dict[str, float]
    limits: NotRequired[list[Kept]]
    parties: NotRequired[dict[str, Party]]
    agent_us_per_round: NotRequired[float]


class Summary(TypedDict):
    """The JSON object of one experiment."""

    point: NotRequired[Settings]
    format: int
    version: str
    scenario: str
    description: str
    settings: Settings
    budgets: dict[str, float]
    lp_bound: float | None
    optimal_policy: dict[str, float]
    results: list[Result]
    warnings: list[str]
    lead: NotRequired[Lead]
    log: NotRequired[Mapping[str, object]]
    report: NotRequired[Mapping[str, object]]
    suggested_bids: NotRequired[dict[str, float]]
    advice: NotRequired[Mapping[str, object]]


class Sweep(TypedDict):
    """The JSON object of several experiments."""

    format: int
    version: str
    sweep: list[str]
    points: list[Summary]
    step_times: NotRequired[list[Summary]]


@dataclass(frozen=True)
class Truth:
    """What the simulator knows of a market, and keeps from the learners."""

    description: str
    rounds: int
    period: int
    budgets: dict[str, float]
    bound: float | None
    """None where rivals react."""
    ladders: Ladders | None
    policy: dict[str, float]
    log: Mapping[str, object]
    limits: list[Limit]
    advice: Advice | None
    warnings: tuple[str, ...] = ()
    """Those about its file, and all that came while it was built."""

    @classmethod
    def of(cls, market: Market) -> Self:
        problem, rounds = market.problem, rounds_of(market)
        bound, x = optimum_of(market)
        return cls(
            description=market.description,
            rounds=rounds,
            period=min(problem.horizon, rounds),
            budgets=dict(zip(problem.resources, total_budgets(problem, rounds).tolist(), strict=True)),
            bound=None if math.isnan(bound) else float(bound),
            ladders=problem.ladders,
            policy={problem.atoms[at]: float(x[at]) for at in np.flatnonzero(x > 1e-9)},
            log=market.log if offers(market, HasLog) else {},
            limits=limits_of(problem, rounds),
            advice=market.advice if offers(market, HasAdvice) and isinstance(market.advice, Advice) else None,
        )

    @property
    def is_buyer(self) -> bool:
        return self.ladders is not None and self.ladders.kind != "reserve"

    def share_of_bound(self, reward: float) -> float | None:
        return reward / self.bound if self.bound is not None and self.bound > 0 else None


def _result(learner: str, records: list[Record], truth: Truth) -> Result:
    rewards = [record.reward for record in records]
    consumed = np.array([record.consumed for record in records])
    peak = consumed.max(axis=0)
    dry = [record.ran_dry for record in records if record.ran_dry is not None]
    policy: dict[str, float] = {}
    for record in records:
        for atom, share in record.policy.items():
            policy[atom] = policy.get(atom, 0.0) + share / len(records)
    result = Result(
        learner=learner,
        reward=statistics.fmean(rewards),
        reward_ci95=interval(rewards),
        share_of_bound=truth.share_of_bound(statistics.fmean(rewards)),
        rounds_played=statistics.mean(record.rounds_played for record in records),
        consumed=dict(zip(truth.budgets, np.minimum(consumed.mean(axis=0), peak).tolist(), strict=True)),
        peak_consumed=dict(zip(truth.budgets, peak.tolist(), strict=True)),
        totals={name: _mean(record.totals[name] for record in records) for name in records[0].totals},
        runs_dry=len(dry),
        ran_dry=statistics.mean(dry) if dry else None,
        policy=policy,
    )
    if truth.limits:
        result["limits"] = [limit.kept(records) for limit in truth.limits]
    if parties := [record.parties for record in records if record.parties]:
        result["parties"] = {
            name: {key: _mean(run[name][key] for run in parties) for key in party} for name, party in parties[0].items()
        }
    if times := [record.agent_us_per_round for record in records if record.agent_us_per_round is not None]:
        result["agent_us_per_round"] = statistics.median(times)
    return result


def _mean(values: Iterable[float]) -> float:
    mean = statistics.fmean(values)
    return int(mean) if mean.is_integer() else mean


@dataclass(frozen=True)
class Outcome:
    """An experiment with the records of all its runs, by learner."""

    experiment: Experiment
    truth: Truth
    records: dict[str, list[Record]]

    @property
    def checkpoints(self) -> list[int]:
        return checkpoints(self.truth.rounds)

    def rewards(self, learner: str) -> list[float]:
        return [record.reward for record in self.records[learner]]

    def lead(self) -> Lead | None:
        return self._summary.get("lead")

    def summary(self) -> Summary:
        return self._summary

    @cached_property
    def _summary(self) -> Summary:
        truth, point = self.truth, self.experiment.point
        summary = Summary(
            format=FORMAT,
            version=__version__,
            scenario=self.experiment.scenario,
            description=truth.description,
            settings={**self.experiment.settings(), "rounds": truth.rounds},
            budgets=truth.budgets,
            lp_bound=truth.bound,
            optimal_policy=truth.policy,
            results=[_result(learner, records, truth) for learner, records in self.records.items()],
            warnings=list(truth.warnings),
        )
        if len(self.records) > 1:
            summary["lead"] = lead_of({learner: self.rewards(learner) for learner in self.records})
        if truth.log:
            summary["log"] = truth.log
        if truth.advice is not None:
            summary["report"] = truth.advice.report
            summary["suggested_bids"] = {one.keyword: one.suggested_bid for one in truth.advice.suggestions}
            summary["advice"] = truth.advice.basis()
        return {"point": point, **summary} if point else summary


def sweep_of(outcomes: Sequence[Outcome]) -> Sweep:
    keys = list(outcomes[0].experiment.point)
    return Sweep(format=FORMAT, version=__version__, sweep=keys, points=[one.summary() for one in outcomes])
