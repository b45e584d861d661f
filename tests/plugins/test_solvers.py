import numpy as np
import pytest
from families import FAMILIES, brute_force, instance
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.optimize import linprog

import semibwk
from semibwk.testing import check_solver
from semibwk_plugins.solvers import engines

SOLVERS = ["glop", "scipy", "price-search", "group-simplex"]


def usable(polytope):
    factories = {name: semibwk.plugin("solver", name).factory for name in SOLVERS}
    return [semibwk.solver(n, polytope) for n, f in factories.items() if getattr(f, "supports", bool)(polytope)]


@pytest.mark.parametrize("name", SOLVERS)
def test_conformance(name):
    check_solver(name)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_solver_matches_brute_force(family):
    rng = np.random.default_rng(3)
    for _ in range(12):
        polytope, sets = instance(family, rng)
        solvers, size = usable(polytope), len(polytope.atoms)
        for d in (1, 2, 3):
            rewards, rates = rng.uniform(-0.3, 1, size), 2 * rng.random(d)
            costs = rng.random((d, size)) * (rng.random((d, size)) < 0.7)
            best = brute_force(sets, rewards, costs, rates)
            for solver in solvers:
                if best is None:
                    with pytest.raises(semibwk.InfeasibleError):
                        solver.solve(rewards, costs, rates)
                    continue
                x = solver.solve(rewards, costs, rates).x
                assert rewards @ x == pytest.approx(best, abs=1e-6)
                assert (costs @ x <= rates + 1e-7).all()


AMOUNTS = st.one_of(st.sampled_from([0.0, 0.5, 1.0, 1e-9, 1e9]), st.floats(-9, 9).map(lambda power: 10.0**power))


@st.composite
def programs(draw):
    size, d = draw(st.integers(1, 14)), draw(st.integers(1, 4))
    groups = {}
    for atom in range(size):
        groups.setdefault(f"g{draw(st.integers(0, 3))}", []).append(f"a{atom}")
    polytope = semibwk.polytope("partition", groups=groups, limits={g: draw(st.integers(1, 3)) for g in groups})
    numbers = st.tuples(*(arrays(float, shape, elements=AMOUNTS) for shape in (size, (d, size), d)))
    return polytope, draw(st.lists(numbers, min_size=1, max_size=3))


@settings(max_examples=300)
@given(programs())
def test_fast_solvers_match_glop_on_ties_zeros_and_extremes(program):
    polytope, calls = program
    matrix, bounds = polytope.rows()
    glop, *fast = (semibwk.solver(name, polytope) for name in ("glop", "price-search", "group-simplex"))
    for rewards, costs, rates in calls:
        best = rewards @ glop.solve(rewards, costs, rates).x
        for solver in fast:
            x = solver.solve(rewards, costs, rates).x
            assert rewards @ x == pytest.approx(best, rel=1e-6, abs=0)
            assert (costs @ x <= rates * (1 + 1e-9)).all()
            assert (matrix @ x <= bounds + 1e-9).all() and x.min() >= 0 and x.max() <= 1


@pytest.mark.parametrize(
    ("name", "family", "d"),
    [
        ("price-search", "partition", 1),
        ("price-search", "uniform", 1),
        ("group-simplex", "partition", 1),
        ("group-simplex", "partition", 8),
        ("group-simplex", "uniform", 3),
        ("group-simplex", "uniform", 400),
    ],
)
def test_fast_solvers_do_larger_programs_themselves(name, family, d):
    rng, atoms = np.random.default_rng(4), [f"a{atom}" for atom in range(400)]
    groups = {f"g{at}": atoms[at : at + 10] for at in range(0, 400, 10)}
    polytope = semibwk.polytope(family, **({"groups": groups} if family == "partition" else {"atoms": atoms, "k": 40}))
    solver, (matrix, bounds) = semibwk.solver(name, polytope), polytope.rows()
    costs = sparse.csc_array(np.diag(rng.random(400)) if d == 400 else rng.random((d, 400)))
    for _ in range(6):
        rewards, rates = rng.random(400) + costs.sum(axis=0), rng.uniform(0.1, 0.3, d) * (1 if d == 400 else 40)
        reference = linprog(-rewards, A_ub=sparse.vstack([costs, matrix]), b_ub=[*rates, *bounds], bounds=(0, 1))
        solution = solver.solve(rewards, costs, rates)
        assert rewards @ solution.x == pytest.approx(-reference.fun, rel=1e-9)
        assert solution.prices == pytest.approx(-reference.ineqlin.marginals[:d], abs=1e-6)
    assert solver.fallbacks == 0


def test_glop_answers_do_not_depend_on_earlier_calls():
    rng = np.random.default_rng(5)
    polytope = semibwk.polytope("partition", groups={f"g{g}": [f"{g}-{a}" for a in range(6)] for g in range(4)})
    kept, costs = semibwk.solver("glop", polytope), sparse.csc_array(np.ones((2, 24)))
    for _ in range(60):
        costs.data[:] = rng.integers(0, 3, 48) / 2
        program = (rng.integers(0, 3, 24) / 2, costs, rng.integers(0, 3, 2) / 2)
        assert np.array_equal(kept.solve(*program).x, semibwk.solver("glop", polytope).solve(*program).x)


def test_glop_falls_back_when_it_finds_no_answer(monkeypatch):
    monkeypatch.setattr(engines.KeptGlop, "__call__", lambda self, program: None)
    polytope = semibwk.polytope("uniform", atoms=["a", "b"], k=1)
    assert semibwk.solver("glop", polytope).solve([3, 1], [[2, 0]], [1]).x == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("name", SOLVERS)
def test_bad_numbers_and_no_resources(name):
    solver = semibwk.solver(name, semibwk.polytope("uniform", atoms=["a", "b"], k=1))
    for program in (
        ([np.nan, 1], [[1, 1]], [1]),
        ([1, 1], [[np.nan, 1]], [1]),
        ([1, 1], [[-np.inf, 1]], [1]),
        ([1, 1], [[1, 1]], [-1]),
        ([1], [[1]], [1]),
    ):
        with pytest.raises(semibwk.SemiBwKError):
            solver.solve(*program)
    assert solver.solve([1, 2], np.zeros((0, 2)), []).x == pytest.approx([0, 1])


def test_a_shortlist_of_groups_is_enough_for_small_moves_and_is_dropped_for_large_ones():
    rng, size = np.random.default_rng(5), 5000
    polytope = semibwk.polytope("uniform", atoms=[f"a{at}" for at in range(size)], k=500)
    solver, costs, rewards = semibwk.solver("group-simplex", polytope), rng.random((2, size)), rng.random(size)
    for rates in ([100, 120], [101, 119], [30, 400]):
        reference = linprog(-rewards, A_ub=[*costs, np.ones(size)], b_ub=[*rates, 500], bounds=(0, 1))
        assert rewards @ solver.solve(rewards, costs, rates).x == pytest.approx(-reference.fun, rel=1e-9)
    assert solver.fallbacks == 0
