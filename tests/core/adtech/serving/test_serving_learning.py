"""What a `Campaign` and a `Publisher` earn and how evenly they spend, in markets whose optimum is known."""

import math

import numpy as np
import pytest

import semibwk
from semibwk._estimation import delays
from semibwk.adtech import Bidder, Campaign, Publisher
from testbed.request_market import DAY, Clock, Exchange

SMALL = {"keywords": 12, "requests": 12_000, "days": 3, "rate": 0.1}
pytestmark = pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning", "error::RuntimeWarning")


@pytest.mark.parametrize(
    ("market", "options", "least", "most_a_day"),
    [
        ({}, {}, 0.93, 1.0),
        ({"level": 0.001}, {}, 0.93, 1.0),
        ({}, {"guard": "likely"}, 0.93, 1.02),
        ({}, {"pay_per": "click"}, 0.93, 1.02),
        ({}, {"rule": "first-price"}, 0.87, 1.0),
        ({"value_spread": 1.0, "rate": 0.01}, {"reward_is_value": True}, 0.96, 1.0),
        ({"worth": 8.0, "budget_share": 1.0}, {"objective": "profit"}, 0.88, 1.0),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_campaign_comes_close_to_the_optimum(market, options, least, most_a_day):
    result = Exchange(200, **SMALL | market).buy(**options)
    assert result.share > least and result.days.max() <= most_a_day


@pytest.mark.slow
def test_a_publisher_comes_close_to_the_optimum_and_never_oversells():
    result = Exchange(200, **SMALL).sell(products=2)
    assert result.share > 0.93 and result.days.max() <= 1


@pytest.mark.parametrize("fixed_lag", [False, True])
@pytest.mark.slow
def test_a_young_win_is_no_failure(fixed_lag):
    """A win is worth 0.8, so that is the best bid. Taking the rewards so far at face value would give 0.4 or less."""
    exchange = Exchange(201, keywords=1, requests=8000, days=2, lag=DAY, fixed_lag=fixed_lag, budget_share=1.0)
    exchange.rates[:], exchange.worth = 0.2, 4.0
    campaign = exchange.buy(objective="profit").trader
    assert 0.6 < campaign.explain().keywords["k0"].price < 1.1


@pytest.mark.parametrize("shape", [0.6, 1.0, 20.0])
def test_delays_are_not_taken_for_shorter_than_they_are(shape):
    """Wins come evenly for three days, and their rewards after a Weibull delay of scale two days."""
    rng, cohorts = np.random.default_rng(0), delays.Cohorts()
    times = np.arange(0, 3 * DAY, 900.0)
    for time in times:
        cohorts.add(time, np.array([1000.0]), time + 900)
    lags = 2 * DAY * rng.weibull(shape, (len(times), 30))
    events = np.histogram(lags[times[:, None] + lags < 3 * DAY], delays.EDGES)[0].astype(float)
    shares = delays.fit(events, cohorts.exposures(3 * DAY), delays.REWARD_PRIOR)
    assert events.sum() / cohorts.ripe(3 * DAY, shares, 1)[0] == pytest.approx(0.03, rel=0.25)


class Greedy:
    """A third party's learner with the three required methods, and nothing else."""

    def start(self, setting):
        self.setting = setting
        self.sums = np.zeros((3, len(setting.max_reward)))

    def plan(self, situation):
        plays, rewards, costs = self.sums
        hopes = np.where(plays > 0, rewards / np.maximum(plays, 1), 1.0)
        return self.setting.solve(hopes, costs[None] / np.maximum(plays, 1), situation.pace).x

    def update(self, feedback):
        self.sums[:, feedback.atoms] += [np.ones(len(feedback.atoms)), feedback.rewards, feedback.consumption[0]]


@pytest.mark.slow
def test_a_plain_learner_hears_of_rewards_and_beats_random_bids():
    market = SMALL | {"keywords": 2, "requests": 6000}
    plain, random = (Exchange(202, **market).buy(learner=one, solver="glop") for one in (Greedy(), "random"))
    assert plain.share > 0.7 and plain.share > random.share + 0.15 and max(*plain.days, *random.days) <= 1


def one_day(side, learner):
    return getattr(Exchange(203, **SMALL | {"keywords": 3, "requests": 2000, "days": 1}), side)(learner=learner)


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_the_default_s_peers_earn_far_more_than_random_prices(side):
    chance = one_day(side, "random").share
    for learner in ("dual-pacing", "thompson"):
        result = one_day(side, learner)
        assert result.share > chance + 0.2 and result.days.max() <= 1, learner


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize("learner", ["semibwk-rrs", "omm"])
def test_learners_that_would_overspend_use_up_the_budget_and_no_more(side, learner):
    result = one_day(side, learner)
    assert 0.95 < result.days.item() <= 1 and result.trader.metrics()["no_bids_budget"] > 0


def hourly_spend(campaign, clock, hours, rate=400):
    """Even traffic at prices around 1. Return what each hour cost."""
    rng, costs = np.random.default_rng(int(abs(clock.now))), np.zeros(hours)
    for step in range(hours * rate):
        clock.now += 3600 / rate
        bid, price = campaign.bid("shoes"), rng.lognormal(0, 0.6)
        if bid.price >= price:
            campaign.won(bid.id, price)
            campaign.reward(bid.id, 1.0 * (rng.random() < 0.2))
            costs[step // rate] += price
    return costs


@pytest.mark.parametrize("hours", [8, 17, 3 * 24 + 15, -9, -100])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.slow
def test_a_gap_or_a_jump_brings_no_burst(hours, restart, tmp_path):
    clock = Clock()
    campaign = Campaign(24 * 40.0, DAY, 20.0, clock=clock, seed=0)
    hourly_spend(campaign, clock, 4 if restart else 28)
    clock.now += hours * 3600
    if restart:
        campaign.save(tmp_path / "state")
        campaign = Campaign.load(tmp_path / "state", clock=clock)
    assert hourly_spend(campaign, clock, 3).max() < 2.7 * 40


@pytest.mark.slow
def test_a_surge_of_traffic_does_not_take_the_day_s_budget():
    """At the old bids, this hour would cost four days' budgets."""
    clock = Clock()
    campaign = Campaign(24 * 40.0, DAY, 20.0, clock=clock, seed=0)
    hourly_spend(campaign, clock, 28)
    assert hourly_spend(campaign, clock, 1, rate=40_000)[0] < 24 * 40 / 3


def test_the_shape_of_the_day_is_learned():
    result = Exchange(204, **SMALL | {"open_hours": 10}).buy()
    assert result.days[1:].min() > 0.95


@pytest.mark.slow
def test_a_total_budget_is_spread_until_the_end():
    clock = Clock()
    campaign = Campaign(math.inf, DAY, 20.0, total_budget=1500.0, ends=3 * DAY, clock=clock, seed=0)
    days = hourly_spend(campaign, clock, 4 * 24, rate=200).reshape(4, 24).sum(axis=1)
    assert days == pytest.approx([500, 500, 500, 0], rel=0.1) and 1480 < days.sum() <= 1500


@pytest.mark.parametrize(
    ("market", "options", "reason"),
    [
        ({}, {}, None),
        ({"budget_share": 3.0}, {}, "too little traffic"),
        ({"budget_share": 0.5}, {"max_bid": 0.6}, "raise it"),
        ({}, {"max_bid": 0.001}, "No win was reported"),
        ({}, {"total_budget": 20.0}, "whole life"),
        ({}, {"pay_per": "click", "guard": True}, 'use guard="likely"'),
        ({}, {"timeout": DAY}, "shorten the timeout"),
        ({"budget_share": 1.0}, {"objective": "profit"}, "cost more than they earn"),
    ],
)
@pytest.mark.slow
def test_explain_says_why_it_underspends(market, options, reason):
    campaign = Exchange(205, **SMALL | {"days": 1, "requests": 3000} | market).buy(**options).trader
    said = campaign.explain().underspending
    assert said is None if reason is None else reason in said


def test_an_agent_learns_the_same_from_a_long_round_as_from_its_parts():
    problem = semibwk.Problem(semibwk.polytope("uniform", atoms=["a"], k=1), {"money": 1e3}, 100, 1.0, {"money": 1.0})
    agent = semibwk.Agent(problem, guard=False, seed=0)
    agent.observe(agent.decide().id, {"a": 6.0}, {"money": {"a": 3.0}}, rounds=12)
    known = agent.explain()
    assert (known.observations["a"], known.rewards["a"].mean, agent.spent["money"]) == (12, 0.5, 3)

    guarded = semibwk.Agent(problem, "omm", seed=0)
    id = guarded.decide().id
    for options in ({"rounds": 2}, {"ripe": False}):
        with pytest.raises(semibwk.FeedbackError):
            guarded.observe(id, **options)
    assert len(guarded.outstanding) == 1


def test_a_round_without_wins_does_not_change_the_pace_for_good():
    """Values are 0.5 and prices even from 0 to 1, so a bid of m wins m / 2 of the auctions and pays m² / 8 for each."""
    options = {"auctions_per_round": 200, "max_value": 1, "guard": False, "seed": 0}
    bidder = Bidder(["k"], np.linspace(0.05, 2, 40), budget=200 / 8, horizon=1, **options)
    prices, multiples = (np.arange(200) + 0.5) / 200, []
    for period in range(40):
        offer = bidder.decide()
        multiples.append(offer.get("k", 0.0))
        wins = [("k", price, 0.5, 0.5) for price in prices[prices <= multiples[-1] / 2]]
        if period == 20:
            bidder.observe(offer.id, rounds=0.05)
        else:
            bidder.observe(offer.id, wins, rounds=1)
        bidder.new_period()
    assert np.mean(multiples[-10:]) == pytest.approx(1.0, rel=0.1)


def situations_of(learner, **market):
    """The time, round, horizon and rounds left of each plan, and the size of those rounds."""
    exchange, seen = Exchange(206, **SMALL | {"keywords": 3, "days": 2} | market), []

    class Watching(semibwk.plugin("learner", learner).factory):
        def plan(self, now):
            seen.append((exchange.clock.now / DAY, now.round, now.horizon, now.rounds_left, now.span))
            return super().plan(now)

    exchange.buy(learner=Watching)
    return np.transpose(seen)


@pytest.mark.parametrize("requests", [60, 12_000])
def test_a_learner_s_rounds_follow_the_period_as_under_an_agent(requests):
    days, rounds, horizons, rounds_left, spans = situations_of("paced-ucb", requests=requests)
    first_day = days < 1
    assert rounds.tolist() == list(range(len(rounds)))
    assert ((rounds + rounds_left == horizons) == first_day).all()
    assert 1 - rounds_left / horizons == pytest.approx(days % 1, abs=0.25 if requests < 100 else 0.1)
    if requests > 100:
        assert 1000 * (rounds_left * spans)[~first_day][0] == pytest.approx(requests, rel=0.15)


def test_a_learner_that_goes_by_its_progress_earns_what_the_default_does():
    class Fading(semibwk.EstimatingLearner):
        """It spreads what is left over the rounds that it counts itself."""

        def plan(self, situation):
            outlook = self.estimator.outlook(situation)
            share_left = max(1 - situation.round / situation.horizon, 0.0)
            situation.pace = situation.pace * (share_left * situation.horizon / situation.rounds_left)
            return self.estimator.solve(outlook.rewards + share_left * outlook.bonuses, situation)

    market = SMALL | {"days": 1}
    assert Exchange(207, **market).buy(learner=Fading).share > Exchange(207, **market).buy().share - 0.02


@pytest.mark.parametrize("learner", ["pd-bwk", "lin-cbwk"])
def test_learners_that_list_every_action_are_refused_at_once(learner):
    for build in (lambda: Campaign(1, DAY, 1, learner=learner), lambda: Publisher({"ad": 1}, DAY, 1, learner=learner)):
        with pytest.raises(semibwk.SemiBwKError, match=f"learner '{learner}' cannot serve"):
            build()
