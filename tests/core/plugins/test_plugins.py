import json
from typing import Annotated, Literal

import numpy as np
import pytest
from families import play, shop
from installing import install
from places import ROOT

import semibwk
from semibwk import PluginError

KINDS = ["learner", "polytope", "solver", "rounding", "predictor", "scenario"]
FIXED = '''
import numpy as np
import semibwk

class Fixed:
    """Always the same atom."""
    def __init__(self, atom: int = 0): self.atom = atom
    def start(self, setting): self.x = np.eye(len(setting.problem.atoms))[self.atom]
    def plan(self, situation): return self.x
    def update(self, feedback): pass

@semibwk.hookimpl
def semibwk_learners(): return {"fixed": Fixed}
'''


@pytest.fixture
def fixed(tmp_path):
    (tmp_path / "fixed.py").write_text(FIXED)
    return tmp_path / "fixed.py"


def test_a_file_plugin_and_its_options(sim, fixed):
    result = sim("assortment --rounds 50 --runs 2 --jobs 2 --json --learner fixed:atom=3 --plugin", fixed).json
    assert result["results"][0]["policy"] == {"product 4": 1.0}
    assert "atom must be a whole number" in sim("assortment --learner fixed:atom=x --plugin", fixed, code=2).err
    assert "did you mean 'atom'" in sim("assortment --learner fixed:atm=1 --plugin", fixed, code=2).err
    assert (
        f"learner fixed (from {fixed})\n    Always the same atom.\n    - atom=0" in sim("plugins --plugin", fixed).out
    )


def test_a_learner_without_state_cannot_be_saved(fixed, tmp_path):
    semibwk.load_plugin(fixed)
    agent = semibwk.Agent(shop(), "fixed")
    assert play(agent, 1) == [("shoes@0.5",)]
    with pytest.raises(semibwk.StateError, match="'fixed' cannot be saved: give it get_state"):
        agent.save(tmp_path / "state")


@pytest.mark.parametrize(
    "text", ["import nowhere", "def (", "raise SystemExit(3)", FIXED.replace("_learners", "_lerners")]
)
def test_a_broken_plugin_gives_one_warning_and_all_else_works(sim, tmp_path, text):
    (tmp_path / "broken.py").write_text(text)
    result = sim("auctions --rounds 20 --jobs 2 --plugin", tmp_path / "broken.py")
    assert result.err.count("warning:") == 1 and "broken.py" in result.err
    assert "paced-ucb" in result.out


def test_two_plugins_with_one_name_are_both_named(fixed, tmp_path):
    (tmp_path / "other.py").write_text(FIXED.replace("same", "very same"))
    semibwk.load_plugin(fixed)
    semibwk.load_plugin(fixed)
    with pytest.raises(PluginError, match=r"fixed\.py and .*other\.py register a learner called 'fixed'"):
        semibwk.load_plugin(tmp_path / "other.py")
    semibwk.load_plugin(tmp_path / "other.py", replace=True)
    assert semibwk.plugin("learner", "fixed").description == "Always the very same atom."


def part(**methods):
    members = {"start": lambda *_: None, "update": lambda *_: None, **methods}
    return type("Culprit", (), {name: staticmethod(method) for name, method in members.items()})()


@pytest.mark.parametrize(
    ("kind", "methods", "complaint"),
    [
        ("learner", {"plan": lambda _: np.full(4, np.nan)}, "NaN"),
        ("learner", {"plan": lambda _: np.ones(4)}, "infeasible"),
        ("learner", {"plan": lambda _: np.full(4, 0.9)}, "infeasible"),
        ("learner", {"plan": lambda _: 1 / 0}, "ZeroDivisionError"),
        ("solver", {"solve": lambda *_: semibwk.Solution(np.full(4, np.nan))}, "NaN"),
        ("solver", {"solve": lambda *_: semibwk.Solution(np.zeros(4), np.array([np.nan]))}, "NaN"),
        ("solver", {"solve": lambda *_: semibwk.Solution(np.ones(4))}, "infeasible"),
        ("rounding", {"round": lambda *_: [0, 1]}, "infeasible"),
        ("rounding", {"round": lambda *_: [0, 7]}, "distinct indices"),
        ("rounding", {"round": lambda *_: [np.nan]}, "distinct indices"),
    ],
)
def test_a_faulty_part_is_caught_and_named(kind, methods, complaint):
    agent = semibwk.Agent(shop(), **{kind: part(**methods)})
    with pytest.raises(PluginError, match=f"^{kind} 'Culprit' .*{complaint}"):
        agent.decide()
    assert (agent.rounds_left, agent.reserved, agent.outstanding) == (200, {"money": 0.0}, ())


def test_options_are_converted_by_their_annotations():
    def factory(a: Annotated[float | Literal["auto"], "help"] = 1.0, b=False, c: list[float] | None = None, d=3):
        pass

    plugin = semibwk.Plugin("learner", "x", "here", factory)
    converted = plugin.check({"a": "auto", "b": "yes", "c": "1, 2.5", "d": "7"})
    assert converted == {"a": "auto", "b": True, "c": [1.0, 2.5], "d": 7}
    for bad in ({"a": "nan"}, {"b": "maybe"}, {"c": "1,x"}, {"d": 1.5}, {"d": True}):
        with pytest.raises(semibwk.SemiBwKError, match=f"learner 'x': {next(iter(bad))} must be"):
            plugin.check(bad)


@pytest.mark.slow
def test_new_plugins_install_pass_their_tests_and_are_listed(sim, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind in KINDS:
        sim(f"new-plugin my-{kind} --kind {kind}")
    assert "already exists" in sim("new-plugin my-solver --kind solver", code=2).err
    assert "cannot name" in sim("new-plugin ../up", code=2).err
    assert "is taken" in sim("new-plugin omm", code=2).err
    run = install(tmp_path / "site", *(tmp_path / f"my-{kind}" for kind in KINDS))
    assert "7 passed" in run("pytest", *(f"my-{kind}" for kind in KINDS)).stdout
    listed = json.loads(run("semibwk_sim", "plugins", "--json").stdout)["plugins"]
    assert {(one["kind"], one["name"]) for one in listed} >= {(kind, f"my-{kind}") for kind in KINDS}

    # Two installed packages with one name, and one that cannot be imported.
    (tmp_path / "site" / "semibwk_plugin_my_learner.py").write_text(FIXED.replace('"fixed"', '"omm"'))
    (tmp_path / "site" / "semibwk_plugin_my_solver.py").write_text("import nowhere")
    warning, error = run("semibwk_sim", "my-scenario", "--learner", "omm", code=2).stderr.splitlines()
    assert "my-solver" in warning and "nowhere" in warning
    assert "semibwk and semibwk_plugin_my_learner" in error or "semibwk_plugin_my_learner and semibwk " in error


@pytest.mark.slow
def test_the_example_package_works_from_the_command_line(tmp_path):
    example = ROOT / "examples" / "semibwk-ad-breaks"
    run = install(tmp_path / "site", example)
    assert "4 passed" in run("pytest", "-p", "no:cacheprovider", str(example / "tests")).stdout
    parts = "--learner epsilon-greedy:epsilon=0.05 --learner random --solver interior-point --rounding sweep"
    result = run("semibwk_sim", "ad-breaks", "--slots", "6", "--rounds", "300", "--runs", "2", "--json", *parts.split())
    greedy, random = json.loads(result.stdout)["results"]
    assert greedy["reward"] > random["reward"] > 0


def test_each_run_has_its_own_drawn_market(sim, tmp_path):
    (tmp_path / "clock.py").write_text("""
import semibwk

class Clock:
    description = "The reward is the round."
    def __init__(self, rounds, rng):
        self.problem, self.now = semibwk.Problem(semibwk.polytope("uniform", atoms=["a"], k=1), {}, 4, 4.0), 0
    def means(self): return [2.5], []
    def draw(self, rng):
        self.now += 1
        return [self.now], __import__("numpy").zeros((0, 1))

@semibwk.hookimpl
def semibwk_scenarios(): return {"clock": Clock}
""")
    results = sim("clock --json --jobs 1 --plugin", tmp_path / "clock.py").json["results"]
    assert [result["reward"] for result in results] == [10, 10, 10]


@pytest.mark.parametrize(("name", "remedy"), [("omm:x=1", r"semibwk.learner\(NAME"), ("theirs", "install or load")])
def test_an_unknown_learner_s_error_names_the_remedy(name, remedy):
    with pytest.raises(semibwk.SemiBwKError, match=remedy):
        semibwk.learner(name)
