"""Tidy tables, for the CSV files and the DataFrames alike. New columns go last."""

from collections.abc import Callable, Iterator, Sequence

from semibwk_sim._record import Record
from semibwk_sim.experiments.plan import parse_part
from semibwk_sim.experiments.summary import Outcome

Row = dict[str, object]
Maker = Callable[[Sequence[Outcome]], Iterator[Row]]


def _runs(outcomes: Sequence[Outcome]) -> Iterator[tuple[Row, Outcome, Record]]:
    for outcome in outcomes:
        for learner, records in outcome.records.items():
            for number, record in enumerate(records):
                yield {**outcome.experiment.point, "learner": learner, "run": number + 1}, outcome, record


def _row(keys: Row, **columns: object) -> Row:
    return {**keys, **columns, "learner_name": parse_part(str(keys["learner"]))[0]}


def _regret(bound: float | None, reward: float) -> float | None:
    return None if bound is None else bound - reward


def results(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    totals = dict.fromkeys(name for _, _, record in _runs(outcomes) for name in record.totals)
    limits = dict.fromkeys(limit.column for one in outcomes for limit in one.truth.limits)
    for keys, outcome, record in _runs(outcomes):
        truth = outcome.truth
        reached = {limit.column: limit.reached([record]) for limit in truth.limits}
        timing = {} if record.agent_us_per_round is None else {"agent_us_per_round": record.agent_us_per_round}
        row = _row(
            keys,
            reward=record.reward,
            lp_bound=truth.bound,
            share_of_bound=truth.share_of_bound(record.reward),
            rounds_played=record.rounds_played,
            ran_dry=record.ran_dry,
            **timing,
            **{f"total_{name}": record.totals.get(name) for name in totals},
            **{name: reached.get(name) for name in limits},
        )
        yield row | {"regret": _regret(truth.bound, record.reward)}


def summary(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for outcome in outcomes:
        for result in outcome.summary()["results"]:
            yield _row(
                {**outcome.experiment.point, "learner": result["learner"]},
                reward=result["reward"],
                reward_ci95=result["reward_ci95"] if outcome.experiment.runs > 1 else None,
                lp_bound=outcome.truth.bound,
                share_of_bound=result["share_of_bound"],
                regret=_regret(outcome.truth.bound, result["reward"]),
            )


def consumption(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for keys, outcome, record in _runs(outcomes):
        for (resource, budget), used in zip(outcome.truth.budgets.items(), record.consumed, strict=True):
            yield _row(keys, resource=resource, budget=budget, consumed=used)


def curves(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    """The bound here is an even share of the whole run's."""
    for keys, outcome, record in _runs(outcomes):
        truth = outcome.truth
        for turn, reward, spend in zip(outcome.checkpoints, record.reward_curve, record.spend_curve, strict=True):
            bound = None if truth.bound is None else truth.bound * turn / truth.rounds
            row = _row(keys, round=turn, reward=reward, budget_used=spend)
            yield row | {"lp_bound": bound, "regret": _regret(bound, reward)}


def policy(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for keys, outcome, record in _runs(outcomes):
        learned, optimal = record.policy, outcome.truth.policy
        unplayed = None if outcome.truth.bound is None else 0.0
        for atom in {**optimal, **learned}:
            yield _row(keys, atom=atom, share=learned.get(atom, 0.0), optimal_share=optimal.get(atom, unplayed))


def parties(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for keys, _, record in _runs(outcomes):
        for name, party in (record.parties or {}).items():
            yield _row(keys, party=name, **party)


def suggested_bids(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for outcome in outcomes:
        for suggestion in outcome.truth.advice.suggestions if outcome.truth.advice else ():
            yield {**outcome.experiment.point, **suggestion._asdict()}


def trace(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for keys, _, record in _runs(outcomes):
        for turn, probabilities, reward in record.trace or ():
            for atom, probability in probabilities.items() or [(None, None)]:
                yield {**keys, "round": turn, "atom": atom, "probability": probability, "round_reward": reward}
