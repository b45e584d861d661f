"""What `keep_format.py` saved in each format still holds."""

import gzip
import json

import pytest
from keep_format import ACCOUNT, PRICE, buy
from places import FIXTURES

from semibwk._state import statefile
from semibwk.adtech import Campaign, status
from semibwk.adtech._cluster import store as stores
from testbed.request_market import Clock

FORMATS = sorted((FIXTURES / "formats").glob("state-*"))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def folder(request):
    return request.param


def read(folder, part, file):
    return json.loads((folder / "expected.json").read_text())[part], gzip.decompress((folder / file).read_bytes())


@pytest.fixture
def saved(folder):
    """The campaign, its clock, and what it should know."""
    expected, state = read(folder, "campaign", "campaign.state.gz")
    clock = Clock(expected["now"])
    return Campaign.load(state, clock=clock), clock, expected


@pytest.fixture
def stored(folder, tmp_path):
    """A worker of the second campaign, its clock, and what it should know."""
    expected, contents = read(folder, "store", "store.sqlite.gz")
    (tmp_path / "store").write_bytes(contents)
    assert {name: one.spent["money"] for name, one in status(tmp_path / "store").items()} == expected["bills"]
    clock = Clock(expected["now"])
    return Campaign.open(tmp_path / "store", "second", clock=clock), clock, expected


def test_the_present_formats_are_kept():
    assert FIXTURES / "formats" / f"state-{statefile.FORMAT}-store-{stores.FORMAT}" in FORMATS


def test_a_saved_campaign_stays_paused(saved):
    campaign, _, _ = saved
    assert campaign.bid("shoes").reason == "paused"
    campaign.resume()
    assert campaign.bid("shoes").price > 0


def test_a_saved_campaign_knows_a_repeated_reward(saved):
    campaign, _, expected = saved
    campaign.reward(expected["rewarded"], 3.0, event="order")
    assert campaign.explain().keywords["shoes"].reward == 3


def test_a_bill_for_what_a_saved_campaign_has_booked_adds_nothing(saved):
    campaign, clock, expected = saved
    campaign.reconcile(expected["bill"], until=clock.now)
    assert campaign.spent == pytest.approx(expected["bill"])


def test_a_stored_pause_holds(stored):
    campaign, _, _ = stored
    assert campaign.bid("hats").reason == "paused"


def test_a_stored_account_leaves_room_for_its_other_campaign_and_for_a_dead_worker(stored):
    campaign, clock, expected = stored
    room = ACCOUNT["account_budget"] - sum(expected["bills"].values()) - expected["unreported"]
    assert 2 < PRICE * len(buy(campaign, clock, 3600)) <= room
