"""Each stored key is declared. One that is missing or unknown is an error that names it."""

import contextlib
import json
import sqlite3
import warnings
from pathlib import Path

import numpy as np
import pytest
import recorded

from semibwk import StateError, StoreError
from semibwk._state import codec, statefile
from semibwk.adtech import Campaign, status
from testbed.request_market import Clock

KEYS = Path(__file__).with_name("keys.txt")
USERS_OWN = ("metadata", "options", "learner_options", "budgets", "guaranteed", "lasting", "rng")
USERS_OWN += ("max_cost_per_reward", "min_use", "cost_in_reward", "features", "strangers", "parts")
"""What lies under these keys is named by the user, or by a plugin."""


def paths(value, path=()):
    """To each declared key."""
    if isinstance(value, list):
        for at, item in enumerate(value[:1]):
            yield from paths(item, (*path, at))
    elif isinstance(value, dict):
        for key, item in value.items():
            if isinstance(key, str):
                yield (*path, key)
            if key not in USERS_OWN:
                yield from paths(item, (*path, key))


@pytest.fixture(scope="module")
def saved():
    """An object of each kind, with its saved state."""
    with warnings.catch_warnings(action="ignore"):
        bidder, clock = recorded.IN_ROUNDS["bidder-likely"](), Clock()
        recorded.play_rounds(bidder, 10)
        campaign = recorded.build("per-click", clock)
        recorded.serve("per-click", [campaign], clock, 0, 100)
    return {type(one).__name__: (one, *statefile.unpack(one.to_bytes(), "")) for one in (bidder, campaign)}


def test_the_keys_are_those_of_the_present_format(saved):
    spelled = {
        ".".join([name, *(key if isinstance(key, str) else "*" for key in path)])
        for name, (_, _, state) in saved.items()
        for path in paths(state)
    }
    assert not any("._" in path for path in spelled)
    assert sorted(spelled) == KEYS.read_text().split(), "other keys need a new format, and a migration"


@pytest.mark.parametrize("kind", ["Bidder", "Campaign"])
@pytest.mark.parametrize("flaw", ["missing", "unknown"])
def test_a_key_that_is_missing_or_unknown_is_named(kind, flaw, saved):
    original, saved_by, state = saved[kind]
    one_for_each_table = {tuple(path[:-1]): path[-1] for path in paths(state)}
    for path, key in one_for_each_table.items():
        table = damaged = codec.plain_copy(state)
        for step in path:
            table = table[step]
        if flaw == "missing":
            del table[key]
        else:
            table[key := "stray"] = 1
        with pytest.raises(StateError, match=f"{key}' is {flaw}"):
            type(original).load(statefile.pack(saved_by, damaged))


def test_a_key_that_an_estimator_lacks_is_named(saved):
    bidder, saved_by, state = saved["Bidder"]
    state = codec.plain_copy(state)
    del state["policy"]["parts"]["learner"]["state"]["model"]["wins"]["total_weight"]
    with pytest.raises(StateError, match=r"estimator\.model\.wins\.total_weight' is missing"):
        type(bidder).load(statefile.pack(saved_by, state))


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({"event": "refunded", "time": 0, "fields": {}}, "the event 'refunded' is unknown"),
        ({"kind": "refund", "time": 0}, "the event 'refund' is unknown"),
        ({"kind": "notice", "time": 0, "notice": ["refunded", [5]]}, "the event 'refunded' is unknown"),
        ({"event": "won", "time": 0, "fields": {"ids": []}}, "'won.prices' is missing"),
        ({"event": "clicked", "time": 0, "fields": {"id": 5, "twice": True}}, "'clicked.twice' is unknown"),
        ({"event": "updated", "time": 0, "fields": {"settings": {"mood": 5}}}, "'mood', which is unknown"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*spends only its lease")
def test_an_entry_that_cannot_be_understood_is_named_and_not_passed_over(entry, complaint, tmp_path):
    path = tmp_path / "store"
    running = Campaign(10.0, 3600, 1.0, store=path, clock=Clock())
    bid = running.bid("k")
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        body = b"8 bytes." + json.dumps(entry).encode()
        db.execute("INSERT INTO events SELECT name, max(position) + 1, ? FROM events", (body,))
    for call in (lambda: status(path), lambda: Campaign.open(path), *[lambda: running.won(bid.id, 0.01)] * 2):
        with pytest.raises(StoreError, match=complaint):
            call()


@pytest.mark.parametrize("array", [np.arange(40.0).reshape(4, 10).T, np.ones(99, ">i2"), np.array(["a", "bc"] * 20)])
def test_a_packed_array_comes_back_the_same(array):
    back = codec.from_json(codec.to_json(array))
    assert np.array_equal(back, array) and back.flags.writeable and back.flags.c_contiguous


def test_a_campaign_with_three_keywords_saves_kilobytes():
    clock = Clock()
    campaign = recorded.build("campaign", clock)
    recorded.serve("campaign", [campaign], clock, 0, 1000)
    assert len(campaign.to_bytes()) < 100_000
