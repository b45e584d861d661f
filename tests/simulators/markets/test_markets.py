"""The auction rules on cases worked out on paper, and the markets against their own true means."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semibwk
from semibwk_sim.experiments.plan import Experiment, Run
from semibwk_sim.experiments.summary import Truth
from semibwk_sim.experiments.trial import Trial
from semibwk_sim.markets import distributions, expectations
from semibwk_sim.markets.rules import Mechanism


@pytest.mark.parametrize(
    ("bids", "reserve", "second_price", "first_price"),
    [
        ([5, 3, 1], 0, 3, 5),
        ([5, 3, 1], 4, 4, 5),
        ([1, 5, 3], 5, 5, 5),  # A bid equal to the reserve wins.
        ([5, 3, 1], 6, None, None),
        ([4, 4, 2], 1, 4, 4),  # A tie.
        ([5], 2, 2, 5),  # One bidder pays the reserve,
        ([5], 0, 0, 5),  # even if that is nothing.
    ],
)
def test_seller_rules(bids, reserve, second_price, first_price):
    for rule, price in (("second-price", second_price), ("vcg", second_price), ("first-price", first_price)):
        assert Mechanism(rule).awards(bids, reserve, 1) == ([] if price is None else [(np.argmax(bids), price)])


@pytest.mark.parametrize(
    ("bid", "rival", "paid"), [(5, 3, (3, 5)), (3, 3, (3, 3)), (2, 3, (None, None)), (1, 0, (0, 1))]
)
def test_buyer_rules(bid, rival, paid):
    awards = [dict(Mechanism(rule).awards([bid, rival], 0, 1)) for rule in ("second-price", "first-price")]
    assert tuple(prices.get(0) for prices in awards) == paid


def test_means_match_the_closed_form_for_two_uniform_bidders():
    r = np.linspace(0, 1, 9)
    bids = expectations.order_statistics(distributions.QUANTILES, 2, ranks=2)
    revenue, sold = expectations.seller_means(bids, r, Mechanism("second-price"))
    assert revenue == pytest.approx(1 / 3 + r**2 - 4 / 3 * r**3, abs=1e-5)
    assert sold == pytest.approx(1 - r**2, abs=1e-5)
    assert expectations.seller_means(bids, r, Mechanism("first-price"))[0] == pytest.approx(
        2 / 3 * (1 - r**3), abs=1e-5
    )


def play(scenario, learner="random", options=None, **settings):
    experiment = Experiment(scenario, options or {}, **settings)
    market = experiment.market()
    return market, Trial(market, Run(experiment, learner, 0)).play()


PLENTY = {"auctions": {"supply": 1e9}, "bidding": {"budget": 1e9}}


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ("auctions", {}),
        ("auctions", {"rule": "first-price", "drift": "jump"}),
        ("auctions", {"drift": "daily", "channels": 2, "products": 5}),
        ("auctions", {"slots": 3, "rule": "vcg"}),
        ("bidding", {"slots": 3}),
        ("bidding", {"drift": "daily"}),
        ("bidding", {"objective": "surplus", "drift": "jump"}),
        ("bidding", {"objective": "surplus", "rule": "first-price"}),
    ],
)
def test_played_auctions_average_to_the_true_means(scenario, options):
    grid = {"reserves": [0.45]} if scenario == "auctions" else {"bids": [0.45]}
    market, record = play(scenario, options=options | grid | PLENTY[scenario] | {"auctions_per_round": 50}, rounds=700)
    rewards, consumption = market.means()
    assert record.reward == pytest.approx(700 * rewards.sum(), rel=0.02)
    assert record.consumed == pytest.approx(700 * consumption.sum(axis=1), rel=0.04)


@pytest.mark.parametrize("scenario", ["pricing", "assortment"])
@pytest.mark.parametrize("options", [{}, {"modified": True}, {"correlation": 0.8}])
def test_shop_draws_average_to_the_true_means(scenario, options):
    market, rng = (
        Experiment(scenario, options | ({"parts": 1} if scenario == "pricing" else {})).market(),
        np.random.default_rng(0),
    )
    draws = [market.draw(rng) for _ in range(4000)]
    for part, mean in zip(zip(*draws, strict=True), market.means(), strict=True):
        assert np.mean(part, axis=0) == pytest.approx(mean, abs=0.035)
    together = np.corrcoef([[rewards[6], rewards[19]] for rewards, _ in draws], rowvar=False)[0, 1]
    assert together > 0.2 if "correlation" in options else abs(together) < 0.06


def test_the_bound_of_a_known_market():
    """One bidder, uniform on 0 to 1, and stock for a quarter of the rounds: the best reserve is 0.75."""
    channel = {"products": ["x"], "bidders": 1, "bids": {"distribution": "uniform", "high": 1}}
    options = {"channels": {"web": channel}, "reserves": [0.25, 0.5, 0.75, 0.9]}
    truth = Truth.of(Experiment("auctions", options, rounds=1000).market())
    assert (truth.budgets, truth.bound, truth.policy) == (
        {"x": 250},
        pytest.approx(187.5),
        {"web@0.75": pytest.approx(1)},
    )


def test_the_last_unit_goes_to_one_channel_by_a_seeded_draw():
    def channel(bid):
        return {"products": ["x"], "bids": {"distribution": "values", "values": [bid]}}

    options = {"channels": {"a": channel(1), "b": channel(2)}, "reserves": [0], "supply": 1}
    revenues = [[play("auctions", options=options, rounds=3, seed=s)[1].reward for s in range(12)] for _ in range(2)]
    assert set(revenues[0]) == {1, 2} and revenues[0] == revenues[1]
    stopped = play("auctions", options=options | {"supply": 5}, rounds=9, on_empty="stop")[1]
    assert (stopped.reward, stopped.rounds_played, stopped.consumed, stopped.ran_dry) == (6, 2, [4], 3)


@pytest.mark.parametrize("scenario", ["auctions", "bidding"])
@pytest.mark.parametrize("seed", range(3))
def test_default_budgets_bind_before_half_time(scenario, seed):
    assert play(scenario, "omm", seed=seed, on_empty="stop")[1].rounds_played < 2500


def test_all_learners_meet_the_same_noise():
    options = {"reserves": [0.3], "supply": 1e6}
    assert (
        len({play("auctions", name, options, rounds=200)[1].reward for name in ("omm", "random", "semibwk-rrs")}) == 1
    )


def test_feedback_arrives_as_late_as_asked():
    waiting = []

    class Watcher(semibwk.plugin("learner", "random").factory):
        def plan(self, situation):
            waiting.append(situation.pending.sum())
            return super().plan(situation)

    semibwk._plugins.registry._registry().found.append(semibwk.Plugin("learner", "watcher", "test", Watcher))
    play("bidding", "watcher", {"keywords": 1, "budget": 99}, rounds=8, delay=3)
    assert waiting == [0, 1, 2, 3, 3, 3, 3, 3]


@settings(max_examples=60)
@given(
    scenario=st.sampled_from(["auctions", "bidding", "pricing", "assortment"]),
    learner=st.sampled_from(["paced-ucb", "semibwk-rrs", "omm", "random", "dual-pacing", "thompson"]),
    budget=st.floats(0.01, 30),
    each=st.integers(1, 4),
    period=st.none() | st.integers(1, 30),
    settings=st.fixed_dictionaries(
        {"delay": st.integers(0, 9), "seed": st.integers(0, 99), "on_empty": st.sampled_from(["continue", "stop"])}
    ),
)
def test_no_budget_is_ever_overdrawn(scenario, learner, budget, each, period, settings):
    options = {"budget" if scenario == "bidding" else "supply": budget}
    if scenario in PLENTY:
        options |= {
            "auctions_per_round": each,
            "period": period and period * each * (5 if scenario == "auctions" else 10),
        }
    else:
        options["modified"] = each > 2
    experiment = Experiment(scenario, options, rounds=40, **settings)
    trial = Trial(experiment.market(), Run(experiment, learner, 0))
    record, agent = trial.play(), trial._course._session.agent
    trial._env.run(trial._env.now + 10)  # The last feedback arrives.
    assert max(record.consumed) <= budget * -(-40 // agent.problem.horizon)
    assert list(agent.spent.values()) == pytest.approx(record.consumed)
    assert min(agent.remaining.values()) >= -1e-12
