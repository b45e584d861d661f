"""Worker processes and files under the faults of their operating system, and commands that share a Dask worker."""

import os
import signal
import struct
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection

import pytest

import semibwk
import semibwk_sim
from semibwk import SemiBwKError
from semibwk_sim.experiments import pool, store, workers


@pytest.mark.skipif(not workers.FORK, reason="the workers must inherit the fault")
def test_a_worker_that_is_killed_while_it_sends_ends_the_command(monkeypatch):
    parent, send = os.getpid(), Connection.send

    def half_a_message(self, message):
        if os.getpid() != parent:
            os.write(self.fileno(), struct.pack("!i", 1000) + b"only this much")
            os.kill(os.getpid(), signal.SIGKILL)
        send(self, message)

    monkeypatch.setattr(Connection, "send", half_a_message)
    with pytest.raises(SemiBwKError, match="worker process died"):
        semibwk_sim.run("assortment", "omm", rounds=5, runs=4, jobs=2)


@pytest.mark.parametrize(("platform", "size"), [("win32", 61), ("linux", 128)])
def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch, platform, size):
    monkeypatch.setattr("sys.platform", platform)
    assert pool.size(128, 500) == size


@pytest.mark.parametrize("refusals", [2, 99])
@pytest.mark.parametrize("what", ["agent", "results"])
def test_a_file_that_another_program_has_open_is_waited_for(tmp_path, monkeypatch, what, refusals):
    agent = semibwk.Agent(semibwk.Problem(semibwk.polytope("uniform", atoms=["a"], k=1), {}, 5))
    write = agent.save if what == "agent" else lambda path: store.write(path, "new")
    path, replace, tries = tmp_path / "file", os.replace, iter(range(100))
    path.write_text("old")

    def as_on_windows(*paths):
        if next(tries) < refusals:
            raise PermissionError(13, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    if refusals == 2:
        write(path)
    else:
        with pytest.raises(SemiBwKError, match="close it in other programs"):
            write(path)
    assert (path.read_text() == "old") == (refusals == 99)


def test_commands_on_one_threaded_worker_keep_their_own_logs(tmp_path, monkeypatch):
    """These are the tasks that two commands send to Dask. Their logs have one name."""
    tasks, local = [], workers.local

    def noting(runs, cargo, jobs):
        tasks.extend((run, cargo) for run in runs)
        return local(runs, cargo, jobs)

    monkeypatch.setattr(workers, "local", noting)
    for price in (1, 100):
        (tmp_path / "log.csv").write_text("price\n" + f"{price}\n" * 40)
        semibwk_sim.run("bidding", "omm", log=tmp_path / "log.csv", budget=1000, runs=20, jobs=1)
    tasks.sort(key=lambda task: task[0].number)
    alone = [workers.execute(*task).as_json() for task in tasks]
    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(lambda task: workers.execute(*task).as_json(), tasks))
    assert together == alone and alone[0] != alone[1]


def test_a_scheduler_without_semibwk_is_named_in_the_error(monkeypatch):
    distributed = pytest.importorskip("distributed")

    def fail(*_, **__):
        raise ModuleNotFoundError("No module named 'semibwk_sim'")

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        monkeypatch.setattr("distributed.scheduler.deserialize", fail)
        with pytest.raises(SemiBwKError, match="the scheduler and all workers need"):
            semibwk_sim.run("assortment", "omm", rounds=5, runs=1, scheduler=cluster.scheduler_address)
