"""Reads the entries and the snapshots' heads of a store of format 1 as those of format 2.

A store is not rewritten when it is upgraded, so its logs hold both until the next snapshots.
"""

from semibwk._state.format_2 import named
from semibwk._state.format_2_serving import price_table
from semibwk._util.types import State

_NOTICES = {
    "won": ("ids", "prices"),
    "clicked": ("id",),
    "rewarded": ("id", "amount", "name"),
    "warmed": ("keywords", "chances", "rewards"),
    "paused": ("names",),
    "resumed": ("names",),
}


def upgrade_head(head: State) -> State:
    if "settings" not in head:
        return head
    state = _account(head) if "posts" in head else _replica(head)
    return {"position": head["position"], "seal": head["seal"], "state": state}


def _account(old: State) -> State:
    settings = old["settings"]
    anchor = settings["anchor"]
    return {
        "budget": settings["account_budget"],
        "periods": {"origin": anchor, "length": settings["period"], "timezone": settings["timezone"], "anchor": anchor},
        "history": {"earlier": {}},
        "posts": {key: _post(post) for key, post in old["posts"].items()},
    }


def _post(old: State) -> State:
    return {"leased" if key == "lent" else key: value for key, value in old.items()}


def _replica(old: State) -> State:
    """Its other settings are in the snapshot's body too."""
    ends, bank = old["settings"]["ends"], old["bank"]
    claims = {number: _claim(claim) for number, claim in bank["claims"].items()}
    return {
        "leader": old["leader"],
        "leases": {"claims": claims, "seen_at": bank["seen_at"]},
        "account": old["settings"].get("account"),
        "history": {"earlier": {}},
        "relative_times": {"ends": ends} if isinstance(ends, str) else {},
        "wall_clock": old["wall_clock"],
    }


def _claim(old: State) -> State:
    """A lease then lasted as long for every worker, which is what a claim of 0 seconds is taken to mean."""
    return old | {"seconds": 0.0}


def upgrade_entry(entry: State) -> State:
    if "event" in entry:
        return entry
    if "campaign" in entry:
        return {"event": "posted", "time": entry["period"], "fields": _post(entry)}
    fields = dict(entry)
    kind, time = fields.pop("kind"), fields.pop("time")
    if kind == "notice":
        kind, fields = _notice(*fields["notice"])
    elif kind == "join":
        kind, fields = "joined", fields | {"start": None}
    elif kind == "report":
        kind, fields = "reported", _report(fields)
    elif kind == "plan":
        table = price_table(fields["plan"])
        kind, fields = "planned", {"series": fields["series"], "table": table, "with_snapshot": fields["snapshot"]}
    return {"event": kind, "time": time, "fields": fields}


def _notice(kind: str, ids: list[int], *rest: object) -> tuple[str, State]:
    if kind not in _NOTICES:
        return kind, {}
    about = [ids] if kind == "won" else ids
    return kind, named([*about, *rest], *_NOTICES[kind])


def _report(old: State) -> State:
    new = dict(old.pop("report"))
    new["tables"] = new.pop("offers")
    new |= named(new["period"], "period", "first_of_period")
    return old | {"new": new, "claim": old["claim"] and _claim(old["claim"])}
