"""The model for atoms of which nothing more is known: each has a mean reward and a mean consumption of its own.

Consumption is the plain mean, so that a plan spends what it means to. All optimism goes into the reward. It is sized by
the error of the atom's *profit*, its reward less its consumption at the shadow prices: that is what the linear program
compares, and it is steadier than either part when a sale brings both.
"""

import numpy as np

from semibwk._estimation.arrays import ratio, total
from semibwk._estimation.averages import Averages
from semibwk._estimation.drift import Drift
from semibwk._estimation.news import News
from semibwk._estimation.outlook import Prediction, Prospects
from semibwk._estimation.traffic import Traffic
from semibwk._model.abilities import HasNesting, offers
from semibwk._model.layout import Layout
from semibwk._model.learning import Overlap
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats, Marks

_IMAGINED = 0.5
"""Squared deviations of typical size that are added to the observed ones, so that a few zeros never look certain."""
_JACKPOTS = 3.0
"""The rule of three: what was not seen in n tries may still have a chance of 3 / n."""
_TRUSTED = 10
"""The rounds from which an atom's means count as a prediction."""


class AtomModel(Saved):
    """Predicts each atom from its own averages, and forgets them when they drift."""

    _reward_drift: Drift = stored("reward_drift")
    _cost_drift: Drift = stored("cost_drift")

    def __init__(self, layout: Layout, averages: Averages) -> None:
        self._layout = layout
        self._averages = averages
        self._most = layout.scaled_max_reward()
        self._worst = layout.scaled_worst()
        polytope = layout.problem.polytope
        self._group = polytope.nesting.group if offers(polytope, HasNesting) else np.zeros(len(self._most), np.int64)
        self._groups = int(self._group.max()) + 1
        self._reward_drift = Drift.zeros(self._groups)
        self._cost_drift = Drift.zeros(self._groups)

    def learn(self, news: News, traffic: Traffic, window: float) -> None:
        sums = self._averages.atoms
        trusted = (sums.rounds >= _TRUSTED)[news.atoms]
        sizes = news.given_sizes
        if all(report.trials is not None for report in news.reports):
            known = (sums.rounds > 0)[news.atoms]
            expected = ratio(sums.trials, sums.sizes)[news.atoms] * news.rounds
            observed = total(news.report, news.trials * known, len(sizes))
            sizes = traffic.measure(news, observed, total(news.report, expected * known, len(sizes)))
        if news.live_rounds:
            self._watch(news, sizes[news.report] * news.rounds, trusted, window)
        self._averages.add(news, sizes)

    def _watch(self, news: News, sizes: Floats, trusted: Marks, window: float) -> None:
        """Compare each group's reward and total consumption with what its means predicted."""
        layout, averages = self._layout, self._averages
        of_reward, of_use = averages.typical_shares()
        groups = self._group[news.atoms]

        def by_group(values: Floats) -> Floats:
            return total(groups, values * trusted, self._groups)

        def kept(drift: Drift, observed: Floats, means: Floats, typical: Floats) -> Floats:
            predicted = means[news.atoms] * sizes
            # Half of the variance is the predicted one, or a spell without rare rewards would look steady.
            variances = ((observed - predicted) ** 2 + np.abs(predicted) * typical[news.atoms]) / 2
            return drift.watch(by_group(observed), by_group(predicted), by_group(variances), news.live_rounds, window)

        costs = total(news.outcome, news.amounts, len(news.atoms))
        mean_costs = layout.by_atom(averages.mean_amounts())
        shares = np.minimum(
            kept(self._reward_drift, news.rewards, averages.mean_rewards(), of_reward * self._most),
            kept(self._cost_drift, costs, mean_costs, layout.by_atom(of_use[layout.rows] * self._worst)),
        )
        if shares.min() < 1:
            averages.forget(shares[self._group])

    def add_rewards(self, rewards: Floats, trials: Floats, window: float) -> None:
        """Rewards are averaged over rounds here, so it does not matter which trials have ripened."""
        self._averages.add_rewards(rewards)

    def consumption_range(self) -> tuple[Floats, Floats]:
        """The expected use of each entry, and a use that its mean is very unlikely to exceed.

        An atom that was never observed is expected to use a typical amount.
        """
        layout, averages = self._layout, self._averages
        typical = averages.typical_shares()[1][layout.rows] * self._worst
        rounds = averages.atoms.rounds[layout.owners]
        expected = np.where(rounds > 0, averages.mean_amounts(), typical)
        return expected, expected + typical / (1 + rounds)

    def predict(self, prospects: Prospects) -> Prediction:
        layout, averages, pending = self._layout, self._averages, prospects.pending
        of_reward, of_use = averages.typical_shares()
        untried = averages.atoms.rounds == 0
        sizes = np.where(untried, 1.0, averages.atoms.sizes)
        rewards, consumption = averages.mean_rewards(), averages.mean_amounts()

        prices = prospects.prices[layout.rows]
        of_cost = prices * (prices * averages.amount_deviations() - 2 * averages.joint_deviations())
        deviations = np.maximum(averages.reward_deviations() + layout.by_atom(of_cost), 0.0)
        typical_costs = layout.by_atom((prices * of_use[layout.rows] * self._worst / 2) ** 2)
        imagined = _IMAGINED * ((of_reward * self._most) ** 2 + typical_costs)
        # An outcome that sums many trials is steadier than one trial of the same size.
        imagined /= np.maximum(ratio(averages.atoms.trials, averages.atoms.rounds), 1.0)
        errors = np.sqrt((deviations + imagined) / (sizes * (sizes + pending)))

        bonuses = errors * prospects.optimism(prospects.future / (sizes + pending))
        # A steady small loss may be the cost of a reward that is too rare to have come yet.
        bonuses += (rewards < 0) * _JACKPOTS * self._most / (sizes + pending)
        # A declared maximum that is too low must not end exploration.
        ceiling = self._most * (2 * of_reward if of_reward > 1.01 else 1.0)
        bonuses = np.minimum(bonuses, np.maximum(ceiling - rewards, 0.0))

        if untried.any():  # The best and free, until it is being tried.
            waiting = untried & (pending > 0)
            bonuses[untried] = ceiling[untried]
            bonuses[waiting] = of_reward * self._most[waiting] / np.sqrt(1 + pending[waiting])
            consumption += waiting[layout.owners] * of_use[layout.rows] * self._worst / 2
        return Prediction(rewards, errors, bonuses, consumption, untried)

    def inherit(self, old: object, overlap: Overlap) -> None:
        """All that this model knows is in the averages."""
        self.adopt_averages()

    def adopt_averages(self) -> None:
        for drift in (self._reward_drift, self._cost_drift):
            np.maximum.at(drift.ages, self._group, self._averages.atoms.rounds)
