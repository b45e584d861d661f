"""Reads a scenario file: a market, learners, and sweeps over any of their settings. It names no code to run."""

import copy
import itertools
import math
import re
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path

import semibwk
from semibwk import SemiBwKError, SemiBwKWarning
from semibwk_sim import checks
from semibwk_sim.experiments.plan import DEFAULT_LEARNERS, Experiment, Settings, parse_part
from semibwk_sim.logs import decode_text

FORMAT = 1
_SETTINGS = ("rounds", "runs", "seed", "delay", "on_empty", "solver", "rounding")
_KEYS = ("format", "scenario", "learners", "market", "sweep", *_SETTINGS)
_MOST_POINTS, _MOST_BYTES = 10_000, 20_000_000
Learners = list[tuple[str, Settings]]


def read(path: Path, overrides: Settings, encoding: str | None = None) -> list[Experiment]:
    """Return an experiment for each point of the sweep. Overrides, from flags, go before the file and its sweep."""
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
        return _expand(_parse(text), overrides, path.parent)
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


def _expand(given: Settings, overrides: Settings, folder: Path) -> list[Experiment]:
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

    axes = {path: values for path, values in _axes(sweep, ()).items() if path[0] not in overrides}
    if math.prod(map(len, axes.values())) > _MOST_POINTS:
        raise SemiBwKError(f"the sweep has over {_MOST_POINTS:,} points: use fewer values")
    experiments = []
    for values in itertools.product(*axes.values()):
        settings = {key: given[key] for key in _SETTINGS if key in given} | dict(overrides)
        own = copy.deepcopy(market)
        learners = _learners(settings.get("learners", given.get("learners", DEFAULT_LEARNERS)))
        for path, value in zip(axes, values, strict=True):
            _set(path, value, settings, own, learners, options)
        if isinstance(own.get("log"), str) and own["log"] != "-":
            if re.search("[\t\n\r\b\f]", own["log"]):
                raise SemiBwKError("the log's path holds a backslash escape: write a Windows path in 'single quotes'")
            own["log"] = str(folder / own["log"].replace("\\", "/"))
        settings["learners"] = tuple(_spell(*learner) for learner in learners)
        point = {".".join(path): value for path, value in zip(axes, values, strict=True)}
        experiments.append(Experiment(scenario, own, point=point, **settings))
    return experiments


def _axes(table: Settings, above: tuple[str, ...]) -> dict[tuple[str, ...], list[object]]:
    axes = {}
    for key, values in table.items():
        path = (*above, key) if above else tuple(key.split("."))
        if isinstance(values, dict):
            axes.update(_axes(values, path))
        elif isinstance(values, list) and values:
            axes[path[1:] if path[0] == "market" and len(path) > 1 else path] = values
        else:
            raise SemiBwKError(f"sweep.{'.'.join(path)} must be a list of values, such as [1, 2]")
    return axes


def _set(
    path: tuple[str, ...],
    value: object,
    settings: Settings,
    market: Settings,
    learners: Learners,
    options: Mapping[str, object],
) -> None:
    names = [name for name, _ in learners]
    if path[0] in _SETTINGS and len(path) == 1:
        settings[path[0]] = value
    elif path[0] in names and len(path) == 2:
        for name, own in learners:
            if name == path[0]:
                own[path[1]] = value
    elif path[0] in options:
        table = market
        for depth, key in enumerate(path[:-1]):
            if depth and key not in table:
                raise checks.unknown(f"key in sweep.{'.'.join(path[:depth])}:", key, table)
            if not isinstance(table := table.setdefault(key, {}), dict):
                raise SemiBwKError(f"cannot sweep {'.'.join(path)}: {key!r} is no table in [market]")
        table[path[-1]] = value
    else:
        raise checks.unknown("key in sweep", ".".join(path), [*_SETTINGS, *options, *(f"{n}.OPTION" for n in names)])


def _learners(given: object) -> Learners:
    learners: Learners = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, str):
            learners.append(parse_part(one))
        elif isinstance(one, dict) and isinstance(one.get("name"), str):
            learners.append((one["name"], {key: value for key, value in one.items() if key != "name"}))
        else:
            raise SemiBwKError(f'cannot read the learner {one!r}: write "omm" or {{name = "semibwk-rrs", alpha = 1}}')
    return learners


def _spell(name: str, options: Settings) -> str:
    values = {key: ",".join(map(str, value)) if isinstance(value, list) else value for key, value in options.items()}
    return name + (":" if options else "") + ",".join(f"{key}={value}" for key, value in values.items())
