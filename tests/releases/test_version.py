"""Each saved file and store says which version of semibwk made it."""

import json

import pytest
import recorded

import semibwk_sim
from semibwk import __version__
from semibwk.adtech import Campaign, backup, status
from semibwk.adtech._cluster import event_log, member
from testbed.request_market import Clock


@pytest.mark.parametrize("name", ["agent", "bidder-likely", "seller-guaranteed", "campaign", "guaranteed"])
def test_a_saved_state(name):
    player = recorded.IN_ROUNDS[name]() if name in recorded.IN_ROUNDS else recorded.build(name, Clock())
    _, body = player.to_bytes().split(b"\n", 1)
    assert json.loads(body)["version"] == __version__


def test_a_store_and_its_backup_name_the_latest_to_join(store, tmp_path, monkeypatch, sim):
    Campaign(10.0, 3600, 1.0, store=store, clock=Clock()).close()
    backup(store, tmp_path / "copy")
    monkeypatch.setattr(member, "__version__", "7.0.0")
    Campaign.open(store, "default", clock=Clock()).close()
    assert status(tmp_path / "copy")["default"].version == __version__
    assert sim("status", store, "--json").json["campaigns"][0]["version"] == "7.0.0"
    assert "(semibwk 7.0.0)" in sim("status", store).out


def test_a_store_still_names_it_once_a_snapshot_has_replaced_the_log(store, monkeypatch):
    monkeypatch.setattr(event_log, "__version__", "of the snapshot")
    clock = Clock()
    with Campaign(10.0, 3600, 1.0, store=store, clock=clock) as campaign:
        for clock.now in range(0, 1000, 5):
            campaign.lost(campaign.bid("shoes").id)
    assert status(store)["default"].version == "of the snapshot"


@pytest.mark.parametrize("sweep", [None, {"budget": [2, 4]}])
def test_a_folder_of_results(sweep, tmp_path):
    semibwk_sim.run("bidding", "random", rounds=10, runs=1, jobs=1, sweep=sweep, out=tmp_path)
    for name in ("results.json", "runs/1-1-1.json"):
        assert json.loads((tmp_path / name).read_text())["version"] == __version__
    assert json.loads((tmp_path / "settings.json").read_text())["versions"]["semibwk"] == __version__
    assert f"semibwk {__version__}" in (tmp_path / "report.html").read_text(encoding="utf-8")
