"""The course of a market that keeps its own time. Here the rounds only say when to measure."""

import functools
import logging
import warnings
from collections.abc import Callable, Generator, Mapping
from typing import Any

import numpy as np
import simpy

from semibwk import Floats, SemiBwKError, SemiBwKWarning
from semibwk_sim._contracts import LiveMarket, LiveVenue
from semibwk_sim.experiments.course import Played, Round
from semibwk_sim.experiments.meters import Stopwatch
from semibwk_sim.experiments.plan import Run

# With no handler, Python would print each logged warning of a campaign, which comes through `warnings` as well.
logging.getLogger("semibwk").addHandler(logging.NullHandler())


class LiveCourse:
    """Lets the market's processes run, and looks at its session after each round."""

    def __init__(self, market: LiveMarket, run: Run, env: simpy.Environment, stopwatch: Stopwatch) -> None:
        experiment = run.experiment
        if experiment.delay or experiment.on_empty == "stop":
            raise SemiBwKError(
                f"{experiment.scenario} has delays and budgets of its own: leave out --delay and --on-empty"
            )
        if ":" in experiment.solver + experiment.rounding:
            raise SemiBwKError(
                f"{experiment.scenario} takes a solver or rounding scheme by name alone: leave out its options"
            )
        # The results say how well each learner kept the limits.
        warnings.filterwarnings("ignore", "the limit .* cannot be met", SemiBwKWarning)
        self._market, self._env, self._stopwatch = market, env, stopwatch
        self._turn = 0
        venue = LiveVenue(
            env=env,
            rng=experiment.noise(run.number),
            seed=experiment.agent_seed(run.number),
            new_learner=functools.partial(experiment.build_learner, run.learner),
            solver=experiment.solver,
            rounding=experiment.rounding,
            timed=self._timed,
        )
        self._session = market.launch(venue)

    def _timed(self, call: Callable[..., Any], *arguments: Any) -> Any:
        return self._stopwatch.timed(self._turn, call, *arguments)

    def begin_period(self, start: int, end: int) -> Generator[simpy.Event, None, None]:
        """Its agent follows the clock by itself."""
        yield from ()

    def play(self, turn: int) -> Round:
        self._turn, earlier_reward = turn, self._session.reward
        yield self._env.timeout(self._market.round_length)
        atoms, names = self._session.played(), self._market.problem.atoms
        return Played(self._session.reward - earlier_reward, atoms, lambda: {names[at]: 1.0 for at in atoms})

    def is_dry(self, turn: int) -> bool:
        return self._session.is_dry(turn)

    def spent(self) -> Floats:
        return np.array(self._session.consumed)

    @property
    def totals(self) -> Mapping[str, float]:
        return self._session.totals

    def parties(self) -> None:
        return None
