"""The learning side of an agent, a campaign or a publisher."""

from typing import Any, NamedTuple, Self

import numpy as np

from semibwk._model import reports
from semibwk._model.abilities import offers
from semibwk._model.allowance import Allowance, Turn
from semibwk._model.decision import Decision
from semibwk._model.explanation import Explanation, explain
from semibwk._model.layout import Layout
from semibwk._model.learning import (
    Feedback,
    Forecast,
    HasEstimates,
    HasForecast,
    HasLateRewards,
    HasRipening,
    Inherits,
    Situation,
)
from semibwk._model.limits import Limits
from semibwk._model.problem import Description, Problem, arguments_of, describe, rebuild_problem
from semibwk._model.reports import CEILING, Report
from semibwk._plugins import registry
from semibwk._policy.decisions import Decisions, OpenDecision
from semibwk._policy.parts import Kind, Parts, SavedPart
from semibwk._policy.planner import Planner
from semibwk._state.saving import Saved, dump, restore, stored
from semibwk._util.errors import FeedbackError, PluginError, SemiBwKError
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, Marks, State


@kernel
def _scale(amounts: Floats, scales: Floats, factor: float, unlimited: Floats, rounds: int) -> None:
    """Put amounts in a learner's units. An infinite one becomes what is `unlimited` for so many rounds."""
    for row in range(len(amounts)):
        amounts[row] = unlimited[row] * rounds if amounts[row] == np.inf else amounts[row] / scales[row] * factor


class Lesson(NamedTuple):
    """A report that was checked, in the form in which the learner will hear it."""

    feedback: Feedback
    warning: str | None


class SavedPolicy(NamedTuple):
    """What builds a policy again, and the state to give it then."""

    problem: Description
    parts: dict[Kind, SavedPart]
    state: State

    def rebuild(self, given: dict[Kind, Any]) -> tuple[Problem, dict[str, Any]]:
        """Return the problem, and a new learner, solver and rounding scheme by kind, unless they are `given`."""

        def part(kind: Kind, *arguments: object) -> Any:
            if given.get(kind) is not None:
                return given[kind]
            return registry.rebuild(kind, self.parts[kind].name, self.parts[kind].options, *arguments)

        polytope = part("polytope")
        if list(polytope.atoms) != self.problem.atoms:
            raise SemiBwKError("the polytope must have the atoms that were saved, in the same order")
        parts = {"solver": part("solver", polytope), "rounding": part("rounding", polytope), "learner": part("learner")}
        return rebuild_problem(polytope, arguments_of(self.problem)), parts


class Policy(Saved):
    """Given an allowance, it draws a set of atoms. Given their outcomes, it learns.

    Its callers speak in the user's units, and its plugins in scaled ones. It takes no lock.
    """

    _planner: Planner = stored("planner")
    decisions: Decisions = stored("decisions")
    paused: Marks | None = stored("paused")
    """Marks the atoms that are kept out of new decisions."""

    def __init__(self, problem: Problem, parts: Parts, rng: np.random.Generator) -> None:
        self.layout = layout = Layout.of(problem)
        self.parts = parts
        self.rng = rng
        self._planner = Planner(layout, parts, rng)
        self.decisions = Decisions(problem.atoms)
        self.paused = None
        self.uses_revealed = bool(getattr(parts.learner, "uses_revealed", False))
        self.uses_ripening = offers(parts.learner, HasRipening)
        self._forecaster = parts.learner if offers(parts.learner, HasForecast) else None
        self._forecast: Forecast | None = None
        # A learner hears of no use above the ceiling, so this much for each round never binds.
        self._unlimited = CEILING * np.maximum(layout.by_resource(np.ones(len(layout.rows))), 1.0)

    @property
    def unmet(self) -> Marks:
        """Marks the rows of the latest allowance's limits that no plan could keep."""
        return self._planner.unmet

    @property
    def plan(self) -> Floats:
        """Each atom's probability in the latest draw."""
        return self._planner.x

    def draw(self, turn: Turn, allowance: Allowance, blocked: Marks | None) -> Ints:
        """Plan and round. Return a feasible set in rising order, which may still hold `blocked` atoms."""
        scales = self.layout.resource_scales
        budgets, pace = allowance.budgets.copy(), allowance.pace.copy()
        _scale(budgets, scales, turn.horizon / allowance.rounds, self._unlimited, turn.horizon)
        _scale(pace, scales, 1.0, self._unlimited, 1)
        situation = Situation(
            round=self.decisions.next_id,
            horizon=turn.horizon,
            rounds_left=turn.rounds_left,
            budgets=budgets,
            pace=pace,
            pending=self.decisions.pending,
            blocked=blocked,
            size=turn.size,
            limits=None if allowance.limits is None else self._scaled_limits(allowance.limits, allowance.limited),
            span=turn.span,
        )
        return self._planner.choose(situation)

    def _scaled_limits(self, limits: Limits, limited: list[int]) -> Limits:
        scales = self.layout.resource_scales
        return Limits(
            on_consumption=limits.on_consumption * scales / scales[limited, None],
            on_reward=limits.on_reward * self.layout.reward_scale / scales[limited],
            allowances=limits.allowances / scales[limited],
        )

    def blocked(self, unaffordable: Marks | None = None) -> Marks | None:
        """Mark the atoms that are paused, and those too."""
        if self.paused is None or unaffordable is None:
            return unaffordable if self.paused is None else self.paused
        return self.paused | unaffordable

    def set_paused(self, atoms: Ints | list[int], value: bool) -> None:
        paused = np.zeros(len(self.layout.problem.atoms), dtype=bool) if self.paused is None else self.paused.copy()
        paused[atoms] = value
        self.paused = paused if paused.any() else None

    def commit(self, turn: Turn, atoms: Ints, *, trimmed: bool) -> Decision:
        """Make a decision of what was drawn, or of what is left of that."""
        id, chances = self.decisions.next_id, self._planner.x[atoms]
        return self.decisions.enter(
            OpenDecision(id, atoms, chances, trimmed, turn.period, turn.moment, turn.given_size)
        )

    def read(self, answered: OpenDecision, report: Report, rounds: float | None, *, ripe: bool) -> Lesson:
        """Check a decision's outcome, which is the total of so many `rounds` if they were counted. Nothing changes."""
        if not (ripe or self.uses_ripening):
            raise FeedbackError("this learner cannot wait for rewards: report what the trials will probably earn")
        lesson = self._lesson(report, len(answered.atoms), rounds, has_maxima=rounds is None)
        feedback = lesson.feedback
        feedback.size = answered.given_size
        feedback.period = answered.period
        feedback.moment = answered.moment
        feedback.counted = rounds is not None
        feedback.ripe = ripe
        return lesson

    def read_past(self, report: Report, rounds: float) -> Lesson:
        """Check the totals of rounds that were no decisions of this policy."""
        return self._lesson(report, len(report.atoms), rounds, has_maxima=True)

    def _lesson(self, report: Report, played: int, rounds: float | None, *, has_maxima: bool) -> Lesson:
        """Revealed atoms reach only a learner that asks for them."""
        if rounds is not None:
            report = report.divided_by(rounds)
        rewards, amounts, warning = reports.scale(self.layout, report, has_maxima=has_maxima)
        heard = len(report.atoms) if self.uses_revealed else played
        atoms = report.atoms[:heard].copy()
        if heard < len(report.atoms):
            amounts = amounts[: len(self.layout.entries_of(atoms))]
        trials = None if report.trials is None else report.trials[:heard]
        weights = None if report.weights is None else report.weights[:heard]
        feedback = Feedback(atoms, played, rewards[:heard], amounts, self._planner.pattern, trials, weights)
        feedback.rounds = rounds or 1.0
        return Lesson(feedback, warning)

    def learn(self, lesson: Lesson, remaining: Floats | None = None) -> None:
        """`remaining` is what the round left of its budgets."""
        if remaining is not None:
            lesson.feedback.remaining = remaining / self.layout.resource_scales
        try:
            self.parts.learner.update(lesson.feedback)
        except Exception as error:
            raise self.parts.fault("learner", error) from error

    def add_rewards(self, atoms: Ints, rewards: Floats) -> bool:
        """Tell the learner of late rewards. Return whether it can use them."""
        learner = self.parts.learner
        if not offers(learner, HasLateRewards):
            return False
        with self.parts.blaming("learner"):
            learner.add_rewards(atoms, (rewards / self.layout.reward_scale).clip(-CEILING, CEILING))
        return True

    def ripen(self, atoms: Ints, trials: Floats, rewards: Floats) -> None:
        learner = self.parts.learner
        if not offers(learner, HasRipening):
            raise SemiBwKError(f"{self.parts.name('learner')} has no ripen(): report expected rewards with each round")
        with self.parts.blaming("learner"):
            learner.ripen(atoms, trials, rewards / self.layout.reward_scale)

    def forecast(self, period: int) -> Forecast | None:
        """Ask the learner what it expects to be spent, if it can tell."""
        if self._forecaster is None:
            return None
        try:  # Not `blaming`, which is too slow for every round.
            forecast = self._forecaster.forecast(period)
        except SemiBwKError:
            raise
        except Exception as error:
            raise self.parts.fault("learner", error) from error
        if forecast is not self._forecast and not self._is_usable(forecast):
            raise PluginError(
                f"{self.parts.name('learner')} gave a forecast of the wrong shape, or with NaN or a negative"
            )
        self._forecast = forecast
        return self._forecast

    def _is_usable(self, forecast: object) -> bool:
        if not isinstance(forecast, Forecast):
            return False
        uses = [forecast.consumption] if forecast.high is None else [forecast.consumption, forecast.high]
        if not all(np.shape(use) == self.layout.rows.shape and (np.isfinite(use) & (use >= 0)).all() for use in uses):
            return False
        sizes = np.ones(1) if forecast.traffic is None else forecast.traffic
        return sizes.ndim == 1 and sizes.size > 0 and bool((np.isfinite(sizes) & (sizes > 0)).all())

    def explain(self) -> Explanation:
        learner = self.parts.learner
        with self.parts.blaming("learner"):
            estimates = learner.estimates() if offers(learner, HasEstimates) else None
        return explain(self.layout, self._planner.x, self._planner.prices, estimates)

    def inherit(self, old: Self) -> None:
        """Take over what the policy of another problem knows of atoms with the same names, and go on from its ids."""
        learner, old_learner = self.parts.learner, old.parts.learner
        if type(learner) is not type(old_learner):
            raise SemiBwKError(f"start_from has {old.parts.name('learner')}: give the new agent the same")
        if not (offers(learner, Inherits) and offers(old_learner, Inherits)):
            raise SemiBwKError(f"{self.parts.name('learner')} cannot start from another agent: it has no inherit()")
        overlap = self.layout.overlap_with(old.layout)
        with self.parts.blaming("learner"):
            learner.inherit(old_learner, overlap)
        self.decisions.continue_from(old.decisions)
        if old.paused is not None:
            self.set_paused(np.flatnonzero(np.append(old.paused, False)[overlap.atoms]), True)

    def save(self) -> SavedPolicy:
        return SavedPolicy(describe(self.layout.problem), self.parts.describe(), dump(self))

    def restore(self, saved: SavedPolicy, given: dict[Kind, Any]) -> None:
        """Undo `save`, in a policy that was newly built from `saved.rebuild(given)`."""
        self.parts.restore(saved.parts, given)
        restore(self, saved.state, "policy")
