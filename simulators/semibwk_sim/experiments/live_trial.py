"""One run of a market that keeps its own time. Here the rounds only say when to measure."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import simpy

from semibwk import SemiBwKError, SemiBwKWarning
from semibwk_sim._contracts import LiveMarket, LiveVenue
from semibwk_sim._record import Record, Step
from semibwk_sim.experiments.meters import Curves, LatePolicy, Stopwatch
from semibwk_sim.experiments.plan import Run
from semibwk_sim.markets.bound import total_budgets


class LiveTrial:
    def __init__(self, market: LiveMarket, run: Run) -> None:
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
        warnings.filterwarnings("ignore", "the limit .* (was not|cannot be) met", SemiBwKWarning)
        self._market = market
        self._wants_trace = run.trace
        self._turn = 0
        self._stopwatch = Stopwatch(market.rounds, running=run.timing)
        self._env = simpy.Environment()
        venue = LiveVenue(
            env=self._env,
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

    def rehearse(self) -> None:
        """Play the first two rounds only."""
        self._env.run(2 * self._market.round_length)

    def play(self) -> Record:
        market, session = self._market, self._session
        atoms = market.problem.atoms
        curves = Curves(market.rounds, total_budgets(market.problem, market.rounds))
        policy = LatePolicy(atoms, market.rounds)
        trace: list[Step] = []
        ran_dry = None
        for turn in range(market.rounds):
            self._turn, earlier_reward = turn, session.reward
            self._env.run((turn + 1) * market.round_length)
            if not session.is_dry(turn):
                policy.add(session.played())
            elif ran_dry is None:
                ran_dry = turn + 1
            if self._wants_trace:
                trace.append(
                    Step(turn + 1, {atoms[at]: 1.0 for at in session.played()}, session.reward - earlier_reward)
                )
            curves.extend_to(turn + 1, session.reward, np.array(session.consumed))
        return Record(
            reward=session.reward,
            rounds_played=market.rounds,
            ran_dry=ran_dry,
            consumed=session.consumed,
            totals=dict(session.totals),
            reward_curve=curves.reward,
            spend_curve=curves.spend,
            policy=policy.shares(),
            agent_us_per_round=self._stopwatch.median_microseconds(),
            trace=trace if self._wants_trace else None,
        )
