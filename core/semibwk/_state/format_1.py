"""Brings a state file of format 1 into format 2. Learners migrate their own state."""

import math
from typing import Any

import numpy as np

from semibwk._util.types import Floats, State


def upgrade(old: State) -> State:
    """Format 1 had no traffic, likely costs or lasting budgets, and only a bidder or seller knew of its prices."""
    problem = old["problem"] | {"max_trials": 1.0, "ladders": None, "cost_in_reward": {}, "lasting": {}}
    metadata: State = {}
    if old["helper"] is not None:
        declared, metadata = _trader(old["helper"], old["atoms"], problem["max_consumption"])
        problem |= declared

    counters = old["counters"]
    scales = np.array([max(worst.values(), default=1.0) for worst in problem["max_consumption"].values()])
    periods = {period for *_, period in old["open"]} - {counters["period"]}
    return {
        "parts": _parts(old, scales),
        "atoms": old["atoms"],
        "problem": problem,
        "metadata": metadata,
        "options": {"guard": old["guard"], "expire_after": old["expire_after"]},
        "paused": old["paused"],
        "planner": {"mixed": None} | {name: old[name] for name in ("rng", "tie_seed", "plan", "prices")},
        "calendar": {"traffic": None, **{name: counters[name] for name in ("period", "horizon", "rounds_left")}},
        "ledger": {
            "books": old["books"],
            "budgets": old["scaled_budgets"] * scales,
            "period": counters["period"],
            "earlier": {period: np.full(len(scales), np.inf) for period in periods},  # What they left was not kept.
        },
        "guard": {
            "margin": {name: np.zeros(len(scales)) for name in ("rounds", "ratios", "squares", "heard")},
            "warned": False,
        },
        "rounds": _rounds(old),
    }


def _parts(old: State, scales: Floats) -> State:
    """The paper's learner took epsilon=theory at budgets for which it is now refused, so it gets that as a number."""
    parts: State = old["parts"]
    problem, options = old["problem"], parts["learner"]["options"] or {}
    if parts["learner"]["name"] == "semibwk-rrs" and options.get("epsilon") == "theory" and len(scales):
        n, horizon, alpha = len(old["atoms"]), problem["horizon"], options.get("alpha", 5.0)
        alpha = math.log(n * len(scales) * horizon) if alpha == "theory" else alpha
        budget = float((np.array(list(problem["budgets"].values())) / scales).min())
        options["epsilon"] = math.sqrt(alpha * n / budget) + (alpha * n + math.sqrt(alpha * n * horizon)) / budget
    return parts


def _rounds(old: State) -> State:
    counters = old["counters"]
    rounds = []
    for id, indices, chances, trimmed, period in old["open"]:
        decision = {"id": id, "indices": indices, "chances": chances, "trimmed": trimmed, "period": period}
        rounds.append({"decision": decision, "held": _worst_case(old, indices) if old["guard"] else None})

    def plays(decisions: list[Any]) -> Floats:
        atoms = [atom for _, indices, *_ in decisions for atom in indices]
        return np.bincount(np.array(atoms, dtype=np.int64), minlength=len(old["atoms"])).astype(float)

    earlier = [decision for decision in old["open"] if decision[-1] < counters["period"]]
    return {
        "first_id": counters["first_id"],
        "next_id": counters["next_id"],
        "open": rounds,
        "sizes": [plays(old["open"]), float(len(rounds)), plays(earlier), float(len(earlier))],
        **{name: np.zeros(0, np.int64) for name in ("observed_ids", "observed_counts", "observed_atoms")},
        "forgotten_up_to": counters["next_id"] - 1,
    }


def _worst_case(old: State, indices: list[int]) -> list[Any]:
    names = [old["atoms"][atom] for atom in indices]
    by_resource = list(old["problem"]["max_consumption"].values())
    pairs = [(row, worst[name]) for name in names for row, worst in enumerate(by_resource) if name in worst]
    return [np.array([row for row, _ in pairs], dtype=np.int64), np.array([amount for _, amount in pairs], dtype=float)]


def _trader(helper: State, atoms: list[str], max_consumption: dict[str, dict[str, float]]) -> tuple[State, State]:
    """The problem's ladders and trials, and the agent's metadata, for a saved bidder or seller."""
    names = iter(atoms)
    prices = {group: {next(names): price for price in grid} for group, grid in helper["grids"].items()}
    worst = {atom: amount for by_atom in max_consumption.values() for atom, amount in by_atom.items()}
    top_worst = {group: worst.get(list(ladder)[-1], 0.0) for group, ladder in prices.items()}
    trader: State
    if helper["kind"] == "channel":
        products = list(max_consumption)
        kind, auctions = "reserve", top_worst
        trader = {"class": "Seller", "products": {channel: products[row] for channel, row in helper["extra"].items()}}
    else:
        kind = helper["extra"]["rule"]
        auctions = {group: top_worst[group] / (grid[-1] or 1.0) for group, grid in helper["grids"].items()}
        trader = {"class": "Bidder", "max_value": None}
        if helper["extra"]["multiples"]:  # Only auctions x max_value was kept, and only that product matters.
            trader["max_value"], auctions = auctions, dict.fromkeys(auctions, 1.0)
    max_trials = {atom: auctions[group] for group, ladder in prices.items() for atom in ladder}
    return {"ladders": {"kind": kind, "prices": prices}, "max_trials": max_trials}, {"adtech": trader}
