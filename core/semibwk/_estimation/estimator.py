"""Puts the parts together, and decides when the estimates are worth bringing up to date."""

from typing import Self

import numpy as np

from semibwk._estimation import drift
from semibwk._estimation.atom_model import AtomModel
from semibwk._estimation.averages import Averages
from semibwk._estimation.ladder_model import LadderModel
from semibwk._estimation.news import News
from semibwk._estimation.outlook import Outlook, Prediction, Prospects
from semibwk._estimation.plan import Plan
from semibwk._estimation.traffic import Traffic
from semibwk._estimation.tuning import ENOUGH_TRIALS, EXPLORE, GROWTH, MOST_UNREAD, PART_OF_A_PERIOD
from semibwk._model.layout import Layout
from semibwk._model.learning import Estimates, Feedback, Forecast, Overlap, Setting, Situation
from semibwk._state import format_2
from semibwk._state.saving import Saved, dump, keys_of, restore, stored
from semibwk._util import checks
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, State


@kernel
def _staleness(played: Ints, rounds: Floats, max_trials: Floats, horizon: float) -> float:
    """How far one round's feedback brings the estimates toward being due, which they are at 1."""
    growth = trials = 0.0
    for atom in played:
        growth += 1 / (rounds[atom] + 1) / len(played)
        trials += max_trials[atom]
    return max(growth / GROWTH, min(1 / (PART_OF_A_PERIOD * horizon), trials / ENOUGH_TRIALS))


class Estimator(Saved):
    """The estimates of `paced-ucb`, for any learner to use. `EstimatingLearner` has the wiring.

    It models each atom by itself, or the wins, gains and traffic of ladders where the problem has them. Feedback is
    collected, and the model is fitted again when that is worth it: in each round at first and where rounds are large,
    and at least every 64 rounds.

    Args:
        setting: What the learner's `start` was given.
        explore: Scales the square of the bonuses.

    Attributes:
        prices: The shadow price of each resource. `solve` keeps it current; a learner without an LP sets it itself.

    Raises:
        SemiBwKError: `explore` is negative or no number.
    """

    prices: Floats = stored("prices")
    _averages: Averages = stored("averages")
    _traffic: Traffic = stored("traffic")
    _model: AtomModel | LadderModel = stored("model")
    _unread: list[Feedback] = stored("unread")
    _late_rewards: Floats = stored("late_rewards")
    _ripened: Floats = stored("ripened")
    _extra_rounds: float = stored("extra_rounds")
    _staleness: float = stored("staleness")
    _window: float = stored("window")
    _prediction: Prediction | None = stored("outlook")
    _plan: Plan | None = stored("plan")

    def __init__(self, setting: Setting, explore: float = EXPLORE) -> None:
        problem = setting.problem
        self._setting = setting
        self._explore = checks.amount(explore, "explore")
        self._layout = layout = Layout.of(problem)
        self._averages = Averages(layout)
        self._traffic = Traffic(problem.horizon)
        if problem.ladders is None:
            self._model = AtomModel(layout, self._averages)
        else:
            self._model = LadderModel(problem.ladders, layout, self._averages)

        self._unread = []
        self._late_rewards = np.zeros(len(problem.atoms))
        self._ripened = np.zeros(len(problem.atoms))
        self._extra_rounds = 0.0
        """How many more rounds were observed than decisions, where a decision may be used for several."""
        self._staleness = 0.0
        self._window = drift.window_for(problem.horizon, 0)
        self._forecast: Forecast | None = None
        self._outlook: Outlook | None = None
        self._prediction = self._plan = None
        self._matrix = layout.matrix(layout.worst)
        self.prices = np.zeros(len(problem.resources))

    def update(self, feedback: Feedback) -> None:
        """Take one round's `feedback`, revealed atoms included."""
        self._unread.append(feedback)
        if feedback.moment is None:
            self._staleness = 1.0
        else:
            self._extra_rounds += feedback.rounds - 1
            problem, played = self._setting.problem, feedback.atoms[: feedback.played]
            self._staleness += _staleness(played, self._averages.atoms.rounds, problem.max_trials, problem.horizon)
        if len(self._unread) >= MOST_UNREAD:
            self._read()

    def add_rewards(self, atoms: Ints, rewards: Floats) -> None:
        """Take `rewards` that earlier plays of these `atoms` earned after their feedback."""
        np.add.at(self._late_rewards, atoms, rewards)
        self._staleness += 1 / (1 + GROWTH * self._averages.atoms.rounds[atoms].sum())

    def ripen(self, atoms: Ints, trials: Floats, rewards: Floats) -> None:
        """Take more `trials` of these `atoms` that have had the time to earn, and the `rewards` that have come."""
        np.add.at(self._ripened, atoms, trials)
        np.add.at(self._late_rewards, atoms, rewards)
        self._staleness = 1.0

    def forecast(self, period: int) -> Forecast:
        """Return what plays are expected to use in a `period`, and the shape of its traffic."""
        if self._staleness >= 1 or period != self._traffic.period:
            self._read()
            self._traffic.enter(period)
        if self._forecast is None:
            expected, high = self._model.consumption_range()
            level = self._traffic.level
            self._forecast = Forecast(level * expected, self._traffic.shape, level * self._traffic.doubt * high)
        return self._forecast

    def outlook(self, situation: Situation) -> Outlook:
        """Return what each atom is expected to bring in this `situation`.

        Call it once in each `plan`, before `solve`: it counts the rounds toward the next fit, and `solve` uses its
        consumption.
        """
        if self._staleness >= 1:
            self._read()
        past = situation.round + self._extra_rounds
        self._staleness += max(1 / MOST_UNREAD, 1 / (1 + GROWTH * past))
        if self._outlook is not None:
            return self._outlook
        self._window = drift.window_for(situation.horizon * situation.span, past)
        # Knowledge pays for as long as the agent runs: in later periods, presumably as long again as it has run.
        is_later_period = situation.round + situation.rounds_left > situation.horizon
        future = situation.rounds_left * situation.span + (past if is_later_period else 0)
        share_left = situation.rounds_left / situation.horizon
        prediction = self._model.predict(Prospects(self.prices, self._explore, future, situation.pending, share_left))
        return self._keep(prediction.times(self._traffic.level))

    def solve(self, rewards: Floats, situation: Situation) -> Floats:
        """Return the plan that earns the most of `rewards`, with the outlook's consumption and the `situation`'s pace.

        The last plan is kept while the outlook, the rewards and the blocked atoms are the same, and no pace has moved
        by 0.5%.
        """
        plan = self._plan
        if plan is None or not plan.still_holds(rewards, situation):
            if situation.limits is None or self._outlook is None:
                solution = self._setting.solve(rewards, self._matrix, situation.pace)
            else:
                solution = self._setting.solve(rewards, self._matrix, situation.pace, self._outlook.rewards)
            plan = Plan.of(solution, rewards, self._matrix, situation)
            self._plan = plan
            if plan.prices is not None:
                self.prices[:] = plan.prices
        return plan.x

    def estimates(self) -> Estimates:
        """Return each atom's own averages, with all feedback so far. This changes nothing."""
        averages = Averages(self._layout)
        restore(averages, dump(self._averages))
        if self._unread:
            news = News.of(self._unread, self._layout)
            averages.add(news, news.given_sizes)
        averages.add_rewards(self._late_rewards)
        return averages.estimates()

    def inherit(self, old: Self, overlap: Overlap) -> None:
        """Take over what `old` knows of the atoms in the `overlap`. That estimator stays as it is."""
        source = Estimator(old._setting)
        source.set_state(old.get_state())
        source._read()
        self._extra_rounds = source._extra_rounds
        self._averages.inherit(source._averages, overlap)
        self._traffic.inherit(source._traffic)
        self._model.inherit(source._model, overlap)
        shared = overlap.entries >= 0
        old_prices = old.prices[old._layout.rows[overlap.entries[shared]]]
        self.prices[self._layout.rows[shared]] = old_prices * overlap.reward_ratio / overlap.entry_ratios[shared]

    def get_state(self) -> State:
        """Return all that was learned, as plain data and arrays."""
        state: State = dump(self)
        return state | {format_2.ESTIMATOR_FORMAT: 3}

    def set_state(self, state: State) -> None:
        """Restore the `state` that `get_state` returned, in any release. Keys that a learner has added are ignored."""
        self._forecast = self._outlook = self._prediction = self._plan = None
        if "model" not in state and "costs" in state:  # Format 1 had only each atom's averages.
            self.prices[:] = state["prices"]
            self._averages.set_tables(state["rewards"], state["costs"])
            self._model.adopt_averages()
            return
        if format_2.ESTIMATOR_FORMAT not in state:
            state = format_2.estimator(state)
        restore(self, {key: state[key] for key in keys_of(Estimator) if key in state}, "estimator")
        if self._prediction is not None:
            self._keep(self._prediction)

    def _read(self) -> None:
        if self._unread:
            self._model.learn(News.of(self._unread, self._layout), self._traffic, self._window)
        if self._late_rewards.any() or self._ripened.any():
            self._model.add_rewards(self._late_rewards, self._ripened, self._window)
            self._late_rewards[:] = self._ripened[:] = 0.0
        self._unread = []
        self._staleness = 0.0
        self._forecast = self._outlook = self._prediction = self._plan = None

    def _keep(self, prediction: Prediction) -> Outlook:
        self._prediction = prediction
        self._matrix.data = prediction.consumption
        self._outlook = Outlook(**prediction._asdict() | {"consumption": self._matrix})
        return self._outlook
