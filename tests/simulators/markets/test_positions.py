"""Position auctions, on cases worked out on paper and against brute force, and rivals against known equilibria."""

import itertools

import numpy as np
import pytest

import semibwk
import semibwk_sim
from semibwk_sim.markets import expectations
from semibwk_sim.markets.rules import NO_BID, Mechanism

RULES = ["second-price", "first-price", "vcg"]
VIEWS = (1.0, 0.6, 0.25)
UNIFORM = {"web": {"products": "ad", "bids": {"distribution": "uniform", "high": 1}}}


@pytest.mark.parametrize(
    ("rule", "reserve", "prices"),
    [
        ("second-price", 0, [4, 2]),
        ("vcg", 0, [3, 2]),  # Edelman, Ostrovsky and Schwarz (2007): 600 for 200 clicks, and 200 for 100.
        ("first-price", 0, [10, 4]),
        ("second-price", 3, [4, 3]),
        ("vcg", 3, [3.5, 3]),
        ("vcg", 5, [5]),
        ("second-price", 11, []),
    ],
)
def test_two_slots_and_bids_of_10_4_and_2(rule, reserve, prices):
    mechanism = Mechanism(rule, (1.0, 0.5))
    assert mechanism.awards([4, NO_BID, 10, 2], reserve, depth=2) == list(zip([2, 0], prices, strict=False))
    assert mechanism.awards([4, NO_BID, 10, 2], reserve, depth=1) == list(zip([2], prices, strict=False))


def test_vcg_charges_the_harm_done_to_the_others():
    def welfare(bids):
        return sum(views * bid for views, bid in zip(VIEWS, sorted(bids, reverse=True), strict=False))

    rng = np.random.default_rng(0)
    for count in [1, 2, 3, 4, 6] * 10:
        bids = rng.random(count).tolist()
        for views, (bidder, price) in zip(VIEWS, Mechanism("vcg", VIEWS).awards(bids, 0, 3), strict=False):
            without = welfare(bids[:bidder] + bids[bidder + 1 :])
            assert views * price == pytest.approx(without - (welfare(bids) - views * bids[bidder]))


@pytest.mark.parametrize("rule", RULES)
def test_the_means_match_every_possible_auction(rule):
    mechanism, table, grid = Mechanism(rule, VIEWS), np.array([1.0, 2, 2, 5]), np.array([0, 1, 1.5, 2, 5, 6])

    def seen(bids, reserve):
        return zip(VIEWS, mechanism.awards(bids, reserve, 3), strict=False)

    for bidders in (1, 2, 4):
        auctions = list(itertools.product(table, repeat=bidders))
        sums = [[(views * price, views) for bids in auctions for views, (_, price) in seen(bids, r)] for r in grid]
        exact = expectations.seller_means(expectations.order_statistics(table, bidders, 4), grid, mechanism)
        assert np.transpose(exact) == pytest.approx(np.array([np.sum([(0, 0), *s], 0) for s in sums]) / len(auctions))

    auctions = list(itertools.product(table, repeat=3))
    sums = [
        [(views, views * price) for others in auctions for views, (who, price) in seen([bid, *others], 0) if who == 0]
        for bid in grid
    ]
    exact = expectations.buyer_means(table, grid, mechanism)
    assert np.transpose(exact) == pytest.approx(np.array([np.sum([(0, 0), *s], 0) for s in sums]) / len(auctions))


@pytest.mark.parametrize(("slots", "inferred"), [(1, True), (3, False)])
def test_lower_bids_are_inferred_only_with_one_slot(slots, inferred):
    heard = []

    class Listener(semibwk.plugin("learner", "paced-ucb").factory):
        def update(self, feedback):
            heard.append(len(feedback.atoms) > feedback.played)
            super().update(feedback)

    semibwk_sim.run("bidding", Listener, slots=slots, budget=1e3, rounds=30, runs=1, jobs=1)
    assert heard and any(heard) == inferred


@pytest.mark.parametrize(
    ("budgets", "expected"),
    [
        # Both bid a times their value, and each pays a/6. So a = 1/2.
        ([1 / 12, 1 / 12], [[1 / 2, 1 / 12, 1 / 3], [1 / 2, 1 / 12, 1 / 3]]),
        # The rich one bids its value. The other bids a times its own, wins a/2, and pays a²/6. So a = 1/2.
        ([10, 1 / 24], [[3 / 4, 1 / 6, 11 / 24], [1 / 4, 1 / 24, 1 / 6]]),
    ],
)
def test_two_rivals_with_uniform_values_reach_the_pacing_equilibrium(budgets, expected):
    auctions = 15_000
    market = {"channels": UNIFORM, "reserves": [0.0], "supply": auctions, "auctions_per_round": 150, "rivals": 2}
    results = semibwk_sim.run(
        "auctions", "omm", rounds=100, runs=1, jobs=1, rival_budget=np.multiply(budgets, auctions), **market
    )
    rivals = results.parties.set_index("party").loc[["rival 1", "rival 2"], ["wins", "spend", "value"]]
    assert rivals.to_numpy() / auctions == pytest.approx(np.array(expected), rel=0.07)


def test_rivals_react_to_a_reserve():
    """At first prices a lone rival should bid just the reserve, so a higher one earns more for each unit."""
    market = {"channels": UNIFORM, "supply": 1e6, "auctions_per_round": 30, "rule": "first-price", "rival_budget": 1e6}
    sweep = {"reserves": [[0.02], [0.4]]}
    table = semibwk_sim.run("auctions", "omm", rivals=1, rounds=100, runs=1, jobs=1, sweep=sweep, **market).table
    low, high = table.total_revenue / table.total_sold
    assert low < 0.2 and high > 0.4


@pytest.mark.parametrize("scenario", ["auctions", "bidding"])
@pytest.mark.parametrize("options", [{"rule": "vcg", "slots": 2}, {"rule": "first-price", "on_empty": "stop"}])
def test_the_books_of_all_parties_agree(scenario, options):
    market = {"rivals": 3, "rival_budget": [0.5, 2, 1e3], "rival_learner": "omm", "period": 200, **options}
    results = semibwk_sim.run(scenario, "omm", rounds=80, runs=1, jobs=1, **market)
    document, periods = results.as_json(), 2 if scenario == "auctions" else 4
    (result,) = document["results"]
    seller, *bidders = result["parties"].values()
    assert document["lp_bound"] is None and result["share_of_bound"] is None
    assert 0.5 < result["parties"]["rival 1"]["spend"] <= 0.5 * periods + 1e-9
    assert seller["profit"] == pytest.approx(sum(one["spend"] for one in bidders))
    assert result["totals"]["welfare"] == pytest.approx(seller["profit"] + sum(one["profit"] for one in bidders))
    if scenario == "auctions":
        assert (seller["profit"], seller["wins"]) == pytest.approx((result["reward"], result["totals"]["sold"]))
    else:
        assert bidders[0]["spend"] == pytest.approx(result["consumed"]["money"])
    assert "no LP bound" in " ".join(str(results).split()) and "welfare" in results._repr_html_()
