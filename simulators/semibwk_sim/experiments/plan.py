"""What to run: a scenario with its settings, the learners, and the runs that follow from them."""

import dataclasses
import hashlib
import json
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeGuard

import numpy as np

import semibwk
from semibwk import SemiBwKError
from semibwk.abilities import offers
from semibwk_sim._contracts import DrawnMarket, Lineup, LiveMarket, ProcessMarket
from semibwk_sim.experiments.settings import SETTINGS, RunSettings

DEFAULT_LEARNERS = ("paced-ucb", "semibwk-rrs", "omm")
AnyMarket = DrawnMarket | ProcessMarket | LiveMarket
Settings = dict[str, Any]
"""Values by name, as flags or a scenario file give them."""


def parse_part(text: str) -> tuple[str, dict[str, str]]:
    """Split `NAME[:key=value,...]`. A value may hold commas."""
    name, _, rest = text.partition(":")
    options = {}
    for pair in re.split(r",(?=\s*[\w-]+\s*=)", rest) if rest else ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise SemiBwKError(f"cannot read {pair!r} in {text!r}: write options as NAME:key=value,key=value")
        options[key.strip().replace("-", "_")] = value.strip()
    return name.strip(), options


def has_processes(market: object) -> TypeGuard[ProcessMarket | LiveMarket]:
    return offers(market, ProcessMarket) or offers(market, LiveMarket)


def registered_learner(text: str) -> semibwk.Learner:
    name, options = parse_part(text)
    return semibwk.learner(name, **options)


def spell_part(name: str, options: Settings) -> str:
    """The reverse of `parse_part`."""
    values = {key: ",".join(map(str, value)) if isinstance(value, list) else value for key, value in options.items()}
    return name + (":" if options else "") + ",".join(f"{key}={value}" for key, value in values.items())


@dataclass(frozen=True)
class Experiment(RunSettings):
    """One market, and the learners to compare in it."""

    scenario: str
    options: Settings = field(default_factory=dict)
    learners: tuple[str, ...] = DEFAULT_LEARNERS
    point: Settings = field(default_factory=dict)
    """The values that set this experiment apart within a sweep."""
    local: tuple[semibwk.Plugin, ...] = ()
    """Learners and scenarios that were passed from Python. They go before registered ones of the same name."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.scenario, str):
            raise SemiBwKError(f"scenario cannot be {self.scenario!r}: give a name")
        if not self.learners or len(set(self.learners)) < len(self.learners):
            raise SemiBwKError("give at least one learner, and each only once")

    def plugin(self, kind: str, name: str) -> semibwk.Plugin:
        own = [plugin for plugin in self.local if (plugin.kind, plugin.name) == (kind, name)]
        if own:
            return own[0]
        if kind == "learner" and name in (baselines := self._lineup().baselines):
            return semibwk.Plugin(kind, name, self.scenario, baselines[name])
        return semibwk.plugin(kind, name)

    def _lineup(self) -> Lineup:
        lineup = getattr(self.plugin("scenario", self.scenario).factory, "lineup", None)
        return lineup if isinstance(lineup, Lineup) else Lineup(DEFAULT_LEARNERS, {})

    def with_lineup(self, *, has_learners: bool) -> Self:
        """Add the scenario's baselines, and its usual learners unless some were asked for."""
        lineup = self._lineup()
        learners = self.learners if has_learners else lineup.learners
        return dataclasses.replace(self, learners=tuple(dict.fromkeys([*learners, *lineup.baselines])))

    def noise(self, run: int) -> np.random.Generator:
        """The same for every learner."""
        return np.random.default_rng([self.seed, 1, run])

    def agent_seed(self, run: int) -> int:
        return int(np.random.default_rng([self.seed, 2, run]).integers(2**63))

    def build_learner(self, text: str) -> semibwk.Learner:
        """A new learner from `NAME[:key=value,...]`."""
        name, options = parse_part(text)
        learner: semibwk.Learner = self.plugin("learner", name).build(**options)
        return learner

    def market(self) -> AnyMarket:
        """Build the market. The seed alone fixes it."""
        rng = np.random.default_rng([self.seed, 0])
        market: AnyMarket = self.plugin("scenario", self.scenario).build(self.rounds, rng, **self.options)
        wanted = ["description", "problem", "means", *([] if has_processes(market) else ["draw"])]
        if missing := [name for name in wanted if not hasattr(market, name)]:
            raise semibwk.PluginError(f"the market of scenario {self.scenario!r} lacks {', '.join(missing)}: add it")
        return market

    def agent_options(self, learner: str, problem: semibwk.Problem, run: int) -> dict[str, object]:
        """New parts for one agent."""
        solver, solver_options = parse_part(self.solver)
        rounding, rounding_options = parse_part(self.rounding)
        return {
            "seed": self.agent_seed(run),
            "learner": self.build_learner(learner),
            "solver": semibwk.solver(solver, problem.polytope, **solver_options),
            "rounding": semibwk.rounding(rounding, problem.polytope, **rounding_options),
        }

    def settings(self) -> Settings:
        """Everything that decides the results, defaults included."""
        plugin = self.plugin("scenario", self.scenario)
        defaults = {name: option.default for name, option in plugin.options.items()}
        own = {name: getattr(self, name) for name in ("learners", *SETTINGS)}
        return {**defaults, **plugin.check(self.options), **own, "learners": list(self.learners)}


class Run(NamedTuple):
    """One learner in one market under one draw of the noise."""

    experiment: Experiment
    learner: str
    number: int
    timing: bool = False
    trace: bool = False

    @property
    def market_key(self) -> str:
        experiment = self.experiment
        return _digest([experiment.scenario, experiment.options, experiment.rounds, experiment.seed])

    @property
    def key(self) -> str:
        """The same for any two runs that must give the same result."""
        alone = dataclasses.replace(self.experiment, learners=(self.learner,), runs=1, point={})
        return _digest([vars(alone), self.number, self.timing, self.trace])


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:24]


def runs_of(experiment: Experiment, timing: bool = False, trace: bool = False) -> list[Run]:
    return [Run(experiment, name, at, timing, trace) for name in experiment.learners for at in range(experiment.runs)]
