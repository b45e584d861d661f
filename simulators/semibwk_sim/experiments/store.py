"""The folder of `--out`: what was asked, and each run's record from the moment that it ends."""

import contextlib
import functools
import hashlib
import importlib.metadata
import json
import os
import platform
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from semibwk import SemiBwKError, State, __version__
from semibwk_sim._record import Record
from semibwk_sim.experiments.plan import Experiment, Run
from semibwk_sim.experiments.summary import FORMAT
from semibwk_sim.experiments.workers import Cargo
from semibwk_sim.logs import AuctionLog, BiddingLog, LoadedLogs, Report, RequestLog
from semibwk_sim.markets.log_options import FILE_OPTIONS

_PACKAGES = ("numpy", "scipy", "ortools", "simpy", "pandas", "numba")
_WAITS = (0.01, 0.05, 0.2, 0.75, 1.0)


def write(path: Path, text: str | bytes, encoding: str = "utf-8") -> None:
    """Write a file whole or not at all."""
    scratch = path.with_name(f".{path.name}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(scratch, "wb") as file:
            file.write(text.encode(encoding) if isinstance(text, str) else text)
            file.flush()
            os.fsync(file.fileno())
        for wait in _WAITS:  # Windows refuses while another program, such as a virus scanner, has the file open.
            with contextlib.suppress(PermissionError):
                os.replace(scratch, path)
                return
            time.sleep(wait)
        os.replace(scratch, path)
    except OSError as error:
        remedy = "close it in other programs, or choose" if isinstance(error, PermissionError) else "choose"
        raise SemiBwKError(f"cannot write {path}: {error.strerror}; {remedy} another folder") from None


def _versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {"python": platform.python_version(), "semibwk": __version__}
    for name in _PACKAGES:
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            versions[name] = None
    return versions


def _names_in(log: AuctionLog | BiddingLog | Report | RequestLog) -> list[object]:
    if isinstance(log, RequestLog):
        return [(name, values, hashlib.sha256(codes.tobytes()).hexdigest()) for name, values, codes in log.fields]
    return [(), log.products, log.channels] if isinstance(log, AuctionLog) else [log.keywords, (), ()]


def _digests(experiments: Sequence[Experiment], logs: LoadedLogs) -> list[str | None]:
    """Of the log or report that each experiment reads. Conversions count only where they are the objective."""
    by_path = {key.path: log for key, log in logs.items()}

    @functools.cache  # The points of a sweep mostly share one file.
    def digest_of(path: str, with_conversions: bool) -> str | None:
        log = by_path.get(path)
        if log is None:
            return None
        digest = hashlib.sha256()
        for name, part in vars(log).items():
            if isinstance(part, np.ndarray) and (name != "conversion" or with_conversions):
                digest.update(part.tobytes())
        digest.update(ascii(_names_in(log)).encode())
        return digest.hexdigest()

    digests = []
    for experiment in experiments:
        path = next(filter(None, map(experiment.options.get, FILE_OPTIONS)), None)
        digests.append(digest_of(str(path), experiment.options.get("objective") == "conversions"))
    return digests


def check_folder(folder: Path, resume: bool | None) -> None:
    """Refuse, before any work, a folder that holds something else. `resume` is None where that is no choice."""
    if folder.exists() and not folder.is_dir():
        raise SemiBwKError(f"{folder} is a file: give a folder")
    begun = resume is not None and (folder / "settings.json").is_file()
    if begun and not resume:
        raise SemiBwKError(f"{folder} already holds results: choose another --out, or add --resume to finish them")
    if not begun and folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise SemiBwKError(f"{folder} is not empty: give a new or empty folder")


class Store:
    """Keeps the records of finished runs, so that an interrupted command can go on."""

    def __init__(self, folder: Path, experiments: Sequence[Experiment], cargo: Cargo, flags: dict[str, bool]) -> None:
        self._runs, path = folder / "runs", folder / "settings.json"
        asked = {
            "experiments": [{"scenario": one.scenario, **one.settings()} for one in experiments],
            "plugins": sorted(plugin.checksum for plugin in cargo.plugins),
            "modules": sorted(checksum for plugin in cargo.plugins for checksum in plugin.module_checksums),
            "logs": _digests(experiments, cargo.logs),
            **flags,
        }
        text = json.dumps({"format": FORMAT, **asked, "versions": _versions()}, indent=1, default=str)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if path.exists():
                _compare(folder, json.loads(path.read_text(encoding="utf-8")), json.loads(text))
            else:
                write(path, text)
            self._runs.mkdir(exist_ok=True)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise SemiBwKError(f"cannot use {folder} ({error}): choose another --out") from None
        self._position = {id(experiment): at for at, experiment in enumerate(experiments)}

    def _path(self, run: Run) -> Path:
        learner = run.experiment.learners.index(run.learner)
        return self._runs / f"{self._position[id(run.experiment)] + 1}-{learner + 1}-{run.number + 1}.json"

    def get(self, run: Run) -> Record | None:
        """A finished run's record. One that is missing or damaged has to be run again."""
        try:
            return Record.from_json(json.loads(self._path(run).read_text(encoding="utf-8"))["record"])
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, run: Run, record: Record) -> None:
        contents = {"format": FORMAT, "version": __version__, "learner": run.learner, "record": record.as_json()}
        write(self._path(run), json.dumps(contents))


def _compare(folder: Path, stored: State, asked: State) -> None:
    if stored["format"] > FORMAT:
        raise SemiBwKError(f"{folder} has format {stored['format']}, newer than {FORMAT}: upgrade semibwk to resume it")
    changed = [key for key in ("plugins", "logs", "timing", "trace") if stored[key] != asked[key]]
    if stored.get("modules", asked["modules"]) != asked["modules"]:
        changed.append("plugins")
    if len(stored["experiments"]) != len(asked["experiments"]):
        changed.append("sweep")
    # Only stored keys count, so that an option that a later release adds does not bar the way.
    for old, new in zip(stored["experiments"], asked["experiments"], strict=False):
        keys = [key for key in old if key not in FILE_OPTIONS]
        changed += [key for key in keys if json.dumps(old[key]) != json.dumps(new.get(key))]
    if changed:
        raise SemiBwKError(
            f"{folder} was begun with other settings ({', '.join(dict.fromkeys(changed))}): "
            "repeat the first command with --resume, or choose another --out"
        )
