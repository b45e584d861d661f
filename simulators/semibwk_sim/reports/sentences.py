"""The verdict that opens a report, and the notes that explain its figures."""

import statistics
from collections.abc import Iterator, Sequence

from semibwk_sim.checks import counted
from semibwk_sim.experiments.lead import Lead
from semibwk_sim.experiments.plan import parse_part
from semibwk_sim.experiments.summary import Outcome
from semibwk_sim.reports import words
from semibwk_sim.reports.words import figure

_TOO_MANY_RUNS = 1000
_OVERSPENT = 1.02
_ALWAYS = 0.999
_ONE_RUN = "one run cannot tell skill from luck: use --runs 5"
_NO_BOUND = (
    "With rivals there is no LP bound, since they react to the learner. Each learner meets the same rivals, with the "
    "same values and budgets, so compare the learners with each other."
)


def verdict(outcome: Outcome) -> str:
    lead, truth = outcome.lead(), outcome.truth
    if lead is None:
        (learner,) = outcome.records
        rewards = outcome.rewards(learner)
        share = truth.share_of_bound(statistics.fmean(rewards))
        of_bound = "" if share is None else f", which is {share:.1%} of what the best plan can expect"
        return f"{learner} earned {words.estimate(rewards)}{of_bound}."
    best, second = (statistics.fmean(outcome.rewards(lead[key])) for key in ("learner", "runner_up"))
    if not any(reward for learner in outcome.records for reward in outcome.rewards(learner)):
        return "No learner earned anything."
    if best == second:
        return f"{lead['learner']} and {lead['runner_up']} are level: each earned {figure(best)}."
    scale = max(abs(best), abs(second))
    margin = "" if lead["ci95"] is None else f" ± {figure(lead['ci95'], scale)}"
    relative = f" ({lead['difference'] / second:.1%})" if second > 0 else ""
    return (
        f"{lead['learner']} earned most, {figure(best, scale)}, which is {figure(lead['difference'], scale)}{margin}"
        f"{relative} more than {lead['runner_up']}, {_certainty(lead)}.{_overspending(outcome, lead['learner'])}"
    )


def _overspending(outcome: Outcome, learner: str) -> str:
    worst_day = max(record.totals.get("highest_day", 0.0) for record in outcome.records[learner])
    return f" But it overspent: its worst day cost {worst_day:.0%} of the budget." if worst_day > _OVERSPENT else ""


def _certainty(lead: Lead) -> str:
    if lead["beyond_chance"]:
        return "and that lead is beyond chance"
    if lead["runs_needed"] is None:
        return f"but {_ONE_RUN}"
    if lead["runs_needed"] > _TOO_MANY_RUNS:
        return f"but that may be chance, and even {_TOO_MANY_RUNS:,} runs would hardly tell them apart"
    return f"but that may be chance: more runs are needed, so try --runs {lead['runs_needed']}"


def sweep_verdict(outcomes: Sequence[Outcome]) -> str:
    names = words.names([outcome.summary() for outcome in outcomes])
    points = counted(len(outcomes), "point")
    leads = [(outcome, lead) for outcome in outcomes if (lead := outcome.lead()) and lead["difference"] > 0]
    if not leads:
        return f"{names[0]} was run at {points}." if len(names) == 1 else f"No learner led at any of {points}."
    leaders = [list(outcome.records).index(lead["learner"]) for outcome, lead in leads]
    best = statistics.mode(leaders)
    clear = sum(lead["beyond_chance"] for leader, (_, lead) in zip(leaders, leads, strict=True) if leader == best)
    opening = f"{names[best]} earned most at {leaders.count(best):,} of {points}"
    if all(lead["ci95"] is None for _, lead in leads):
        return f"{opening}, but {_ONE_RUN}."
    opening += f", and its lead is beyond chance at {clear:,} of them."
    needed = [lead["runs_needed"] for _, lead in leads if lead["runs_needed"] is not None]
    if not needed:
        return opening
    runs = min(statistics.median_high(needed), _TOO_MANY_RUNS)
    return f"{opening} More runs are needed at {counted(len(needed), 'point')}: try --runs {runs}."


def notes(outcome: Outcome) -> Iterator[str]:
    """What the figures of one experiment mean."""
    bound, runs = outcome.truth.bound, outcome.experiment.runs
    if runs > 1:
        yield f"Figures are means of {runs} simulated runs, ± their 95% interval."
    if bound is not None:
        yield (
            f"The LP bound, {figure(bound)}, is what the best plan earns on average, so a lucky run can pass it. That "
            "plan comes from a linear program (LP) that knows the market, which a learner has to find out by trying."
        )
    yield from _surprises([outcome])


def sweep_notes(outcomes: Sequence[Outcome]) -> Iterator[str]:
    yield "A point is one combination of the swept values, and each figure is the mean reward there."
    if all(outcome.truth.bound for outcome in outcomes):
        yield "A percentage is its share of that point's LP bound, which a plan that knows the market can expect."
    if any(outcome.experiment.runs > 1 for outcome in outcomes):
        yield "± is its 95% interval, and * marks a lead that is beyond chance."
    yield from _surprises(outcomes)


def _surprises(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Explain a missing bound, one that the prices hold down, a share above 100%, and a reward of zero."""
    means = [(one, name, statistics.fmean(one.rewards(name))) for one in outcomes for name in one.records]
    if any(outcome.truth.bound is None for outcome in outcomes):
        yield _NO_BOUND
    if channel := next((name for outcome in outcomes for name in _short_of_prices(outcome)), None):
        yield (
            f"The bound covers only the listed reserves. For {channel}, the best plan takes the highest, or closes it "
            "at times to save stock, so a higher price may earn more."
        )
    if any((outcome.truth.share_of_bound(mean) or 0.0) >= 1.0005 for outcome, _, mean in means):
        limited = any(outcome.truth.limits for outcome in outcomes)
        yield (
            "A share above 100% is no error: the bound is an average, and runs can be lucky."
            + " The bound also keeps the limits, so a learner that breaks them can earn more." * limited
        )
    yield from dict.fromkeys(_why_nothing(outcome, name) for outcome, name, mean in means if mean == 0)


def _short_of_prices(outcome: Outcome) -> Iterator[str]:
    """The channels for which the best plan takes the highest reserve, or is open only part of the time.

    The second case is that of reserves which are all below the bids. They then earn alike, so the plan may name any.
    """
    truth = outcome.truth
    if outcome.experiment.scenario != "auctions" or truth.ladders is None:
        return
    for channel, atoms in truth.ladders.prices.items():
        shares = [truth.policy.get(atom, 0.0) for atom in atoms]
        if shares[-1] > 0 or 0 < sum(shares) < _ALWAYS:
            yield channel


def _why_nothing(outcome: Outcome, learner: str) -> str:
    records = outcome.records[learner]
    if outcome.truth.bound == 0:
        return "The reward is 0 because nothing can be earned here: no price on offer wins or sells anything of worth."
    if all(record.rounds_played == 0 for record in records):
        return f"{learner} earned 0 because its first round overdrew a budget, which ends a run under --on-empty stop."
    if any(any(record.consumed) for record in records):
        return f"{learner} earned 0 although it spent: rewards are too rare for so short a run, or so small a budget."
    if any(record.ran_dry is not None for record in records):
        return f"{learner} earned 0 because the budget could not pay for what it chose."
    return f"{learner} earned 0 because nothing that it chose won or sold: try more rounds, or other prices."


def learners(outcome: Outcome) -> Iterator[str]:
    """A sentence on each learner that has a description."""
    for name in dict.fromkeys(parse_part(learner)[0] for learner in outcome.records):
        if description := outcome.experiment.plugin("learner", name).description:
            yield f"{name}: {description}"
