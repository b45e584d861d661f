"""The driver for rounds: it asks a `Budget` for the pace and a `Policy` for a decision, and tells both the outcome."""

import numpy as np

from semibwk._budget.budget import Budget
from semibwk._budget.guard import Mode
from semibwk._budget.limits import LimitBooks, Returns
from semibwk._budget.traffic import Progress
from semibwk._model import reports
from semibwk._model.abilities import bases_only
from semibwk._model.decision import Decision
from semibwk._model.reports import Report
from semibwk._policy.decisions import NO_ROUND, OpenDecision
from semibwk._policy.policy import Policy
from semibwk._rounds.admission import Admission, guard_for_rounds
from semibwk._rounds.calendar import Calendar
from semibwk._rounds.outstanding import Commitment, Outstanding
from semibwk._rounds.returns import Gains
from semibwk._state.saving import Saved, stored
from semibwk._util.errors import FeedbackError, warn
from semibwk._util.types import Floats, Ints


class RoundDriver(Saved):
    """All that an `Agent` does, once its arguments are checked and its lock is held. Its policy is saved apart."""

    calendar: Calendar = stored("calendar")
    budget: Budget = stored("budget")
    admission: Admission = stored("admission")
    _outstanding: Outstanding = stored("outstanding")
    _gains: Gains = stored("gains")

    def __init__(self, policy: Policy, guard: Mode, traffic: Floats | None, expire_after: int | None) -> None:
        layout = policy.layout
        problem = layout.problem
        self.policy = policy
        self.expire_after = expire_after
        self.calendar = Calendar(problem, traffic)
        limits = LimitBooks(
            problem.resources, problem.max_cost_per_reward, problem.min_use, problem.cost_in_reward, [*problem.lasting]
        )
        caps = np.array(list(problem.budgets.values()), dtype=float)
        self.budget = Budget(caps, layout.lasting, self.calendar.periods, guard_for_rounds(guard), limits)
        self.admission = Admission(layout, self.budget, bases_only(problem.polytope))
        self._outstanding = Outstanding(layout, self.budget.ledger)
        self._gains = Gains(problem)
        self._has_limits = bool(limits.resource_of_rows)

    def _after_restore(self) -> None:
        self._outstanding.keep_only(self.policy.decisions.open, self.calendar.period)

    @property
    def is_done(self) -> bool:
        return self.calendar.rounds_left == 0 or self.admission.is_broke()

    def find(self, id: int) -> OpenDecision:
        return self.policy.decisions.find(id, self.calendar.period)

    def decide(self) -> Decision:
        policy, calendar, admission = self.policy, self.calendar, self.admission
        if calendar.rounds_left and self.expire_after:
            self._expire(policy.decisions.next_id - self.expire_after)
        if self.is_done:
            return policy.decisions.nothing(calendar.period).decision

        forecast = policy.forecast(calendar.period)
        calendar.expect(None if forecast is None else forecast.traffic)
        turn, progress = calendar.turn(), calendar.progress()
        if self.budget.guard.mode == "likely":
            admission.prepare(forecast, turn.size, progress, self._outstanding.sizes(), len(self._outstanding))
            progress = progress._replace(hedge=progress.hedge + admission.hedge(progress, policy.plan))
        returns = None
        if self._has_limits:
            self._gains.refit(policy.decisions.next_id)
            returns = self._returns()
        allowance = self.budget.allowance(progress, admission.spendable(), self._outstanding.pending(forecast), returns)
        blocked = policy.blocked(admission.unaffordable())
        drawn = policy.draw(turn, allowance, blocked)

        # Warnings come before anything is held, in case they are raised as errors.
        if self._has_limits:
            self.budget.limits.note_plan(policy.unmet)
            warn(self.budget.limits.first_new(self.unmet_limits()), depth=2)
        if admission.may_starve():
            warn(admission.starvation(drawn, self._uncommitted(progress)), depth=2)

        chosen, held = admission.secure(drawn, blocked, policy.rng)
        commitment = Commitment(chosen, turn.period, turn.size, held, admission.expected(chosen))
        self._outstanding.enter(policy.decisions.next_id, commitment)
        calendar.rounds_left -= 1
        return policy.commit(turn, chosen, trimmed=chosen is not drawn)

    def observe(self, answered: OpenDecision, report: Report, rounds: float | None, *, ripe: bool) -> None:
        if rounds is not None:
            if self.budget.guard.mode:
                raise FeedbackError("the guard holds what one round may cost: leave out rounds, or use guard=False")
            rounds = reports.read_rounds(rounds)
        lesson = self.policy.read(answered, report, rounds, ripe=ripe)
        played = len(answered.atoms)
        used = report.used_by_first(played)
        # The money comes first, so that it is counted even after an interrupt, a learner's fault or a raised warning.
        left = self.budget.ledger.spend_in(used, answered.period)
        if answered.id == NO_ROUND:
            return
        commitment = self._close(answered.id)
        self.policy.decisions.remember(answered.id, answered.atoms)
        if self._has_limits:
            self._gains.observe(*report.sums_of_first(played), used.by_resource(len(left)), rounds or 1.0, ripe=ripe)
            self.budget.limits.note_traffic((rounds or 1.0) / self.calendar.horizon)
        if commitment.expected is not None:
            self.admission.learn(used, commitment.expected)
        self.policy.learn(lesson, left)

        warn(lesson.warning, depth=2)
        if self.calendar.rounds_left:
            warn(self.admission.stranding(), depth=2)
        elif not self._outstanding:
            warn(self.budget.limits.first_new(self.unmet_limits()), depth=2)

    def ripen(self, atoms: Ints, trials: Floats, rewards: Floats) -> None:
        self.policy.ripen(atoms, trials, rewards)
        if self._has_limits:
            self._gains.ripen(float(trials.sum()), float(rewards.sum()))

    def add_rewards(self, id: int, atoms: Ints, rewards: Floats) -> bool:
        """Return whether the learner can use them."""
        if self._has_limits:
            self._gains.add_reward(float(rewards.sum()), rounds_late=self.policy.decisions.next_id - id)
        return self.policy.add_rewards(atoms, rewards)

    def cancel(self, answered: OpenDecision) -> None:
        if answered.id != NO_ROUND:
            self._close(answered.id)

    def open_period(
        self,
        budgets: Floats,
        horizon: int,
        traffic: Floats | None,
        rounds_left: int,
        min_use: dict[int, float],
        credits: dict[int, float],
    ) -> None:
        """The last two are by the number of a resource."""
        spent = self.budget.ledger.spent
        self.budget.limits.open_period({row: spent[row] + amount for row, amount in min_use.items()}, credits)
        self.budget.open_period(budgets, unsettled=self._outstanding.periods)
        self.calendar.open_period(horizon, traffic, rounds_left)
        self._outstanding.open_period()

    def unmet_limits(self) -> list[str]:
        if not self._has_limits:
            return []
        # With a horizon of 1, each decision would end a period, which says nothing.
        is_over = self.calendar.rounds_left == 0 and self.policy.layout.problem.horizon > 1
        return self.budget.limits.unmet(self._returns(), period_is_over=is_over)

    def _returns(self) -> Returns:
        return self._gains.returns(self.budget.ledger.spent)

    def _uncommitted(self, progress: Progress) -> Floats:
        """The part of what is left that belongs to unplayed rounds."""
        ahead = self.budget.traffic_ahead(progress)
        return self.budget.ledger.left * ahead / (ahead + self._outstanding.sizes())

    def _expire(self, first_kept: int) -> None:
        ids = self.policy.decisions.open
        while ids and next(iter(ids)) < first_kept:
            self._close(next(iter(ids)))

    def _close(self, id: int) -> Commitment:
        self.policy.decisions.close(id)
        return self._outstanding.release(id, self.calendar.period)
