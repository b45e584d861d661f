"""What is saved or owed under each limit, which the rounds to come may use or must make up for."""

import numpy as np

from semibwk._budget.ledger import Ledger
from semibwk._estimation import delays
from semibwk._model.layout import Layout
from semibwk._model.learning import Forecast
from semibwk._model.limits import Limits
from semibwk._rounds.calendar import Calendar
from semibwk._rounds.outstanding import Pacer
from semibwk._util.types import Floats, Marks, State

_SHORTEST_WINDOW = 0.05
"""A balance is spread over at least this share of a period, or the last rounds would swing wildly."""
_EARLY = 0.98
"""A least use is planned to be reached after this share of the rounds, so that bad luck can be made up for."""
_PATIENCE, _FEWEST_DECISIONS = 0.15, 12
"""A limit counts as unmet once it was out of reach for this share of a period, and for so many decisions."""
_MISSED = 0.1
_MOST_UNRIPE = 0.1
"""While more than this share of the trials await their rewards, it is too early to call a limit on cost unmet."""
_ROUND = 3600.0
"""Delays are modelled in seconds. For that, a round counts as an hour."""
_REFIT = 0.02
"""The delays are fitted again whenever the rounds have grown by this share."""


class LateShare:
    """The share of all rewards that has come so far, where some come through `add_reward`."""

    def __init__(self) -> None:
        self._cohorts = delays.Cohorts()
        self._new_trials = 0.0
        self._by_delay = np.zeros(delays.BUCKETS)
        self._squares = 0.0
        self._fitted_at = 0
        self.share = 1.0

    def add_trials(self, trials: float) -> None:
        self._new_trials += trials

    def add_reward(self, reward: float, rounds_late: int) -> None:
        self._by_delay[delays.bucket_of(rounds_late * _ROUND)] += abs(reward)
        self._squares += reward**2

    def refit(self, round: int) -> None:
        if round - self._fitted_at < max(int(_REFIT * self._fitted_at), 1):
            return
        now = round * _ROUND
        self._cohorts.add((self._fitted_at + round - 1) / 2 * _ROUND, np.array([self._new_trials]), now)
        self._new_trials, self._fitted_at = 0.0, round
        if self._by_delay[1:].any() and self._cohorts.times:
            counts = self._by_delay * self._by_delay.sum() / self._squares
            shares = delays.fit(counts, self._cohorts.exposures(now), delays.REWARD_PRIOR)
            self.share = max(float(self._cohorts.ripe(now, shares, 1)[0] / np.sum(self._cohorts.wins)), 0.01)

    def get_state(self) -> State:
        return vars(self) | {"_cohorts": self._cohorts.get_state(1)}

    def set_state(self, state: State) -> None:
        self._cohorts.set_state(state["_cohorts"], 1)
        vars(self).update(state | {"_cohorts": self._cohorts})


class LimitBooks:
    """Amounts are in the user's units. A *gain* is a reward before any `cost_in_reward` comes off."""

    def __init__(self, layout: Layout, calendar: Calendar, ledger: Ledger, pacer: Pacer) -> None:
        problem = layout.problem
        self._layout, self._calendar, self._ledger, self._pacer = layout, calendar, ledger, pacer
        self._limited = np.array([layout.resource_index.find(name) for name in problem.max_cost_per_reward], dtype=int)
        self._most_costs = np.array(list(problem.max_cost_per_reward.values()))
        self._promised = np.array([layout.resource_index.find(name) for name in problem.min_use], dtype=int)
        self._least_uses = np.array([problem.min_use.get(name, 0.0) for name in problem.resources])
        self._charges = np.array([problem.cost_in_reward.get(name, 0.0) for name in problem.resources])
        self._gain = 0.0
        self._late = LateShare()
        self._trials = self._unripe_trials = 0.0
        self._targets = self._least_uses.copy()
        """What each resource's total use should be when this period ends."""
        self._credits: Floats | None = None
        """The balances under the limits on cost, where the user has set them for this period."""
        self._rounds_unmet = np.zeros(len(self._limited) + len(self._promised))
        self._decisions_unmet = self._rounds_unmet.copy()
        self._warned: set[str] = set()

    def observe(self, reward: float, trials: float, used: Floats, rounds: float, *, ripe: bool) -> None:
        gain = reward + float(self._charges @ used)
        self._gain += gain
        self._rounds_unmet += rounds * (self._decisions_unmet > 0)
        self._trials += trials
        self._unripe_trials += 0.0 if ripe else trials
        self._late.add_trials(trials or rounds)
        self._late.add_reward(gain, rounds_late=0)

    def add_reward(self, reward: float, rounds_late: int) -> None:
        self._gain += reward
        self._late.add_reward(reward, rounds_late)

    def ripen(self, trials: float, reward: float) -> None:
        self._gain += reward
        self._unripe_trials = max(self._unripe_trials - trials, 0.0)

    def open_period(self, min_use: dict[int, float], credit: dict[int, float]) -> None:
        """What the user gives for a resource takes the place of what would be carried forward."""
        self._targets += self._least_uses * ~self._layout.lasting
        for row, amount in min_use.items():
            self._targets[row] = self._ledger.spent[row] + amount
        self._credits = np.array([credit.get(row, np.nan) for row in self._limited.tolist()]) if credit else None

    def _balances(self) -> Floats:
        """Limit x gain - cost. Gains that are on their way count up to the cost behind them, but earn no credit."""
        costs = self._ledger.spent[self._limited]
        worth = self._most_costs * self._gain
        young = 1 - self._late.share
        to_come = np.minimum(worth * young / self._late.share, young * costs)
        balances: Floats = worth + to_come - (1 - self._unripe_share) * costs
        return balances

    @property
    def _unripe_share(self) -> float:
        return self._unripe_trials / self._trials if self._trials else 0.0

    def limits(self, round: int, forecast: Forecast | None) -> Limits:
        layout, calendar = self._layout, self._calendar
        scales = layout.resource_scales
        self._late.refit(round)
        whole_period = calendar.horizon * calendar.mean_size
        window = max(calendar.size_ahead, whole_period * (1.0 if calendar.period else _SHORTEST_WINDOW))
        allowances = self._balances() / window
        if self._credits is not None:
            allowances = np.where(np.isnan(self._credits), allowances, self._credits / calendar.size_ahead)
        # cost - limit x gain <= allowance, in units of the limited resource. The learner's gains lack those to come.
        per_gain = self._most_costs / scales[self._limited] / self._late.share
        of_costs = np.eye(len(scales))[self._limited] - per_gain[:, None] * self._charges * scales
        least = self._pacer.pace(self._targets - self._ledger.spent, forecast)[self._promised] / _EARLY
        return Limits(
            on_consumption=np.vstack([of_costs, -1.0 * (self._promised[:, None] == np.arange(len(scales)))]),
            on_reward=np.append(-per_gain * layout.reward_scale, np.zeros(len(least))),
            allowances=np.append(allowances / scales[self._limited], -least),
        )

    def note(self, unmet: Marks) -> None:
        self._decisions_unmet = (self._decisions_unmet + 1) * unmet
        self._rounds_unmet *= unmet

    def unmet(self) -> list[str]:
        """Word what is out of reach, or was missed when the period ended."""
        resources = self._layout.problem.resources
        spent, targets = self._ledger.spent, self._targets
        out_of_reach = self._rounds_unmet >= _PATIENCE * self._calendar.horizon
        out_of_reach &= self._decisions_unmet >= _FEWEST_DECISIONS
        # With a horizon of 1, each decision would end a period, which says nothing.
        is_over = self._calendar.rounds_left == 0 and self._layout.problem.horizon > 1
        too_early = self._gain > 0 and self._unripe_share > _MOST_UNRIPE
        messages = []
        for at, (row, balance) in enumerate(zip(self._limited, self._balances(), strict=True)):
            limit = f"max_cost_per_reward of {self._most_costs[at]:g} for {resources[row]!r}"
            if out_of_reach[at] and not too_early:
                messages.append(
                    f"the limit {limit} cannot be met now: next to nothing earns enough, so little is played"
                )
            elif is_over and balance < -_MISSED * spent[row]:
                messages.append(f"the limit {limit} was not met in this period, by over 10%: that carries forward")
        for at, row in enumerate(self._promised, start=len(self._limited)):
            limit = f"the limit on the least use of {resources[row]!r}"
            if out_of_reach[at]:
                messages.append(f"{limit} cannot be met now: no plan uses as much as was guaranteed")
            elif is_over and not self._layout.lasting[row] and spent[row] < (1 - _MISSED) * targets[row]:
                messages.append(f"{limit} was not met in this period, by over 10%: that carries forward")
        return messages

    def new_warning(self) -> str | None:
        message = next((message for message in self.unmet() if message not in self._warned), None)
        if message is not None:
            self._warned.add(message)
        return message

    def get_state(self) -> State:
        return {
            "gain": self._gain,
            "late": self._late.get_state(),
            "trials": [self._trials, self._unripe_trials],
            "targets": self._targets,
            "credits": self._credits,
            "unmet": [self._rounds_unmet, self._decisions_unmet],
            "warned": sorted(self._warned),
        }

    def set_state(self, state: State) -> None:
        self._gain = state["gain"]
        self._late.set_state(state["late"])
        self._trials, self._unripe_trials = state["trials"]
        self._targets, self._credits = state["targets"], state["credits"]
        self._rounds_unmet, self._decisions_unmet = state["unmet"]
        self._warned = set(state["warned"])
