"""`copy`, `deepcopy` and `pickle` give a twin: it decides as the original does, and has books of its own."""

import copy
import pickle

import joblib
import pytest
from exchange import sales, trade, wins

import semibwk
from semibwk import Agent, StateError
from semibwk.adtech import Bidder, Campaign, Publisher, Seller
from testbed.request_market import Clock

KEYWORDS = ["shoes", "hats", "socks"]


@pytest.fixture(params=["copy", "deepcopy", "pickle", "joblib"])
def twin_of(request, tmp_path):
    def through_joblib(original):
        joblib.dump(original, tmp_path / "dump")
        return joblib.load(tmp_path / "dump")

    ways = {"pickle": lambda original: pickle.loads(pickle.dumps(original)), "joblib": through_joblib}
    return ways.get(request.param) or getattr(copy, request.param)


class Greedy(semibwk.EstimatingLearner):
    def plan(self, situation):
        outlook = self.estimator.outlook(situation)
        return self.estimator.solve(outlook.rewards + outlook.bonuses, situation)


def at_most_two(atoms):
    return len(atoms) <= 2


def play(agent, rounds):
    played = []
    for _ in range(rounds):
        decision = agent.decide()
        paid = dict.fromkeys(decision.atoms, 0.5)
        agent.observe(decision.id, {atom: float(atom == "a") for atom in paid}, {"money": paid})
        played.append((decision.id, decision.atoms))
    return played


@pytest.mark.parametrize("own_parts", [False, True])
def test_an_agent(twin_of, own_parts):
    family, limit = ("matroid", {"is_independent": at_most_two}) if own_parts else ("uniform", {"k": 2})
    problem = semibwk.Problem(semibwk.polytope(family, atoms=list("abc"), **limit), {"money": 30}, 60, 1, {"money": 1})
    agent = Agent(twin_of(problem), Greedy() if own_parts else "paced-ucb", seed=0)
    play(agent, 10)
    twin, before = twin_of(twin_of(agent)), agent.to_bytes()
    played = play(twin, 10)
    assert agent.to_bytes() == before
    assert play(agent, 10) == played and agent.remaining == twin.remaining


@pytest.mark.parametrize("sells", [False, True])
def test_a_bidder_or_seller(twin_of, sells):
    options = {"auctions_per_round": 5, "seed": 0}
    channels = dict.fromkeys(["web", "app", "shop"], "ad")
    trader = Seller(channels, [0.3, 0.6], {"ad": 300}, 50, max_price=1, **options)
    trader, outcome = (trader, sales) if sells else (Bidder(KEYWORDS, [0.3, 0.6], 100, 50, **options), wins)
    trade(trader, outcome, 10, late=2)
    twin, before = twin_of(trader), trader.to_bytes()
    offers = trade(twin, outcome, 10)
    assert trader.to_bytes() == before
    assert trade(trader, outcome, 10) == offers and trader.agent.metadata.keys() == twin.agent.metadata.keys()


@pytest.mark.parametrize("learner", ["paced-ucb", Greedy])
def test_a_campaign(twin_of, learner):
    campaign = Campaign(100, 1000, 1.0, clock=Clock(), seed=0, learner=learner)
    bid = campaign.bid("mug")
    twin = twin_of(campaign)
    twin.won(bid.id, bid.price)
    assert (campaign.spent, twin.spent) == (0, bid.price) and bid.price > 0
    its_bid, own_bid = twin.bid("mug"), campaign.bid("mug")
    assert its_bid[1:] == own_bid[1:] and its_bid.id != own_bid.id


def test_a_deep_copy_reads_the_same_clock():
    clock = Clock()
    twin = copy.deepcopy(Publisher({"ad": 50}, 1000, 1.0, clock=clock, seed=0))
    twin.sold(twin.floor("web").id, 1.0)
    clock.run_to(1500)
    assert (twin.spent, twin.total_spent) == ({"ad": 0}, {"ad": 1})


def test_a_campaign_in_a_store_has_no_twin(twin_of, tmp_path):
    with (
        Campaign(100, 1000, 1.0, store=tmp_path / "store.sqlite") as campaign,
        pytest.raises(StateError, match="store"),
    ):
        twin_of(campaign)
