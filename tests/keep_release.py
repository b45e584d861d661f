"""Writes what a release saves, for `tests/fixtures`. Run it once, with that release installed:

PYTHONPATH=. python tests/keep_release.py FOLDER
"""

import gzip
import json
import pickle
import sqlite3
import sys
import tempfile
import warnings
from pathlib import Path

import recorded

from semibwk.adtech import Campaign
from testbed.fleet import RedisServer
from testbed.request_market import Clock

ROUNDS, REQUESTS, LATER_REQUESTS = 100, 3000, 400
PAST = [{"keyword": "shoes", "impressions": 50, "reward": 40.0}]


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(data, mtime=0))


def write_sqlite(path, store):
    """Copy the store without its free pages."""
    sqlite3.connect(store).execute("VACUUM INTO ?", (f"{store}-copy",))
    write(path, Path(f"{store}-copy").read_bytes())


def keep_in_rounds(name, folder):
    player = recorded.IN_ROUNDS[name]()
    recorded.play_rounds(player, ROUNDS)
    write(folder / "states" / f"{name}.state.gz", player.to_bytes())
    agent = recorded.agent_of(player)
    known = agent.explain()
    return {
        "books": [agent.remaining, agent.reserved, agent.spent],
        "outstanding": [[decision.id, list(decision.atoms)] for decision in agent.outstanding],
        "rewards": {atom: reward.mean for atom, reward in known.rewards.items()},
        "next": recorded.play_rounds(player, 10),
    }


def leave_work_open(name, workers, answers):
    """End with each kind of notice, and with a request in flight. Return what the books then say."""
    last = workers[-1]
    keyword = answers[-1][0]
    booked, lost, in_flight = (recorded.ask(name, last, keyword) for _ in range(3))
    if name == "guaranteed":
        last.sold(booked.id, 0.5)
        last.unsold(lost.id)
    else:
        last.won(booked.id, booked.price / 2)
        last.clicked(booked.id)
        last.lost(lost.id, 9.0)
        if name != "values":
            last.reward(booked.id, 2.0, event="sale")
            last.warm_start([row | {"clicks": 50} for row in PAST])
    last.pause(["never", "again"])
    last.resume("again")
    for worker in workers:
        worker.explain()
    return {
        "books": [last.spent, last.remaining, last.reserved, last.total_spent],
        "rows": sorted(list(row) for row in last.explain().keywords.values()),
        "booked": booked.id,
        "in_flight": in_flight.id,
    }


def keep_by_the_clock(name, folder):
    clock = Clock()
    worker = recorded.build(name, clock)
    expected = leave_work_open(name, [worker], recorded.serve(name, [worker], clock, 0, REQUESTS))
    write(folder / "states" / f"{name}.state.gz", worker.to_bytes())
    later = recorded.serve(name, [worker], clock, REQUESTS, LATER_REQUESTS)
    return expected | {"next_prices": recorded.median_prices(later)}


def fill(store):
    """Two workers for each case, which are never closed."""
    expected = {}
    for name, settings in recorded.IN_A_STORE.items():
        clock = Clock()
        workers = [recorded.build(name, clock, store=store, name=name, **settings) for _ in range(2)]
        answers = recorded.serve(name, workers, clock, 0, 1500)
        expected[name] = leave_work_open(name, workers, answers)
        expected[name]["next_prices"] = recorded.median_prices(answers[-300:])
    return expected


def keep_stores(folder, scratch):
    expected = {"sqlite": fill(scratch / "store")}
    write_sqlite(folder / "stores" / "store.sqlite.gz", scratch / "store")
    with RedisServer(scratch) as server, server.client() as client:
        expected["redis"], keys = fill(server.url), {}
        for key in client.scan_iter():
            if client.type(key) == b"list":
                keys[key.decode()] = [entry.hex() for entry in client.lrange(key, 0, -1)]
            else:
                keys[key.decode()] = {field.decode(): value.hex() for field, value in client.hgetall(key).items()}
    write(folder / "stores" / "redis.json.gz", json.dumps(keys).encode())
    return expected


def keep_pickles(folder):
    bidder, agent = recorded.IN_ROUNDS["bidder-cost-limit"](), recorded.IN_ROUNDS["agent"]()
    campaign = Campaign(100.0, 1e10, 5.0, seed=1)
    campaign.won(campaign.bid("shoes").id, 0.03125)
    offer = bidder.decide()
    kept = [agent, agent.problem, agent.decide(), agent.explain(), bidder, offer, campaign, campaign.explain()]
    write(folder / "objects.pickle.gz", pickle.dumps(kept))


def main(folder):
    warnings.simplefilter("ignore")
    expected = {name: keep_in_rounds(name, folder) for name in recorded.IN_ROUNDS}
    expected |= {name: keep_by_the_clock(name, folder) for name in recorded.BY_THE_CLOCK}
    (folder / "states" / "expected.json").write_text(json.dumps(expected))
    with tempfile.TemporaryDirectory() as scratch:
        stored = keep_stores(folder, Path(scratch))
    (folder / "stores" / "expected.json").write_text(json.dumps(stored))
    keep_pickles(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
