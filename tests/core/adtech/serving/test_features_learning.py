"""What a campaign earns with features and floors, against the optimum of a market that shares no code with it."""

import numpy as np
import pytest

from semibwk import SemiBwKWarning
from semibwk.adtech import Campaign
from testbed.feature_market import Market
from testbed.request_market import DAY, Clock

pytestmark = pytest.mark.slow
USEFUL = ["site", "device", "topics", "visibility"]


def market(**options):
    return Market(**{"seed": 7, "sites": 50, "requests": 15_000, "days": 2, "rate": 0.05, "batch": 80} | options)


@pytest.mark.parametrize("rule", ["second-price", "first-price"])
def test_features_earn_far_more_than_a_keyword_and_useless_ones_cost_little(rule):
    everything, useful, keyword = (market().buy(rule, given=given) for given in (None, USEFUL, "keyword"))
    assert everything.share > max(0.75, keyword.share + 0.1, useful.share - 0.03)
    assert 0.97 < everything.days.min() <= everything.days.max() <= 1


@pytest.mark.parametrize("given", ["keyword", ["site"]])
def test_a_floor_does_not_lock_a_campaign_out_of_its_best_site(given):
    """Without that site, the most is about half of the optimum."""
    assert market(sites=12, effect=0.3, best_floor=1.5, days=3).buy(given=given).share > 0.6


@pytest.mark.filterwarnings("error")
def test_a_run_of_poor_requests_is_not_taken_for_a_silence():
    clock, rng = Clock(), np.random.default_rng(0)
    campaign = Campaign(2000.0, DAY, 20.0, clock=clock, seed=0)
    campaign.warm_start({"site": ["good", "poor"], "impressions": [9000, 9000], "reward": [900, 90]})
    for step in range(300):
        clock.now += 200
        sites, rivals = rng.choice(["good", "poor"] if step < 270 else ["poor"], 30), rng.lognormal(0, 0.3, 30)
        bids = campaign.bid_many(features={"site": sites})
        won = bids.prices >= rivals
        campaign.won_many(bids.ids[won], rivals[won])
        for id in bids.ids[won & (rng.random(30) < np.where(sites == "good", 0.1, 0.01))]:
            campaign.reward(id)
    assert campaign.metrics()["no_bids_no_notices"] == 0 < campaign.spent


def test_by_click_it_keeps_the_budget_and_learns_which_wins_are_clicked():
    exchange = market()
    result = exchange.buy(pay_per="click")
    # With under 200 clicks a day, the guard's margin for those still to come is several percent of the budget.
    assert result.share > 0.8 and 0.9 < result.days.min() <= result.days.max() <= 1.02
    requests = exchange.draw(500)
    bids = result.campaign.bid_many(features=requests.features, floors=requests.floors)
    click_lifts = result.campaign._worker._server.quoter.log.features.find(bids.ids // 4096).click_lifts
    assert np.corrcoef(np.log(click_lifts), np.log(requests.rates))[0, 1] > 0.7


def test_by_click_a_wins_value_is_booked_as_given_and_rare_clicks_get_higher_bids():
    clock, rng, earned = Clock(), np.random.default_rng(0), 0.0
    campaign = Campaign(300.0, DAY, 50.0, pay_per="click", reward_is_value=True, clock=clock, seed=0)
    for _ in range(150):
        clock.run_to(clock.now + 400)
        sites, rivals = rng.choice(["often", "seldom"], 100), rng.lognormal(0, 1, 100)
        bids = campaign.bid_many(values=np.full(100, 2.0), features={"site": sites})
        won = bids.prices >= rivals
        campaign.won_many(bids.ids[won], rivals[won])
        earned += 2 * won.sum()
        for id in bids.ids[won & (rng.random(100) < np.where(sites == "often", 0.2, 0.05))]:
            clock.later(30, campaign.clicked, id)
    often, seldom = campaign.bid_many(values=[2.0, 2.0], features={"site": ["often", "seldom"]}).prices
    assert seldom / often == pytest.approx(4, rel=0.3)
    assert campaign.explain().keywords["(others)"].reward == pytest.approx(earned)


@pytest.mark.parametrize("rule", ["second-price", "first-price"])
@pytest.mark.filterwarnings("ignore:the limit max_cost_per_reward")
def test_a_limit_on_cost_holds_with_features(rule):
    free = market().buy(rule).cost_per_reward
    limited = market(days=4).buy(rule, max_cost_per_reward=0.7 * free)
    assert 0.85 < limited.cost_per_reward / (0.7 * free) < 1.1


@pytest.mark.parametrize("rule", ["second-price", "first-price"])
def test_a_silence_is_noticed_with_features(rule):
    with pytest.warns(SemiBwKWarning, match="notices may have stopped"):
        result = market(batch=10).buy(rule, hears=lambda now: now < 1.3 * DAY)
    assert result.days[1] <= 1.05


def test_workers_with_a_store_earn_what_one_does(tmp_path):
    alone, shared = market().buy("first-price"), market().buy("first-price", workers=2, store=tmp_path / "store")
    assert shared.share > alone.share - 0.05 and 0.95 < shared.days.min() <= shared.days.max() <= 1


@pytest.mark.parametrize("given", [None, "keyword"])
def test_at_first_prices_it_makes_a_profit(given):
    """A usual win costs about as much as it earns. The budget could buy everything."""

    class InOtherUnits(Campaign):
        def reward(self, id):
            super().reward(id, 20.0)

    result = market(budget_share=1.0).buy("first-price", given=given, build=InOtherUnits, objective="profit")
    assert result.cost_per_reward < 0.8 * 20 and result.days.min() > 0.05


def test_a_level_of_traffic_from_before_the_first_fit_does_not_stay():
    campaign = market(days=1).buy("first-price").campaign
    assert campaign._worker._engine.controller.pricer.policy.parts.learner.estimator._traffic.level == 1
