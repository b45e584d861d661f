"""Programs and files from the first release keep working."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import surface
from exchange import OUTCOMES, trade
from installing import install

from semibwk.adtech import Bidder, Seller

RELEASE = Path(__file__).parent / "fixtures" / "release-1"
SURFACE = json.loads((RELEASE / "surface.json").read_text())
EXPECTED = json.loads((RELEASE / "states" / "expected.json").read_text())


def accepts_every_old_call(old, new):
    """Old parameters keep their name, kind, default and position. New ones are optional."""
    by_position = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(by_position)] == by_position
        and all(parameter in new for parameter in old)
        and all(default != surface.REQUIRED or kind.startswith("VAR") for _, kind, default in added)
    )


def test_signatures():
    now = surface.signatures()
    assert [name for name in SURFACE["signatures"] if name not in now] == []
    changed = [
        name for name, old in SURFACE["signatures"].items() if old and not accepts_every_old_call(old, now[name])
    ]
    assert changed == []


def test_plugin_options_flags_and_json_keys(sim):
    def run(command):
        return sim(command).out

    now = {"options": surface.plugin_options(), "flags": surface.flags(run), "keys": surface.json_keys(run)}
    for part, described in now.items():
        for name, old in SURFACE[part].items():
            assert set(old) <= set(described[name]), f"{part} of {name}"


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("bidder", r"(8[5-9]|9[0-5])\d clicks for 49\d\.\d\d"),
        ("async_bidder", r"restarting with [1-9]\d* offers outstanding\nbooked (9\d\.\d+), billed \1,"),
        ("ad_slots", r"clicks sold: \{'acme': (49\d|500)\.0, 'zenith': 1[45]\d\.0\}"),
        ("advertiser_caps", r"spent (7\d\d|800) of 800"),
        ("backbone", r"spent (7\d\d\d|8000) of 8000"),
    ],
)
def test_examples(name, printed, capsys):
    runpy.run_path(str(RELEASE / "examples" / f"{name}.py"), run_name="__main__")
    assert re.search(printed, capsys.readouterr().out)


@pytest.mark.parametrize("path", sorted((RELEASE / "examples" / "scenarios").glob("*.toml")), ids=lambda p: p.name)
def test_scenario_files(path, sim):
    assert "paced-ucb" in sim("run", path, "--rounds 120 --runs 1 --jobs 1").out


def test_the_example_plugin_and_the_scaffolds(tmp_path):
    packages = [RELEASE / "examples" / "semibwk-ad-breaks", *sorted((RELEASE / "scaffolds").iterdir())]
    run = install(tmp_path / "site", *packages)
    assert "10 passed" in run("pytest", "-p", "no:cacheprovider", *(package / "tests" for package in packages)).stdout
    learners = "--learner my-learner --learner epsilon-greedy --learner paced-ucb"
    for scenario in ("bidding", "auctions", "my-scenario"):
        output = run("semibwk_sim", scenario, *f"--rounds 200 --runs 1 --jobs 1 --json {learners}".split()).stdout
        assert all(result["reward"] > 0 for result in json.loads(output)["results"])


def load(name):
    return (Seller if name == "seller" else Bidder).load(RELEASE / "states" / f"{name}.state")


@pytest.mark.parametrize("name", EXPECTED)
def test_saved_traders_keep_their_books_and_offers(name):
    trader, expected = load(name), EXPECTED[name]
    for account in ("remaining", "reserved", "spent"):
        assert getattr(trader.agent, account) == expected[account]
    assert {str(offer.id): offer for offer in trader.outstanding} == expected["outstanding"]


@pytest.mark.parametrize("name", EXPECTED)
def test_saved_traders_keep_what_they_had_learned(name):
    trader, expected = load(name), EXPECTED[name]
    known = trader.agent.explain()
    assert known.observations == pytest.approx(expected["observations"])
    assert {atom: reward.mean for atom, reward in known.rewards.items()} == pytest.approx(expected["rewards"])
    for resource, uses in known.consumption.items():
        assert {atom: use.mean for atom, use in uses.items()} == pytest.approx(expected["consumption"][resource])

    offers = trade(trader, OUTCOMES[name], 50, late=3)
    prices = {key: np.mean([offer.get(key, 0) for offer in offers]) for key in expected["next_mean_prices"]}
    assert prices == pytest.approx(expected["next_mean_prices"], abs=0.2)  # One step of the grid.
    if name not in ("seller", "bidder-multiples"):
        assert offers[0]["shoes"] > offers[0].get("hats", 0), "the first bids ignore the click rates"
