"""Turns a bidding log into a market: its rounds, keywords, reward and grid of bids."""

import math
import warnings

import numpy as np

from semibwk import Floats, Ints, SemiBwKError, SemiBwKWarning
from semibwk_sim import checks
from semibwk_sim.checks import counted
from semibwk_sim.logs import BiddingLog
from semibwk_sim.markets import distributions, expectations, rules
from semibwk_sim.markets.buyer.market import BuyerMarket
from semibwk_sim.markets.buyer.sources import Replay
from semibwk_sim.markets.log_options import describe_columns
from semibwk_sim.markets.traffic import period_rounds

_BIDS = 24
_SPAN = 10
"""The default grid runs from the bid that would spend the budget divided by this, to the budget times this."""
_LEAST_SHARE, _LEAST_ROWS = 0.01, 200
_ROLES = {"clicks": "click", "conversions": "conversion", "value": "value", "surplus": "value"}
"""The column of the log that each objective needs."""


def replay_market(
    log: BiddingLog,
    rounds: int | None,
    auctions_per_round: int | None,
    period: int | None,
    budget: float | None,
    bids: int | list[float] | None,
    objective: str | None,
    rule: rules.Rule,
) -> BuyerMarket:
    rows = len(log.price)
    edges = _edges(rows, rounds, auctions_per_round, period)
    rounds, widest = len(edges) - 1, int(np.diff(edges).max())
    horizon = rounds if period is None or period >= rows else period_rounds(period, widest, rounds)
    periods = -(-rounds // horizon)
    budget = budget or distributions.tidy_budget(log.price.sum() / 8 / periods)

    objective = objective or _default_objective(log)
    gain = _gains(log, objective)
    value = np.ones(rows) if log.value is None else log.value
    keyword, names, note = _pooled(log)
    if not gain.any():
        lack = f"log has no {_ROLES[objective]}, so nothing can be earned: try --objective wins"
        warnings.warn(f"the {lack}", SemiBwKWarning, stacklevel=2)
        note += f" The {lack}."
    if isinstance(bids, list):
        grid = distributions.listed("bids", bids)
    else:
        grid = _grid(log.price, value, budget * periods, bids or _BIDS, rule)
        note += f" The bids rise geometrically, from one that would spend 1/{_SPAN} of the budget to {_SPAN} times it."
    checks.atom_count(len(names) * len(grid), "bids")

    round_of = np.repeat(np.arange(rounds), np.diff(edges))
    busiest = {name: int(np.bincount(round_of[keyword == code]).max()) for code, name in enumerate(names)}
    every = f" every {counted(period or 0, 'auction')}" if periods > 1 else ""
    description = (
        f"A buyer replays {counted(rows, f'{rule} auction')} in {counted(rounds, 'round')}, with a budget of "
        f"{budget:,.10g}{every}, and picks from {counted(len(grid), 'bid')}"
        f"{'' if log.value is None else ' (multiples of the value)'}"
        f"{f' for each of {len(names)} keywords' if len(names) > 1 else ''}. "
        f"The reward is {objective}. {describe_columns(log.columns)}{note}"
    )
    click = np.zeros(rows) if log.click is None else log.click
    return BuyerMarket(
        description=description,
        source=Replay(keyword, log.price, value, click, gain, edges, first_price=rule == "first-price"),
        rounds=rounds,
        surplus=objective == "surplus",
        counted=("auctions", "wins", "clicks") + (() if log.value is None else ("value",)),
        log={"rows": log.rows, "auctions": rows, "columns": log.columns},
        bids=dict.fromkeys(names, grid),
        budget=budget,
        horizon=horizon,
        mechanism=rules.Mechanism(rule),
        auctions_per_round=busiest,
        max_reward=float(gain.max()),
        max_value=None if log.value is None else float(value.max()),
        reward_is_value=objective == "value",
    )


def _default_objective(log: BiddingLog) -> str:
    if log.value is not None:
        return "value"
    return "wins" if log.click is None else "clicks"


def _gains(log: BiddingLog, objective: str) -> Floats:
    """What winning each auction brings."""
    if objective == "wins":
        return np.ones(len(log.price))
    role = _ROLES[objective]
    gains: Floats | None = getattr(log, role)
    if gains is None:
        raise SemiBwKError(f"the objective {objective} needs a {role} column: name it with --column {role}=NAME")
    return gains


def _edges(rows: int, rounds: int | None, each: int | None, period: int | None) -> Ints:
    """The first row of each round, and the end. The whole log is always played."""
    if rounds is not None and each is not None:
        raise SemiBwKError("a log has a fixed length: give --rounds or --auctions-per-round, not both")
    if rounds is not None and period is None:
        checks.whole("rounds, for this log,", rounds, -(-rows // checks.MOST_AUCTIONS_A_ROUND), checks.MOST_ROUNDS)
        return np.arange(min(rounds, rows) + 1) * rows // min(rounds, rows)
    if each is None:
        each = math.ceil(rows / (rounds or checks.DEFAULT_ROUNDS))
        if period is not None and checks.whole("period", period, 1, 10**15) < rows:
            each = each if rounds else max(1, min(each, period // 50))
            each = next(size for size in range(each, 0, -1) if period % size == 0)
    checks.whole("auctions per round", each, 1, checks.MOST_AUCTIONS_A_ROUND)
    return np.append(np.arange(0, rows, each), rows)


def _pooled(log: BiddingLog) -> tuple[Ints, list[str], str]:
    """Number the keywords. Those too rare to learn about share one bid."""
    if log.keyword is None:
        return np.zeros(len(log.price), np.int64), ["all"], ""
    common = np.bincount(log.keyword) >= max(_LEAST_ROWS, _LEAST_SHARE * len(log.price))
    if (~common).sum() <= 1:
        return log.keyword, list(log.keywords), ""
    names = [name for name, keep in zip(log.keywords, common, strict=True) if keep]
    rest = f"({(~common).sum():,} rare keywords)"
    codes = np.where(common, common.cumsum() - 1, len(names))
    note = f" Keywords with under {_LEAST_ROWS} auctions or {_LEAST_SHARE:.0%} of the log share one bid."
    return codes[log.keyword], [*names, rest], note


def _grid(prices: Floats, values: Floats, budget: float, count: int, rule: rules.Rule) -> list[float]:
    needed = expectations.needed_bids(prices, values)
    order = np.argsort(needed)
    order = order[np.isfinite(needed[order])]
    needed = needed[order]
    if not needed.any():
        return [1.0]
    spent = needed * values[order].cumsum() if rule == "first-price" else prices[order].cumsum()
    budget = min(budget, spent[-1])
    low, high = needed[np.minimum(spent.searchsorted([budget / _SPAN, budget * _SPAN]), len(needed) - 1)]
    return distributions.tidy(np.geomspace(low, high, count) * (1 + distributions.TIDY_ERROR))
