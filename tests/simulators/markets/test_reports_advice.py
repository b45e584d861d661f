"""The bids suggested from a report, checked against accounts whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import semibwk_sim
from semibwk import FeedbackError
from semibwk.adtech import Bidder, Campaign
from semibwk_sim.logs import LogFormat, read_report
from semibwk_sim.markets.account.from_report import account_market
from testbed.accounts import SecondPrice, Truth, suggest, try_advice
from testbed.request_market import DAY, Clock, Exchange

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def report():
    rng = np.random.default_rng(0)
    return Truth.draw(rng, keywords=8).report(rng)


@pytest.fixture
def path(report, tmp_path):
    report.to_csv(tmp_path / "account.csv", index=False)
    return tmp_path / "account.csv"


@pytest.mark.parametrize(("world", "response"), [(Truth, 1.0), (Truth, 0.5), (Truth, 1.5), (SecondPrice, 1.0)])
def test_suggested_bids_earn_more_at_the_same_spend(tmp_path, world, response):
    rngs = np.random.default_rng(1).spawn(4)
    assert min(try_advice(world.draw(rng, response=response), rng, tmp_path)[0] for rng in rngs) > 0.01


def test_a_second_solver_finds_no_better_bids(report, tmp_path):
    bids = suggest(report, tmp_path).suggested_bids
    rewards, costs = (bids.clicks * bids.reward_per_click).to_numpy(), bids.cost.to_numpy() / bids.cost.sum()
    within_budget = {"type": "ineq", "fun": lambda factors: 1 - costs @ factors**2}
    best = minimize(
        lambda factors: -rewards @ factors / rewards.sum(),
        np.ones(8),
        bounds=[(0.5, 1.5)] * 8,
        constraints=within_budget,
    )
    assert 1 + bids.change.to_numpy() == pytest.approx(best.x, abs=0.02)
    assert bids.expected_cost.sum() <= bids.cost.sum()


def test_at_the_reports_bids_the_market_has_its_clicks_and_cost(report, path):
    market = account_market(read_report(str(path), LogFormat()), None, None, None, None, None)
    table = report.set_index("Keyword").loc[market.keywords]
    present = np.isclose(market.bids, table[["Max. CPC"]].to_numpy(), rtol=1e-3)
    clicks = market.rounds * market.mean_clicks[present]
    assert clicks == pytest.approx(table.Clicks.to_numpy())
    assert clicks * market.click_costs[present] == pytest.approx(table.Cost.to_numpy())


@pytest.mark.parametrize("share", [0.01, 0.5, 100])
def test_no_budget_takes_a_bid_far_from_the_data(report, tmp_path, share):
    bids = suggest(report, tmp_path, budget=share * report.Cost.sum()).suggested_bids
    assert bids.change.between(-0.76, 0.501).all()
    if share == 0.5:
        assert bids.expected_cost.sum() == pytest.approx(share * report.Cost.sum(), rel=0.02)


def test_one_lucky_click_counts_for_little(report, tmp_path):
    report.loc[len(report)] = ["2026-03-01", "fluke", 1.0, 1, 1, 0.7, 1]
    bids = suggest(report, tmp_path).suggested_bids.set_index("keyword")
    assert bids.reward_per_click["fluke"] < 3 * report.Conversions.sum() / report.Clicks.sum()


@pytest.mark.parametrize("response", [0.5, 1.8])
def test_the_response_is_estimated_where_bids_changed(tmp_path, response):
    rng = np.random.default_rng(2)
    truth = Truth.draw(rng, keywords=20, clicks=50_000)
    truth.responses[:] = response
    advice = suggest(truth.report(rng, days=28, bid_changes=0.2), tmp_path).as_json()["advice"]
    assert advice["response_source"] == "estimated" and advice["response"] == pytest.approx(response, abs=0.15)
    assert suggest(truth.report(rng, days=28), tmp_path).as_json()["advice"]["response_source"] == "assumed"


def test_the_command_states_its_assumption_and_writes_the_bids(sim, report, path, tmp_path):
    report.loc[0, "Keyword"] = "=[bold]<b>mug"
    report.to_csv(path, index=False)
    flags = "--response 0.7 --learner paced-ucb --runs 1 --jobs 1 --rounds 100 --out"
    out = " ".join(sim("bidding --report", path, flags, tmp_path / "out").out.split())
    assert "The response to bids is 0.7" in out and "wrong by half" in out and "=[bold]<b>mug" in out
    written = pd.read_csv(tmp_path / "out" / "suggested_bids.csv")
    assert len(written) == 8 and "'=[bold]<b>mug" in set(written.keyword)
    assert "&lt;b&gt;mug" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_report_warm_starts_a_bidder(tmp_path):
    (tmp_path / "report.csv").write_text("Keyword,Clicks,Cost,Conversions\ngood,2000,1600,400\nbad,2000,1600,4\n")
    past = semibwk_sim.read_report(tmp_path / "report.csv")
    bidder = Bidder(past.keyword, [0.4, 0.8], budget=200, horizon=100, auctions_per_round=30, seed=0, guard=False)
    bidder.warm_start(past, rounds=100)
    offers = [bidder.decide() for _ in range(20)]
    assert sum(offer.get("good", 0) for offer in offers) > 3 * sum(offer.get("bad", 0) for offer in offers)


@pytest.mark.parametrize("pay_per", ["impression", "click"])
def test_a_report_warm_starts_a_campaign(tmp_path, pay_per):
    """On the first morning, no reward has come yet. Only the report tells the keywords apart."""
    (tmp_path / "report.csv").write_text("Keyword,Impr.,Clicks,Cost,Conv.\nk0,9000,900,90,3\nk1,9000,900,90,200\n")
    exchange = Exchange(3, keywords=2, requests=1500, days=1, rate=0.1, conversion=1e-9)

    def build(*arguments, **options):
        campaign = Campaign(*arguments, **options)
        campaign.warm_start(semibwk_sim.read_report(tmp_path / "report.csv"))
        assert campaign.spent == 0
        return Campaign.load(campaign.to_bytes(), clock=options["clock"])

    exchange.prices[1], exchange.rates[1] = exchange.prices[0], exchange.rates[0]
    exchange.build = build
    keywords = exchange.buy(pay_per=pay_per, max_bid=5.0).trader.explain().keywords
    assert keywords["k1"].wins > 5 * keywords["k0"].wins


def test_workers_count_the_same_past_once(tmp_path):
    clock, past = Clock(), [{"keyword": "mug", "impressions": 1000, "reward": 10}]
    first, second = (Campaign(100, DAY, 1.0, store=tmp_path / "store.sqlite", clock=clock) for _ in range(2))
    with first, second:
        first.warm_start(past)
        second.warm_start(past)
        first.bid("mug")
        clock.run_to(1000)
        first.bid("mug")
        copy = Campaign.load(second.to_bytes(), clock=clock)
    clock.run_to(2000)
    copy.bid("mug")
    assert [values.sum() for values in copy._worker._engine.controller._feedback.evidence()] == [1000, 10]


@pytest.mark.parametrize("past", [None, {"keyword": ["a"], "reward": [1]}, [{"keyword": "a", "wins": -1, "reward": 1}]])
def test_a_campaign_refuses_results_that_it_cannot_read(past):
    with pytest.raises(FeedbackError, match="impressions"):
        Campaign(100, DAY, 1.0).warm_start(past)


def test_bids_are_whole_cents_and_an_average_is_called_so(tmp_path):
    rng = np.random.default_rng(4)
    results = suggest(Truth.draw(rng, keywords=8).report(rng, days=3, bid_changes=0.2), tmp_path)
    bids = results.suggested_bids.suggested_bid
    assert bids.equals(bids.round(2)) and "average bid" in str(results) and "bid now" not in str(results)
