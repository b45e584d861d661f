"""Lasting changes and passing swings: told from Poisson noise, and sized by their closed forms."""

import numpy as np
import pytest
from small_ladders import buyer_rungs

from semibwk._estimation.drift import Drift, beyond_chance, window_for
from semibwk._estimation.swing import Swing
from semibwk._estimation.tuning import KEPT_PAST, SWING_CHANCE, SWING_MEMORY, SWING_PERSISTENCE

WINDOW = 50.0


@pytest.mark.parametrize(
    ("horizon", "past", "window"),
    [(24, 0, 20), (1000, 0, 100), (24, 3000, 300), (24, 1e6, 500), (1000, 1e6, 2000), (1e5, 5e4, 1e4)],
)
def test_the_window_is_a_tenth_of_the_horizon_or_of_the_past_within_bounds(horizon, past, window):
    assert window_for(horizon, past) == pytest.approx(window)


@pytest.mark.parametrize(
    ("miss", "variance", "real"),
    [(0, 0, 0), (5, 0, 5), (5.9, 9, 0), (-6, 9, 0), (6.001, 9, 0.002), (12, 9, 9), (-12, 9, -9), (3600, 9, 3599.99)],
)
def test_the_garrote_drops_a_small_miss_and_keeps_a_large_one(miss, variance, real):
    assert beyond_chance(miss, variance) == pytest.approx(real, abs=1e-6)


def watch(drift, rng, truth, predicted, rounds):
    """The share kept by each group (columns) in each round (rows), with Poisson counts."""
    predicted = np.full(len(drift.ages), predicted)
    counts = rng.poisson(truth, (rounds, len(predicted)))
    return np.array([drift.watch(seen, predicted, (seen + predicted) / 2, 1.0, WINDOW) for seen in counts])


@pytest.mark.parametrize("mean", [0.05, 1.0, 100.0])
def test_noise_alone_is_hardly_ever_drift(mean):
    kept = watch(Drift.zeros(200), np.random.default_rng(0), mean, mean, rounds=1000)
    assert np.count_nonzero(kept < 1) <= 2


@pytest.mark.parametrize("factor", [0.5, 2.0])
def test_a_jump_is_caught_within_a_window_and_only_its_group_forgets(factor):
    drift, rng = Drift.zeros(3), np.random.default_rng(0)
    watch(drift, rng, 10.0, 10.0, rounds=400)
    kept = watch(drift, rng, [10.0, 10.0 * factor, 10.0], 10.0, rounds=int(WINDOW))
    first = np.flatnonzero(kept[:, 1] < 1)[0]
    assert kept[first, 1] == pytest.approx(KEPT_PAST * WINDOW / (401 + first))
    assert (kept[:, [0, 2]] == 1).all() and (kept[first + 1 : first + 4] == 1).all(), "one miss counts once"
    assert drift.ages[0] == 400 + WINDOW and drift.ages[1] < (1 + KEPT_PAST) * WINDOW


@pytest.mark.parametrize(("factor", "is_drift"), [(1.15, False), (1.3, True)])
def test_a_miss_that_is_certain_must_also_be_large(factor, is_drift):
    kept = watch(Drift.zeros(1), np.random.default_rng(0), 1e4 * factor, 1e4, rounds=300)
    assert (kept < 1).any() == is_drift


def test_a_young_group_keeps_all_of_its_past():
    assert (watch(Drift.zeros(1), np.random.default_rng(0), 1e4, 100.0, rounds=5) == 1).all()


def missed(observed, predicted, groups=100):
    drift = Drift.zeros(groups)
    predicted = np.full(groups, predicted)
    assert (drift.watch(np.full(groups, observed), predicted, predicted, 1.0, WINDOW) == 1).all()
    return drift


@pytest.mark.parametrize(("observed", "factor"), [(1.0, 1 - (200 - 1200 / 200) / 300), (6.0, 1 + (300 - 4) / 300)])
def test_groups_show_together_a_change_that_none_shows_alone(observed, factor):
    drift = missed(observed, 3.0)
    assert drift.common_change() == pytest.approx(factor)
    assert drift.common_change() == 1, "the caller has corrected it"


@pytest.mark.parametrize(
    ("observed", "predicted"), [(0.7, 1.0), (85.0, 100.0), (1.0, 0.0)], ids=["by chance", "small", "no prediction"]
)
def test_other_common_misses_change_nothing(observed, predicted):
    drift = Drift(*(np.full(100, value) for value in (observed - predicted, predicted, predicted, 1.0, 1.0)))
    assert drift.common_change() == 1 and drift.misses.all()


RUNGS = buyer_rungs([0.5, 1.0, 2.0, 4.0], groups=2)
USUAL = np.full(8, 25.0)
CHEAPER = np.tile([50.0, 25.0, 25.0, 10.0], 2)


def swing_after(*rounds):
    swing = Swing.zeros(4)
    for observed in rounds:
        swing.learn(RUNGS, observed, USUAL)
    return swing


def test_noise_alone_is_hardly_ever_a_swing():
    swing, factors = Swing.zeros(4), []
    assert (swing.factors(RUNGS, 0.1) == 1).all()
    for observed in np.random.default_rng(0).poisson(USUAL, (500, 8)):
        swing.learn(RUNGS, observed.astype(float), USUAL)
        factors.append(swing.factors(RUNGS, 0.1))
    assert np.mean(np.array(factors) != 1) < 0.01


def test_a_swing_is_the_ratio_at_each_price_less_what_chance_explains():
    misses = 50**2 / 76 + 30**2 / 36
    by_chance = SWING_CHANCE * (150 / 152 + 2 * 100 / 102 + 70 / 72)
    changes = (1 - by_chance / misses) * np.array([50, 0, 0, -30]) / 51
    assert swing_after(CHEAPER).factors(RUNGS, 0.01) == pytest.approx(1 + np.tile(changes, 2))


def test_a_plain_swing_is_followed_almost_in_full():
    swing = Swing.zeros(4)
    swing.learn(RUNGS, np.random.default_rng(0).poisson(200 * CHEAPER).astype(float), 200 * USUAL)
    assert swing.factors(RUNGS, 0.01) == pytest.approx(CHEAPER / USUAL, rel=0.04)


@pytest.mark.parametrize("share_left", [1.0, 0.5, SWING_PERSISTENCE, 0.05])
def test_a_swing_counts_for_the_part_of_the_rest_that_it_lasts(share_left):
    swing = swing_after(CHEAPER)
    in_full = swing.factors(RUNGS, 1e-6) - 1
    lasts = min(SWING_PERSISTENCE, share_left) / share_left
    assert in_full.any() and swing.factors(RUNGS, share_left) - 1 == pytest.approx(lasts * in_full)


def test_a_swing_is_forgotten_after_enough_usual_wins():
    rounds = int(np.ceil(3 * SWING_MEMORY / USUAL.sum()))
    swing = swing_after(*[10 * CHEAPER] * 3, USUAL)
    assert (swing.factors(RUNGS, 0.1) != 1).any()
    assert (swing_after(*[CHEAPER] * 50, *[USUAL] * rounds).factors(RUNGS, 0.1) == 1).all()
