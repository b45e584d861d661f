"""Brings a state file of format 2 into format 3, which has a key for each value, and keeps policy and budget apart."""

from typing import Any

import numpy as np

from semibwk._state.saving import check_keys
from semibwk._util.types import Floats, State

ESTIMATOR_FORMAT = "estimator_format"
"""A learner may keep an estimator's state anywhere in its own, so that state carries its format in this key."""
_KEYS = (
    "parts",
    "atoms",
    "problem",
    "metadata",
    "options",
    "paused",
    "planner",
    "calendar",
    "ledger",
    "guard",
    "rounds",
)
BUCKETS = 46
"""Of delays."""


def upgrade(old: State) -> State:
    old = {"limits": None} | old
    check_keys(old, (*_KEYS, "limits"))
    state = {"policy": policy(old), **old["options"], "driver": _driver(old), "metadata": old["metadata"]}
    return {"saved_by": "Agent", "state": state}


def named(values: Any, *keys: str) -> State:
    return dict(zip(keys, values, strict=True))


def policy(old: State) -> State:
    """From a whole file."""
    problem = _problem(old["problem"], old["atoms"])
    no_limit_unmet = np.zeros(len(problem["max_cost_per_reward"]) + len(problem["min_use"]), dtype=bool)
    return {
        "problem": problem,
        "parts": {kind: _part(part) for kind, part in old["parts"].items()},
        "state": {
            "planner": {"unmet": no_limit_unmet} | old["planner"],
            "decisions": _decisions(old["rounds"]),
            "paused": old["paused"],
        },
    }


def _part(old: State) -> State:
    return {
        "name": old["name"],
        "options": old["options"],
        "class_name": old.get("class", ""),
        "state": old.get("state"),
    }


def _problem(old: State, atoms: list[str]) -> State:
    def vector(given: float | dict[str, float]) -> Floats:
        return np.array([given.get(atom, np.nan) if isinstance(given, dict) else given for atom in atoms], dtype=float)

    number_of = {atom: number for number, atom in enumerate(atoms)}
    by_resource = [old["max_consumption"][name] for name in old["budgets"]]
    entries = [(row, number_of[atom], most) for row, uses in enumerate(by_resource) for atom, most in uses.items()]
    rows, columns, amounts = np.reshape(entries, (-1, 3)).T
    ladders = None
    if old["ladders"] is not None:
        groups = old["ladders"]["prices"]
        prices = np.array([price for by_atom in groups.values() for price in by_atom.values()], dtype=float)
        ladders = (old["ladders"]["kind"], {group: len(by_atom) for group, by_atom in groups.items()}, prices)
    return {
        "max_cost_per_reward": {},
        "min_use": {},
        **old,
        "atoms": atoms,
        "max_reward": vector(old["max_reward"]),
        "max_trials": vector(old["max_trials"]),
        "max_consumption": (rows.astype(np.int64), columns.astype(np.int64), amounts),
        "features": {name: vector(values) for name, values in old["features"].items()},
        "ladders": ladders,
    }


def _decisions(old: State) -> State:
    def opened(round: State) -> State:
        decision = dict(round["decision"])
        decision["atoms"] = decision.pop("indices")
        return decision | {"moment": round.get("moment"), "given_size": round.get("given_size", 1.0)}

    played = np.split(old["observed_atoms"].astype(np.int64), old["observed_counts"].cumsum())[:-1]
    return {
        "first_id": old["first_id"],
        "next_id": old["next_id"],
        "open": {round["decision"]["id"]: opened(round) for round in old["open"]},
        "observed": dict(zip(old["observed_ids"].tolist(), played, strict=True)),
        "forgotten_up_to": old["forgotten_up_to"],
    }


def _driver(old: State) -> State:
    calendar, problem = old["calendar"], old["problem"]
    lasting = problem["lasting"]
    periods = np.array([lasting.get(name, 1) for name in problem["budgets"]], dtype=float)
    books, budgets = old["ledger"]["books"], old["ledger"]["budgets"]
    used = np.zeros((2, len(budgets)))  # What a period used of an unlimited budget was not kept, and is not needed.
    np.subtract(budgets, books[0], out=used[0], where=np.isfinite(budgets))
    return {
        "calendar": calendar | {"rounds_at_first": calendar.get("rounds_at_first") or calendar["horizon"]},
        "budget": {
            "ledger": old["ledger"] | {"books": np.vstack([books[:4], used, books[4:]])},
            "limits": limit_books(old),
            "periods": periods,
            "used_before": np.zeros(len(periods)),
        },
        "admission": _admission(old["guard"]),
        "outstanding": _outstanding(old["rounds"]),
        "gains": _gains(old["limits"]),
    }


def _admission(old: State) -> State:
    """Each round was a window of its own, and all had the same weight."""
    margin = dict(old["margin"])
    nothing = np.zeros_like(margin["rounds"])
    margin |= {"weights": margin.pop("rounds"), "costs": nothing, "forecasts": nothing}
    return old | {"margin": margin, "outstanding": 0}


def _outstanding(old: State) -> State:
    def commitment(round: State) -> State:
        return {
            "atoms": round["decision"]["indices"],
            "period": round["decision"]["period"],
            "size": round.get("size", 1.0),
            "held": round["held"] and named(round["held"], "rows", "amounts"),
            "expected": None if round.get("expected") is None else np.tile(round["expected"], (2, 1)),
        }

    return {
        "commitments": {round["decision"]["id"]: commitment(round) for round in old["open"]},
        **named(old["sizes"], "size_by_atom", "size", "earlier_size_by_atom", "earlier_size"),
    }


def limit_books(old: State) -> State:
    """From a whole file."""
    limits = old["limits"] or {
        "targets": np.zeros(len(old["problem"]["budgets"])),
        "credits": None,
        "unmet": np.zeros((2, 0)),
        "warned": [],
    }
    rounds_unmet, decisions_unmet = limits["unmet"]
    return {
        "targets": limits["targets"],
        "credits": limits["credits"],
        "written_off": np.zeros(len(old["problem"].get("max_cost_per_reward", ()))),
        "periods_unmet": rounds_unmet / old["calendar"]["horizon"],
        "decisions_unmet": decisions_unmet,
        "warned": set(limits["warned"]),
    }


def _gains(old: State | None) -> State:
    if old is None:
        nothing_late = {"cohorts": {"times": [], "wins": []}, "by_delay": np.zeros(BUCKETS), "squares": 0.0}
        zeros = dict.fromkeys(("gain", "trials", "unripe_trials", "new_trials"), 0.0)
        return zeros | {"late": nothing_late, "fitted_at": 0, "heard_share": 1.0}
    late = old["late"]
    return {
        "gain": old["gain"],
        **named(old["trials"], "trials", "unripe_trials"),
        "late": {"cohorts": late["_cohorts"], "by_delay": late["_by_delay"], "squares": late["_squares"]},
        "new_trials": late["_new_trials"],
        "fitted_at": late["_fitted_at"],
        "heard_share": late["share"],
    }


def traffic(old: State) -> State:
    return {
        "period": old["period"],
        **named(old["counts"], "earlier", "current", "recent"),
        **named(old["fluctuation"], "excess", "evidence"),
        "shape": old["shape"],
    }


def estimator(old: State) -> State:
    """The first files of format 2 lack the keys that are given a default here."""
    return {
        "ripened": np.zeros_like(old["late_rewards"]),
        "extra_rounds": 0.0,
        **old,
        "traffic": traffic(old["traffic"]),
        "model": _ladder_model(old["model"]) if "wins" in old["model"] else old["model"],
        "unread": [{"ripe": True, "counted": False} | feedback for feedback in old["unread"]],
        "plan": old["plan"] and {"allowances": None, "spend": None} | old["plan"],
    }


def _ladder_model(old: State) -> State:
    wins = dict(old["wins"])
    wins |= named(wins.pop("totals"), "total_trials", "total_weight")
    wins.setdefault("swing", dict.fromkeys(("observed", "expected"), np.zeros_like(wins["curves"]["common"])))
    is_sellers = "common" in old["gains"]
    return old | {"wins": wins, "gains": {"markups": old["gains"]} if is_sellers else old["gains"]}
