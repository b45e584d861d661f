"""One round's path from learner through solver to rounding, with every plugin's answer checked before it is used."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semibwk import _registry
from semibwk._codec import encode
from semibwk._errors import InfeasibleError, PluginError, SemiBwKError, StateError
from semibwk._interfaces import Floats, Ints, Matrix, Mixture, Rounding, Solution, Solver
from semibwk._kernel import kernel
from semibwk._layout import Layout
from semibwk._learning import Estimates, Feedback, Forecast, Learner, Setting, Situation

_TIE_OFFSETS = 1021
_METHODS = {"learner": ("start", "plan", "update"), "solver": ("solve",), "rounding": ("round",)}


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


class Planner:
    """A learner, a solver and a rounding scheme at work on one problem."""

    def __init__(
        self,
        layout: Layout,
        learner: str | Learner,
        solver: str | Solver,
        rounding: str | Rounding,
        rng: np.random.Generator,
    ) -> None:
        problem = layout.problem
        self._layout = layout
        self.polytope, self.rng = problem.polytope, rng
        self.learner = _registry.learner(learner) if isinstance(learner, str) else learner
        self.solver = _registry.solver(solver, self.polytope) if isinstance(solver, str) else solver
        self.rounding = _registry.rounding(rounding, self.polytope) if isinstance(rounding, str) else rounding
        for kind, methods in _METHODS.items():
            part = getattr(self, kind)
            if isinstance(part, type) or not all(hasattr(part, method) for method in methods):
                raise SemiBwKError(f"{kind} must be a name, or an object with {', '.join(methods)}; got {part!r}")
            if hasattr(part, "supports") and not part.supports(self.polytope):
                raise SemiBwKError(f"{self.name(kind)} does not support {self.name('polytope')}: use the default")
        if getattr(self.learner, "_semibwk_taken", False):
            raise SemiBwKError(f"{self.name('learner')} already serves an agent: build a new one for each agent")

        self.size = len(problem.atoms)
        self.bases_only = bool(getattr(self.polytope, "bases_only", False))
        self.uses_revealed = bool(getattr(self.learner, "uses_revealed", False))
        self._forecasts = hasattr(self.learner, "forecast")
        self._wants_dense = not getattr(self.solver, "accepts_sparse", False)
        self._seed_ties(int(rng.integers(2**63)))
        self._offset = 0
        self._blocked: NDArray[np.bool_] | None = None
        self._solution: Solution | None = None
        self._rounds_mixtures = hasattr(self.rounding, "round_mixture")
        self._mixed: tuple[Floats, Mixture] | None = None
        """The latest point that came with a mixture. A learner may keep to one point for several rounds."""
        self.x: Floats = np.zeros(self.size)
        self.prices: Floats | None = None

        self._forecast: Forecast | None = None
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
        self.call("learner", "start", setting)
        if hasattr(self.learner, "__dict__"):
            vars(self.learner)["_semibwk_taken"] = True

    def _seed_ties(self, seed: int) -> None:
        """Draw the noise of which each round multiplies the rewards by another window, so tied atoms take turns."""
        self._tie_seed = seed
        self._noise = 1 + 1e-7 * np.random.default_rng(seed).random(self.size + _TIE_OFFSETS)

    def name(self, kind: str) -> str:
        return f"{kind} {_registry.recipe(getattr(self, kind))['name']!r}"

    def call(self, kind: str, method: str, *arguments: Any) -> Any:
        """Call a plugin outside a round, and put its name on whatever it did not mean to raise."""
        try:
            return getattr(getattr(self, kind), method)(*arguments)
        except SemiBwKError:
            raise
        except Exception as error:
            raise self._fault(kind, error) from error

    def _fault(self, kind: str, error: Exception) -> PluginError:
        if isinstance(error, PluginError):
            return error
        return PluginError(f"{self.name(kind)} failed: {error if isinstance(error, SemiBwKError) else repr(error)}")

    def _weights(self, rewards: Floats) -> Floats:
        weights: Floats = rewards * self._noise[self._offset : self._offset + self.size]
        if self._blocked is not None:
            weights[self._blocked] = -1.0 - (100 * np.abs(weights).sum() if self.bases_only else 0.0)
        return weights

    def _best(self, weights: Floats) -> Floats:
        weights = self._weights(weights)
        if not np.isfinite(weights).all():
            raise PluginError(f"{self.name('learner')} gave weights that hold NaN or infinity")
        x = np.zeros(self.size)
        try:
            x[self.polytope.best(weights)] = 1.0
        except Exception as error:
            raise self._fault("polytope", error) from error
        return x

    def _solve(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        weights = self._weights(rewards)
        if self._wants_dense and hasattr(consumption, "toarray"):
            consumption = consumption.toarray()
        try:
            solution = self.solver.solve(weights, consumption, rates)
            solution.x = self._point(solution.x, "solver")
            if solution.prices is not None:
                solution.prices = np.asarray(solution.prices, dtype=float)
                if solution.prices.shape != np.shape(rates) or not math.isfinite(sum(solution.prices.tolist())):
                    raise PluginError(f"{self.name('solver')} returned prices that hold NaN, or not one a resource")
        except InfeasibleError:
            cost = consumption.T @ (1 / np.maximum(rates, 1e-12))
            solution = Solution(self._best(-cost / max(cost.max(), 1e-300)))
        except Exception as error:
            if not np.isfinite(weights.sum() + consumption.sum() + np.sum(rates)):
                raise PluginError(f"{self.name('learner')} gave the solver NaN or infinity") from error
            raise self._fault("solver", error) from error
        self._solution, self.prices = solution, solution.prices
        if solution.mixture is not None and self._rounds_mixtures:
            self._mixed = (solution.x.copy(), solution.mixture)
        return solution

    def _point(self, answer: Any, kind: str) -> Floats:
        x = np.ascontiguousarray(answer, dtype=float)
        if x.shape != (self.size,) or not _in_unit_box(x):
            flaw = "holds NaN" if np.isnan(x).any() else f"is not {self.size} numbers from 0 to 1"
            raise PluginError(f"{self.name(kind)} returned a point that {flaw}")
        return x

    def choose(self, situation: Situation) -> Ints:
        """Plan and round. Return a feasible set in rising order, which may still hold blocked atoms."""
        self._offset = situation.round * 389 % _TIE_OFFSETS
        self._blocked, self._solution = situation.blocked, None
        try:
            x = self.learner.plan(situation)
            solved = self._solution if self._solution is not None and self._solution.x is x else None
            x = x if solved else self._point(x, "learner")
        except Exception as error:
            raise self._fault("learner", error) from error
        try:
            if self._mixed is not None and np.array_equal(x, self._mixed[0]):
                answer = self.rounding.round_mixture(self._mixed[1], self.rng)  # type: ignore[attr-defined]
            else:
                answer = self.rounding.round(x, self.rng)
            chosen = np.asarray(answer)
            if usable := chosen.ndim == 1 and (chosen.dtype.kind in "iu" or len(chosen) == 0):
                chosen = chosen.astype(np.int64)
                usable = _rising_within(chosen, self.size) or _rising_within(chosen := np.sort(chosen), self.size)
            if not usable:
                raise SemiBwKError("it must return distinct indices of atoms")
            if not self.polytope.is_feasible(chosen):
                raise SemiBwKError("it returned an infeasible set")
        except Exception as error:
            raise self._blame(x, "solver" if solved else "learner", error) from error
        self.x = x
        return chosen

    def _blame(self, x: Floats, author: str, error: Exception) -> PluginError:
        """Rounding went wrong: say whether the point or the scheme was at fault, where that can be told."""
        outside = None
        if np.abs(x - x.round()).max() < 1e-9:
            outside = not self.polytope.is_feasible(np.flatnonzero(x > 0.5))
        elif hasattr(self.polytope, "rows"):
            matrix, bounds = self.polytope.rows()
            outside = bool((matrix @ x > np.asarray(bounds) + 1e-6).any())
        if outside:
            return PluginError(f"{self.name(author)} returned an infeasible point, outside {self.name('polytope')}")
        fault = self._fault("rounding", error)
        return fault if outside is False else PluginError(f"{fault} (the point came from {self.name(author)})")

    def update(self, feedback: Feedback) -> None:
        try:
            self.learner.update(feedback)
        except Exception as error:
            raise self._fault("learner", error) from error

    def forecast(self, period: int) -> Forecast | None:
        """Ask the learner what it expects to be spent, if it can tell."""
        if not self._forecasts:
            return None
        forecast: Forecast = self.call("learner", "forecast", period)
        if forecast is not self._forecast and not self._is_usable(forecast):
            raise PluginError(f"{self.name('learner')} gave a forecast of the wrong shape, or with NaN or a negative")
        self._forecast = forecast
        return self._forecast

    def _is_usable(self, forecast: object) -> bool:
        if not isinstance(forecast, Forecast):
            return False
        uses = [forecast.consumption] if forecast.high is None else [forecast.consumption, forecast.high]
        if not all(np.shape(use) == self._layout.rows.shape and (np.isfinite(use) & (use >= 0)).all() for use in uses):
            return False
        sizes = np.ones(1) if forecast.traffic is None else forecast.traffic
        return sizes.ndim == 1 and sizes.size > 0 and bool((np.isfinite(sizes) & (sizes > 0)).all())

    def add_rewards(self, atoms: Ints, rewards: Floats) -> bool:
        """Tell the learner of late rewards. Return whether it can use them."""
        if not hasattr(self.learner, "add_rewards"):
            return False
        self.call("learner", "add_rewards", atoms, rewards)
        return True

    def estimates(self) -> Estimates | None:
        return self.call("learner", "estimates") if hasattr(self.learner, "estimates") else None

    def inherit(self, old: "Planner") -> None:
        """Give the learner what the learner of another problem knows."""
        if type(self.learner) is not type(old.learner):
            raise SemiBwKError(f"start_from has {old.name('learner')}: give the new agent the same")
        if not hasattr(self.learner, "inherit"):
            raise SemiBwKError(f"{self.name('learner')} cannot start from another agent: it has no inherit()")
        self.call("learner", "inherit", old.learner, self._layout.overlap_with(old._layout))

    def describe_parts(self) -> dict[str, Any]:
        """How to build each part again, and its state, already encoded."""
        if not hasattr(self.learner, "get_state"):
            raise StateError(f"{self.name('learner')} cannot be saved: give it get_state() and set_state(state)")
        parts = {"polytope": dict(_registry.recipe(self.polytope))}
        for kind in _METHODS:
            part = getattr(self, kind)
            parts[kind] = {**_registry.recipe(part), "class": type(part).__name__}
            if hasattr(part, "get_state"):
                try:
                    parts[kind]["state"] = encode(self.call(kind, "get_state"))
                except TypeError as error:
                    raise StateError(f"the state of {self.name(kind)} cannot be saved: {error}") from None
        return parts

    def restore_parts(self, parts: dict[str, Any], passed_in: set[str]) -> None:
        """Hand each part its state. Another solver or rounding scheme than was saved takes over, and starts cold."""
        for kind in _METHODS:
            saved = parts[kind]
            replaced = kind in passed_in and type(getattr(self, kind)).__name__ != saved["class"]
            if replaced and kind == "learner":
                raise SemiBwKError(f"it holds learner {saved['name']!r}, not {self.name(kind)}: pass the same")
            if "state" in saved and not replaced:
                self.call(kind, "set_state", saved["state"])

    def get_state(self) -> dict[str, Any]:
        return {
            "rng": self.rng.bit_generator.state,
            "tie_seed": self._tie_seed,
            "plan": self.x,
            "prices": self.prices,
            "mixed": self._mixed,
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = state["rng"]
        self._seed_ties(state["tie_seed"])
        self.x = state["plan"]
        self.prices = state["prices"]
        self._mixed = state["mixed"] if self._rounds_mixtures else None
