"""The model for atoms of which nothing more is known: each has a mean reward and a mean consumption of its own.

Consumption is the plain mean, so that a plan spends what it means to. All optimism goes into the reward, which leans on
the other atoms while an atom's own data are thin. So neither a lucky nor an unlucky start counts for much.
"""

import numpy as np

from semibwk._estimation.arrays import ratio, total
from semibwk._estimation.averages import Averages
from semibwk._estimation.drift import Drift
from semibwk._estimation.news import News
from semibwk._estimation.outlook import Prediction, Prospects
from semibwk._estimation.traffic import Traffic
from semibwk._estimation.tuning import BORROWED_LUMPS, IMAGINED_DEVIATIONS, JACKPOTS, REWARD_HEADROOM
from semibwk._model.abilities import HasNesting, offers
from semibwk._model.layout import Layout
from semibwk._model.learning import Overlap
from semibwk._model.protocols import Polytope
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats, Marks


def _share_of_rounds(polytope: Polytope) -> float:
    """How often an atom is played if all take turns. It is the 1 / K in the bonus of MOSS, for K arms."""
    atoms = len(polytope.atoms)
    return len(polytope.best(np.ones(atoms))) / atoms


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
        self._turns = _share_of_rounds(polytope)
        self._reward_drift = Drift.zeros(self._groups)
        self._cost_drift = Drift.zeros(self._groups)

    def learn(self, news: News, traffic: Traffic, window: float) -> None:
        sums = self._averages.atoms
        known = (sums.rounds > 0)[news.atoms]
        sizes = news.given_sizes
        if all(report.trials is not None for report in news.reports):
            expected = ratio(sums.trials, sums.sizes)[news.atoms] * news.rounds
            observed = total(news.report, news.trials * known, len(sizes))
            sizes = traffic.measure(news, observed, total(news.report, expected * known, len(sizes)))
        if news.live_rounds:
            self._watch(news, sizes[news.report] * news.rounds, known, window)
        self._averages.add(news, sizes)

    def _watch(self, news: News, sizes: Floats, known: Marks, window: float) -> None:
        """Compare each group's reward and total consumption with what its means predicted."""
        layout, averages = self._layout, self._averages
        of_reward, of_use = averages.typical_shares()
        groups = self._group[news.atoms]

        def by_group(values: Floats) -> Floats:
            return total(groups, values * known, self._groups)

        def kept(drift: Drift, observed: Floats, means: Floats, typical: Floats) -> Floats:
            predicted = means[news.atoms] * sizes
            # Half of the variance is the predicted one, or a spell without rare rewards would look steady.
            variances = ((observed - predicted) ** 2 + np.abs(predicted) * typical[news.atoms]) / 2
            return drift.watch(by_group(observed), by_group(predicted), by_group(variances), news.live_rounds, window)

        costs = total(news.outcome, news.amounts, len(news.atoms))
        mean_costs = layout.by_atom(averages.mean_amounts())
        by_reward = kept(self._reward_drift, news.rewards, averages.mean_rewards(), of_reward * self._most)
        by_cost = kept(self._cost_drift, costs, mean_costs, layout.by_atom(of_use[layout.rows] * self._worst))
        shares = np.minimum(by_reward, by_cost)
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
        deviations = averages.reward_deviations()
        # An outcome that sums many trials is steadier than one trial of the same size.
        typical_squares = of_reward**2 / self._trials_per_round()

        lump = self._lump(deviations, of_reward, float(typical_squares.mean()))
        rewards, sizes = self._borrow(lump)
        rewards[untried] = 0.0
        sizes[untried] = 1.0
        promised = sizes + pending  # Or one bonus would be acted on again and again while feedback is awaited.
        imagined = IMAGINED_DEVIATIONS * typical_squares * self._most**2
        errors = np.sqrt((deviations + imagined) / (sizes * promised))

        bonuses = errors * prospects.optimism(self._turns * prospects.future / promised)
        losing = (averages.atoms.rewards < 0) & ~untried
        if losing.any():  # A steady small loss may be the cost of a reward that is too rare to have come yet.
            tries = (averages.atoms.sizes + pending)[losing].sum()
            bonuses[losing] += JACKPOTS * self._most[losing] / tries
        # A declared maximum that is too low must not end exploration.
        ceiling = self._most * (max(REWARD_HEADROOM * of_reward, 1.0) if of_reward > 1.01 else 1.0)
        bonuses = np.minimum(bonuses, np.maximum(ceiling - rewards, 0.0))

        consumption = averages.mean_amounts()
        if untried.any():  # The best and free, until it is being tried.
            waiting = untried & (pending > 0)
            bonuses[untried] = ceiling[untried]
            bonuses[waiting] = of_reward * self._most[waiting] / np.sqrt(1 + pending[waiting])
            consumption += waiting[layout.owners] * of_use[layout.rows] * self._worst / 2
        return Prediction(rewards, errors, bonuses, consumption, untried)

    def _lump(self, deviations: Floats, typical: float, typical_square: float) -> float:
        """The variance of a reward over its mean, in shares of the maxima: the size of its lumps, were they Poisson.

        It is pooled over all atoms and one imagined outcome. The deviations of n rounds sum n - 1 variances.
        """
        variances = ratio(deviations, self._most**2).sum()
        means = ratio(np.abs(self._averages.mean_rewards()), self._most)
        repeats = np.maximum(self._averages.atoms.rounds - 1, 0.0)
        return float((variances + typical_square) / (means @ repeats + typical))

    def _borrow(self, lump: float) -> tuple[Floats, Floats]:
        """Each atom's mean reward, drawn toward the mean m of all plays, and the size of the data that it rests on.

        In shares of the maxima, this is (sum(y) + a lump) / (sum(s) + a lump / m): the Gamma-Poisson posterior of
        `credibility.py`, for a prior of the fixed shape a. Good atoms are played most, so m is an optimistic prior.
        Losses count in it by their size, and one imagined lump keeps it above 0.
        """
        sums = self._averages.atoms
        common = (ratio(np.abs(sums.rewards), self._most).sum() + lump) / (sums.sizes.sum() + lump)
        sizes = sums.sizes + BORROWED_LUMPS * lump / common
        return ratio(sums.rewards + BORROWED_LUMPS * lump * self._most, sizes), sizes

    def _trials_per_round(self) -> Floats:
        sums = self._averages.atoms
        return np.maximum(ratio(sums.trials, sums.rounds), 1.0)

    def inherit(self, old: object, overlap: Overlap) -> None:
        """All that this model knows is in the averages."""
        self.adopt_averages()

    def adopt_averages(self) -> None:
        for drift in (self._reward_drift, self._cost_drift):
            np.maximum.at(drift.ages, self._group, self._averages.atoms.rounds)
