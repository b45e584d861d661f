"""Second-price outcomes are split into the wins between neighbouring bids."""

from types import SimpleNamespace

import numpy as np
import pytest
from small_ladders import buyer_rungs

from semibwk._estimation.cells import Cells, between_bids, outcome_below

BIDS = np.array([0.25, 0.5, 1.0, 2.0, 4.0])
RUNGS = buyer_rungs(BIDS, groups=2)
UNIT = RUNGS.worst_cost[0] / BIDS[0]
"""One unit of money, as a learner's cost."""
PRICES = 0.75 * RUNGS.worst_cost
WINS = np.tile([1.0, 3.0, 4.0, 2.0, 1.0], 2)


def below_of(*reports):
    news = SimpleNamespace(
        atoms=np.concatenate(reports), reports=[SimpleNamespace(atoms=np.array(atoms)) for atoms in reports]
    )
    return outcome_below(news, RUNGS)


def test_the_outcome_below_is_of_the_same_report_and_keyword():
    assert below_of([2, 0, 1], [3], [4, 5, 6], [2, 1]).tolist() == [2, -1, 1, -1, -1, -1, 5, 8, -1]


def test_cells_are_the_single_wins_binned_by_price():
    rng, outcomes, binned, reports = np.random.default_rng(0), [], [], []
    for report in range(20):
        first, top = 5 * rng.integers(2), rng.integers(5)
        prices, rewards = rng.lognormal(0, 1, 30), rng.normal(0.2, 1, 30)
        reports.append(first + rng.permutation(top + 1))
        for rung in reports[-1]:
            won, in_cell = prices <= BIDS[rung - first], np.searchsorted(BIDS, prices) == rung - first
            for rows, marks in ((outcomes, won), (binned, in_cell)):
                rows.append((report, rung, float(marks.sum()), UNIT * prices[marks].sum(), rewards[marks].sum()))
    outcomes = Cells(*map(np.array, zip(*outcomes, strict=True)))
    cells = between_bids(outcomes, below_of(*reports), RUNGS, WINS, PRICES, np.zeros(10))
    assert np.transpose(cells) == pytest.approx(np.array(binned))


def spread(rungs, wins, costs, rewards, charge=0.0):
    totals = Cells(np.arange(len(rungs)), *map(np.array, (rungs, wins, costs, rewards)))
    return between_bids(totals, np.full(len(rungs), -1), RUNGS, WINS, PRICES, np.full(10, charge))


@pytest.mark.parametrize("charge", [0.0, 1.5])
@pytest.mark.filterwarnings("error")
def test_totals_keep_their_wins_cost_and_reward_within_their_keyword_and_bid(charge):
    rungs, wins = [4, 7, 5, 3, 2], [40.0, 7.0, 3.0, 0.0, 2.0]
    costs, rewards = UNIT * np.array([30.0, 6.9, 0.5, 0.0, 0.0]), [5.0, -1.0, 1.0, 0.0, 1.0]
    cells = spread(rungs, wins, costs, rewards, charge)
    for parts, whole in zip(cells[2:], (wins, costs, rewards), strict=True):
        assert np.bincount(cells.report, parts) == pytest.approx(whole)
    for report, top in enumerate(rungs):
        assert cells.rung[cells.report == report].tolist() == list(range(top - top % 5, top + 1))


@pytest.mark.parametrize("tilt", [-2.0, -0.5, 0.0, 1.0, 2.0])
def test_totals_are_spread_so_that_they_match_the_mean_price(tilt):
    wins = (WINS * (PRICES / PRICES[2]) ** tilt)[:5]
    cells = spread([4], [wins.sum()], [wins @ PRICES[:5]], [1.0])
    assert cells.wins == pytest.approx(wins, rel=0.01)
    assert cells.costs / cells.wins == pytest.approx(PRICES[:5], rel=0.01)


def test_under_profit_each_spread_win_gains_the_same_before_its_cost():
    cells = spread([4], [20.0], [25 * UNIT], [6 - 1.5 * 25 * UNIT], charge=1.5)
    assert (cells.rewards + 1.5 * cells.costs) / cells.wins == pytest.approx(np.full(5, 6 / 20))
