"""Builds the buyer's market from options: at random, from a scenario file's keywords, a log or a report."""

import dataclasses
from typing import Annotated, Literal, NamedTuple

import numpy as np

from semibwk import SemiBwKError
from semibwk_sim import checks
from semibwk_sim.checks import counted
from semibwk_sim.logs import LogFile, read_bidding_log, read_report
from semibwk_sim.markets import distributions, expectations, rules
from semibwk_sim.markets.account.from_report import account_market
from semibwk_sim.markets.account.market import AccountMarket
from semibwk_sim.markets.buyer.from_log import replay_market
from semibwk_sim.markets.buyer.market import BuyerMarket
from semibwk_sim.markets.buyer.sources import Keyword, Simulated
from semibwk_sim.markets.log_options import refuse_other_bidders, refuse_with_log, refuse_with_report, takes_a_log
from semibwk_sim.markets.rivals import BudgetOption, LearnerOption, Rivalry, RivalsOption, Wishes
from semibwk_sim.markets.traffic import Drift, Period, Traffic, period_rounds, usual_rounds

Grid = int | list[float]
_MOST_KEYWORDS = 20_000
_RIVALS_SHARE = 1 / 2
"""By default the rivals together can pay this share of what the slots are worth to them."""


class _Entry(NamedTuple):
    """A keyword with the bids that may be made on it."""

    name: str
    keyword: Keyword
    bids: list[float]


@takes_a_log
def bidding(
    rounds: int | None,
    rng: np.random.Generator,
    keywords: Annotated[int | dict[str, object] | None, "Keywords, each with its own prices. Default: 10."] = None,
    bids: Annotated[Grid | None, "Bids to choose from: a count, or a list such as 0.2,0.4. Default: 10."] = None,
    budget: Annotated[
        float | None, "Money to spend, in each period. Default: an eighth of all prices, or a report's cost."
    ] = None,
    objective: Annotated[
        Literal["clicks", "surplus", "value", "wins", "conversions"] | None,
        "The reward. Default: clicks, or the best that the file has.",
    ] = None,
    rule: rules.RuleOption = "second-price",
    auctions_per_round: Annotated[int | None, "Auctions in a round, for each keyword or of a log. Default: 1."] = None,
    click_rates: Annotated[list[float] | None, "The lowest and highest click rate. Default: 0.05,0.5."] = None,
    drift: Drift = "none",
    period: Period = None,
    log: LogFile | None = None,
    *,
    max_cost_per_reward: Annotated[float | None, "The most to pay for a unit of reward, over the whole run."] = None,
    slots: rules.SlotsOption = 1,
    rivals: RivalsOption = 0,
    rival_learner: LearnerOption = None,
    rival_budget: BudgetOption = None,
    response: Annotated[
        float | None, "For a report: clicks grow as the bid to this power. Default: estimated, or 1."
    ] = None,
    report: LogFile | None = None,
) -> BuyerMarket | AccountMarket:
    """Buyer: a bid for each keyword, with one money budget.

    Examples:
      semibwk-sim bidding --keywords 10
      semibwk-sim bidding --rule first-price --objective surplus
      semibwk-sim bidding --slots 3 --rivals 5
      semibwk-sim bidding --log auctions.csv --budget 300000
      semibwk-sim bidding --report "Search keyword report.csv"
    """
    if budget is not None:
        checks.number("budget", budget)
    if max_cost_per_reward is not None:
        checks.number("max cost per reward", max_cost_per_reward)
    if isinstance(bids, int):
        checks.whole("bids", bids, 1, 10_000)
    mechanism = rules.Mechanism.with_slots(rule, slots)
    wishes = Wishes(rivals, rival_learner, rival_budget)
    if report is not None:
        refuse_with_report(
            keywords=keywords is not None,
            bids=bids is not None,
            rule=rule != "second-price",
            auctions_per_round=auctions_per_round is not None,
            click_rates=click_rates is not None,
            drift=drift != "none",
            period=period is not None,
            slots=slots > 1,
            rivals=rivals > 0,
        )
        return account_market(report.load(read_report), rounds, budget, objective, response, max_cost_per_reward)
    if response is not None:
        raise SemiBwKError("--response describes the account of a report: add --report FILE, or leave it out")
    if log is not None:
        refuse_with_log(keywords=keywords, click_rates=click_rates, drift=drift)
        refuse_other_bidders(slots, rivals)
        record = log.load(read_bidding_log)
        market = replay_market(record, rounds, auctions_per_round, period, budget, bids, objective, rule)
        return market.limited_to(max_cost_per_reward)

    objective = objective or "clicks"
    grid = 10 if bids is None else bids
    if isinstance(keywords, dict):
        if click_rates is not None:
            raise SemiBwKError("named keywords have click rates of their own: leave out click_rates")
        entries = _named(keywords, grid, objective)
    else:
        entries = _random(rng, 10 if keywords is None else keywords, grid, click_rates or [0.05, 0.5])
    if objective in ("wins", "conversions"):
        raise SemiBwKError(f"the objective {objective} is for logs: use clicks, value or surplus")
    members = [entry.keyword for entry in entries]
    if objective == "clicks":
        members = [dataclasses.replace(keyword, click_value=1.0) for keyword in members]

    each = 1 if auctions_per_round is None else auctions_per_round
    traffic = Traffic(rounds or usual_rounds(slots, rivals), each, len(members), drift)
    horizon = period_rounds(period, each * len(members), traffic.rounds)
    if budget is None:
        all_prices = sum(keyword.prices.mean() for keyword in members) * traffic.expected(horizon)
        budget = distributions.tidy_budget(all_prices / 8)
    rivalry = None
    if rivals:
        ranked = [expectations.order_statistics(keyword.prices, rivals, slots) for keyword in members]
        worth = sum(expectations.top_worth(own, mechanism) for own in ranked) * traffic.expected(horizon)
        highest = {entry.name: float(entry.keyword.prices.max()) for entry in entries}
        rivalry = Rivalry.of(wishes, _RIVALS_SHARE * worth, highest, mechanism, traffic, horizon)
    every = f" every {counted(horizon, 'round')}" if horizon < traffic.rounds else ""
    return BuyerMarket(
        description=(
            f"A buyer picks from {counted(max(len(entry.bids) for entry in entries), 'bid')} for each of "
            f"{counted(len(entries), 'keyword')} in {mechanism.words}, with a budget of {budget:,.10g}{every}, "
            f"for {counted(traffic.rounds, 'round')}. The reward is {objective}.{rivalry.words if rivalry else ''}"
        ),
        source=Simulated(members, traffic, mechanism, others=rivals or slots),
        rivalry=rivalry,
        click_values=[entry.keyword.click_value for entry in entries],
        rounds=traffic.rounds,
        surplus=objective == "surplus",
        bids={entry.name: entry.bids for entry in entries},
        budget=budget,
        horizon=horizon,
        mechanism=mechanism,
        auctions_per_round=each,
        max_reward={entry.name: keyword.click_value for entry, keyword in zip(entries, members, strict=True)},
    ).limited_to(max_cost_per_reward)


def _grid(bids: Grid, highest: float) -> list[float]:
    if isinstance(bids, int):
        return distributions.tidy(np.arange(1, checks.whole("bids", bids, 1, 10_000) + 1) * highest / bids)
    return distributions.listed("bids", bids)


def _random(rng: np.random.Generator, count: int, bids: Grid, click_rates: list[float]) -> list[_Entry]:
    checks.whole("keywords", count, 1, _MOST_KEYWORDS)
    grid = _grid(bids, 1.0)
    checks.atom_count(count * len(grid), "keywords or bids")
    rates = [checks.number("a click rate", rate, most=1) for rate in click_rates]
    if len(rates) > 2:
        raise SemiBwKError("click rates are a range: give the lowest and the highest, as in 0.001,0.01")
    entries = []
    for number in range(count):
        prices = distributions.beta(rng.uniform(1.5, 4), rng.uniform(2, 6))
        rate = rng.uniform(min(rates), max(rates))
        # An impression is worth 0.6 to 1.2 on average, more than most prices, so the budget binds for surplus too.
        keyword = Keyword(number, prices, rate, click_value=rng.uniform(0.6, 1.2) / rate)
        entries.append(_Entry(f"keyword {number + 1}", keyword, grid))
    return entries


def _named(keywords: dict[str, object], bids: Grid, objective: str) -> list[_Entry]:
    checks.whole("the number of keywords", len(keywords), 1, _MOST_KEYWORDS)
    entries = []
    for number, (name, given) in enumerate(keywords.items()):
        where = f"keywords.{name}"
        value = 1.0 if objective == "clicks" else ...
        keys = checks.table(where, given, {"prices": ..., "click_rate": ..., "click_value": value, "bids": bids})
        if not isinstance(keys["bids"], int | list):
            raise SemiBwKError(f"{where}.bids must be a count or a list of prices")
        prices = distributions.from_table(f"{where}.prices", keys["prices"])
        rate = checks.number(f"{where}.click_rate", keys["click_rate"], 0, 1)
        keyword = Keyword(number, prices, rate, checks.number(f"{where}.click_value", keys["click_value"]))
        entries.append(_Entry(name, keyword, _grid(keys["bids"], float(np.quantile(prices, 0.99)))))
    checks.atom_count(sum(len(entry.bids) for entry in entries), "keywords or bids")
    return entries
