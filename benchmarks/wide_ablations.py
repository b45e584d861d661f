"""How to switch off each mechanism of the default learner, and the markets that it is there for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks import wide_cases as cases
from benchmarks.wide_cases import Atoms, AuctionNet, Featured, Simulated
from semibwk._estimation.credibility import borrow
from semibwk._estimation.regression import _MULTIPLES
from semibwk._estimation.tuning import LEAST_SCATTER

_ESTIMATION, _SERVING = "semibwk._estimation.", "semibwk.adtech._serving."
_GAINS, _WINS = _ESTIMATION + "buyer_gains.", _ESTIMATION + "wins."
_ATOMS, _LADDERS = _ESTIMATION + "atom_model.", _ESTIMATION + "ladder_model."
_TRAFFIC, _CYCLE = _ESTIMATION + "traffic.", _ESTIMATION + "cycle."
_FEW_SALES = {"keywords": 20, "requests": 5000, "rate": 0.04}
_FEW_SITES = {"sites": 12, "effect": 0.3, "requests": 15_000, "days": 2}
MARKETS = {
    "hourly": cases.HOURLY,
    "hourly, first day": replace(cases.HOURLY, periods=1),
    "hourly, bursts": cases.HOURLY.where(bursts=0.3),
    "hourly, two peaks": cases.HOURLY.where(day="two peaks"),
    "hourly, prices jump": cases.HOURLY.where(drift="prices jump"),
    "hourly, rates jump": cases.HOURLY.where(drift="rates jump"),
    "profit": replace(cases.PROFIT, periods=10),
    "profit, floors": replace(cases.PROFIT, periods=10).where(quirk="floor"),
    "profit, dear wins earn more": replace(cases.PROFIT, periods=5, rate=0.05, worth=20).where(by_price=1.5),
    "first prices": cases.FIRST_PRICES,
    "totals": replace(cases.TOTALS, keywords=300, requests=200_000),
    "seller": cases.SELLER,
    "seller, bursts": cases.SELLER.where(bursts=0.3),
    "`auctions --drift jump`": Simulated("auctions", {"drift": "jump"}),
    "campaign, first day": replace(cases.CAMPAIGN, keywords=20, periods=1).where(drift="none"),
    "campaign, late sales, limit": replace(cases.LIMITED, **_FEW_SALES, periods=6),
    "hourly, a rosy past": cases.ROSY_BIDDER,
    "campaign, profit": replace(cases.SALES_SOON, keywords=50, requests=10_000, periods=2),
    "campaign, thin traffic": replace(cases.THIN, periods=3),
    "features": Featured({"requests": 10_000, "days": 2}, {}),
    "first prices, few wins": Featured(_FEW_SITES | {"budget_share": 0.004}, {"rule": "first-price"}),
    "a high floor": Featured(_FEW_SITES | {"best_floor": 1.5, "days": 3}, {"given": "keyword"}),
    "AuctionNet": AuctionNet(),
    "AuctionNet, begun later": AuctionNet(later=20),
    "atoms, rare rewards": Atoms(("rare", "jackpots")),
    "atoms, common rewards": Atoms(("common", "sales")),
}


class Ablation(NamedTuple):
    """A mechanism is off while `stand_in` takes the place of what the `target` names."""

    market: str
    target: str
    stand_in: object


def _nothing(*_):
    return None


def _borrow_without_a_guess(totals, exposures, noise, guess=None):
    return borrow(totals, exposures, noise)


ABLATIONS = {
    "optimism about gains": Ablation("profit", _LADDERS + "LadderModel._worth_of_news", lambda *_: 0.0),
    "its whole error at a floor": Ablation("profit, floors", _LADDERS + "ALONE", np.inf),
    "a first guess of break-even": Ablation("campaign, profit", _GAINS + "borrow", _borrow_without_a_guess),
    "a common level of gains": Ablation("hourly, a rosy past", _GAINS + "BuyerGains.follow_level", _nothing),
    "gains by price": Ablation("profit, dear wins earn more", _GAINS + "_scatter", lambda *_: LEAST_SCATTER**2),
    "a learned scatter of rates": Ablation("hourly", _ESTIMATION + "credibility.PRIOR_GROUPS", 1e9),
    "drift of gains": Ablation("hourly, rates jump", _GAINS + "BuyerGains.watch", _nothing),
    "drift of wins": Ablation("hourly, prices jump", _WINS + "Wins._watch", lambda wins, *_: np.ones(len(wins.rounds))),
    "each group's own curve": Ablation("seller", _ESTIMATION + "curves.OWN_SPREAD", 0.01),
    "a cap on a rung's weight": Ablation("hourly, bursts", _ESTIMATION + "curves.MOST_COUNTS", np.inf),
    "the tilt of totals": Ablation("totals", _ESTIMATION + "cells._TILT_STEPS", 1),
    "caution toward more wins": Ablation("first prices", _WINS + "Wins._caution", lambda *_: 0.0),
    "no markup under the shadow price": Ablation("seller", _LADDERS + "SURELY_BELOW", 0.0),
    "patterns of traffic": Ablation("hourly, first day", _CYCLE + "PATTERN_SPREAD", 1e-6),
    "their step": Ablation("`auctions --drift jump`", _CYCLE + "_likeliest_step", lambda *_: 0),
    "their second wave": Ablation("AuctionNet, begun later", _CYCLE + "SECOND_WAVE", 0.0),
    "slots off the pattern": Ablation("hourly, two peaks", _TRAFFIC + "SHAPE_SPREAD", 1e-3),
    "the level of traffic": Ablation("hourly, prices jump", _TRAFFIC + "PRIOR_TRIALS", 1e12),
    "a round's fluctuation": Ablation("seller, bursts", _TRAFFIC + "Traffic._fluctuations", lambda *_: 1.0),
    "a hedge on the first day": Ablation("campaign, first day", _SERVING + "forecast.FIRST_HEDGE", 0.0),
    "a guessed rate for delays": Ablation("campaign, late sales, limit", _ESTIMATION + "delays.GUESSED_EVENTS", 0.0),
    "slow steering": Ablation("campaign, late sales, limit", "semibwk._budget.limits.WINDOW_DELAYS", 0.0),
    "a segment's incumbency": Ablation("campaign, thin traffic", _SERVING + "segments.INCUMBENCY", 1.0),
    "a pool's memory": Ablation("campaign, thin traffic", _SERVING + "segments.SAME_POOL", 1.0),
    "each field's own variance": Ablation("features", _ESTIMATION + "regression._MULTIPLES", np.ones(len(_MULTIPLES))),
    "the level of wins": Ablation("first prices, few wins", _ESTIMATION + "price_model.WIN_LEVEL_VARIANCE", 1e-9),
    "the climb of first prices": Ablation("first prices, few wins", _SERVING + "controller.FIRST_CEILING", 1.0),
    "hopes under a floor": Ablation("a high floor", _SERVING + "hopes.WORTH_A_TRIAL", np.inf),
    "swings": Ablation("AuctionNet", _ESTIMATION + "swing.SWING_PERSISTENCE", 0.0),
    "the longer window for drift under swings": Ablation("AuctionNet", _WINS + "SLOWER_DRIFT", 1.0),
    "the damping of values that jump": Ablation("AuctionNet", _SERVING + "values.VALUE_JUMP", np.inf),
    "a cap on a first day's rise": Ablation("AuctionNet", _SERVING + "forecast.FIRST_RISE", np.inf),
    "a cap on the first table's bids": Ablation("AuctionNet", _SERVING + "values.BLIND_MARKUP", 1e9),
    "borrowing between atoms": Ablation("atoms, rare rewards", _ATOMS + "BORROWED_LUMPS", 0.0),
    "imagined deviations": Ablation("atoms, common rewards", _ATOMS + "IMAGINED_DEVIATIONS", 0.0),
    "an atom's share of the rounds": Ablation("atoms, common rewards", _ATOMS + "_share_of_rounds", lambda _: 1.0),
}
