"""One run on SimPy: it plays a market's course period by period, and measures it."""

import warnings

import simpy
from simpy.events import ProcessGenerator

from semibwk import SemiBwKWarning
from semibwk.abilities import offers
from semibwk_sim._contracts import LiveMarket
from semibwk_sim._record import Record, Step
from semibwk_sim.experiments.course import Course, Played
from semibwk_sim.experiments.live_course import LiveCourse
from semibwk_sim.experiments.meters import Curves, LatePolicy, Stopwatch
from semibwk_sim.experiments.plan import AnyMarket, Run
from semibwk_sim.experiments.turn_course import TurnCourse
from semibwk_sim.markets.bound import rounds_of, total_budgets


class Trial:
    """One learner in one market, under one draw of the noise."""

    def __init__(self, market: AnyMarket, run: Run) -> None:
        self._horizon = market.problem.horizon
        self._rounds = rounds_of(market)
        self._env = simpy.Environment()
        self._stopwatch = Stopwatch(self._rounds, running=run.timing)
        # The results say how well each learner kept the limits, and some baselines ignore them.
        warnings.filterwarnings("ignore", "the limit .* was not met", SemiBwKWarning)
        self._course: Course
        if offers(market, LiveMarket):
            self._course = LiveCourse(market, run, self._env, self._stopwatch)
        else:
            self._course = TurnCourse(market, run, self._env, self._stopwatch)

        self._reward = 0.0
        self._rounds_played = 0
        self._ran_dry: int | None = None
        self._curves = Curves(self._rounds, total_budgets(market.problem, self._rounds))
        self._policy = LatePolicy(market.problem.atoms, self._rounds)
        self._trace: list[Step] | None = [] if run.trace else None

    def rehearse(self) -> None:
        """Play the first two rounds only."""
        self._env.run(self._env.process(self._period(0, min(2, self._horizon))))

    def play(self) -> Record:
        self._env.run(self._env.process(self._periods()))
        return Record(
            reward=self._reward,
            rounds_played=self._rounds_played,
            ran_dry=self._ran_dry,
            consumed=self._course.spent().tolist(),
            totals={name: float(value) for name, value in self._course.totals.items()},
            reward_curve=self._curves.reward,
            spend_curve=self._curves.spend,
            policy=self._policy.shares(),
            agent_us_per_round=self._stopwatch.median_microseconds(),
            trace=self._trace,
            parties=self._course.parties(),
        )

    def _periods(self) -> ProcessGenerator:
        for start in range(0, self._rounds, self._horizon):
            end = min(start + self._horizon, self._rounds)
            if start:
                yield from self._course.begin_period(start, end)
            yield from self._period(start, end)
            self._curves.extend_to(end, self._reward, self._course.spent())

    def _period(self, start: int, end: int) -> ProcessGenerator:
        for turn in range(start, end):
            played = yield from self._course.play(turn)
            is_dry = self._course.is_dry(turn)
            if is_dry and self._ran_dry is None:
                self._ran_dry = turn + 1
            if played is None:
                return
            self._note(turn, played, is_dry=is_dry)

    def _note(self, turn: int, played: Played, *, is_dry: bool) -> None:
        self._reward += played.reward
        self._rounds_played += 1
        if not is_dry:
            self._policy.add(played.atoms)
        if self._trace is not None:
            self._trace.append(Step(turn + 1, played.probabilities(), played.reward))
        if self._curves.is_due(turn + 1):
            self._curves.extend_to(turn + 1, self._reward, self._course.spent())
