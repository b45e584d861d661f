"""What one win or sale brings, and what a win is worth for what it teaches."""

import numpy as np
import pytest
from small_ladders import buyer_layout, buyer_rungs, seller_rungs

from semibwk._estimation.averages import Averages
from semibwk._estimation.buyer_gains import BuyerGains, CellGains
from semibwk._estimation.credibility import borrow
from semibwk._estimation.ladder_model import LadderModel
from semibwk._estimation.outlook import Prospects
from semibwk._estimation.seller_gains import SellerGains
from semibwk._estimation.tuning import MARKUP, PRIOR_SCATTER

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RESERVES = np.linspace(0.1, 0.9, 9)
# With two uniform bidders, reserve r sells with chance 1 - r^2 and brings 1/3 + r^2 - 4/3 r^3.
EXACT_PRICES = (1 / 3 + RESERVES**2 - 4 / 3 * RESERVES**3) / (1 - RESERVES**2)


def sale_prices(wins, gains, groups=1, reward_scale=1.0):
    """The prices and their errors once the fits, each of which starts from the last, have settled."""
    model = SellerGains(seller_rungs(RESERVES, groups), reward_scale)
    return [model.estimate(wins, gains / reward_scale) for _ in range(4)][-1]


def sales(auctions, seed=0):
    second, top = np.sort(np.random.default_rng(seed).random((2, len(RESERVES), auctions)), axis=0)
    sold = top >= RESERVES[:, None]
    return 1.0 * sold.sum(axis=1), (sold * np.maximum(second, RESERVES[:, None])).sum(axis=1)


@pytest.mark.parametrize("reward_scale", [1.0, 50.0])
def test_a_sale_brings_what_the_second_price_auction_does(reward_scale):
    prices, errors = sale_prices(*sales(3000), reward_scale=reward_scale)
    assert prices * reward_scale == pytest.approx(EXACT_PRICES, rel=0.03)
    assert (errors < sale_prices(*sales(30), reward_scale=reward_scale)[1]).all()


def test_before_any_sale_the_markup_is_a_tenth():
    assert sale_prices(np.zeros(9), np.zeros(9))[0] == pytest.approx((1 + MARKUP) * RESERVES)


def test_an_untried_reserve_gets_the_markup_of_its_neighbours():
    wins, gains = sales(3000)
    wins[2] = gains[2] = 0.0
    assert sale_prices(wins, gains)[0][2] - RESERVES[2] == pytest.approx(EXACT_PRICES[2] - RESERVES[2], rel=0.15)


def test_a_lower_reserve_never_brings_more_for_a_sale_within_its_channel():
    lucky = np.where(RESERVES < 0.25, 0.9, RESERVES)
    prices = sale_prices(np.full(18, 500.0), 500 * np.append(RESERVES + 0.5, lucky), groups=2)[0].reshape(2, 9)
    assert (np.diff(prices) >= -1e-12).all()
    assert prices[0] == pytest.approx(RESERVES + 0.5, rel=0.05)


def test_fees_scale_the_prices_of_their_own_channel():
    wins = np.full(18, 1000.0)
    paid = np.append(0.8 * RESERVES, RESERVES)
    assert sale_prices(wins, wins * paid, groups=2)[0] == pytest.approx(paid, rel=0.01)


@pytest.mark.parametrize("noise", [1.0, 0.2])
@pytest.mark.parametrize("guess", [1.0, 0.01])
def test_without_data_each_rate_is_the_guess(guess, noise):
    rates = borrow(np.zeros(3), np.zeros(3), noise, guess)
    assert rates.means == pytest.approx(np.full(3, guess))
    assert rates.errors == pytest.approx(np.full(3, guess * np.hypot(1, PRIOR_SCATTER)))


def test_the_guess_holds_until_an_event_is_due_and_then_counts_for_nothing():
    def mean(exposure, guess):
        return borrow(np.zeros(50), np.full(50, exposure / 50), 1.0, guess).means[0]

    assert [mean(exposure, 0.01) for exposure in (5, 50, 95)] == pytest.approx([0.01] * 3, rel=0.02)
    assert mean(5, 1.0) > 0.1
    assert mean(400, 0.01) == mean(400, 1.0) == pytest.approx(1 / 400, rel=0.02)


def buyer(groups=1, most=1.0):
    return BuyerGains(buyer_rungs([0.5, 1.0, 2.0, 4.0], groups), np.full(4 * groups, most))


def tell(model, wins, gains):
    model.add(np.arange(len(gains)), np.full(len(gains), float(wins)), 1.0 * gains, gains > 0)


@pytest.mark.parametrize("wins", [1, 40])
@pytest.mark.parametrize(("chance", "size"), [(0.05, 1.0), (0.5, 1.0), (0.2, 0.1)])
def test_the_noise_of_coin_flips_is_their_variance_over_their_mean(chance, size, wins):
    model = buyer(groups=10)
    assert model._noise() == 1
    for heads in np.random.default_rng(0).binomial(wins, chance, (300, 10)):
        tell(model, wins, size * heads)
    assert model._noise() == pytest.approx(size * (1 - chance), rel=0.08)


@pytest.mark.parametrize("most", [1.0, 0.25])
def test_the_first_guess_is_that_wins_pay_for_themselves(most):
    model, wins, nothing = buyer(most=most), np.array([2.0, 1.0, 0.0, 0.0]), np.zeros(4)
    tell(model, 3, np.zeros(1))
    charged = np.array([0.002, 0.004, 0.0, 0.0])
    assert model.estimate(wins, nothing, charged).means == pytest.approx(np.full(4, 0.002), rel=0.03)
    uncharged = model.estimate(wins, nothing, nothing).means
    assert (uncharged > most / 5).all()
    assert model.estimate(wins, nothing, 1e4 * charged).means == pytest.approx(uncharged), "at most the maximum"


def gains_by_price(rates, groups=10):
    model, wins = buyer(groups), np.full(4 * groups, 5000.0)
    gains = 1.0 * np.random.default_rng(0).binomial(5000, np.tile(rates, groups))
    tell(model, 20_000, gains.reshape(groups, 4).sum(axis=1))
    return model.estimate(wins, gains, np.zeros(len(wins))), gains / wins


def test_rungs_share_one_rate_unless_the_data_show_otherwise():
    estimate, raw = gains_by_price([0.02] * 4)
    assert estimate.means.reshape(-1, 4).std(axis=1).mean() < 0.3 * raw.reshape(-1, 4).std(axis=1).mean()
    assert estimate.errors == pytest.approx(np.full(40, np.sqrt(0.02 / 20_000)), rel=0.1)
    assert not estimate.own_errors.any()


def test_rungs_get_their_own_rates_where_dear_wins_gain_more():
    rates = np.array([0.02, 0.04, 0.06, 0.08])
    estimate, _ = gains_by_price(rates)
    assert estimate.means.reshape(-1, 4).mean(axis=0) == pytest.approx(rates, rel=0.08)
    assert estimate.own_errors == pytest.approx(np.full(40, np.sqrt(0.05 / 5000)), rel=0.1)


def level_after(past_wins, rosiness):
    """Each keyword's estimate over its true rate, once live wins have brought about 400 rewards in all."""
    rng, groups = np.random.default_rng(0), np.arange(20)
    model, rates, wins = buyer(groups=20), np.linspace(0.01, 0.04, 20), np.full(20, 20.0)
    tell(model, past_wins, past_wins * rosiness * rates)
    for _ in range(40):
        gains = 1.0 * rng.binomial(20, rates)
        model.watch(groups, wins, gains, 1.0, 20.0)
        model.follow_level()
        tell(model, 20, gains)
    return model.estimate(*np.zeros((3, 80))).means[::4] / rates


def test_a_long_rosy_past_is_scaled_and_still_says_how_keywords_compare():
    levels = level_after(100_000, rosiness=3.0)
    assert 0.8 < levels.mean() < 1.3 and np.ptp(levels) < 0.05


def test_a_long_true_past_is_left_alone():
    assert level_after(100_000, rosiness=1.0) == pytest.approx(np.ones(20), rel=0.02)


def test_a_short_past_is_simply_outweighed():
    assert level_after(200, rosiness=2.0).mean() == pytest.approx((200 * 2 + 800) / 1000, rel=0.08)


def worth_of_news(wins, rule="second-price", mean=0.1, own_error=0.0, future=50.0):
    """With an error of 0.02 that rests on 200 wins, and 100 auctions a round."""
    layout = buyer_layout([0.5, 1.0, 2.0, 4.0], rule=rule, auctions_per_round=100)
    model = LadderModel(layout.problem.ladders, layout, Averages(layout))
    gains = CellGains(*(np.full(4, value) for value in (mean, 0.02, own_error, 200.0)))
    return model._worth_of_news(np.array(wins), gains, Prospects(np.zeros(1), 0.5, future, np.zeros(4), 1.0))


TO_COME = 50 * np.sqrt(25 * 100)
OPTIMISM = np.sqrt(0.5 * np.log(1 + TO_COME / 200))


def test_news_is_worth_variance_over_mean_while_cheaper_wins_keep_coming():
    assert worth_of_news([10.0, 5.0, 5.0, 5.0]) == pytest.approx(OPTIMISM * np.array([0.02, 0.004, 0.004, 0.004]))


def test_the_cell_at_a_floor_gets_the_whole_standard_error():
    assert worth_of_news([0.0, 0.0, 20.0, 5.0])[2:] == pytest.approx(OPTIMISM * np.array([0.02, 0.004]))


@pytest.mark.parametrize("mean", [0.0, 0.01, -0.01])
def test_news_is_never_worth_more_than_the_standard_error(mean):
    assert worth_of_news([10.0, 5.0, 5.0, 5.0], mean=mean) == pytest.approx(np.full(4, 0.02 * OPTIMISM))


def test_at_first_prices_each_bid_stands_alone():
    assert worth_of_news([10.0, 15.0, 20.0, 25.0], "first-price") == pytest.approx(np.full(4, 0.02 * OPTIMISM))


def test_a_cell_adds_its_own_error_and_nothing_is_worth_learning_at_the_end():
    own = 0.003 * np.sqrt(0.5 * np.log(1 + TO_COME))
    wins = [10.0, 5.0, 5.0, 5.0]
    assert worth_of_news(wins, own_error=0.003)[1] == pytest.approx(np.hypot(0.004 * OPTIMISM, own))
    assert not worth_of_news(wins, own_error=0.003, future=0.0).any()
