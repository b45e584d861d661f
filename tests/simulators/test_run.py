"""`semibwk_sim.run`, and what the output says."""

import json
import runpy
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from places import ROOT
from scipy import stats

import semibwk
from semibwk import SemiBwKError
from semibwk_sim import run
from semibwk_sim.experiments.lead import lead_of

QUICK = {"rounds": 60, "runs": 2, "jobs": 1}


def text(results):
    return " ".join(str(results).split())


def test_python_and_the_command_line_agree(sim, tmp_path):
    results = run("bidding", ["paced-ucb", "semibwk-rrs:alpha=1"], keywords=3, **QUICK)
    command = "bidding --keywords 3 --rounds 60 --runs 2 --jobs 1 --learner paced-ucb --learner semibwk-rrs:alpha=1"
    assert sim(command).out == f"{results}\n" and sim(command, "--json").json == results.as_json()

    table = results.table
    assert table.learner_name.tolist() == ["paced-ucb"] * 2 + ["semibwk-rrs"] * 2
    assert table.regret.tolist() == pytest.approx((table.lp_bound - table.reward).tolist())
    assert results.curves.query("round == 60").regret.tolist() == pytest.approx(table.regret.tolist())
    assert results.summary.reward.tolist() == table.groupby("learner").reward.mean().tolist()

    results.save(tmp_path / "new" / "out")
    assert pd.read_csv(tmp_path / "new" / "out" / "results.csv").reward.tolist() == table.reward.tolist()
    assert json.loads((tmp_path / "new" / "out" / "results.json").read_text()) == results.as_json()
    with pytest.raises(SemiBwKError, match="not empty"):
        results.save(tmp_path / "new" / "out")


@pytest.mark.parametrize("fork", [True, False])
def test_learners_and_scenarios_from_a_cell(fork, monkeypatch):
    if not fork:
        monkeypatch.setattr("semibwk_sim.experiments.workers.FORK", False)

    class Fixed:
        def __init__(self, atom: int = 0):
            self.atom = atom

        def start(self, setting):
            self.x = np.eye(2)[self.atom]

        def plan(self, situation):
            return self.x

        def update(self, feedback):
            pass

    class Two:
        description = "Two ads, of which the second earns more."

        def __init__(self, rounds, rng, gap: float = 0.5):
            self.problem = semibwk.Problem(semibwk.polytope("uniform", atoms=["a", "b"], k=1), {}, rounds)
            self.rewards = np.array([0.25, 0.25 + gap])

        def means(self):
            return self.rewards, np.zeros((0, 2))

        def draw(self, rng):
            return self.means()

    sweep = {"gap": np.array([0.25, 0.5]), "Fixed.atom": range(2)}
    results = run(Two, Fixed, rounds=8, runs=1, jobs=2, sweep=sweep)
    assert results.table[["gap", "Fixed.atom", "reward"]].values.tolist() == [
        [0.25, 0, 2], [0.25, 1, 4], [0.5, 0, 2], [0.5, 1, 6],
    ]  # fmt: skip
    named = {"object": Fixed(1), "function": lambda: Fixed(0), "plain": "random"}
    summary = run(Two, named, rounds=8, runs=2, jobs=2).summary
    assert summary.learner.tolist() == list(named) and summary.reward.tolist()[:2] == [6, 2]
    assert all(plugin.origin == "semibwk" for plugin in semibwk.plugins())


def test_a_scenario_file_with_changes():
    results = run(ROOT / "tests" / "fixtures" / "scenario-1.toml", "omm", runs=2, sweep={"supply": [4]}, jobs=1)
    assert results.consumption[["supply", "learner", "budget"]].values.tolist() == [[4, "omm", 4]] * 2


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ({"keyword": 3}, "did you mean 'keywords'"),
        ({"sweep": {"budgets": [1]}}, "did you mean 'budget'"),
        ({"sweep": {"budget": 5}}, "must be a list"),
        ({"sweep": [1, 2]}, "must be a dict"),
        ({"learners": [3]}, "cannot use 3 as a learner"),
        ({"learners": []}, "at least one learner"),
        ({"learners": [lambda: 1, lambda: 2]}, "name them in a dict"),
        ({"learners": [lambda: 1]}, "start"),
        ({"runs": 1.5}, "whole number"),
    ],
)
def test_bad_arguments(arguments, remedy):
    with pytest.raises(SemiBwKError, match=remedy):
        run("bidding", **QUICK | arguments)


def test_plots_show_in_a_notebook_and_hold_the_figures():
    results = run("auctions", ["paced-ucb"], channels=2, sweep={"supply": [10, 20]}, **QUICK)
    for kind in (None, "reward", "regret", "spend", "prices"):
        assert ElementTree.fromstring(results.plot(kind)._repr_svg_()).tag.endswith("svg")
    line = results.plot("reward", point=1).axes[0].lines[0]
    assert line.get_ydata()[-1] == pytest.approx(results.summary.reward[1])
    with pytest.raises(SemiBwKError, match="choose from reward, regret, spend, prices, sweep"):
        results.plot("pie")
    assert "<img" in results._repr_html_() and "% ±" in str(results)


def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "compare_learners.py"))["main"](rounds=80)
    assert "Greedy: Trusts its estimates" in capsys.readouterr().out
    assert (tmp_path / "prices.png").read_bytes().startswith(b"\x89PNG")


def test_a_lead_is_a_paired_t_test():
    rng = np.random.default_rng(0)
    for gap in np.linspace(0, 2, 30):
        luck = 100 * rng.random(5)
        one, other = luck + gap + rng.normal(size=5), luck + rng.normal(size=5)
        lead = lead_of({"last": luck - 50, "one": one, "other": other})
        assert lead["beyond_chance"] == (stats.ttest_rel(one, other).pvalue < 0.05)
        assert lead["learner"] == ("one" if one.mean() > other.mean() else "other")
        assert lead["beyond_chance"] or lead["runs_needed"] > 5


@pytest.mark.parametrize(
    ("scenario", "options", "phrases"),
    [
        (
            "auctions",
            {"rounds": 300, "runs": 3},
            ["paced-ucb earned most", "is beyond chance", "units sold", "to the end"],
        ),
        ("auctions", {"runs": 1}, ["one run cannot tell"]),
        ("auctions", {"reserves": [0.3], "supply": 1e6}, ["are level"]),
        ("auctions", {"reserves": [9.0]}, ["No learner earned anything", "nothing can be earned", "closed"]),
        ("bidding", {"budget": 0.5}, ["no bid", "cost for a click"]),
        ("bidding", {"click_rates": [1e-9]}, ["rewards are too rare"]),
    ],
)
def test_the_output_explains_itself(scenario, options, phrases):
    results = run(scenario, **QUICK | options)
    assert all(phrase in text(results) for phrase in phrases), results
    assert max(map(len, str(results).splitlines())) <= 80


def test_a_share_above_the_bound_is_explained_when_it_occurs():
    seen = set()
    for seed in range(6):
        results = run("auctions", "omm", reserves=[0.3], supply=1e6, rounds=20, runs=1, jobs=1, seed=seed)
        lucky = results.table.share_of_bound[0] >= 1.0005
        assert ("above 100% is no error" in text(results)) == lucky
        seen.add(lucky)
    assert len(seen) == 2


@pytest.mark.parametrize(("scenario", "options"), [("bidding", {}), ("campaign", {"keywords": 2, "requests": 50})])
def test_a_run_does_not_silence_the_program_s_own_limit_warnings(scenario, options):
    with warnings.catch_warnings(record=True, action="always") as heard:
        run(scenario, "paced-ucb", **QUICK, **options)
        warnings.warn("the limit of 5 was not met", semibwk.SemiBwKWarning, stacklevel=1)
    assert "the limit of 5 was not met" in [str(warning.message) for warning in heard]


@pytest.mark.parametrize(("reserves", "is_noted"), [([0, 0.1], True), ([0, 1e-6, 2e-6], True), (11, False)])
def test_a_bound_that_the_listed_prices_hold_down_says_so(reserves, is_noted):
    """Bids lie between 0 and 1."""
    shown = str(run("auctions", "random", reserves=reserves, rounds=20, runs=1, jobs=1))
    assert ("a higher price may earn more" in " ".join(shown.split())) == is_noted


def test_a_sweep_shows_the_rewards_beside_their_shares():
    results = run("bidding", "random", sweep={"budget": [20, 40]}, rounds=200, runs=1, jobs=1)
    for row in results.table.itertuples():
        cells = [line.split()[1] for line in str(results).splitlines() if line.startswith(f"{row.budget} ")]
        assert cells[0] == f"{row.share_of_bound:.1%}" and float(cells[1]) == row.reward
