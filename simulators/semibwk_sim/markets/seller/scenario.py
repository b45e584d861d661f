"""Builds the seller's market from options: at random, from a scenario file's channels, or from a log."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from semibwk import Floats, SemiBwKError
from semibwk_sim import checks
from semibwk_sim.checks import counted
from semibwk_sim.logs import LogFile, read_auction_log
from semibwk_sim.markets import distributions, expectations, rules
from semibwk_sim.markets.log_options import describe_columns, refuse_other_bidders, refuse_with_log, takes_a_log
from semibwk_sim.markets.rivals import BudgetOption, LearnerOption, Rivalry, RivalsOption, Wishes
from semibwk_sim.markets.seller.channels import MOST_CHANNELS, Catalogue, Listing, SimulatedChannel, reserve_count
from semibwk_sim.markets.seller.from_log import logged_catalogue
from semibwk_sim.markets.seller.market import SellerMarket
from semibwk_sim.markets.traffic import Drift, Period, Traffic, period_rounds, usual_rounds

Grid = int | list[float]
_RIVALS_SHARE = 1 / 5
"""By default the rivals together can pay this share of what the slots are worth to them."""


class _Audience(NamedTuple):
    """A simulated channel, before its listings are numbered."""

    channel: str
    products: list[str]
    bids: Floats
    bidders: int
    reserves: list[float]


@takes_a_log
def auctions(
    rounds: int | None,
    rng: np.random.Generator,
    channels: Annotated[int | dict[str, object] | None, "Channels, each with its own audience. Default: 5."] = None,
    products: Annotated[int | None, "Products, dealt out to the channels in turn. Default: 3."] = None,
    reserves: Annotated[Grid, "Reserve prices to choose from: a count, or a list such as 0.2,0.4,0.6."] = 11,
    supply: Annotated[
        float | dict[str, object] | None,
        "Units of each product. Default: a quarter of what would sell with no reserve.",
    ] = None,
    rule: rules.RuleOption = "second-price",
    auctions_per_round: Annotated[int, "Auctions in each channel in one round."] = 1,
    drift: Drift = "none",
    period: Period = None,
    log: LogFile | None = None,
    *,
    guaranteed: Annotated[
        float | dict[str, object] | None, "Units of each product that are promised to be sold."
    ] = None,
    slots: rules.SlotsOption = 1,
    rivals: RivalsOption = 0,
    rival_learner: LearnerOption = None,
    rival_budget: BudgetOption = None,
) -> SellerMarket:
    """Seller: a reserve price for each channel, from one inventory.

    Examples:
      semibwk-sim auctions --channels 5
      semibwk-sim auctions --reserves 0.3,0.5,0.7 --supply 800 --delay 50
      semibwk-sim auctions --slots 3 --rule vcg --rivals 5
      semibwk-sim auctions --log bids.csv --column product=item
    """
    if isinstance(channels, int):
        checks.whole("channels", channels, 1, MOST_CHANNELS)
    mechanism = rules.Mechanism.with_slots(rule, slots)
    wishes = Wishes(rivals, rival_learner, rival_budget)
    about_log: dict[str, object] = {}
    note = ""
    if log is not None:
        refuse_with_log(products=products)
        refuse_other_bidders(slots, rivals)
        record = log.load(read_auction_log)
        catalogue = logged_catalogue(record, channels, reserves)
        about_log = {"rows": record.rows, "auctions": len(record.top), "columns": record.columns}
        note = f" Auctions are drawn from the log's {len(record.top):,}. {describe_columns(record.columns)}"
        if isinstance(reserves, int):
            note += " A product's reserves are 0 and evenly spaced percentiles of its top bids."
    elif isinstance(channels, dict):
        if products is not None:
            raise SemiBwKError("named channels say which products they sell: leave out the count of products")
        catalogue = _catalogue(_named(channels, reserves), mechanism, rivals)
    else:
        catalogue = _catalogue(_random(rng, channels or 5, products, reserves), mechanism, rivals)

    sources, listings = catalogue.channels, catalogue.listings
    traffic = Traffic(rounds or usual_rounds(slots, rivals), auctions_per_round, len(sources), drift)
    horizon = period_rounds(period, auctions_per_round * len(sources), traffic.rounds)
    stock = _stock(listings, supply, traffic.expected(horizon), mechanism)
    promised = _promised(guaranteed, stock)
    if promised:
        note = f" Of those units, {sum(promised.values()):,.10g} are promised to be sold.{note}"
    rivalry = None
    if rivals:
        worth = sum(expectations.top_worth(one.ranked, mechanism) for one in listings) * traffic.expected(horizon)
        highest = {listing.name: listing.highest_bid for listing in listings}
        rivalry = Rivalry.of(wishes, _RIVALS_SHARE * worth, highest, mechanism, traffic, horizon)
        note += rivalry.words
    each = f" every {counted(horizon, 'round')}" if horizon < traffic.rounds else ""
    description = (
        f"A seller picks from {counted(max(len(one.reserves) for one in listings), 'reserve price')} in each of "
        f"{counted(len(sources), 'channel')}, whose {mechanism.words} share a budget of "
        f"{sum(stock.values()):,.10g} units of {counted(len(stock), 'product')}{each}, "
        f"for {counted(traffic.rounds, 'round')}. The reward is revenue.{note}"
    )
    return SellerMarket(
        description, sources, listings, stock, horizon, traffic, mechanism, rivalry, about_log, promised
    )


def _stock(
    listings: list[Listing], supply: float | dict[str, object] | None, auctions: float, mechanism: rules.Mechanism
) -> dict[str, float]:
    offered: dict[str, float] = {}
    for listing in listings:
        _, (sold,) = expectations.seller_means(listing.ranked, np.zeros(1), mechanism)
        offered[listing.product] = offered.get(listing.product, 0.0) + auctions * sold
    stock = {product: float(max(1, math.floor(count / 4 + 1e-6))) for product, count in offered.items()}
    if supply is None:
        return stock
    given = checks.table("supply", supply, stock) if isinstance(supply, dict) else dict.fromkeys(stock, supply)
    return {product: checks.number("supply", units) for product, units in given.items()}


def _promised(guaranteed: float | dict[str, object] | None, stock: dict[str, float]) -> dict[str, float]:
    if guaranteed is None:
        return {}
    given = dict.fromkeys(stock, guaranteed)
    if isinstance(guaranteed, dict):
        given = checks.table("guaranteed", guaranteed, dict.fromkeys(stock, 0.0))
    promised = {product: checks.number("guaranteed", units, 0, stock[product]) for product, units in given.items()}
    return {product: units for product, units in promised.items() if units > 0}


def _grid(reserves: Grid, highest: float) -> list[float]:
    if isinstance(reserves, int):
        return distributions.tidy(np.linspace(0, highest, reserve_count(reserves)))
    return distributions.listed("reserves", reserves)


def _random(rng: np.random.Generator, channels: int, products: int | None, reserves: Grid) -> list[_Audience]:
    products = checks.whole("products", min(3, channels) if products is None else products, 1, MOST_CHANNELS)
    checks.atom_count(max(channels, products) * reserve_count(reserves), "channels, products or reserves")
    return [
        _Audience(
            channel=f"channel {at + 1}",
            products=[f"product {sold % products + 1}" for sold in range(at, max(channels, products), channels)],
            bids=distributions.beta(*rng.uniform(1.5, 5, 2)),
            bidders=int(rng.integers(2, 5)),
            reserves=_grid(reserves, 1.0),
        )
        for at in range(channels)
    ]


def _named(channels: dict[str, object], reserves: Grid) -> list[_Audience]:
    checks.whole("the number of channels", len(channels), 1, MOST_CHANNELS)
    audiences = []
    for name, given in channels.items():
        where = f"channels.{name}"
        keys = checks.table(where, given, {"products": ..., "bids": ..., "bidders": 3, "reserves": reserves})
        products = [keys["products"]] if isinstance(keys["products"], str) else keys["products"]
        if not isinstance(products, list) or not products or not all(isinstance(one, str) for one in products):
            raise SemiBwKError(f'{where}.products must be a list of names, such as ["shoes"]')
        if not isinstance(keys["reserves"], int | list):
            raise SemiBwKError(f"{where}.reserves must be a count or a list of prices")
        bids = distributions.from_table(f"{where}.bids", keys["bids"])
        bidders = checks.whole(f"{where}.bidders", keys["bidders"], 1, 100)
        grid = _grid(keys["reserves"], float(np.quantile(bids, 1 - 0.02 / bidders)))
        audiences.append(_Audience(name, list(dict.fromkeys(products)), bids, bidders, grid))
    checks.atom_count(sum(len(one.products) * len(one.reserves) for one in audiences), "channels or reserves")
    return audiences


def _catalogue(audiences: list[_Audience], mechanism: rules.Mechanism, rivals: int) -> Catalogue:
    """Rivals take the place of each channel's own bidders."""
    catalogue = Catalogue()
    for channel, products, bids, bidders, reserves in audiences:
        positions = np.arange(len(products)) + len(catalogue.listings)
        catalogue.channels.append(SimulatedChannel(positions, bids, rivals or bidders, mechanism))
        # Each product has an equal share of the channel's auctions.
        ranked = [
            expectations.Weighted(bids, one.chances / len(products))
            for one in expectations.order_statistics(bids, rivals or bidders, mechanism.slots + 1)
        ]
        for product in products:
            name = channel if len(products) == 1 else f"{channel} / {product}"
            catalogue.listings.append(Listing(name, product, reserves, ranked))
    return catalogue
