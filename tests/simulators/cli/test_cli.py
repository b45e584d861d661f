import subprocess
import sys

import pytest

import semibwk

SMALL = "--rounds 150 --runs 2"


@pytest.mark.parametrize("scenario", ["auctions", "bidding", "pricing", "assortment"])
def test_the_table_fits_and_the_json_keeps_its_contract(sim, scenario):
    shown = sim(scenario, SMALL, "--jobs 1")
    assert max(map(len, shown.out.splitlines())) <= 80 and shown.err == ""
    assert all(
        word in shown.out for word in ("paced-ucb", "semibwk-rrs", "omm", "LP bound", "budget lasted", "best plan")
    )
    document = sim(scenario, SMALL, "--jobs 1 --json").json
    assert (document["format"], document["scenario"], document["settings"]["rounds"]) == (1, scenario, 150)
    for result in document["results"]:
        assert result["share_of_bound"] == pytest.approx(result["reward"] / document["lp_bound"])
        assert result["reward_ci95"] > 0 and result["rounds_played"] == 150 and result["totals"]
        assert all(result["consumed"][r] <= result["peak_consumed"][r] <= b for r, b in document["budgets"].items())
        assert "agent_us_per_round" not in result


def test_the_seed_alone_fixes_the_bytes(sim):
    outputs = [sim("bidding", SMALL, "--json", flags).out for flags in ("--jobs 1", "--jobs 2", "--jobs 1 --seed 1")]
    assert outputs[0] == outputs[1] != outputs[2]


def test_timing_and_learner_options(sim):
    results = sim("auctions --rounds 50 --runs 1 --json --timing --learner semibwk-rrs:alpha=1,epsilon=0.1").json[
        "results"
    ]
    assert results[0]["learner"] == "semibwk-rrs:alpha=1,epsilon=0.1" and results[0]["agent_us_per_round"] > 0


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("auctions --channels 0", "from 1 to"),
        ("auctions --channels 1000000000", "from 1 to 10,000"),
        ("auctions --channels 5000 --reserves 100", "fewer channels"),
        ("auctions --channels many", "a whole number"),
        ("auctions --reserves 0.1,-2", "0 or more"),
        ("auctions --supply 0", "above 0"),
        ("auctions --rounds 0", "from 1 to"),
        ("auctions --rounds 999999999999", "from 1 to"),
        ("auctions --runs 0", "from 1 to"),
        ("auctions --jobs 0", "from 1 to"),
        ("auctions --seed -1", "from 0 to"),
        ("auctions --rule third-price", "second-price or first-price"),
        ("auctions --on-empty panic", "continue, stop"),
        ("auctions --learner paced", "did you mean 'paced-ucb'"),
        ("auctions --learner omm:alpha", "key=value"),
        ("auctions --learner semibwk-rrs:epsilon=theory", "budget above"),
        ("auctions --learner pd-bwk", "20,000 actions"),
        ("auctions --solver cplex", "glop"),
        ("auctions --period 7", "try 5"),
        ("auctions --column bid=1", "add --log"),
        ("auctions --resume", "add --out"),
        ("auctions --plugin nowhere.py", "cannot read plugin"),
        ("auctions --auctions-per-round 999999999", "from 1 to"),
        ("bidding --budget -5", "above 0"),
        ("bidding --budget nan", "a number"),
        ("bidding --click-rates 2", "at most 1"),
        ("bidding --log nowhere.csv", "nowhere.csv"),
        ("bidding --log x.csv --keywords 3", "leave out --keywords"),
        ("bidding --slots 0", "from 1 to 20"),
        ("bidding --log x.csv --rivals 2", "leave out --slots and --rivals"),
        ("bidding --rivals 2 --rival-learner omn", "did you mean 'omm'"),
        ("auctions --rivals 2 --rival-budget 1,2,3", "one for each"),
        ("auctions --rival-budget 5", "add --rivals"),
        ("campaign --days 2 --rounds 9", "not both"),
        ("campaign --keywords 2 --delay 3", "leave out --delay"),
        ("pricing --correlation 2", "at most 1"),
        ("assortment --k 99", "from 1 to 26"),
        ("run nowhere.toml", "cannot read"),
    ],
)
def test_bad_input_exits_2_with_one_line(sim, command, remedy):
    result = sim(command, code=2)
    assert result.out == "" and len(result.err.splitlines()) == 1
    assert remedy in result.err


def test_help_version_and_plugins(sim):
    assert sim("--version").out == f"semibwk-sim {semibwk.__version__}\n"
    assert "semibwk-sim auctions --channels 5" in sim("--help").out
    assert all(word in sim("bidding --help").out for word in ("Examples:", "--keywords", "--on-empty"))
    listing = sim("plugins").out
    assert all(f"{plugin.kind} {plugin.name} (from" in listing for plugin in semibwk.plugins())


def test_help_loads_nothing_heavy():
    program = """
import atexit, sys
atexit.register(lambda: print(sorted({"scipy", "numba", "pandas", "matplotlib", "ortools"} & set(sys.modules))))
from semibwk_sim.cli import main
main(["auctions", "--help"])
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.endswith("[]\n")


def test_everything_works_without_numba():
    program = """
import sys
sys.modules["numba"] = None
from semibwk_sim.cli import main
main([*sys.argv[1:], "--rounds", "80", "--runs", "1", "--jobs", "1"])
"""
    for arguments in (["auctions", "--solver", "group-simplex"], ["bidding", "--drift", "jump"]):
        result = subprocess.run(
            [sys.executable, "-W", "error::RuntimeWarning", "-c", program, *arguments], capture_output=True, text=True
        )
        assert (result.returncode, result.stderr) == (0, "") and "paced-ucb" in result.stdout


@pytest.mark.parametrize("command", ["run", "status", "new-plugin"])
def test_a_missing_argument_is_named(sim, command):
    assert "Missing argument" in sim(command, code=2).err
