"""Programs that were written against a release keep working."""

import itertools
import json
import re
import runpy

import pytest
import surface
from installing import install
from places import FIXTURES, RELEASES

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
PRINTED = {
    "bidder": r"(8[5-9]|9[0-5])\d clicks for 49\d\.\d\d",
    "async_bidder": r"restarting with [1-9]\d* offers outstanding\nbooked (9\d\.\d+), billed \1,",
    "ad_slots": r"clicks sold: \{'acme': (49\d|500)\.0, 'zenith': 1[45]\d\.0\}",
    "advertiser_caps": r"spent (7\d\d|800) of 800",
    "backbone": r"spent (7\d\d\d|8000) of 8000",
}


def shipped(pattern):
    """The files of all releases. One that a later release shipped unchanged comes once."""
    by_text = {path.read_bytes(): path for release in RELEASES for path in sorted(release.glob(pattern))}
    return [pytest.param(path, id=f"{path.relative_to(FIXTURES)}") for path in by_text.values()]


def surface_of(release):
    return json.loads((release / "surface.json").read_text())


def accepts_every_old_call(old, new):
    """Old parameters keep their name, kind, position and any default. New ones are optional."""
    required = {name for name, _, default in old if default == surface.REQUIRED}
    new = [[name, kind, surface.REQUIRED if name in required else default] for name, kind, default in new]
    by_position = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(by_position)] == by_position
        and all(parameter in new for parameter in old)
        and all(default != surface.REQUIRED or kind.startswith("VAR") for _, kind, default in added)
    )


@each_release
def test_signatures(release):
    now, then = surface.signatures(), surface_of(release)["signatures"]
    assert [name for name in then if name not in now] == []
    changed = [name for name, old in then.items() if old and not accepts_every_old_call(old, now[name])]
    assert changed == []


def test_plugin_options_flags_and_json_keys(sim):
    def run(command):
        return sim(command).out

    now = {"options": surface.plugin_options(), "flags": surface.flags(run), "keys": surface.json_keys(run)}
    for release, (part, described) in itertools.product(RELEASES, now.items()):
        for name, old in surface_of(release)[part].items():
            assert set(old) <= set(described[name]), f"{part} of {name}"


@pytest.mark.parametrize("path", [path for name in PRINTED for path in shipped(f"examples/{name}.py")])
@pytest.mark.slow
def test_examples(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(PRINTED[path.stem], capsys.readouterr().out)


@pytest.mark.parametrize("path", shipped("examples/compare_learners.py"))
def test_the_comparison(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path))["main"](rounds=80)
    assert "Greedy: Trusts its estimates" in capsys.readouterr().out


@pytest.mark.parametrize("path", shipped("examples/scenarios/*.toml"))
def test_scenario_files(path, sim):
    assert "paced-ucb" in sim("run", path, "--rounds 120 --runs 1 --jobs 1").out


@each_release
@pytest.mark.slow
def test_the_example_plugin_and_the_scaffolds(release, tmp_path):
    packages = [release / "examples" / "semibwk-ad-breaks", *sorted((release / "scaffolds").iterdir())]
    run = install(tmp_path / "site", *packages)
    assert "10 passed" in run("pytest", "-p", "no:cacheprovider", *(package / "tests" for package in packages)).stdout
    learners = "--learner my-learner --learner epsilon-greedy --learner paced-ucb"
    for scenario in ("bidding", "auctions", "my-scenario"):
        output = run("semibwk_sim", scenario, *f"--rounds 200 --runs 1 --jobs 1 --json {learners}".split()).stdout
        assert all(result["reward"] > 0 for result in json.loads(output)["results"])
