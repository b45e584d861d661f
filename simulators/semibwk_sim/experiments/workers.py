"""Where runs execute: in this process, in local processes, or on a Dask cluster. All three call `execute`."""

import contextlib
import dataclasses
import functools
import importlib.util
import multiprocessing
import os
import signal
import sys
import threading
import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

import semibwk
from semibwk import SemiBwKError, SemiBwKWarning
from semibwk_sim._record import Record
from semibwk_sim.experiments import pool
from semibwk_sim.experiments.faults import blaming
from semibwk_sim.experiments.plan import AnyMarket, Experiment, Run, has_processes
from semibwk_sim.experiments.plugin_files import PluginFiles
from semibwk_sim.experiments.trial import Trial
from semibwk_sim.logs import LOADED, LoadedLogs

Finished = Iterator[tuple[Run, Record]]
FORK = sys.platform == "linux"
"""A forked worker inherits the plugins, the logs and the compiled code. Only on Linux is that safe."""
_RESUME = "finished runs are kept if --out was given; add --resume to do the rest"
_SAME_INSTALL = "the scheduler and all workers need the same version of semibwk as this machine"


@dataclass(frozen=True)
class Cargo:
    """What a worker needs besides the runs: the plugin files, and the parsed logs."""

    plugins: list[PluginFiles]
    logs: LoadedLogs
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


class _Process:
    """What this process has ready."""

    lock = threading.RLock()
    cargo = ""
    folders: ClassVar[dict[str, list[str]]] = {}
    """For each plugin's folder, the checksums of the modules that were first imported from it."""
    market_key = ""
    market: AnyMarket | None = None


def _unpack(cargo: Cargo) -> None:
    if _Process.cargo == cargo.id:
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SemiBwKWarning)  # The user has seen them once.
        semibwk.plugins()
        for plugin in cargo.plugins:
            # Python would not import a module again that was edited since an earlier command.
            first = _Process.folders.setdefault(plugin.folder, plugin.module_checksums)
            plugin.load(in_place=first == plugin.module_checksums)
    LOADED.clear()
    LOADED.update(cargo.logs)
    _Process.cargo = cargo.id
    forget_market()


def market_of(run: Run) -> AnyMarket:
    """A market with processes keeps each run's state in a session, and is shared. Any other is built for each run."""
    with _Process.lock:
        market = _Process.market
        if _Process.market_key == run.market_key and has_processes(market):
            return market
        _Process.market = run.experiment.market()
        _Process.market_key = run.market_key
        return _Process.market


def forget_market() -> None:
    _Process.market = None


def execute(run: Run, cargo: Cargo | None = None) -> Record:
    """The threads of a Dask worker take turns, since they may serve commands with different cargo."""
    with _Process.lock, blaming(run.experiment.scenario):
        if cargo is not None:
            _unpack(cargo)
        return Trial(market_of(run), run).play()


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """NumPy's threads gain nothing on our small arrays, and while they wait they take the cores of other workers."""
    limit: contextlib.AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limit


@functools.cache
def _set_up_worker() -> None:
    """Once in each worker, since the limit searches all loaded libraries. It holds until the worker ends."""
    one_blas_thread()


def _execute_number(runs: Sequence[Run], cargo: Cargo | None, number: int) -> Record:
    _set_up_worker()
    return execute(runs[number], cargo)


def compile_in_parallel(experiment: Experiment) -> None:
    """Halve the wait of a first run: a child compiles the solver into the cache, and this process the rest."""
    if not FORK or importlib.util.find_spec("numba") is None:
        return
    run = Run(dataclasses.replace(experiment, solver="glop"), experiment.learners[0], 0)
    with blaming(experiment.scenario):
        market = market_of(run)

    def solve() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        polytope = semibwk.polytope("uniform", atoms=["a", "b"], k=1)
        semibwk.solver("group-simplex", polytope).solve(np.ones(2), np.ones((1, 2)), np.ones(1))

    child = multiprocessing.get_context("fork").Process(target=solve, daemon=True)
    with pool.forking():
        child.start()
    with blaming(experiment.scenario):
        Trial(market, run).rehearse()
    child.join()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def local(runs: Sequence[Run], cargo: Cargo, jobs: int) -> Iterator[Finished]:
    # A spawned process cannot import a class from a notebook's cell.
    workers = pool.size(jobs, len(runs))
    if workers <= 1 or (runs[0].experiment.local and not FORK):
        yield ((run, execute(run)) for run in runs)
        return
    work = functools.partial(_execute_number, runs, None if FORK else cargo)
    try:
        with pool.results(work, len(runs), workers, "fork" if FORK else "spawn") as records:
            yield ((runs[number], record) for number, record in records)
    except pool.WorkerDied:
        raise SemiBwKError(f"a worker process died: {_RESUME}") from None


@contextlib.contextmanager
def cluster(runs: Sequence[Run], cargo: Cargo, address: str) -> Iterator[Finished]:
    try:
        import distributed
    except ImportError:
        raise SemiBwKError('--scheduler needs Dask: in the project\'s folder, run pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SemiBwKError(f"no Dask scheduler answers at {address}: check the address ({error})") from None

    def finished(futures: dict[Any, Run]) -> Finished:
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                record = future.result()
            except SemiBwKError:
                raise
            except Exception as error:
                raise SemiBwKError(f"the cluster failed ({error!r}): {_SAME_INSTALL}; {_RESUME}") from error
            yield futures.pop(future), record

    with client:
        if not client.nthreads():
            warnings.warn(f"the scheduler at {address} has no workers yet: waiting", SemiBwKWarning, stacklevel=2)
        # As a task, the cargo is sent once, and Dask can rebuild it when the worker that held it dies.
        loaded = client.submit(functools.partial(_itself, cargo), key=f"cargo-{cargo.id}")
        tasks = {
            client.submit(functools.partial(execute, run), loaded, key=f"run-{cargo.id}-{run.key}"): run for run in runs
        }
        yield finished(tasks)


def _itself(cargo: Cargo) -> Cargo:
    return cargo
