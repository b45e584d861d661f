"""Stores that a release wrote open whole."""

import gzip
import json

import pytest
import recorded
from places import FIXTURES, RELEASES

from semibwk import __version__
from semibwk.adtech import Campaign, Publisher, status
from testbed.request_market import Clock

LATEST = RELEASES[-1] / "stores"


@pytest.fixture
def fill_from(store, request):
    """Returns a function that copies a folder's store into `store`."""

    def fill(folder):
        if not isinstance(store, str):
            store.write_bytes(gzip.decompress((folder / "store.sqlite.gz").read_bytes()))
            return
        with request.getfixturevalue("redis_server").client() as client:
            for key, value in json.loads(gzip.decompress((folder / "redis.json.gz").read_bytes())).items():
                if isinstance(value, list):
                    client.rpush(key, *map(bytes.fromhex, value))
                else:
                    client.hset(key, mapping={field: bytes.fromhex(text) for field, text in value.items()})

    return fill


def test_the_first_store_of_format_1(store, fill_from):
    """Its workers were killed: it holds a snapshot, later entries, a lease, and an account."""
    fill_from(FIXTURES / "store-1")
    expected = json.loads((FIXTURES / "store-1" / "expected.json").read_text())
    assert status(store)["default"].total_spent["money"] == pytest.approx(expected["spent"])
    clock = Clock(expected["now"])
    campaign = Campaign(100.0, 3600, 1.0, clock=clock, store=store, seed=0, account="shop", account_budget=500.0)
    campaign.won(expected["booked"], 0.1)
    campaign.won(expected["in_flight"], 0.0625)
    assert campaign.spent == pytest.approx(expected["spent"] + 0.0625)
    bill = 0.0
    for _ in range(300):
        clock.now += 2
        if (bid := campaign.bid("k")).price >= 0.1:
            campaign.won(bid.id, 0.1)
            bill += 0.1
    assert bill > 10


@pytest.mark.filterwarnings("error::semibwk.SemiBwKWarning")
@pytest.mark.parametrize("name", recorded.IN_A_STORE)
@pytest.mark.slow
def test_a_store_with_limits_and_an_account(name, store, fill_from):
    fill_from(LATEST)
    expected = json.loads((LATEST / "expected.json").read_text())["redis" if isinstance(store, str) else "sqlite"][name]
    assert status(store)[name].version is None
    shown = status(store)[name].overview.keywords
    assert sorted(list(row) for row in shown.values()) == [pytest.approx(row) for row in expected["rows"]]

    clock = Clock(1499 * recorded.GAP)
    workers = [recorded.build(name, clock, store=store, name=name, **recorded.IN_A_STORE[name]) for _ in range(2)]
    one = workers[0]
    assert status(store)[name].version == __version__
    spent, remaining, reserved, total_spent = expected["books"]
    assert [one.spent, one.remaining, one.total_spent] == list(map(pytest.approx, [spent, remaining, total_spent]))
    assert one.reserved == pytest.approx(reserved, rel=1e-3)  # Each worker times the clicks to come by its own clock.
    report = one.sold if isinstance(one, Publisher) else one.won
    report(expected["booked"], 0.01)
    report(expected["in_flight"], 0.01)
    wins = sum(row.wins for row in workers[1].explain().keywords.values())
    assert wins == sum(row[1] for row in expected["rows"]) + 1

    prices = recorded.median_prices(recorded.serve(name, workers, clock, 1500, 300))
    busiest = "web" if isinstance(one, Publisher) else "shoes"
    assert prices[busiest] == pytest.approx(expected["next_prices"][busiest], rel=0.45)  # Two steps of the ladder.
    assert status(store)[name].total_spent == pytest.approx(
        one.total_spent if isinstance(one, Publisher) else {"money": one.total_spent}
    )
