"""One run on SimPy. Round t lasts from time t to t + 1.

The agent decides as it opens, the market's processes bring auctions during it, and all clear together at its close.
Feedback is an event of its own, `delay` rounds later. Each budget is a container, which can never go below zero.
"""

import warnings
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from semibwk import Decision, Floats, PluginError, SemiBwKWarning
from semibwk.abilities import offers
from semibwk_sim._contracts import DrawnMarket, HasParties, HasPeriods, LiveMarket, ProcessMarket, Session, Venue
from semibwk_sim._record import Record, Step
from semibwk_sim.experiments.drawn import DrawnSession
from semibwk_sim.experiments.live_trial import LiveTrial
from semibwk_sim.experiments.meters import Curves, LatePolicy, Stopwatch
from semibwk_sim.experiments.plan import AnyMarket, Run
from semibwk_sim.markets.bound import rounds_of, total_budgets

_TOLERATED = 0.02
"""The share of a budget by which an agent's books may go over, as they can under guard="likely"."""


def trial_of(market: AnyMarket, run: Run) -> "Trial | LiveTrial":
    return LiveTrial(market, run) if offers(market, LiveMarket) else Trial(market, run)


def _open(market: AnyMarket, venue: Venue) -> Session[Any, Any]:
    if offers(market, ProcessMarket):
        return market.open(venue)
    assert offers(market, DrawnMarket)
    return DrawnSession(market, venue)


class Trial:
    def __init__(self, market: AnyMarket, run: Run) -> None:
        experiment = run.experiment
        self._scenario = experiment.scenario
        self._problem = market.problem
        self._rounds = rounds_of(market)
        self._delay = experiment.delay
        self._env = simpy.Environment()
        self._venue = Venue(
            env=self._env,
            rng=experiment.noise(run.number),
            stock=self._full_stock(),
            agent_options=experiment.agent_options(run.learner, self._problem, run.number),
            stop=experiment.on_empty == "stop",
            build_learner=experiment.build_learner,
        )
        # The results say how well each learner kept the limits, and some baselines ignore them.
        warnings.filterwarnings("ignore", "the limit .* was not met", SemiBwKWarning)
        self._session = _open(market, self._venue)

        self._budgets = np.array(list(self._problem.budgets.values()))
        self._total_budgets = total_budgets(self._problem, self._rounds)
        self._spent_in_earlier_periods = np.zeros(len(self._budgets))
        self._reward = 0.0
        self._rounds_played = 0
        self._ran_dry: int | None = None
        self._curves = Curves(self._rounds, self._total_budgets)
        self._policy = LatePolicy(self._problem.atoms, self._rounds)
        self._stopwatch = Stopwatch(self._rounds, running=run.timing)
        self._trace: list[Step] | None = [] if run.trace else None

    def rehearse(self) -> None:
        """Play the first two rounds only."""
        self._env.run(self._env.process(self._period(0, min(2, self._problem.horizon))))

    def play(self) -> Record:
        self._env.run(self._env.process(self._periods()))
        return Record(
            reward=self._reward,
            rounds_played=self._rounds_played,
            ran_dry=self._ran_dry,
            consumed=self._spent().tolist(),
            totals={name: float(value) for name, value in self._session.totals.items()},
            reward_curve=self._curves.reward,
            spend_curve=self._curves.spend,
            policy=self._policy.shares(),
            agent_us_per_round=self._stopwatch.median_microseconds(),
            trace=self._trace,
            parties=self._session.party_results() if offers(self._session, HasParties) else None,
        )

    def _periods(self) -> ProcessGenerator:
        for start in range(0, self._rounds, self._problem.horizon):
            end = min(start + self._problem.horizon, self._rounds)
            if start:
                yield self._env.timeout(start - self._env.now)  # The last period may have stopped early.
                self._begin_period(end - start)
            yield from self._period(start, end)
            self._curves.extend_to(end, self._reward, self._spent())

    def _period(self, start: int, end: int) -> ProcessGenerator:
        session = self._session
        for turn in range(start, end):
            choice = self._stopwatch.timed(turn, session.decide)
            yield self._env.timeout(1)
            outcome = session.clear(choice)
            if self._venue.dry and self._ran_dry is None:
                self._ran_dry = turn + 1
            if outcome is None:
                session.agent.cancel(choice.id)
                return
            reward, feedback = outcome
            self._deliver(turn, choice.id, feedback)
            self._note(turn, getattr(choice, "decision", choice), reward)  # An offer holds its decision.

    def _deliver(self, turn: int, id: int, feedback: object) -> None:
        def observe(_: simpy.Event | None = None) -> None:
            self._stopwatch.timed(turn, self._session.observe, id, feedback)

        if self._delay:
            self._env.timeout(self._delay).callbacks.append(observe)
        else:
            observe()

    def _note(self, turn: int, decision: Decision, reward: float) -> None:
        self._reward += reward
        self._rounds_played += 1
        if not self._venue.dry:
            self._policy.add(decision.indices)
        if self._trace is not None:
            self._trace.append(Step(turn + 1, decision.probabilities, reward))
        if self._curves.is_due(turn + 1):
            self._curves.extend_to(turn + 1, self._reward, self._spent())

    def _begin_period(self, rounds: int) -> None:
        self._spent_in_earlier_periods = self._spent()
        self._venue.stock.update(self._full_stock())
        self._venue.dry = False
        self._session.agent.new_period(horizon=rounds)
        if offers(self._session, HasPeriods):
            self._session.new_period()

    def _full_stock(self) -> dict[str, simpy.Container]:
        return {name: simpy.Container(self._env, init=budget) for name, budget in self._problem.budgets.items()}

    def _check_stock(self) -> None:
        """SimPy does not refuse a `get` beyond a container's level: it leaves it waiting, and the level as it was."""
        remaining = self._session.agent.remaining
        for name, container in self._venue.stock.items():
            unheeded = any(not request.callbacks for request in container.get_queue)
            if unheeded or remaining.get(name, 0.0) < -_TOLERATED * self._problem.budgets[name]:
                raise PluginError(
                    f"scenario {self._scenario!r} overdrew {name!r} by round {self._env.now:,.0f}: in clear(), compare "
                    f"each amount with venue.stock[{name!r}].level, and call venue.run_dry() in place of taking more"
                )

    def _spent(self) -> Floats:
        self._check_stock()
        levels = np.array([container.level for container in self._venue.stock.values()])
        spent: Floats = np.minimum(self._spent_in_earlier_periods + (self._budgets - levels), self._total_budgets)
        return spent
