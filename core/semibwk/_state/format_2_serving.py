"""Brings a campaign or publisher of format 2 into format 3. It was saved inside the `metadata` of an agent."""

import math

import numpy as np

from semibwk._state import format_2
from semibwk._state.format_2 import named
from semibwk._util.types import State

_SLOTS = 4096
_BLOCK, _BLOCKS = 2**26, 2**15
_PARTS = 64


def is_served(old: State) -> bool:
    metadata = old["metadata"]
    return "live" in metadata and metadata.get("adtech", {}).get("class") in ("Campaign", "Publisher")


def upgrade(old: State) -> State:
    """Of that agent, only the policy and what it knew of its limits go on: its budgets and periods were made up."""
    live = old["metadata"]["live"]
    config = _config(live)
    state = {
        "server": {"config": config, "state": _server(live["desk"], config, format_2.limit_books(old))},
        "controller": _controller(live["strategist"], config),
        "policy": format_2.policy(old),
    }
    return {"saved_by": old["metadata"]["adtech"]["class"], "state": state}


def _config(live: State) -> State:
    periods, strategist = dict(live["schedule"]), live["strategist"]
    learner = strategist["learner"] or {"name": None, "options": None}
    plugins = {
        "learner": learner["name"],
        "learner_options": learner["options"],
        "solver": strategist["solver"],
        "rounding": strategist["rounding"],
    }
    times = {"starts": -math.inf, "ends": periods.pop("ends"), "schedule": None, "timezone": periods["timezone"]}
    return {**live["terms"], **times, "periods": periods, "plugins": plugins}


def _server(desk: State, config: State, limits: State) -> State:
    own, roster = desk["own"], desk["roster"]
    held_since = {slot: time for slot, time in enumerate(roster["held_since"].tolist()) if time > -math.inf}
    attribution, resources = _attribution(desk["notices"]), len(config["resources"])
    is_proven = bool(attribution["totals"]["wins"].any())
    lag = {"count": attribution.pop("count"), "longest": attribution.pop("longest_lag")}
    return {
        "timeline": desk["timeline"] | {"previous_start": desk["timeline"]["start"]},
        "keywords": roster | {"paused": set(roster["paused"]), "held_since": held_since},
        "register": _register(desk["register"]),
        "spending": _spending(desk["books"], config, limits) | _hearing(desk, lag, is_proven),
        "watch": _watch(desk, resources),
        "attribution": attribution,
        "intervals": {
            "began": own["_briefed_at"],
            "ends": own["round_ends"],
            "requests_to_go": own["requests_to_go"],
            "earlier_requests": own["_requests_briefed"],
            "open_tables": desk["offers"]["open"],
            "discarded_up_to": -1,
        },
        "gate": {
            "room": own["_room"],
            "is_used_up": [False] * resources,
            "refused": {"budget": own["held_back"]},
            "refusal": "budget" if own["_guard_refused"] else "throttle",
            "retry_at": own["_retry_at"],
            "money_left": [math.inf] * resources,
        },
        "quoter": {
            "table": price_table(desk["plan"]),
            "installed_at": own["_briefed_at"],
            "typical_value": own["typical_value"],
            "all_paused": own["all_paused"],
        },
        "while_paused": own["_while_paused"],
    }


def _hearing(desk: State, lag: State, is_proven: bool) -> State:
    """The times of costs were not kept. Those of this period are taken to have come evenly."""
    timeline, spent = desk["timeline"], desk["books"]["period"]["books"][4]
    resources = len(spent)
    times = np.linspace(timeline["start"], timeline["now"] - timeline["set_back"], _PARTS)
    costs = {
        "periods": np.full(_PARTS * resources, timeline["start"]),
        "times": np.tile(times, resources),
        "resources": np.repeat(np.arange(resources), _PARTS),
        "amounts": np.repeat(spent / _PARTS, _PARTS),
        "summed": _PARTS * resources,
    }
    nothing = np.zeros(resources)
    return {
        "billing": {
            "costs": costs,
            "statements": {},
            "gaps_before": nothing,
            "unheard": nothing,
            "heard": nothing,
            "forgotten": [-math.inf] * 2,
        },
        "overdue": {
            "cohorts": {},
            "presumed_before": nothing,
            "silence": None if is_proven else -math.inf,
            "since": -math.inf,
            "until": math.inf,
        },
        "lag": lag | {"by_lag": np.zeros(format_2.BUCKETS), "late": 0.0, "new": 0, "are_late": False},
        "is_proven": is_proven,
        "unproven_share": 1.0,
    }


def _watch(desk: State, resources: int) -> State:
    """It begins with the requests that are still in the log."""
    now, no_bids = desk["timeline"]["now"], {"bids": np.zeros(_SLOTS), "amount": 0.0, "wins": np.zeros(0)}
    return {
        **dict.fromkeys(("since", "probes")),
        **dict.fromkeys(("next_review", "doubted_since", "last_win"), now),
        **dict.fromkeys(("unanswered_bids", "heard_in_all", "trial_wins"), 0),
        **dict.fromkeys(("checked_until", "verdict_due"), -math.inf),
        "usual_prices": desk["plan"]["prices"],
        "recent": {"earlier": no_bids, "latest": no_bids},
        "reviewed_up_to": [now, now],
        "doubt": 0.0,
        "unanswered": np.zeros(resources),
        "hope": [0.0] * 3,
        "heard": [0] * 3,
    }


def _attribution(old: State) -> State:
    news = {"past": np.zeros((2, _SLOTS))} | old["news"]
    new = news.pop("tally")
    return {
        "histories": [],
        **old,
        "events": old["events"] | {"latest": set(old["events"]["latest"].tolist())},
        "news": news,
        "totals": {name: values + new[name] for name, values in old["totals"].items()},
        "earlier": old["totals"],
    }


def price_table(plan: State) -> State:
    table = {key: value for key, value in plan.items() if key not in ("offer", "budgets", "usual_rate")}
    return table | {"number": plan["offer"]}


def _register(old: State) -> State:
    first_number, opened, own = old["numbers"]
    return {
        "numbers": [(first_number + later) % _BLOCKS for later in range(opened)][-_BLOCKS // 2 :],
        "own": own,
        **named(old["times"], "began", "interval_began"),
        **{key: {series["first"] // _BLOCK: _series(series) for series in old[key]} for key in ("active", "retired")},
    }


def _series(old: State) -> State:
    parts, own = dict(old["parts"]), dict(old["own"])
    log = dict(parts.pop("journal"))
    log |= log.pop("requests")
    log |= named(log.pop("periods"), "period", "first_of_period", "period_before", "first_of_period_before")
    own |= {"tables": own.pop("offers"), "first_of_interval": own.pop("first_unbriefed")}
    own["first_unreviewed"] = old["first"]
    early_wins = {serial: named(win, "time", "slot", "price", "reward") for serial, win in old["early_wins"].items()}
    return {"first": old["first"], "log": log, **parts, **own, "early_wins": early_wins}


def _spending(old: State, config: State, limits: State) -> State:
    """Its two ledgers become one. In each, all that was spent counted against the budget."""
    books = np.hstack([old["period"]["books"], old["life"]["books"]])
    ledger = {
        "books": np.vstack([books[:6], books[4:]]),
        "budgets": np.append(old["period"]["budgets"], old["life"]["budgets"]),
        "period": 0,
        "earlier": {},
    }
    life = (config["ends"] - config["periods"]["origin"]) / config["periods"]["length"]
    periods = np.repeat([1.0, life if life < math.inf else 1.0], len(config["resources"]))
    clicks = old["clicks"]
    return {
        "budget": {
            "ledger": ledger,
            "limits": limits | {"credits": None},
            "periods": periods,
            "used_before": np.zeros(len(periods)),
        },
        "clicks": {
            **named(clicks["rounds"], "times", "periods", "means", "variances"),
            **named(clicks["unclicked"], "unclicked", "unclicked_in_all"),
            "unpriced": clicks["unpriced"],
        },
        "throttle": {"filled_at": old["bucket_filled"], "allowed": old["allowed"]},
        **named(old["periods"], "period", "ahead"),
        "unposted_caps": [],
        "unposted_amounts": [],
    }


def _controller(old: State, config: State) -> State:
    own, demand = old["own"], old["demand"]
    same = ("told_chances", "told_rewards", "offered", "used", "max_reward", "postponed")
    return {
        "forecast": {
            "traffic": format_2.traffic(demand["traffic"]),
            **named(demand["first"], "first_requests", "first_intervals"),
            **named(demand["seen"], "requests_seen", "intervals_seen", "moment"),
            **named(demand["slow"], "observed", "expected", "heaviness"),
            "idle": demand["idle"],
        },
        "segments": old["groups"] | {"strangers": dict(old["groups"]["strangers"])},
        "feedback": _delayed_feedback(old["ripening"]),
        "values": {
            "typical": own["_typical_value"],
            "latest_factor": own["_latest_factor"],
            "requests": own["_valued_requests"],
            "factors": own["_factors"],
        },
        "turns": {"period": -1, "time_at_first": 0.0, "played": 0},
        **{key: own[f"_{key}"] for key in same},
        "first_table": own["_first_offer"],
        "next_table": own["_next_offer"],
        "next_seed": own["_seed"] + own["_traders"],
        "highest_price": config["highest_price"],
        "tables_since_built": own["_plans_since_built"],
    }


def _delayed_feedback(old: State) -> State:
    (click_delays, reward_delays), (squares, largest) = old["delays"], old["rewards"]
    wins = [np.pad(in_use, (0, _SLOTS - len(in_use))) for in_use in old["cohorts"]["wins"]]
    return {
        "totals": old["totals"],
        "largest_reward": largest,
        "past": old.get("past", np.zeros((2, _SLOTS))),
        "rewards": {"cohorts": old["cohorts"] | {"wins": wins}, "by_delay": reward_delays, "squares": squares},
        "click_delays": click_delays,
        **named(old["clicks"], "recent_prices", "ripe_for_clicks", "recent_clicks", "recent_expected"),
    }
