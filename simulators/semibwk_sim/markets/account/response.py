"""How clicks respond to the bid: clicks ∝ bid ** response. Economists call that exponent an elasticity."""

from typing import Literal, NamedTuple

import numpy as np

from semibwk import Floats, Ints
from semibwk_sim.logs import Report

USUAL = 1.0
"""This holds in a second-price auction whose rival bids are spread evenly."""
LEAST, MOST = 0.1, 3.0
_LARGEST_ERROR = 0.25
"""An estimate with a larger standard error says less than the usual value does."""
_FEWEST_SPARE_CELLS = 3


class Response(NamedTuple):
    """The exponent, and where it comes from."""

    exponent: float
    source: Literal["assumed", "estimated", "given"]
    error: float | None = None
    """The standard error of an estimate."""


class Cells(NamedTuple):
    """The rows that have a bid, summed for each line item, date and bid."""

    line_item: Ints
    """Numbered afresh, from 0."""
    keyword: Ints
    date: Ints
    bid: Floats
    clicks: Floats

    @classmethod
    def of(cls, report: Report) -> "Cells":
        rows = np.flatnonzero(report.bid > 0)
        keys = np.column_stack([report.line_item, report.date, report.bid])[rows]
        _, firsts, cell = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        clicks = np.bincount(cell.ravel(), report.clicks[rows], len(firsts)).astype(float)
        firsts = rows[firsts]
        line_item = np.unique(report.line_item[firsts], return_inverse=True)[1]
        return cls(line_item, report.keyword[firsts], report.date[firsts], report.bid[firsts], clicks)

    def item_sums(self, values: Floats) -> Floats:
        """For each cell, the sum over its line item."""
        sums: Floats = np.bincount(self.line_item, values).astype(float)[self.line_item]
        return sums


def estimate(cells: Cells) -> Response:
    """Compare each line item with itself at other bids, by Poisson regression with fixed effects.

    Where the bids never changed, or too little to tell, the usual value is assumed.
    """
    from scipy.optimize import brentq

    assumed = Response(USUAL, "assumed")
    if not cells.clicks.any():
        return assumed
    log_bids, totals = np.log(cells.bid), cells.item_sums(cells.clicks)
    spread = np.abs(log_bids - cells.item_sums(log_bids) / cells.item_sums(np.ones(len(totals))))
    telling = (cells.item_sums(spread) > 1e-9) & (totals > 0)
    spare = int(telling.sum()) - len(np.unique(cells.line_item[telling])) - 1
    if spare < _FEWEST_SPARE_CELLS:
        return assumed

    def fit(exponent: float) -> tuple[Floats, Floats]:
        """Each cell's expected clicks, and its log bid less the mean of its line item's clicks."""
        shares = cells.bid**exponent / cells.item_sums(cells.bid**exponent)
        return totals * shares, log_bids - cells.item_sums(shares * log_bids)

    def score(exponent: float) -> float:
        expected, centred = fit(exponent)
        return float((cells.clicks - expected) @ centred)

    if score(LEAST) <= 0 or score(MOST) >= 0:  # Something other than the bid has moved the clicks.
        return assumed
    exponent = float(brentq(score, LEAST, MOST))
    expected, centred = fit(exponent)
    residuals, information = cells.clicks - expected, float(expected @ centred**2)
    # Clicks vary more than Poisson counts, and a busy day is busy for all keywords. The larger error of the two counts.
    dispersion = max(float((residuals[telling] ** 2 / expected[telling]).sum()) / spare, 1.0)
    by_date = np.bincount(cells.date, residuals * centred)
    error = max(np.sqrt(dispersion / information), np.linalg.norm(by_date) / information)
    return Response(exponent, "estimated", float(error)) if error <= _LARGEST_ERROR else assumed


def steady_bids(cells: Cells, exponent: float, keywords: int) -> Floats:
    """For each keyword, the one bid that would have cost as much as its changing bids did. 0 where it has none.

    A keyword in several line items gets their mean, weighted by clicks.
    """
    power = 1 + exponent  # Cost is clicks times the cost of a click.
    dates = cells.item_sums(np.ones(len(cells.bid)))
    steady = (cells.item_sums(cells.bid**power) / dates) ** (1 / power)
    weights = cells.clicks + 1e-9
    means = np.bincount(cells.keyword, weights * steady, keywords)
    return means / np.maximum(np.bincount(cells.keyword, weights, keywords), 1e-300)
