"""Stored results, resuming, and the same runs on local processes and on a Dask cluster."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from places import FIXTURES
from scipy import stats

from semibwk_sim.experiments import paper
from semibwk_sim.experiments.lead import interval

SWEEP = (
    'scenario = "bidding"\nrounds = 300\nruns = 3\nlearners = ["paced-ucb", "omm"]\n[sweep]\nbudget = [20, 40, 80]\n'
)
PLUGIN = '''
import os, pathlib, signal
import semibwk

class Mortal(semibwk.plugin("learner", "omm").factory):
    """Kills its process once, late in a run, if the file that it names exists."""
    def __init__(self, fuse: str = ""):
        self.fuse = pathlib.Path(fuse)
    def plan(self, situation):
        if situation.round == 99 and self.fuse.is_file():
            self.fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().plan(situation)

@semibwk.hookimpl
def semibwk_learners():
    return {"mortal": Mortal}
'''


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_interval_is_students():
    values = [1.0, 4.0, 2.5, 7.0]
    assert interval(values) == pytest.approx(stats.t.interval(0.95, 3, scale=stats.sem(values))[1])


def test_out_writes_tables_that_agree_with_the_json(sim, tmp_path):
    out = tmp_path / "out"
    document = sim("bidding --rounds 120 --runs 2 --learner paced-ucb --json --trace --out", out).json
    assert json.loads((out / "results.json").read_text()) == document
    rewards = [float(row["reward"]) for row in rows(out / "results.csv")]
    assert sum(rewards) / 2 == pytest.approx(document["results"][0]["reward"])
    assert [float(row["reward"]) for row in rows(out / "curves.csv") if row["round"] == "120"] == rewards
    by_round = {row["round"]: float(row["round_reward"]) for row in rows(out / "trace.csv") if row["run"] == "1"}
    assert (len(by_round), sum(by_round.values())) == (120, rewards[0])
    assert json.loads((out / "settings.json").read_text())["versions"]["numpy"]
    assert "http" not in (out / "report.html").read_text(encoding="utf-8").split("base64")[0]

    before = files(out)
    assert "already holds results" in sim("bidding --out", out, code=2).err
    assert "other settings (trace, learners, rounds, runs)" in sim("bidding --resume --out", out, code=2).err
    assert "not empty" in sim("bidding --resume --out", tmp_path, code=2).err
    assert files(out) == before


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
@pytest.mark.slow
def test_an_interrupted_and_resumed_sweep_equals_an_uninterrupted_one(sim, tmp_path):
    (tmp_path / "s.toml").write_text(SWEEP.replace("300", "1500"))
    sim("run", tmp_path / "s.toml", "--jobs 1 --out", tmp_path / "whole")
    command = [
        sys.executable,
        "-m",
        "semibwk_sim",
        "run",
        tmp_path / "s.toml",
        "--jobs",
        "2",
        "--out",
        tmp_path / "cut",
    ]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    while process.poll() is None and not list((tmp_path / "cut").glob("runs/[0-9]*.json")):
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGINT)
    assert "--resume" in (complaint := process.communicate()[1]) and "Traceback" not in complaint
    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "cut").glob("runs/[0-9]*.json")}
    assert process.returncode == 130 and 0 < len(kept) < 18

    assert f"{len(kept)} of 18 runs are already done" in sim(*command[3:], "--resume").err
    assert files(tmp_path / "cut") == files(tmp_path / "whole")
    assert {path: path.stat().st_mtime_ns for path in kept} == kept


@pytest.fixture
def with_cargo(tmp_path):
    """Arguments for runs that need a plugin file and a log."""
    (tmp_path / "mortal.py").write_text(PLUGIN)
    (tmp_path / "log.csv").write_text("price\n" + "".join(f"{at * 7 % 23}\n" for at in range(400)))
    learners = ["--learner", "paced-ucb", "--learner", f"mortal:fuse={tmp_path / 'fuse'}"]
    return ["bidding --json --plugin", tmp_path / "mortal.py", "--log", tmp_path / "log.csv", *learners]


@pytest.mark.skipif(os.name != "posix", reason="kills a worker")
def test_a_dead_local_worker_loses_no_finished_run(sim, tmp_path, with_cargo):
    serial = sim(*with_cargo, "--jobs 1").out
    (tmp_path / "fuse").touch()
    assert "worker process died" in sim(*with_cargo, "--jobs 2 --out", tmp_path / "out", code=2).err
    resumed = sim(*with_cargo, "--jobs 2 --resume --out", tmp_path / "out")
    assert resumed.out == serial and "already done" in resumed.err


def test_spawned_workers_get_the_plugins_and_logs(sim, with_cargo, monkeypatch):
    serial = sim(*with_cargo, "--jobs 1").out
    monkeypatch.setattr("semibwk_sim.experiments.workers.FORK", False)
    assert sim(*with_cargo, "--jobs 2").out == serial


@pytest.mark.skipif(os.name != "posix", reason="kills a worker")
@pytest.mark.slow
def test_dask_gives_the_same_bytes_even_when_a_worker_dies(sim, tmp_path, with_cargo):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "s.toml").write_text(SWEEP)
    sweep = ["run", tmp_path / "s.toml", "--json"]
    serial = [sim(*arguments, "--jobs 1").out for arguments in (sweep, with_cargo)]
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert sim(*sweep, "--scheduler", cluster.scheduler_address).out == serial[0]
        (tmp_path / "fuse").touch()
        assert sim(*with_cargo, "--scheduler", cluster.scheduler_address).out == serial[1]
    assert not (tmp_path / "fuse").exists()


def test_results_of_format_1_can_still_be_resumed(sim, tmp_path):
    shutil.copytree(FIXTURES / "results-1", tmp_path / "out")
    resumed = sim("run", FIXTURES / "scenario-1.toml", "--json --resume --out", tmp_path / "out")
    stored = json.loads((FIXTURES / "results-1" / "results.json").read_text())
    assert "4 of 4 runs are already done" in resumed.err
    for old, new in zip(stored["points"], resumed.json["points"], strict=True):
        assert new["lp_bound"] == pytest.approx(old["lp_bound"])
        assert [one["reward"] for one in new["results"]] == [one["reward"] for one in old["results"]]


def test_the_paper_is_section_6():
    experiments = paper.rewards(quick=False)
    assert len(experiments) == 4 * 2 * 2 * 6
    for experiment in experiments:
        problem = experiment.market().problem
        assert (experiment.runs, experiment.on_empty, len(problem.atoms)) == (20, "stop", experiment.point["n"])
        assert set(problem.budgets.values()) == {problem.horizon / 2}
        assert len(problem.polytope.best([1.0] * len(problem.atoms))) == 2


@pytest.mark.slow
def test_the_paper_command(sim, tmp_path, monkeypatch):
    full = paper._experiment
    monkeypatch.setattr(paper, "_experiment", lambda *point, **rest: full(*point[:3], point[3] // 50, **rest))
    shown = sim("paper --quick --runs 1 --timing --out", tmp_path / "out").out
    assert all(word in shown for word in (*paper.LEARNERS, *paper.INSTANCES, "microseconds"))
    assert max(map(len, shown.splitlines())) <= 80
    assert {"sweep.svg", "step-times.svg", "report.html"} <= set(files(tmp_path / "out"))


def test_resume_notices_swapped_logs_of_one_name(sim, tmp_path):
    for month, price in (("jan", 3), ("feb", 4)):
        (tmp_path / month).mkdir()
        (tmp_path / month / "x.csv").write_text("price\n" + f"{price}\n" * 20)
    for months, code in ((("jan", "feb"), 0), (("feb", "jan"), 2)):
        (tmp_path / "s.toml").write_text(f'scenario = "bidding"\nsweep.log = {[f"{m}/x.csv" for m in months]}')
        result = sim("run", tmp_path / "s.toml", "--runs 1 --jobs 1 --resume --out", tmp_path / "out", code=code)
    assert "other settings (logs)" in result.err
