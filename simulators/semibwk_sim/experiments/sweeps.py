"""Turns one experiment and lists of values into an experiment for each combination of them."""

import copy
import dataclasses
import itertools
import math
from collections.abc import Container, Mapping

from semibwk import SemiBwKError
from semibwk_sim import checks
from semibwk_sim.experiments.plan import Experiment, Settings, parse_part, spell_part
from semibwk_sim.experiments.settings import SETTINGS

_MOST_POINTS = 10_000
_Key = tuple[str, ...]
"""The parts of a dotted key, such as `channels.web.bidders`."""


def expand(base: Experiment, sweep: Settings, fixed: Container[str] = ()) -> list[Experiment]:
    """The settings that are `fixed` are not swept."""
    axes = {key: values for key, values in _axes(sweep, ()).items() if key[0] not in fixed}
    if math.prod(map(len, axes.values())) > _MOST_POINTS:
        raise SemiBwKError(f"the sweep has over {_MOST_POINTS:,} points: use fewer values")
    if not axes:
        return [base]
    return [_at_point(base, dict(zip(axes, values, strict=True))) for values in itertools.product(*axes.values())]


def _axes(table: Settings, above: _Key) -> dict[_Key, list[object]]:
    axes = {}
    for name, values in table.items():
        key = (*above, name) if above else tuple(name.split("."))
        if isinstance(values, dict):
            axes.update(_axes(values, key))
        elif isinstance(values, list) and values:
            axes[key[1:] if key[0] == "market" and len(key) > 1 else key] = values
        else:
            raise SemiBwKError(f"sweep.{'.'.join(key)} must be a list of values, such as [1, 2]")
    return axes


def _at_point(base: Experiment, point: Mapping[_Key, object]) -> Experiment:
    settings: Settings = {}
    market = copy.deepcopy(base.options)
    learners: list[tuple[str, Settings]] = [parse_part(learner) for learner in base.learners]
    names = [name for name, _ in learners]
    options = base.plugin("scenario", base.scenario).options
    for key, value in point.items():
        if key[0] in SETTINGS and len(key) == 1:
            settings[key[0]] = value
        elif key[0] in names and len(key) == 2:
            for name, own in learners:
                if name == key[0]:
                    own[key[1]] = value
        elif key[0] in options:
            _set_in_market(market, key, value)
        else:
            known = [*SETTINGS, *options, *(f"{name}.OPTION" for name in names)]
            raise checks.unknown("key in sweep", ".".join(key), known)
    return dataclasses.replace(
        base,
        options=market,
        learners=tuple(spell_part(*learner) for learner in learners),
        point={".".join(key): value for key, value in point.items()},
        **settings,
    )


def _set_in_market(market: Settings, key: _Key, value: object) -> None:
    table = market
    for depth, name in enumerate(key[:-1]):
        if depth and name not in table:
            raise checks.unknown(f"key in sweep.{'.'.join(key[:depth])}:", name, table)
        if not isinstance(table := table.setdefault(name, {}), dict):
            raise SemiBwKError(f"cannot sweep {'.'.join(key)}: {name!r} is no table in [market]")
    table[key[-1]] = value
