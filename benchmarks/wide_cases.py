"""The kinds of user that the wide markets are drawn for."""

from dataclasses import replace
from typing import NamedTuple

from benchmarks.wide_market import Case


class Atoms(NamedTuple):
    """The problems of `wide_atoms.py` with these kinds of reward."""

    kinds: tuple[str, ...]


class Simulated(NamedTuple):
    """A scenario of the simulator, for 2,000 rounds."""

    scenario: str
    options: dict


class Featured(NamedTuple):
    """The arguments of a market of `feature_market.py`, and the options of the campaign."""

    market: dict
    options: dict


class AuctionNet(NamedTuple):
    """The seats of `auctionnet.py`, on a day that begins so many half hours later."""

    later: int = 0


_HALF_AN_HOUR = 1 / 48

SMALL = Case("Bidder", 10, 50_000, turns=5000, periods=1, is_flat=True)
HOURLY = Case("Bidder", 100, 48_000, turns=24, periods=5)
FIRST_PRICES = Case("Bidder", 30, 30_000, turns=24, periods=5, rule="first-price")
TOTALS = Case("Bidder", 1000, 600_000, turns=30, periods=1, is_flat=True, totals=True)
PROFIT = Case("Bidder", 20, 12_000, turns=24, periods=30, rate=0.005, worth=200)
SELLER = Case("Seller", 20, 30_000, turns=24, periods=5)

CAMPAIGN = Case("Campaign", 100, 10_000, turns=96, periods=3, delay=_HALF_AN_HOUR)
THIN = Case("Campaign", 200, 2000, turns=96, periods=7, delay=_HALF_AN_HOUR)
_SALES = Case("Campaign", 200, 30_000, turns=96, periods=7, rate=0.01, delay=2).where(drift="none")
SALES_SOON = replace(_SALES, worth=60, delay=_HALF_AN_HOUR)
SALES_LATE = replace(_SALES, worth=60)
LIMITED = replace(_SALES, periods=21, is_limited=True)

ROSY_BIDDER = replace(HOURLY, periods=1, is_limited=True, past=3.0).where(drift="none")
ROSY_CAMPAIGN = replace(CAMPAIGN, requests=30_000, periods=1, is_limited=True, past=3.0).where(drift="none")
