"""Lets into a decision only the atoms that the budget can reserve for, and says when that starves the agent."""

import numpy as np

from semibwk._budget.budget import Budget
from semibwk._budget.guard import Exposure, Guard, Mode
from semibwk._budget.traffic import Progress
from semibwk._model.amounts import Amounts
from semibwk._model.layout import Layout
from semibwk._model.learning import Forecast
from semibwk._rounds.margin import Margin, doubt, poisson_margin
from semibwk._state.saving import Saved, stored
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, Marks

_DEVIATIONS = 3.0
"""The margin of a likely cost. A normal error is above so many standard deviations once in 700 times."""
_SMALL_TRIAL = 0.01
"""Without a forecast, a likely cost is trusted only where one trial costs at most this share of the budget."""
_MOST_HEDGE = 0.35
"""The pace leaves room for a margin of up to this share. Beyond it atoms are dropped: lower bids would teach less."""
_STARVED = 0.05
"""The share of a budget that must be out of reach before the guard is said to starve the agent."""
_MOST_OF_IT = 2 / 3
"""A learner avoids what cannot be afforded, so a set that takes this much of what is free was held back too."""
_SEVERAL_TIMES = 3.0
"""Under "likely", a round is starved if it would hold so many times its share of the budget."""
_REMEDY = (
    'Use guard="likely", which may go up to 2% over, or guard=False if something else enforces the budget. '
    "Shorter rounds, tighter maxima and earlier feedback help too"
)


def guard_for_rounds(mode: Mode) -> Guard:
    return Guard(mode, seldom=_DEVIATIONS - 1, never=_DEVIATIONS)


@kernel
def _take_off_stranded(left: Floats, least_worst: Floats, largest_use: Floats) -> None:
    """Below the least worst case nothing may play. Where real amounts are far smaller, that much is never spent."""
    for row in range(len(left)):
        if 0 < largest_use[row] < least_worst[row]:
            left[row] -= least_worst[row] - largest_use[row]


class Admission(Saved):
    """Turns a drawn set of atoms into amounts for the budget to hold, and trims the set until they fit."""

    _margin: Margin = stored("margin")
    _outstanding: int = stored("outstanding")
    """At the latest decision."""
    _warned: bool = stored("warned")

    def __init__(self, layout: Layout, budget: Budget, bases_only: bool) -> None:
        self._guard = budget.guard
        self._mode = budget.guard.mode
        self._layout = layout
        self._budget, self._ledger = budget, budget.ledger
        self._bases_only = bases_only
        self._limits = layout.worst
        """For each entry, what a play in the next round holds."""
        self._expected = self._high = layout.worst
        self._share = 1.0
        """The share of what is left that the next round may hold, if it is to be fair to those that follow."""
        self._later = np.ones(len(layout.resource_scales))
        """The share that belongs to those, if none of the outstanding rounds is heard of in time."""
        self._outstanding = 0
        self._margin = Margin.new(len(layout.resource_scales))
        self._warned = False
        self._least_worst = layout.resource_scales.copy()
        np.minimum.at(self._least_worst, layout.rows, layout.worst)
        self._all_worst = layout.by_resource(layout.worst) / _MOST_OF_IT
        self._worst_trial = layout.worst / np.maximum(layout.problem.max_trials[layout.owners], 1.0)

    def prepare(self, forecast: Forecast | None, size: float, progress: Progress, pending: Floats, count: int) -> None:
        """Work out what each play of a round of this size holds. Without a forecast, the margin scales the worst case.

        So many decisions are outstanding, and `pending` is the size of those that count against each resource.
        """
        layout = self._layout
        rows, horizon = layout.rows, layout.problem.horizon
        self._expected = self._high = layout.worst
        if forecast is not None:
            high = forecast.consumption if forecast.high is None else forecast.high
            self._expected = np.maximum(forecast.consumption * size, 1e-100) * layout.resource_scales[rows]
            self._high = high * size * layout.resource_scales[rows]
        self._outstanding = count = min(count, horizon)
        self._share = 1.0 if self._bases_only or count < 2 else size / (progress.traffic.per_period / horizon * count)
        self._later = np.where(layout.lasting, 1.0, max(progress.rest - size, 0.0) / (progress.rest + pending))

        ratios, variances = self._margin.ratio(count)
        deviations, budgets = np.sqrt(variances[rows]), self._ledger.budgets[rows]
        if forecast is None:
            deviations[self._worst_trial > _SMALL_TRIAL * budgets] = np.inf
            parts = np.zeros(len(rows))
        else:  # That earlier forecasts were too high, or were precise, says nothing of this one.
            ratios = np.maximum(ratios, 1.0)
            window = np.minimum(self._budget.per_period * min((count + 1) / horizon, 1.0), self._ledger.left)
            by_chance = poisson_margin(self._worst_trial, window[rows], _DEVIATIONS) / _DEVIATIONS
            budgets_heard = self._ledger.spent / np.maximum(self._budget.per_period, 1e-100)
            by_error = (self._high / self._expected - 1).clip(0.0) * doubt(budgets_heard)[rows] / _DEVIATIONS
            deviations = np.maximum(deviations, np.hypot(by_chance, by_error))
            # Each play may overdraw in proportion to its part of what is left.
            parts = np.minimum(self._expected / np.maximum(self._ledger.left[rows], 1e-100), 1.0)
        exposure = Exposure(self._expected * ratios[rows], self._expected * deviations.clip(max=1e100), layout.worst)
        self._limits = self._guard.reserve(exposure, np.minimum(budgets, 1e200) * parts)

    def hedge(self, progress: Progress, plan: Floats) -> Floats | float:
        """The traffic whose money the margins of the period's last rounds will hold, going by the latest `plan`."""
        if not self._outstanding:
            return 0.0
        layout = self._layout
        expected, held = (layout.by_resource(plan[layout.owners] * use) for use in (self._expected, self._limits))
        margin = np.clip(held / np.maximum(expected, 1e-300) - 1, 0.0, _MOST_HEDGE)
        self._later *= margin == _MOST_HEDGE  # Otherwise the pace sees to them.
        last_rounds = progress.traffic.after(max(1 - (self._outstanding + 1) / layout.problem.horizon, 0.0))
        hedge: Floats = margin * last_rounds * ~layout.lasting
        return hedge

    def spendable(self) -> Floats:
        """What is left, less the part that the guard will never release."""
        spendable = self._ledger.left.copy()
        if self._mode is True:
            _take_off_stranded(spendable, self._least_worst, self._ledger.largest_use)
        return spendable

    def unaffordable(self) -> Marks | None:
        """Mark the atoms that what is free does not cover, if there may be any."""
        if not self._mode or self._ledger.has_free(self._layout.resource_scales):
            return None
        return self._exceeding(self._limits, count_held=True)

    def _exceeding(self, limits: Floats, *, count_held: bool) -> Marks:
        layout = self._layout
        marks = np.zeros(len(layout.problem.atoms), dtype=bool)
        marks[layout.owners[self._ledger.exceeds(Amounts(layout.rows, limits), count_held=count_held)]] = True
        return marks

    def is_broke(self) -> bool:
        """Say whether what is left pays for no action, even if nothing were held."""
        if not self._mode or self._ledger.has_free(self._layout.resource_scales):
            return False
        # A likely cost changes from round to round. What lasts is that one trial must fit.
        limits = self._layout.worst if self._mode is True else self._worst_trial
        unaffordable = self._exceeding(limits, count_held=False)
        if self._bases_only:
            return not self._ledger.covers(self._amounts(self._cheapest_set(unaffordable), limits))
        return bool(unaffordable.all())

    def _amounts(self, atoms: Ints, limits: Floats) -> Amounts:
        entries = self._layout.entries_of(atoms)
        return Amounts(self._layout.rows[entries], limits[entries])

    def _held_for(self, atoms: Ints) -> Amounts | None:
        """What these plays hold in the next round."""
        return self._amounts(atoms, self._limits) if self._mode else None

    def secure(self, drawn: Ints, blocked: Marks | None, rng: np.random.Generator) -> tuple[Ints, Amounts | None]:
        """Return as much of a drawn set as may be played, and what is now held for it."""
        if self._share >= 1:
            return self._secure(drawn, blocked, rng)
        # While feedback is late, one round must not take what the next ones need: they would never be learned from.
        ledger = self._ledger
        rows = np.flatnonzero(np.isfinite(ledger.left))
        beyond_its_share = np.maximum(ledger.left[rows] * (1 - self._share) - ledger.held[rows], 0.0)
        for_later_rounds = ledger.left[rows].clip(0.0) * self._later[rows]
        with ledger.setting_aside(Amounts(rows, np.minimum(beyond_its_share, for_later_rounds))):
            return self._secure(drawn, blocked, rng)

    def _secure(self, drawn: Ints, blocked: Marks | None, rng: np.random.Generator) -> tuple[Ints, Amounts | None]:
        held = self._held_for(drawn)
        if self._admit(drawn, held, blocked):
            return drawn, held
        # Try the atoms one by one in a random order or, where no atom can be dropped, the cheapest set instead.
        candidates = [self._cheapest_set(blocked)] if self._bases_only else list(rng.permutation(drawn)[:, None])
        admitted = [atoms for atoms in candidates if self._admit(atoms, self._held_for(atoms), blocked)]
        chosen = np.sort(np.concatenate([np.zeros(0, np.int64), *admitted]))
        return chosen, self._held_for(chosen)

    def _admit(self, atoms: Ints, held: Amounts | None, blocked: Marks | None) -> bool:
        if blocked is not None and blocked[atoms].any():
            return False
        return held is None or self._ledger.hold(held)

    def _cheapest_set(self, avoid: Marks | None) -> Ints:
        """The feasible set whose worst case takes the least of what is left."""
        layout = self._layout
        shares = layout.worst / np.maximum(self._ledger.left[layout.rows], layout.worst / 1e3)
        weights = -layout.by_atom(shares)
        if avoid is not None:
            weights[avoid] = weights.sum() - 1.0
        return np.sort(np.asarray(layout.problem.polytope.best(weights), dtype=np.int64))

    def expected(self, atoms: Ints) -> Floats | None:
        """What these plays are expected to use of each resource, and a high forecast, if the guard learns from that."""
        if self._mode != "likely":
            return None
        entries = self._layout.entries_of(atoms)
        return np.array([self._layout.by_resource(use[entries], entries) for use in (self._expected, self._high)])

    def learn(self, used: Amounts, expected: Floats) -> None:
        forecast, high = expected
        self._margin.learn(used.by_resource(len(forecast)), forecast, high, self._outstanding)

    def may_starve(self) -> bool:
        """A quick test of whether `starvation` is worth a look: some budget may not cover every play at once."""
        if self._mode == "likely":
            return not self._warned and self._share < 1
        return self._mode is True and not self._warned and not self._ledger.has_free(self._all_worst)

    def starvation(self, drawn: Ints, uncommitted: Floats) -> str | None:
        """Word a warning if worst cases keep a large part of a budget from being spent on unplayed rounds."""
        if self._mode == "likely":
            return self._starvation_by_margin(drawn)
        ledger = self._ledger
        wanted = self._amounts(drawn, self._layout.worst).by_resource(len(ledger.left))
        needed = np.maximum(wanted / _MOST_OF_IT, self._least_worst)
        starved = (ledger.left - ledger.held < needed) & (uncommitted > _STARVED * ledger.budgets)
        return self._warning(starved)

    def _starvation_by_margin(self, drawn: Ints) -> str | None:
        """Long after the first feedback, a round still needs to hold several times its share of a whole budget."""
        wanted = self._amounts(drawn, self._limits).by_resource(len(self._ledger.left))
        is_settled = self._margin.heard > 2 * self._layout.problem.horizon
        starved = is_settled & (wanted > _SEVERAL_TIMES * self._share * self._ledger.budgets)
        if not starved.any():
            return None
        self._warned = True
        return (
            f'guard="likely" keeps much of the budget of {self._layout.problem.resources[starved.argmax()]!r} from '
            "being spent, because feedback is late and costs are hard to foresee. Report sooner, or use guard=False "
            "and have something else enforce the budget"
        )

    def stranding(self) -> str | None:
        """Word a warning if nothing more can be played, although a large part of a budget is left."""
        if self._mode is not True or self._warned or not self.is_broke():
            return None
        ledger = self._ledger
        return self._warning((ledger.left < self._least_worst) & (ledger.left > _STARVED * ledger.budgets))

    def nothing_fits(self) -> str:
        self._warned = True
        remedy = f". {_REMEDY}" if self._mode is True else ""
        return f"no action's worst case fits the budgets, so nothing can be played: raise them{remedy}"

    def _warning(self, starved: Marks) -> str | None:
        if not starved.any():
            return None
        self._warned = True
        row = starved.argmax()
        cause = "one round's worst case is large beside the budget"
        if self._ledger.held[row] > self._ledger.left[row] / 2:
            cause = "it reserves the worst case of each decision that awaits feedback"
        resource = self._layout.problem.resources[row]
        return f"guard=True keeps much of the budget of {resource!r} from being spent, because {cause}. {_REMEDY}"
