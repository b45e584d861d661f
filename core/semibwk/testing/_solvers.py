"""Is a solver's answer feasible and optimal?"""

from collections.abc import Sequence

import numpy as np

from semibwk._model.protocols import Polytope
from semibwk._util.errors import InfeasibleError
from semibwk.testing import _samples
from semibwk.testing._samples import Part, require


def check_solver(solver: Part, polytopes: Sequence[Polytope] | None = None) -> None:
    """Compare one solver object, call after call, with a linear program over all feasible sets, to within 1e-6.

    One that sets `accepts_signed` gets programs with negative numbers too.

    Args:
        solver: Its registered name, or its factory.
        polytopes: What to try it on. The default is a small instance of each built-in family that it supports.

    Raises:
        AssertionError: It fails. The message says how.
    """
    from scipy import sparse

    factory, rng = _samples.factory_of("solver", solver), np.random.default_rng(0)
    for polytope in _samples.supported(factory, polytopes):
        subject, sets, size = factory(polytope), _samples.vertices(polytope), len(polytope.atoms)
        for trial in range(32 if getattr(subject, "accepts_signed", False) else 16):
            d = 1 + trial // 2 % 3
            if trial % 2:  # Ties, free atoms and empty budgets.
                rewards, costs, rates = (rng.integers(0, 3, shape) / 2 for shape in (size, (d, size), d))
            else:
                rewards, costs, rates = rng.uniform(-0.2, 1, size), rng.random((d, size)), 2 * rng.random(d)
            if trial >= 16:  # A limit on the cost of a reward, or a least use.
                costs[-1], rates[-1] = (
                    (costs[0] - rewards, rates[-1] - 1) if trial % 8 < 4 else (-costs[-1], -rates[-1])
                )
            case = f"{_samples.label(polytope)}, for rewards={rewards}, consumption={costs.tolist()}, rates={rates}"
            best = _samples.best_mixture(sets @ rewards, costs @ sets.T, rates)
            as_sparse = getattr(subject, "accepts_sparse", False) and trial % 4 < 2
            try:
                solution = subject.solve(rewards.copy(), sparse.csc_array(costs) if as_sparse else costs.copy(), rates)
            except InfeasibleError:
                require(best is None, f"it raises InfeasibleError where there is a solution, {case}")
                continue
            require(best is not None, f"it must raise InfeasibleError where there is no solution, {case}")
            x = np.asarray(solution.x, dtype=float)
            require(x.shape == (size,) and np.isfinite(x).all(), f"x = {x} is not {size} finite numbers, {case}")
            require((costs @ x <= rates + 1e-6).all(), f"infeasible: x = {x} uses {costs @ x}, {case}")
            require(_samples.inside(sets, x), f"infeasible: x = {x} is outside the polytope, {case}")
            require(rewards @ x >= (best or 0.0) - 1e-6, f"suboptimal: x earns {rewards @ x}, the best {best}, {case}")
            if solution.mixture is not None:
                average = np.zeros(size)
                for share, atoms in solution.mixture:
                    average[_samples.feasible_indices(polytope, atoms, "the mixture")] += share
                whole = abs(sum(share for share, _ in solution.mixture) - 1) < 1e-6
                require(whole and np.allclose(average, x, atol=1e-6), f"the mixture does not average to x, {case}")
