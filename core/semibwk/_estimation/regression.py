"""Logistic regression with a normal belief for each code's weight (Chapelle and Li, 2011).

    log odds = the weights of a request's codes + coefficients x a few dense columns

The weights of one field share a prior variance, which is learned too. So a field that means nothing
fades out, and a rare value leans on the others.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semibwk._estimation.arrays import total
from semibwk._estimation.tuning import FIELD_SPREAD, MEANINGLESS
from semibwk._estimation.weights import CodeIndex, look_up
from semibwk._model.prediction import FIELD_SHIFT, Features, indicators, only_codes, rows
from semibwk._util.types import Floats, Ints, Matrix

MOST_WEIGHTS = 50_000
"""Only the commonest codes get one. A code that came once gets none, so an id of each request costs nothing."""
LOWEST_LOG_ODDS = -500.0
_A_TOTAL = 50.0
"""A row with so many trials sums up many requests, so its codes have come more than once."""
_FEWEST_FIELDS = 4
"""The prior shares a total variance out among the fields, as if there were at least so many."""
_MULTIPLES = np.append(1e-3, np.exp(np.arange(-3, 4.1, 0.25)))
"""A field's variance is one of these multiples of that guess."""
_MOST_STEPS, _CLOSE_ENOUGH = 8, 2.0
"""Newton's method ends once a step adds less than this to the log posterior. The next fit goes on from there."""


def logistic(log_odds: Floats) -> Floats:
    chances: Floats = 1 / (1 + np.exp(-np.maximum(log_odds, LOWEST_LOG_ODDS)))
    return chances


@dataclass(frozen=True)
class Belief:
    """The outcome of a fit. Codes and fields are sorted."""

    codes: Ints
    means: Floats
    variances: Floats
    fields: Ints
    prior_variances: Floats
    coefficients: Floats

    @classmethod
    def blank(cls, coefficients: Floats) -> "Belief":
        none = np.zeros(0, dtype=np.int64)
        return cls(none, np.zeros(0), np.zeros(0), none, np.zeros(0), coefficients)


class Prior(NamedTuple):
    """What is believed before any data."""

    total_variance: float
    """Of the sum of a request's weights."""
    means: Floats
    variances: Floats
    """Of the coefficients."""


class Counts(NamedTuple):
    """Each row has had so many successes in so many trials. Neither need be whole."""

    features: Features
    dense: Floats
    """One row for each dense column."""
    successes: Floats
    trials: Floats
    densities: float = 0.0
    """So many rows are densities in the last dense column. Each adds the log of its coefficient to the likelihood."""


def fit(counts: Counts, prior: Prior, start: Belief) -> Belief:
    """Return the most probable weights, with Laplace's approximation to their variances."""
    codes, sparse = _columns(counts.features, counts.trials)
    fields, field_of = np.unique(codes >> FIELD_SHIFT, return_inverse=True)
    guess = prior.total_variance / max(sparse.nnz / len(counts.trials), _FEWEST_FIELDS)
    field_variances = look_up(start.fields, start.prior_variances, fields, missing=guess)
    posterior = _Posterior(counts, sparse, np.append(np.zeros(len(codes)), prior.means))
    point = np.append(look_up(start.codes, start.means, codes), start.coefficients)

    for _ in range(_MOST_STEPS):
        point, information, gain = posterior.step(point, 1 / np.append(field_variances[field_of], prior.variances))
        means, information = point[: len(codes)], information[: len(codes)]
        field_variances = _field_variances(means, information, field_variances, field_of, guess)
        if gain < _CLOSE_ENOUGH:
            break
    variances = 1 / (information + 1 / field_variances[field_of])
    return Belief(codes, means, variances, fields, field_variances, point[len(codes) :])


def _field_variances(means: Floats, information: Floats, present: Floats, field_of: Ints, guess: float) -> Floats:
    """The posterior mean of each field's variance.

    Without its prior, a weight would be estimated with the error 1 / information. Such estimates scatter around their
    field's mean by that error plus the field's variance (Gelman et al., Bayesian Data Analysis, section 5.4).
    """
    errors = 1 / np.maximum(information, 1e-9)
    estimates = means * (1 + errors / present[field_of])
    bell = np.exp(-((np.log(_MULTIPLES[1:]) / FIELD_SPREAD) ** 2) / 2)
    log_priors = np.log(np.append(MEANINGLESS, (1 - MEANINGLESS) * bell / bell.sum()))

    def by_field(values: Floats) -> Floats:
        return total(field_of, values, len(present))

    log_posteriors = np.empty((len(_MULTIPLES), len(present)))
    for at, variance in enumerate(guess * _MULTIPLES):
        precisions = 1 / (variance + errors)
        in_all = by_field(precisions)
        squares = by_field(precisions * estimates**2) - by_field(precisions * estimates) ** 2 / in_all
        log_posteriors[at] = log_priors[at] + (by_field(np.log(precisions)) - np.log(in_all) - squares) / 2
    posteriors = np.exp(log_posteriors - log_posteriors.max(axis=0))
    variances: Floats = guess * _MULTIPLES @ posteriors / posteriors.sum(axis=0)
    return variances


def _columns(features: Features, trials: Floats) -> tuple[Ints, Matrix]:
    """The codes that get a weight, and which requests have them."""
    codes, counts = np.unique(features.codes, return_counts=True)
    in_totals = rows(features, trials >= _A_TOTAL).codes
    counts += np.isin(codes, in_totals)
    commonest = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts > 1), MOST_WEIGHTS)]
    codes = codes[np.sort(commonest)]
    positions = CodeIndex(codes).find(features.codes)
    kept = only_codes(Features(positions, features.lengths), positions < len(codes))
    return codes, indicators(kept.codes, kept.lengths, len(codes))


class _Posterior:
    """A *point* is the weights, followed by the coefficients."""

    def __init__(self, counts: Counts, sparse: Matrix, prior_means: Floats) -> None:
        self._counts, self._sparse, self._prior_means = counts, sparse, prior_means

    def _scores(self, point: Floats) -> Floats:
        weights, coefficients = np.split(point, [self._sparse.shape[1]])
        scores: Floats = self._sparse @ weights + coefficients @ self._counts.dense
        return scores

    def _by_column(self, by_row: Floats, power: int = 1) -> Floats:
        dense = self._counts.dense if power == 1 else self._counts.dense**power
        return np.append(self._sparse.T @ by_row, dense @ by_row)

    def _log_density(self, point: Floats, precisions: Floats) -> float:
        counts, scores = self._counts, self._scores(point)
        likelihood = np.sum(counts.successes * scores - counts.trials * np.logaddexp(0.0, scores))
        if counts.densities:
            likelihood += counts.densities * np.log(point[-1]) if point[-1] > 0 else -np.inf
        return float(likelihood - np.sum(precisions * (point - self._prior_means) ** 2) / 2)

    def step(self, point: Floats, precisions: Floats) -> tuple[Floats, Floats, float]:
        """One step of Newton's method. Return the new point, the data's information on each part, and the gain."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import LinearOperator, cg

        counts = self._counts
        chances = logistic(self._scores(point))
        noise = counts.trials * chances * (1 - chances)
        gradient = self._by_column(counts.successes - counts.trials * chances)
        gradient -= precisions * (point - self._prior_means)
        own_curvature = precisions.copy()
        if counts.densities:
            gradient[-1] += counts.densities / point[-1]
            own_curvature[-1] += counts.densities / point[-1] ** 2
        information = self._by_column(noise, power=2)

        def times_hessian(direction: Floats) -> Floats:
            return self._by_column(noise * self._scores(direction)) + own_curvature * direction

        hessian = LinearOperator((len(point), len(point)), times_hessian, dtype=float)
        preconditioner = diags_array(1 / (information + own_curvature))
        direction, _ = cg(hessian, gradient, M=preconditioner, rtol=0.03, maxiter=20)

        before = self._log_density(point, precisions)
        for halvings in range(20):
            moved = point + direction / 2**halvings
            if (gain := self._log_density(moved, precisions) - before) >= 0:
                return moved, information, gain
        return point, information, 0.0
