"""The course of a market whose agent takes turns. Round t lasts from time t to t + 1.

The agent decides as it opens, the market's processes bring auctions during it, and all clear together at its close.
Feedback is an event of its own, `delay` rounds later. Each budget is a container, which can never go below zero.
"""

from collections.abc import Generator, Mapping
from typing import Any

import numpy as np
import simpy

from semibwk import Floats, PluginError
from semibwk.abilities import offers
from semibwk_sim._contracts import DrawnMarket, HasParties, HasPeriods, ProcessMarket, Session, Venue
from semibwk_sim._record import Party
from semibwk_sim.experiments.course import Played, Round
from semibwk_sim.experiments.drawn import DrawnSession
from semibwk_sim.experiments.meters import Stopwatch
from semibwk_sim.experiments.plan import AnyMarket, Run
from semibwk_sim.markets.bound import rounds_of, total_budgets

_TOLERATED = 0.02
"""The share of a budget by which an agent's books may go over, as they can under guard="likely"."""


def _open(market: AnyMarket, venue: Venue) -> Session[Any, Any]:
    if offers(market, ProcessMarket):
        return market.open(venue)
    assert offers(market, DrawnMarket)
    return DrawnSession(market, venue)


class TurnCourse:
    """Asks the session for a decision, has it cleared, and delivers its feedback."""

    def __init__(self, market: AnyMarket, run: Run, env: simpy.Environment, stopwatch: Stopwatch) -> None:
        experiment = run.experiment
        self._scenario = experiment.scenario
        self._problem = market.problem
        self._delay = experiment.delay
        self._env, self._stopwatch = env, stopwatch
        self._venue = Venue(
            env=self._env,
            rng=experiment.noise(run.number),
            stock=self._full_stock(),
            agent_options=experiment.agent_options(run.learner, self._problem, run.number),
            stop=experiment.on_empty == "stop",
            build_learner=experiment.build_learner,
        )
        self._session = _open(market, self._venue)
        self._budgets = np.array(list(self._problem.budgets.values()))
        self._total_budgets = total_budgets(self._problem, rounds_of(market))
        self._spent_in_earlier_periods = np.zeros(len(self._budgets))

    def begin_period(self, start: int, end: int) -> Generator[simpy.Event, None, None]:
        yield self._env.timeout(start - self._env.now)  # The last period may have stopped early.
        self._spent_in_earlier_periods = self.spent()
        self._venue.stock.update(self._full_stock())
        self._venue.dry = False
        self._session.agent.new_period(horizon=end - start)
        if offers(self._session, HasPeriods):
            self._session.new_period()

    def play(self, turn: int) -> Round:
        session = self._session
        choice = self._stopwatch.timed(turn, session.decide)
        yield self._env.timeout(1)
        outcome = session.clear(choice)
        if outcome is None:
            session.agent.cancel(choice.id)
            return None
        reward, feedback = outcome
        self._deliver(turn, choice.id, feedback)
        decision = getattr(choice, "decision", choice)  # An offer holds its decision.
        return Played(reward, decision.indices, lambda: decision.probabilities)

    def is_dry(self, turn: int) -> bool:
        return self._venue.dry

    @property
    def totals(self) -> Mapping[str, float]:
        return self._session.totals

    def parties(self) -> dict[str, Party] | None:
        return self._session.party_results() if offers(self._session, HasParties) else None

    def _deliver(self, turn: int, id: int, feedback: object) -> None:
        def observe(_: simpy.Event | None = None) -> None:
            self._stopwatch.timed(turn, self._session.observe, id, feedback)

        if self._delay:
            self._env.timeout(self._delay).callbacks.append(observe)
        else:
            observe()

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

    def spent(self) -> Floats:
        self._check_stock()
        levels = np.array([container.level for container in self._venue.stock.values()])
        spent: Floats = np.minimum(self._spent_in_earlier_periods + (self._budgets - levels), self._total_budgets)
        return spent
