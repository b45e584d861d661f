"""Agents, campaigns and publishers that a release saved open whole."""

import gzip
import json
import pickle

import numpy as np
import pytest
import recorded
from exchange import OUTCOMES, trade
from places import RELEASES

from semibwk.adtech import Bidder, Publisher, Seller
from testbed.request_market import Clock

RELEASE, LATEST = RELEASES
EXPECTED = json.loads((RELEASE / "states" / "expected.json").read_text())
EXPECTED_OF_LATEST = json.loads((LATEST / "states" / "expected.json").read_text())


def load(name):
    return (Seller if name == "seller" else Bidder).load(RELEASE / "states" / f"{name}.state")


def even_spend(agent):
    """What it means each period to use of each budget."""
    return agent._driver.budget.per_period.tolist()


@pytest.mark.parametrize("name", EXPECTED)
def test_saved_traders_keep_their_books_and_offers(name):
    trader, expected = load(name), EXPECTED[name]
    for account in ("remaining", "reserved", "spent"):
        assert getattr(trader.agent, account) == expected[account]
    assert {str(offer.id): offer for offer in trader.outstanding} == expected["outstanding"]
    assert even_spend(trader.agent) == pytest.approx(list(trader.agent.problem.budgets.values()))


@pytest.mark.parametrize("name", EXPECTED)
def test_saved_traders_keep_what_they_had_learned(name):
    trader, expected = load(name), EXPECTED[name]
    known = trader.agent.explain()
    assert known.observations == pytest.approx(expected["observations"])
    assert {atom: reward.mean for atom, reward in known.rewards.items()} == pytest.approx(expected["rewards"])
    for resource, uses in known.consumption.items():
        assert {atom: use.mean for atom, use in uses.items()} == pytest.approx(expected["consumption"][resource])

    offers = trade(trader, OUTCOMES[name], 50, late=3)
    prices = {key: np.mean([offer.get(key, 0) for offer in offers]) for key in expected["next_mean_prices"]}
    assert prices == pytest.approx(expected["next_mean_prices"], abs=0.2)  # One step of the grid.
    if name not in ("seller", "bidder-multiples"):
        assert offers[0]["shoes"] > offers[0].get("hats", 0), "the first bids ignore the click rates"


def saved(name):
    return gzip.decompress((LATEST / "states" / f"{name}.state.gz").read_bytes())


@pytest.mark.filterwarnings("ignore::semibwk.SemiBwKWarning")
@pytest.mark.parametrize("name", recorded.IN_ROUNDS)
def test_agents_go_on_as_they_would_have(name):
    player, expected = type(recorded.IN_ROUNDS[name]()).load(saved(name)), EXPECTED_OF_LATEST[name]
    agent = recorded.agent_of(player)
    assert [agent.remaining, agent.reserved, agent.spent] == expected["books"]
    lasting, budgets = agent.problem.lasting, agent.problem.budgets
    assert even_spend(agent) == pytest.approx([budget / lasting.get(key, 1) for key, budget in budgets.items()])
    assert [[decision.id, list(decision.atoms)] for decision in agent.outstanding] == expected["outstanding"]
    assert {atom: reward.mean for atom, reward in agent.explain().rewards.items()} == pytest.approx(expected["rewards"])
    # The likely guard's margin is not learned as that release learned it, which shows after a few more rounds.
    rounds = 5 if name == "bidder-likely" else 10
    assert recorded.play_rounds(player, rounds) == expected["next"][:rounds]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", recorded.BY_THE_CLOCK)
def test_campaigns_and_publishers_keep_their_books_and_what_they_had_learned(name):
    clock, expected = Clock(2999 * recorded.GAP), EXPECTED_OF_LATEST[name]
    kind, _ = recorded.BY_THE_CLOCK[name]
    worker = kind.load(saved(name), clock=clock)
    assert [worker.spent, worker.remaining, worker.reserved, worker.total_spent] == [
        pytest.approx(amount) for amount in expected["books"]
    ]
    assert sorted(list(row) for row in worker.explain().keywords.values()) == expected["rows"]

    twin = kind.load(worker.to_bytes(), clock=clock)
    report = twin.sold if kind is Publisher else twin.won
    report(expected["booked"], 0.01)
    assert twin.explain().keywords == worker.explain().keywords, "a repeat is still known"
    report(expected["in_flight"], 0.01)
    assert sum(row.wins for row in twin.explain().keywords.values()) == sum(row[1] for row in expected["rows"]) + 1
    assert (twin.floor("never", "video") if kind is Publisher else twin.bid("never", 1.0)).reason == "paused"

    prices = recorded.median_prices(recorded.serve(name, [worker], clock, 3000, 400))
    assert prices == pytest.approx(expected["next_prices"], rel=0.3)  # A step of the ladder is 19%.


def test_what_a_user_pickled_still_opens():
    kept = pickle.loads(gzip.decompress((LATEST / "objects.pickle.gz").read_bytes()))
    agent, problem, decision, explanation, bidder, offer, campaign, overview = kept
    assert [one.atoms for one in agent.outstanding] == [decision.atoms] and problem.budgets == {"money": 12}
    assert explanation == agent.explain() and bidder.outstanding == (offer,)
    assert campaign.total_spent == overview.keywords["shoes"].cost == 0.03125
