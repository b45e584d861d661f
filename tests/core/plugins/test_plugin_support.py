"""What plugin authors get: the place of a bug, the files beside a plugin, any polytope, and a check on their market."""

import dataclasses
import itertools

import numpy as np
import pytest

import semibwk
import semibwk_sim
from semibwk.testing import check_polytope, check_rounding
from semibwk_sim.experiments.plugin_files import PluginFiles

BUGGY = """import semibwk

class Buggy(semibwk.plugin("learner", "omm").factory):
    def plan(self, situation):
        if situation.round == ROUND:
            return {}["missing"]
        return super().plan(situation)

def market(rounds, rng):
    return 1 / 0

@semibwk.hookimpl
def semibwk_learners(): return {"buggy": Buggy}

@semibwk.hookimpl
def semibwk_scenarios(): return {"broken": market}
"""
GREEDY = """import numpy as np
import semibwk
import semibwk_sim

class Greedy:
    description, totals = "Each click costs 4, whatever is left.", {}
    one_ad = semibwk.polytope("uniform", atoms=["ad"], k=1)
    problem = semibwk.Problem(one_ad, {"money": 10}, 50, max_consumption={"money": 4})
    def __init__(self, rounds, rng): pass
    def means(self): return np.ones(1), np.full((1, 1), 4.0)
    def open(self, venue):
        self.venue, self.agent = venue, semibwk.Agent(self.problem, guard=False, **venue.agent_options)
        return self
    def decide(self): return self.agent.decide()
    def clear(self, decision):
        TAKE
        return 1.0, dict.fromkeys(decision.atoms, 4.0)
    def observe(self, id, costs): self.agent.observe(id, {}, {"money": costs})

@semibwk.hookimpl
def semibwk_scenarios(): return {"greedy": Greedy}
"""
NEIGHBOURLY = """from pathlib import Path
import numpy as np
import semibwk
import semibwk_sim
import my_helper

class Told:
    def start(self, setting):
        atom = my_helper.OFFSET + int((Path(__file__).parent / "atom.txt").read_text())
        self.x = np.eye(len(setting.problem.atoms))[atom]
    def plan(self, situation): return self.x
    def update(self, feedback): pass

@semibwk.hookimpl
def semibwk_learners(): return {"told": Told}
"""


@pytest.mark.parametrize(
    ("turn", "command", "line"),
    [(0, "auctions --jobs 1", 6), (15, "auctions --jobs 2", 6), (0, "broken", 10)],
)
def test_a_bug_shows_its_file_and_line(sim, tmp_path, turn, command, line):
    (path := tmp_path / "buggy.py").write_text(BUGGY.replace("ROUND", str(turn)))
    arguments = command, "--rounds 20 --learner buggy --plugin", path
    short = sim(*arguments, code=2).err
    assert short.endswith(f"(in {path}, line {line})\n") and short.count("\n") == 1
    assert f'File "{path}", line {line}' in sim(*arguments, "--debug", code=2).err


def test_a_plugin_that_cannot_be_imported_shows_its_line(sim, tmp_path):
    (path := tmp_path / "bad.py").write_text("\nimport nowhere\n")
    assert f"(in {path}, line 2)" in sim("plugins --plugin", path).err
    assert "Traceback" in sim("plugins --debug --plugin", path).err


def neighbourly(folder, offset):
    folder.mkdir()
    (folder / "told.py").write_text(f"{NEIGHBOURLY}# {offset}")
    (folder / "my_helper.py").write_text(f"OFFSET = {offset}")
    (folder / "atom.txt").write_text("2")
    (folder / "private.txt").write_text("not named in the code")
    return folder / "told.py"


@pytest.mark.slow
def test_the_files_beside_a_plugin_reach_a_dask_worker_on_another_disk(sim, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    command = "assortment --rounds 20 --runs 2 --json --learner told --plugin", neighbourly(tmp_path / "plugin", 3)
    serial = sim(*command, "--jobs 1").out
    gather = PluginFiles.gather

    def from_elsewhere(*arguments, **options):
        return dataclasses.replace(gather(*arguments, **options), folder=str(tmp_path / "not on the worker"))

    monkeypatch.setattr(PluginFiles, "gather", from_elsewhere)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert sim(*command, "--scheduler", cluster.scheduler_address).out == serial


@pytest.mark.parametrize(("fork", "offset"), [(True, 1), (False, 2)])
def test_a_plugin_imports_and_reads_the_files_beside_it(sim, tmp_path, monkeypatch, fork, offset):
    if not fork:
        monkeypatch.setattr("semibwk_sim.experiments.workers.FORK", False)
    path = neighbourly(tmp_path / "plugin", offset)
    result = sim("assortment --rounds 20 --runs 2 --jobs 2 --json --learner told --plugin", path).json
    assert result["results"][0]["policy"] == {f"product {offset + 3}": 1.0}


def test_a_worker_on_another_machine_gets_the_files_that_are_named(tmp_path):
    path = neighbourly(tmp_path / "plugin", 5)
    cargo = PluginFiles.gather(path, [], with_data=True)
    assert set(cargo.contents) == {"told.py", "my_helper.py", "atom.txt"}
    path.parent.rename(tmp_path / "gone")
    cargo.load(in_place=True)
    problem = semibwk.Problem(semibwk.polytope("uniform", atoms=list("abcdefgh"), k=1), {}, horizon=5)
    assert semibwk.Agent(problem, "told").decide().atoms == ("h",)


def test_resume_notices_an_edited_neighbour(sim, tmp_path):
    path = neighbourly(tmp_path / "plugin", 3)
    arguments = "assortment --rounds 9 --runs 1 --learner told --resume --plugin", path, "--out", tmp_path / "out"
    sim(*arguments)
    (path.parent / "my_helper.py").write_text("OFFSET = 0")
    assert "other settings (plugins)" in sim(*arguments, code=2).err


class Rucksack:
    """The sets that weigh at most 5. They form no matroid."""

    atoms = tuple("abcd")
    weights = np.array([4, 3, 2, 1])

    def is_feasible(self, indices):
        return self.weights[list(indices)].sum() <= 5

    def best(self, values):
        sets = [list(one) for size in range(5) for one in itertools.combinations(range(4), size)]
        return np.array(max(filter(self.is_feasible, sets), key=lambda one: np.asarray(values)[one].sum()), dtype=int)


def test_a_polytope_that_passes_the_kit_can_be_run():
    polytope = Rucksack()
    check_polytope(polytope)
    with pytest.warns(semibwk.SemiBwKWarning, match="no negatively correlated rounding fits.*guarantee does not hold"):
        agent = semibwk.Agent(semibwk.Problem(polytope, {}, horizon=300), seed=0)
    worth, earned = {"a": 0.9, "b": 0.8, "c": 0.7, "d": 0.1}, []
    while not agent.done:
        decision = agent.decide()
        assert polytope.is_feasible(decision.indices)
        agent.observe(decision.id, {atom: worth[atom] for atom in decision.atoms})
        earned.append(sum(map(worth.get, decision.atoms)))
    assert np.median(earned) == pytest.approx(1.5)


def test_the_mixture_keeps_each_probability():
    check_rounding("mixture", [Rucksack()])


@pytest.mark.parametrize("taking", ['self.venue.stock["money"].get(4)', "pass"])
def test_a_market_that_overdraws_is_named(sim, tmp_path, taking):
    (tmp_path / "greedy.py").write_text(GREEDY.replace("TAKE", taking))
    complaint = sim("greedy --learner omm --jobs 1 --plugin", tmp_path / "greedy.py", code=2).err
    assert "scenario 'greedy' overdrew 'money'" in complaint


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda setting, costs, pace: setting.solve(np.full(costs.shape[1], np.nan), costs, pace).x, "NaN"),
        (lambda setting, costs, pace: np.full(costs.shape[1], np.nan), "NaN"),
        (lambda setting, costs, pace: setting.solve(np.ones(costs.shape[1]), costs, pace), r"solve\(...\).x"),
    ],
)
def test_a_learners_bad_answer_ends_the_simulation_with_its_name(answer, message):
    class Faulty:
        def start(self, setting):
            self.setting = setting

        def plan(self, situation):
            return answer(self.setting, self.setting.max_consumption.toarray(), situation.pace)

        def update(self, feedback):
            pass

    with pytest.raises(semibwk.PluginError, match=f"Faulty.*{message}") as raised:
        semibwk_sim.run("assortment", Faulty, rounds=5, jobs=1)
    assert raised.value.__cause__ is not raised.value
