"""One round's path from learner through solver to rounding, with every plugin's answer checked before it is used."""

import math

import numpy as np
from numpy.typing import ArrayLike

from semibwk._model.abilities import HasRows, RoundsMixtures, bases_only, offers
from semibwk._model.layout import Layout
from semibwk._model.learning import (
    Setting,
    Situation,
)
from semibwk._model.limits import Limits
from semibwk._model.protocols import Mixture, Solution
from semibwk._policy.limited_program import LimitedProgram
from semibwk._policy.parts import Kind, Parts
from semibwk._state.saving import Saved, stored
from semibwk._util.errors import InfeasibleError, PluginError, SemiBwKError
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, Marks, Matrix

_TIE_OFFSETS = 1021
_TIE_STRIDE = 389
"""Each round reads the noise that breaks ties from another offset. Both numbers are prime, so all offsets occur."""


@kernel
def _in_unit_box(x: Floats) -> bool:
    return bool((np.abs(x - 0.5) <= 0.5 + 1e-6).all())


@kernel
def _rising_within(indices: Ints, size: int) -> bool:
    last = -1
    for index in indices:
        if index <= last:
            return False
        last = index
    return last < size


class Planner(Saved):
    """A learner, a solver and a rounding scheme at work on one problem."""

    rng: np.random.Generator = stored("rng")
    _tie_seed: int = stored("tie_seed")
    x: Floats = stored("plan")
    prices: Floats | None = stored("prices")
    unmet: Marks = stored("unmet")
    """Marks the limits that the latest program could not meet."""
    _mixed: tuple[Floats, Mixture] | None = stored("mixed")
    """The latest point that came with a mixture. A learner may keep to one point for several rounds."""

    def __init__(self, layout: Layout, parts: Parts, rng: np.random.Generator) -> None:
        problem = layout.problem
        self.parts = parts
        self.rng = rng
        self.size = len(problem.atoms)
        self.bases_only = bases_only(parts.polytope)
        self._wants_dense = not getattr(parts.solver, "accepts_sparse", False)
        self._mixture_rounding = parts.rounding if offers(parts.rounding, RoundsMixtures) else None
        self._tie_seed = int(rng.integers(2**63))
        self._after_restore()
        self._offset = 0
        self._blocked: Marks | None = None
        self._limits: Limits | None = None
        self.unmet = np.zeros(len(problem.max_cost_per_reward) + len(problem.min_use), dtype=bool)
        if len(self.unmet):
            parts.require_limits()
        self._solved: Floats | None = None
        """The point that the solver last returned in this round, which is already checked."""
        self._mixed = self.prices = None
        self.x = np.zeros(self.size)

        self.pattern = layout.matrix(layout.scaled_worst())
        setting = Setting(
            problem=problem,
            reward_scale=layout.reward_scale,
            resource_scales=layout.resource_scales.copy(),
            max_reward=layout.scaled_max_reward(),
            max_consumption=self.pattern.copy(),
            rng=rng,
            solve=self._solve,
            best=self._best,
        )
        with parts.blaming("learner"):
            parts.learner.start(setting)
        parts.claim_learner()

    def _after_restore(self) -> None:
        """Draw the noise of which each round multiplies the rewards by another window, so tied atoms take turns."""
        self._noise = 1 + 1e-7 * np.random.default_rng(self._tie_seed).random(self.size + _TIE_OFFSETS)

    def _weights(self, rewards: Floats) -> Floats:
        weights: Floats = rewards * self._noise[self._offset : self._offset + self.size]
        if self._blocked is not None:
            weights[self._blocked] = -1.0 - (100 * np.abs(weights).sum() if self.bases_only else 0.0)
        return weights

    def _best(self, weights: Floats) -> Floats:
        weights = self._weights(weights)
        if not np.isfinite(weights).all():
            raise PluginError(f"{self.parts.name('learner')} gave weights that hold NaN or infinity")
        x = np.zeros(self.size)
        try:
            x[self.parts.polytope.best(weights)] = 1.0
        except Exception as error:
            raise self.parts.fault("polytope", error) from error
        return x

    def _solve(self, rewards: Floats, consumption: Matrix, rates: Floats, expected: Floats | None = None) -> Solution:
        try:
            if self._limits is None:
                solution = self._solve_rows(rewards, consumption, rates)
                self.prices = solution.prices
            else:
                solution = self._solve_within(self._limits, rewards, consumption, rates, expected)
        except InfeasibleError:
            # No point keeps within the pace, so play the set that overdraws it least.
            cost = consumption.T @ (1 / np.maximum(rates, 1e-12))
            solution = Solution(self._best(-cost / max(cost.max(), 1e-300)))
            self.prices = None
        self._solved = solution.x
        if solution.mixture is not None and self._mixture_rounding is not None:
            self._mixed = (solution.x.copy(), solution.mixture)
        return solution

    def _solve_within(
        self, limits: Limits, rewards: Floats, consumption: Matrix, rates: Floats, expected: Floats | None
    ) -> Solution:
        from scipy import sparse

        program = LimitedProgram(
            limits=limits,
            hopes=rewards,
            expected=rewards if expected is None else expected,
            consumption=consumption
            if sparse.issparse(consumption) and consumption.format == "csc"
            else sparse.csc_array(consumption),
            rates=np.asarray(rates, dtype=float),
            blocked=self._blocked,
            solve_rows=self._solve_rows,
            best=self._best,
        )
        solution, self.prices, self.unmet = program.solve()
        return solution

    def _solve_rows(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        weights = self._weights(rewards)
        if self._wants_dense and hasattr(consumption, "toarray"):
            consumption = consumption.toarray()
        try:
            solution = self.parts.solver.solve(weights, consumption, rates)
            solution.x = self._point(solution.x, "solver")
            if solution.prices is not None:
                solution.prices = np.asarray(solution.prices, dtype=float)
                if solution.prices.shape != np.shape(rates) or not math.isfinite(sum(solution.prices.tolist())):
                    raise PluginError(
                        f"{self.parts.name('solver')} returned prices that hold NaN, or not one a resource"
                    )
        except InfeasibleError:
            raise
        except Exception as error:
            if not np.isfinite(weights.sum() + consumption.sum() + np.sum(rates)):
                raise PluginError(f"{self.parts.name('learner')} gave the solver NaN or infinity") from error
            raise self.parts.fault("solver", error) from error
        return solution

    def _point(self, answer: ArrayLike, kind: Kind) -> Floats:
        if isinstance(answer, Solution):
            raise PluginError(
                f"{self.parts.name(kind)} returned a Solution: return its probabilities, as in solve(...).x"
            )
        x = np.ascontiguousarray(answer, dtype=float)
        if x.shape != (self.size,) or not _in_unit_box(x):
            flaw = "holds NaN" if np.isnan(x).any() else f"is not {self.size} numbers from 0 to 1"
            raise PluginError(f"{self.parts.name(kind)} returned a point that {flaw}")
        return x

    def choose(self, situation: Situation) -> Ints:
        """Plan and round. Return a feasible set in rising order, which may still hold blocked atoms."""
        self._offset = situation.round * _TIE_STRIDE % _TIE_OFFSETS
        self._blocked = situation.blocked
        self._limits = situation.limits
        self._solved = None
        try:
            x = self.parts.learner.plan(situation)
            from_solver = self._solved is not None and x is self._solved
            if not from_solver:
                x = self._point(x, "learner")
        except Exception as error:
            raise self.parts.fault("learner", error) from error
        try:
            chosen = self._feasible_set(self._round(x))
        except Exception as error:
            raise self._blame(x, "solver" if from_solver else "learner", error) from error
        self.x = x
        return chosen

    def _round(self, x: Floats) -> ArrayLike:
        if self._mixed is not None and self._mixture_rounding is not None:
            point, mixture = self._mixed
            if np.array_equal(x, point):
                return self._mixture_rounding.round_mixture(mixture, self.rng)
        return self.parts.rounding.round(x, self.rng)

    def _feasible_set(self, answer: ArrayLike) -> Ints:
        """Check a rounding scheme's answer, and sort it."""
        given = np.asarray(answer)
        if given.ndim != 1 or (given.dtype.kind not in "iu" and len(given)):
            raise SemiBwKError("it must return distinct indices of atoms")
        chosen = given.astype(np.int64)
        if not _rising_within(chosen, self.size):
            chosen.sort()
            if not _rising_within(chosen, self.size):
                raise SemiBwKError("it must return distinct indices of atoms")
        if not self.parts.polytope.is_feasible(chosen):
            raise SemiBwKError("it returned an infeasible set")
        return chosen

    def _blame(self, x: Floats, author: Kind, error: Exception) -> PluginError:
        """Rounding went wrong: say whether the point or the scheme was at fault, where that can be told."""
        polytope = self.parts.polytope
        outside = None
        if np.abs(x - x.round()).max() < 1e-9:
            outside = not polytope.is_feasible(np.flatnonzero(x > 0.5))
        elif offers(polytope, HasRows):
            matrix, bounds = polytope.rows()
            outside = bool((matrix @ x > np.asarray(bounds) + 1e-6).any())
        if outside:
            return PluginError(
                f"{self.parts.name(author)} returned an infeasible point, outside {self.parts.name('polytope')}"
            )
        fault = self.parts.fault("rounding", error)
        return fault if outside is False else PluginError(f"{fault} (the point came from {self.parts.name(author)})")
