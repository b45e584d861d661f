"""The last resort: the point is an average of feasible sets, so play one of them."""

import numpy as np

from semibwk import Floats, Ints, Mixture, Polytope
from semibwk_plugins.rounding.decompose import Decomposer


class SampleMixture:
    """Draws one set of the solver's mixture, for any polytope. It gives up negative correlation."""

    priority = -100
    negatively_correlated = False
    gives_way = True

    def __init__(self, polytope: Polytope) -> None:
        self._decomposer = Decomposer(polytope)

    def round(self, x: Floats, rng: np.random.Generator) -> Ints:
        return self.round_mixture(self._decomposer.mixture_of(x), rng)

    def round_mixture(self, mixture: Mixture, rng: np.random.Generator) -> Ints:
        weights = np.array([weight for weight, _ in mixture]).clip(min=0.0)
        return np.sort(mixture[rng.choice(len(mixture), p=weights / weights.sum())][1])
