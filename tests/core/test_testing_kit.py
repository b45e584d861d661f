"""The conformance kit must be able to fail, and say why."""

import numpy as np
import pytest

import semibwk
from semibwk.testing import check_learner, check_polytope, check_rounding, check_solver

UNIFORM = [semibwk.polytope("uniform", atoms=list("abcd"), k=2)]


def scheme(method):
    return type("Scheme", (), {"__init__": lambda self, polytope: None, "round": staticmethod(method)})


@pytest.mark.parametrize(
    ("method", "why"),
    [
        (lambda x, rng: np.flatnonzero(np.diff(np.floor(np.append(0, x.cumsum()) + rng.random()))), "not negatively"),
        (lambda x, rng: np.flatnonzero(rng.random(len(x)) < x), "infeasible set"),
        (lambda x, rng: np.argsort(-x)[:2], "wrong marginal"),
        (lambda x, rng: x > 0.5, "distinct indices"),
    ],
    ids=["systematic sampling", "independent coins", "largest first", "a mask"],
)
def test_bad_rounding_is_rejected(method, why):
    with pytest.raises(AssertionError, match=why):
        check_rounding(scheme(method), UNIFORM)


@pytest.mark.parametrize(("factor", "why"), [(0.9999, "suboptimal"), (1.001, "infeasible"), (np.nan, "finite")])
def test_a_slightly_wrong_solver_is_rejected(factor, why):
    class Off:
        def __init__(self, polytope):
            self.exact = semibwk.solver("glop", polytope)

        def solve(self, *program):
            return semibwk.Solution(self.exact.solve(*program).x * factor)

    with pytest.raises(AssertionError, match=why):
        check_solver(Off)


class Two:
    atoms = tuple("abcd")

    def best(self, weights):
        top = np.argsort(-weights)[:2]
        return top[weights[top] > 0]

    def is_feasible(self, indices):
        return len(indices) <= 2


@pytest.mark.parametrize(
    ("members", "why"),
    [
        ({"best": lambda self, weights: np.argsort(-weights)[:2]}, "weighs"),
        ({"rows": lambda self: (np.ones((1, 4)), np.array([3.0]))}, "rows and is_feasible"),
        ({"rows": lambda self: (np.ones((1, 4)), np.array([2.5]))}, "no average"),
        ({"separate": lambda self, x: None}, "finds no cut"),
        ({"is_matroid": True, "exchange": lambda self, first, second, atom: atom}, "wrong partner"),
        ({"nesting": semibwk.Nesting(np.zeros(4, int), np.array([-1]), np.array([1]))}, "nesting and is_feasible"),
    ],
)
def test_disagreeing_oracles_are_rejected(members, why):
    check_polytope(Two())
    with pytest.raises(AssertionError, match=why):
        check_polytope(type("Bad", (Two,), members)())


def test_matchings_are_no_matroid():
    path = semibwk.polytope("bipartite-matching", edges={name: tuple(name) for name in ("ax", "bx", "by")})
    path.is_matroid = True
    with pytest.raises(AssertionError, match="is_matroid is untrue"):
        check_polytope(path)


class Lazy:
    def start(self, setting):
        self.setting, self.rng, self.turn = setting, np.random.default_rng(), 0

    def plan(self, situation):
        self.turn += 1
        return np.eye(4)[self.turn % 3]

    def update(self, feedback):
        pass


@pytest.mark.parametrize(
    ("members", "why"),
    [
        ({"plan": lambda self, situation: np.ones(4)}, "infeasible"),
        ({"plan": lambda self, situation: self.setting.best(self.rng.random(4))}, "one seed gives two results"),
        ({"get_state": lambda self: {}, "set_state": lambda self, state: None}, "get_state omits"),
    ],
)
def test_bad_learners_are_rejected(members, why):
    check_learner(Lazy, UNIFORM)
    with pytest.raises(AssertionError, match=why):
        check_learner(type("Bad", (Lazy,), members), UNIFORM)


def test_a_learner_that_waits_for_a_paused_atom_is_rejected():
    class Hopeful:
        def start(self, setting):
            self.plays = np.zeros(len(setting.problem.atoms))

        def plan(self, situation):
            return np.eye(len(self.plays))[self.plays.argmin()]

        def update(self, feedback):
            self.plays[feedback.atoms] += 1

    with pytest.raises(AssertionError, match="paused atom"):
        check_learner(Hopeful, UNIFORM)
