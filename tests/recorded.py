"""Seeded runs through the public calls alone, so that any release can play them.

`keep_release.py` saves them half way, and `traces.py` records their decisions.
"""

import math
from datetime import timedelta

import exchange
import numpy as np
from families import play, shop

import semibwk
from semibwk.adtech import Bidder, Campaign, Publisher, Seller

DAY = 86_400
GAP = 40.0
"""The seconds between two requests."""
KEYWORDS = list(exchange.CLICK_RATES)
CHANNELS = {"web": "banner", "app": "banner", "shop": "video"}
BIDS = [0.2, 0.4, 0.6, 0.8]
HOURLY = {"horizon": 24, "auctions_per_round": exchange.AUCTIONS, "seed": 1}

IN_ROUNDS = {
    "agent": lambda: semibwk.Agent(shop(12.0, 40), seed=1, traffic=np.arange(1, 41)),
    "agent-rrs": lambda: semibwk.Agent(shop(12.0, 40, lasting={"money": 3}), "semibwk-rrs", seed=1),
    "agent-limits": lambda: semibwk.Agent(
        shop(20.0, 40, max_cost_per_reward={"money": 0.3}, min_use={"money": 2}), "dual-pacing", seed=1
    ),
    "bidder-likely": lambda: Bidder(KEYWORDS, BIDS, 90, guard="likely", **HOURLY | {"horizon": 60}),
    "bidder-cost-limit": lambda: Bidder(KEYWORDS, BIDS, 60, max_cost_per_reward=1.0, guard=False, **HOURLY),
    "seller-guaranteed": lambda: Seller(
        CHANNELS,
        BIDS,
        {"banner": 200, "video": 150},
        max_price=1,
        guaranteed={"banner": 190},
        lasting={"video": 5},
        guard=False,
        **HOURLY,
    ),
}


def agent_of(player):
    return getattr(player, "agent", player)


def play_rounds(player, rounds):
    """Feedback comes two rounds late, and a bidder's rewards after that. Returns the atoms of each decision."""
    agent, played = agent_of(player), []
    for _ in range(rounds):
        if agent.rounds_left == 0:
            agent.new_period()
        if player is agent:
            played += play(agent, 1, late=2)
            continue
        played.append(player.decide().decision.atoms)
        for offer in player.outstanding[:-2]:
            if isinstance(player, Seller):
                player.observe(offer.id, exchange.sales(offer))
                continue
            wins = exchange.wins(offer)
            player.observe(offer.id, [(keyword, price, 0.0) for keyword, price, *_ in wins])
            for keyword in [keyword for keyword, _, reward, _ in wins if reward]:
                player.add_reward(offer.id, keyword, 1.0)
    return [list(atoms) for atoms in played]


BY_THE_CLOCK = {
    "campaign": (Campaign, {"budget": 100.0, "period": "day", "timezone": "UTC", "max_bid": 5.0, "traffic": [1, 1.1]}),
    "cost-limit": (Campaign, {"budget": 300.0, "period": DAY, "max_bid": 5.0, "max_cost_per_reward": 0.4}),
    "per-click": (
        Campaign,
        {
            "budget": math.inf,
            "period": DAY,
            "max_bid": 5.0,
            "total_budget": 150.0,
            "ends": timedelta(days=5),
            "pay_per": "click",
            "learner": "thompson",
        },
    ),
    "values": (
        Campaign,
        {"budget": 150.0, "period": DAY, "max_bid": 5.0, "reward_is_value": True, "max_cost_per_reward": 0.25},
    ),
    "profit": (
        Campaign,
        {"budget": 900.0, "period": DAY, "max_bid": 5.0, "rule": "first-price", "objective": "profit", "timeout": 90},
    ),
    "guaranteed": (
        Publisher,
        {"stock": {"banner": 1200, "video": 200}, "period": DAY, "max_price": 50.0, "guaranteed": {"banner": 1100}},
    ),
}
IN_A_STORE = {"cost-limit": {"account": "shop", "account_budget": 500.0}, "guaranteed": {}}
IN_A_STORE["per-click"] = IN_A_STORE["cost-limit"]
"""The cases that share one store, with their further settings."""


def build(name, clock, /, **more):
    kind, settings = BY_THE_CLOCK[name]
    return kind(**settings | {"clock": clock, "seed": 1} | more)


def ask(name, worker, keyword):
    if name == "guaranteed":
        return worker.floor(keyword, CHANNELS[keyword])
    return worker.bid(keyword, 1.0 if name == "values" else None)


def serve(name, workers, clock, first, count):
    """Answer the requests with these numbers, the workers in turn. Returns each one's keyword and answer."""
    rng, answers = np.random.default_rng(first), []
    for step in range(first, first + count):
        clock.now = step * GAP
        worker, other = workers[step % len(workers)], workers[(step + 1) % len(workers)]
        number, price, luck = rng.integers(3), rng.lognormal(-1, 0.6), rng.random()
        keyword = list(CHANNELS if name == "guaranteed" else KEYWORDS)[number]
        answer = worker.bid(keyword, luck + 0.5) if name == "values" else ask(name, worker, keyword)
        answers.append((keyword, answer))
        if name == "guaranteed":
            if answer.price <= price:
                other.sold(answer.id, price)
        elif answer.price >= price:
            other.won(answer.id, answer.price if name == "profit" else price)
            if name != "values" and luck < exchange.CLICK_RATES[keyword]:
                other.clicked(answer.id)
                other.reward(answer.id, 2.0, event="sale")
        elif answer.price and name == "values":
            other.lost(answer.id, price)
    return answers


def median_prices(answers):
    by_keyword = {}
    for keyword, answer in answers:
        by_keyword.setdefault(keyword, []).append(answer.price)
    return {keyword: float(np.median(prices)) for keyword, prices in by_keyword.items()}
