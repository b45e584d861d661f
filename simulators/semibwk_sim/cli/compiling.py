"""The `compile` command. It plays a little of each kind of use, so that all compiled loops are in the cache."""

import importlib.util
import itertools
import warnings

import numpy as np

import semibwk
from semibwk.adtech import Bidder, Campaign, Publisher, Seller

_ROUNDS = 12


def compile_ahead() -> None:
    if importlib.util.find_spec("numba") is None:
        print("Nothing is compiled without the extra fast.")
        return
    with warnings.catch_warnings(action="ignore", category=semibwk.SemiBwKWarning):
        _play_agents()
        _play_traders()
        _serve_requests()
    print("Compiled. Later processes load the code from the cache, also where they cannot write to it.")


def _play_agents() -> None:
    polytopes = [
        semibwk.polytope("uniform", atoms=["a", "b", "c"], k=2),
        semibwk.polytope("laminar", groups={"all": ["a", "b", "c"], "some": ["a", "b"]}, limits={"all": 2}),
        semibwk.polytope("bipartite-matching", edges={"a": (1, 2), "b": (1, 3), "c": (4, 3)}),
    ]
    for polytope, learner in itertools.product(polytopes, ("paced-ucb", "semibwk-rrs", "thompson", "dual-pacing")):
        problem = semibwk.Problem(polytope, {"money": 9, "stock": 9}, _ROUNDS, 1, {"money": 1, "stock": 1})
        agent = semibwk.Agent(problem, learner, seed=0)
        for _ in range(_ROUNDS):
            decision = agent.decide()
            outcome = np.full((3, len(decision.indices)), 0.5)
            agent.observe_array(decision.id, outcome[0], outcome[1:])


def _play_traders() -> None:
    prices = [0.25, 0.5, 1.0]
    for guard, limit in itertools.product((True, "likely", False), (None, 1.0)):
        bidder = Bidder(["a", "b"], prices, 5, _ROUNDS, max_cost_per_reward=limit, guard=guard, seed=0)
        seller = Seller({"a": "ad"}, prices, {"ad": 5}, _ROUNDS, max_price=1, guard=guard, seed=0)
        for _ in range(_ROUNDS):
            bidder.decide(), seller.decide()
            for offer in bidder.outstanding[:-1]:
                bidder.observe(offer.id, [(keyword, bid, 1.0) for keyword, bid in offer.items()], losses=[])
            for offer in seller.outstanding[:-1]:
                seller.observe(offer.id, {channel: (1, reserve) for channel, reserve in offer.items()})
        bidder.new_period()
        Bidder.load(bidder.to_bytes()).decide()


def _serve_requests() -> None:
    clock = itertools.count().__next__
    with Campaign(50, 2000, 1.0, clock=clock, seed=0) as campaign:
        for _ in range(300):
            if (bid := campaign.bid("a")).price:
                campaign.won(bid.id, bid.price)
                campaign.reward(bid.id)
    with Publisher({"ad": 50}, 2000, 1.0, clock=clock, seed=0) as publisher:
        for _ in range(300):
            if (floor := publisher.floor("a")).price <= 1:
                publisher.sold(floor.id, 1.0)
