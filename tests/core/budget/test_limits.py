"""Limits on the cost of a reward and least uses: the LP against brute force, and runs against known optima."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

import semibwk
from semibwk import Agent, Problem, SemiBwKError, SemiBwKWarning
from semibwk._budget.limits import LimitBooks, Returns
from semibwk.adtech import Bidder, Campaign, Publisher, Seller
from testbed.campaign_market import Campaign as HourlyMarket
from testbed.request_market import DAY, Clock, Exchange

EDGES = {"a": (1, 2), "b": (2, 3), "c": (1, 3), "d": (3, 4), "e": (2, 4)}
POLYTOPES = {
    "uniform": {"atoms": list("abcde"), "k": 2},
    "partition": {"groups": {"g": list("abc"), "h": list("de")}},
    "graphic": {"edges": EDGES},
    "spanning-tree": {"edges": EDGES},
    "bipartite-matching": {"edges": {name: tuple(name) for name in ("wx", "wy", "vx", "vy", "vz")}},
}
SMALL = {"keywords": 12, "requests": 12_000, "days": 3, "rate": 0.1}


def brute_force(polytope, rewards, rows, bounds):
    sets = np.array([s for s in itertools.product((0, 1), repeat=5) if polytope.is_feasible(np.flatnonzero(s))])
    result = linprog(-(sets @ rewards), A_ub=rows @ sets.T, b_ub=bounds, A_eq=np.ones((1, len(sets))), b_eq=[1])
    return -result.fun if result.status == 0 else None


class Knowing:
    """A learner that is told the true means, so that its plan is the LP's."""

    accepts_limits = True

    def __init__(self, rewards, consumption):
        self.means = rewards, consumption

    def start(self, setting):
        self.solve = setting.solve

    def plan(self, situation):
        self.x, self.allowances = self.solve(*self.means, situation.pace).x, situation.limits.allowances
        return self.x

    def update(self, feedback):
        pass


def supports(family, solver):
    polytope = semibwk.polytope(family, **POLYTOPES[family])
    return getattr(semibwk.plugin("solver", solver).factory, "supports", bool)(polytope)


PAIRS = itertools.product(POLYTOPES, ["glop", "scipy", "price-search", "group-simplex"])


@pytest.mark.parametrize(("family", "solver"), [pair for pair in PAIRS if supports(*pair)])
def test_the_plan_is_the_best_within_both_limits(family, solver):
    polytope, rng, compared = semibwk.polytope(family, **POLYTOPES[family]), np.random.default_rng(0), 0
    for _ in range(25):
        rewards, costs = rng.random(5), rng.random((2, 5))
        limit, least = rng.uniform(0.7, 1.5), rng.uniform(0, 80)
        options = {"max_cost_per_reward": {"money": limit}, "min_use": {"stock": least}}
        problem = Problem(polytope, {"money": 140, "stock": 170}, 100, 1, {"money": 1, "stock": 1}, **options)
        learner = Knowing(rewards, costs)
        Agent(problem, learner, solver=solver, guard=False, seed=0).decide()
        rows = np.vstack([costs, costs[0] - limit * rewards, -costs[1]])
        assert learner.allowances == pytest.approx([0, -least / 100], rel=0.03)
        bounds = np.array([1.4, 1.7, *learner.allowances])
        if brute_force(polytope, rewards, rows, bounds - 0.02) is not None:  # Nothing had to be eased.
            assert (rows @ learner.x <= bounds + 1e-6).all()
            assert rewards @ learner.x == pytest.approx(brute_force(polytope, rewards, rows, bounds), abs=1e-5)
            compared += 1
    assert compared >= 8


@pytest.mark.parametrize(("sales_to_come", "balance"), [(0, -20), (1, 0), (100, 20)])
def test_sales_on_their_way_pay_for_their_own_wins_and_no_more(sales_to_come, balance):
    """At 20 a sale, 3 sales have earned 60. Old wins cost 40, and so did those whose sales may still come."""
    costs, young_costs = np.array([80.0]), np.array([40.0])
    returns = Returns(costs, costs, 3.0, young_costs, gain_to_come=sales_to_come, unripe_share=0.5)
    assert LimitBooks(["money"], {"money": 20.0}, {}, {})._balances(returns) == [balance]


def test_the_simplex_method_takes_signed_rows_by_itself():
    rng = np.random.default_rng(0)
    polytope = semibwk.polytope("partition", groups={f"g{g}": [f"{g} {at}" for at in range(8)] for g in range(40)})
    fast, (matrix, ones) = semibwk.solver("group-simplex", polytope), polytope.rows()
    for _ in range(30):
        rewards, costs = rng.uniform(-0.2, 1, 320), rng.random((2, 320))
        rows, bounds = np.vstack([costs[0], costs[0] - 0.4 * rewards, -costs[1]]), [12, rng.uniform(-1, 1), -25]
        best = linprog(-rewards, A_ub=np.vstack([rows, matrix.toarray()]), b_ub=[*bounds, *ones], bounds=(0, 1))
        solution = fast.solve(rewards, rows, bounds)
        assert rewards @ solution.x == pytest.approx(-best.fun)
        assert solution.prices == pytest.approx(-best.ineqlin.marginals[:3], abs=1e-6)
    assert fast.fallbacks == 0


def two_ads(horizon=3000, **limits):
    """On average "cheap" earns 0.3 for 0.1, and "dear" 0.9 for 0.9."""
    polytope = semibwk.polytope("uniform", atoms=["cheap", "dear"], k=1)
    return Problem(polytope, {"money": math.inf}, horizon, 1.0, {"money": 1.0}, **limits)


def play(agent, rng, rounds=None):
    earned = 0.0
    for _ in range(rounds or agent.rounds_left):
        decision = agent.decide()
        means = {"cheap": (0.3, 0.1), "dear": (0.9, 0.9)}
        rewards = {atom: 1.0 * (rng.random() < means[atom][0]) for atom in decision.atoms}
        agent.observe(decision.id, rewards, {"money": {atom: means[atom][1] for atom in decision.atoms}})
        earned += sum(rewards.values())
    return earned


@pytest.mark.parametrize("learner", ["paced-ucb", "thompson", "dual-pacing"])
def test_a_limit_on_cost_is_kept_at_the_best_mix(learner):
    """Playing "dear" 2 times in 7 costs 0.7 for a reward, which is the limit, and earns 0.47 a round."""
    agent = Agent(two_ads(max_cost_per_reward={"money": 0.697}), learner, seed=0)
    earned = play(agent, np.random.default_rng(0))
    assert agent.spent["money"] / earned < 0.697 * 1.04 and earned > 0.9 * 0.471 * 3000


def test_what_was_overspent_carries_into_the_next_period_and_through_a_file(tmp_path):
    agent, rng = Agent(two_ads(1000, max_cost_per_reward={"money": 0.7}), seed=0), np.random.default_rng(0)
    earned = play(agent, rng)
    agent.charge({"money": 60})
    agent.new_period()
    agent.save(tmp_path / "state")
    twin = Agent.load(tmp_path / "state")
    later = play(agent, np.random.default_rng(1), 300)
    assert play(twin, np.random.default_rng(1), 300) == later
    earned += later + play(agent, rng)
    for _ in range(2):
        agent.new_period()
        earned += play(agent, rng)
    assert agent.spent["money"] / earned == pytest.approx(0.7, rel=0.02)


@pytest.mark.slow
def test_a_limit_that_cannot_be_met_says_so():
    agent = Agent(two_ads(max_cost_per_reward={"money": 0.05}), seed=0)
    with pytest.warns(SemiBwKWarning, match="cannot be met"):
        play(agent, np.random.default_rng(0))
    assert agent.spent["money"] < 30 and agent.unmet_limits

    agent = Agent(two_ads(500, min_use={"money": 2000}), seed=0)
    with pytest.warns(SemiBwKWarning, match="cannot be met"):
        play(agent, np.random.default_rng(0))
    assert agent.spent["money"] > 0.95 * 0.9 * 500, "it uses as much as it can"


def test_parts_that_cannot_keep_limits_are_refused_by_name():
    class Plain(Knowing):
        accepts_limits = False

    class Simple:
        def solve(self, rewards, consumption, rates):
            raise NotImplementedError

    problem = two_ads(min_use={"money": 5})
    with pytest.raises(SemiBwKError, match="learner 'Plain' cannot keep"):
        Agent(problem, Plain(None, None))
    with pytest.raises(SemiBwKError, match="solver 'Simple' cannot keep"):
        Agent(problem, solver=Simple())
    with pytest.raises(SemiBwKError, match="learner 'Plain' cannot keep"):
        Campaign(10, DAY, 1, max_cost_per_reward=3, learner=Plain(None, None))


@pytest.mark.parametrize(
    "build",
    [
        lambda: two_ads(max_cost_per_reward={"money": 0}),
        lambda: two_ads(max_cost_per_reward={"mony": 1}),
        lambda: two_ads(min_use={"money": -1}),
        lambda: Agent(two_ads()).new_period(credit={"money": 1}),
        lambda: Bidder(["a"], [1], 10, 10, max_cost_per_reward=math.nan),
        lambda: Seller({"web": "ad"}, [1], {"ad": 5}, 10, max_price=2, guaranteed={"ad": 6}),
        lambda: Campaign(10, DAY, 1, max_cost_per_reward=-1),
        lambda: Publisher({"ad": 5}, DAY, 1, guaranteed={"ad": 6}),
        lambda: Publisher({"ad": 5}, DAY, 1, guaranteed={"add": 1}),
    ],
)
def test_bad_limits_are_refused(build):
    with pytest.raises(SemiBwKError):
        build()


def test_a_bidder_allows_for_sales_that_are_on_their_way():
    """Clicks come 24 hours late on average. Taken at face value, they would make it spend far less than it may."""
    market = HourlyMarket(300, keywords=10)
    best = market.optimum()
    limit = market.budget / best
    market.budget *= 3
    bidder, due, cost, clicks = market.bidder(max_cost_per_reward=limit), {}, 0.0, 0.0
    for hour in range(6 * 24):
        if hour and hour % 24 == 0:
            bidder.new_period()
        offer = bidder.decide()
        keywords, prices, clicked = market.auctions(offer, hour % 24)
        market.report_wins(bidder, offer.id, keywords, prices, 0 * clicked)
        cost, clicks = cost + prices.sum(), clicks + clicked.sum()
        for keyword in keywords[clicked > 0]:
            due.setdefault(hour + int(market.rng.exponential(24)), []).append((offer.id, market.names[keyword]))
        for id, name in due.pop(hour, []):
            bidder.add_reward(id, name, 1.0)
    assert cost / clicks == pytest.approx(limit, rel=0.06) and clicks > 0.7 * 6 * best


@pytest.mark.parametrize("rule", ["second-price", "first-price"])
def test_the_prices_of_losses_show_what_higher_bids_would_have_done(rule):
    bidder = Bidder(["a", "b"], [1, 2, 3], 1000, 10, rule=rule, auctions_per_round=9, guard=False, seed=0)
    bidder.agent.pause(["a@2", "a@3", "b@2", "b@3"])
    offer = bidder.decide()
    bidder.observe(
        offer.id, [("a", 1.0, 1.0)], losses=[("a", 1.5, 1.0), ("a", 2.5, 0.0), ("a", 9.0, 1.0), ("b", 3.0, 1.0)]
    )
    known = bidder.agent.explain()
    assert [reward.mean for reward in known.rewards.values()] == pytest.approx([1, 2, 2, 0, 0, 1])
    costs = [1, 2.5, 5, 0, 0, 3] if rule == "second-price" else [1, 4, 9, 0, 0, 3]
    assert [cost.mean for cost in known.consumption["money"].values()] == pytest.approx(costs)
    assert bidder.agent.spent == {"money": 1}


@pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning")
@pytest.mark.parametrize(
    ("market", "options", "least"),
    [
        ({"lag": DAY / 2, "days": 5}, {}, 0.8),
        ({}, {"pay_per": "click"}, 0.85),
        ({"value_spread": 1.0, "rate": 0.01}, {"reward_is_value": True, "tells_losses": True}, 0.93),
        ({"value_spread": 1.0, "rate": 0.01}, {"reward_is_value": True, "learner": "dual-pacing"}, 0.7),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_campaign_keeps_its_limit(market, options, least):
    exchange = Exchange(301, **SMALL | {"budget_share": 1 / 4} | market)
    limit = exchange.cost_per_reward_at(1 / 8, options.get("pay_per", "impression"))
    result = exchange.buy(max_cost_per_reward=limit, **options)
    assert result.cost_per_reward < 1.05 * limit and result.share > least
    assert "max_cost_per_reward" in result.trader.explain().underspending


def test_a_campaign_says_that_its_limit_cannot_be_met():
    with pytest.warns(SemiBwKWarning, match="cannot be met"):
        result = Exchange(302, **SMALL | {"days": 2}).buy(max_cost_per_reward=0.05)
    assert "cannot be met" in str(result.trader.explain()) and result.days.sum() < 0.2


@pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning")
@pytest.mark.slow
def test_a_publisher_lowers_its_floors_to_keep_a_guarantee():
    """One buyer values each request at 0 to 2. The best floor is 1 and sells half, and 0.4 sells four in five."""

    def share_sold(guaranteed):
        clock = Clock()
        publisher = Publisher({"ad": 5000}, DAY, 10.0, guaranteed=guaranteed, clock=clock, seed=0)
        for step, value in enumerate(np.random.default_rng(0).uniform(0, 2, 10_000).tolist()):
            clock.now = step * DAY / 5000
            floor = publisher.floor("web")
            if value >= floor.price:
                publisher.sold(floor.id, floor.price)
        return publisher.total_spent["ad"] / 10_000

    assert share_sold(None) < 0.62 and 0.795 < share_sold({"ad": 4000}) < 0.84


@pytest.mark.slow
def test_the_simulator_reports_limits_and_its_bound_keeps_them(sim, tmp_path):
    """A bid of 1 earns 0.25 for 0.5 and a bid of 3 earns 0.5 for 2, so at 3 for a click the best mix earns 0.3333."""
    (tmp_path / "s.toml").write_text("""
scenario = "bidding"
rounds = 2000
runs = 2
learners = ["paced-ucb", "omm"]
[market]
budget = 1e6
max_cost_per_reward = 3
[market.keywords.shoes]
prices = { distribution = "values", values = [1, 3] }
click_rate = 0.5
bids = [1, 3]
""")
    summary = sim("run", tmp_path / "s.toml", "--jobs 1 --json --out", tmp_path / "out").json
    assert summary["lp_bound"] == pytest.approx(2000 / 3)
    (ours,), (blind,) = (result["limits"] for result in summary["results"])
    assert ours["worst"] < 3.1 and summary["results"][0]["share_of_bound"] > 0.9
    assert blind["runs_kept"] == 0 and blind["mean"] > 3.5
    assert "cost_per_reward_money" in (tmp_path / "out" / "results.csv").read_text()
    assert "runs kept" in (tmp_path / "out" / "report.html").read_text()


def test_a_guarantee_on_the_command_line(sim):
    common = "auctions --channels 2 --products 1 --supply 1000 --rounds 500 --runs 1 --jobs 1 --learner paced-ucb"
    free, bound = (sim(common, extra, "--json").json for extra in ("", "--guaranteed 950"))
    assert bound["lp_bound"] < free["lp_bound"] and free["results"][0]["consumed"]["product 1"] < 950
    assert bound["results"][0]["limits"][0]["worst"] >= 950 * 0.99
    assert "use 950 of product 1" in sim(common, "--guaranteed 950").out
    assert "cannot be met" in sim(common, "--reserves 0.9,1 --guaranteed 950").err
    assert "guaranteed cannot be" in sim(common, "--guaranteed 1001", code=2).err
