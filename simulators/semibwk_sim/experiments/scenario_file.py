"""Reads a scenario file: a market, learners, and sweeps over any of their settings. It names no code to run."""

import dataclasses
import re
import tomllib
import warnings
from pathlib import Path
from typing import NamedTuple

import semibwk
from semibwk import SemiBwKError, SemiBwKWarning
from semibwk_sim import checks
from semibwk_sim.experiments import sweeps
from semibwk_sim.experiments.plan import Experiment, Settings, parse_part, spell_part
from semibwk_sim.experiments.settings import SETTINGS
from semibwk_sim.logs import decode_text
from semibwk_sim.markets.log_options import FILE_OPTIONS

FORMAT = 1
_KEYS = ("format", "scenario", "learners", "market", "sweep", *SETTINGS)
_MOST_BYTES = 20_000_000


class Changes(NamedTuple):
    """What the user gave beside the file. It goes before the file and its sweep."""

    settings: Settings
    market: Settings
    sweep: Settings
    local: tuple[semibwk.Plugin, ...]


def read(path: Path, changes: Changes, encoding: str | None = None) -> list[Experiment]:
    """Return an experiment for each point of the sweep."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise SemiBwKError(f"cannot read {path}: {error.strerror}; give the path of a scenario file") from None
    if len(data) > _MOST_BYTES:
        raise SemiBwKError(f"{path} is over {_MOST_BYTES:,} bytes: is it a log? Name that under [market] as log")
    text, notes = decode_text(data, str(path), encoding)
    for note in notes:
        warnings.warn(note, SemiBwKWarning, stacklevel=2)
    try:
        return _expand(_parse(text), changes, path.parent)
    except SemiBwKError as error:
        raise SemiBwKError(f"{path}: {error}") from None


def _parse(text: str) -> Settings:
    try:
        return tomllib.loads(text.rstrip("\x1a\0"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        remedy = "correct the TOML there"
        if "\\" in line:
            remedy = "write a Windows path in 'single quotes'"
        elif re.search("[\u2018\u2019\u201c\u201d\u201e\u00a0]", line):
            remedy = "replace its curly quotes or no-break spaces with plain ones"
        raise SemiBwKError(f"{error}: {remedy}") from None


def _expand(given: Settings, changes: Changes, folder: Path) -> list[Experiment]:
    if checks.whole("format", given.get("format", FORMAT), 1, 10**6) > FORMAT:
        raise SemiBwKError(f"format {given['format']} is newer than {FORMAT}: upgrade semibwk to run it")
    scenario = given.get("scenario")
    options = semibwk.plugin("scenario", scenario).options if isinstance(scenario, str) else {}
    for key in given:
        if key not in _KEYS:
            raise SemiBwKError(f"put {key!r} under [market]") if key in options else checks.unknown("key", key, _KEYS)
    if not isinstance(scenario, str):
        raise SemiBwKError('name the scenario at the top, as in scenario = "auctions"')
    market, sweep = (given.get(name, {}) for name in ("market", "sweep"))
    if not isinstance(market, dict) or not isinstance(sweep, dict):
        raise SemiBwKError("market and sweep must be tables: write [market] and [sweep]")
    for key in market:
        if key in _KEYS and key not in options:
            raise SemiBwKError(f"put {key!r} at the top of the file, above [market]")

    settings = {key: given[key] for key in (*SETTINGS, "learners") if key in given} | changes.settings
    if "learners" in settings:
        settings["learners"] = _learners(settings["learners"])
    base = Experiment(scenario, market | changes.market, local=changes.local, **settings)
    base = base.with_lineup(has_learners="learners" in settings)
    fixed = (changes.settings.keys() | changes.market.keys()) - changes.sweep.keys()
    experiments = sweeps.expand(base, sweep | changes.sweep, fixed)
    for option in FILE_OPTIONS:
        if option not in changes.market and option not in changes.sweep:
            experiments = [_with_file_in(folder, option, experiment) for experiment in experiments]
    return experiments


def _with_file_in(folder: Path, option: str, experiment: Experiment) -> Experiment:
    """A path in the file starts from the file's own folder."""
    path = experiment.options.get(option)
    if not isinstance(path, str) or path == "-":
        return experiment
    if re.search("[\t\n\r\b\f]", path):
        raise SemiBwKError(f"the {option}'s path holds a backslash escape: write a Windows path in 'single quotes'")
    return dataclasses.replace(experiment, options=experiment.options | {option: str(folder / path.replace("\\", "/"))})


def _learners(given: object) -> tuple[str, ...]:
    learners = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, str):
            learners.append(spell_part(*parse_part(one)))
        elif isinstance(one, dict) and isinstance(one.get("name"), str):
            learners.append(spell_part(one["name"], {key: value for key, value in one.items() if key != "name"}))
        else:
            raise SemiBwKError(f'cannot read the learner {one!r}: write "omm" or {{name = "semibwk-rrs", alpha = 1}}')
    return tuple(learners)
