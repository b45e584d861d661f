import numpy as np
import pytest
from families import FAMILIES, instance, play

import semibwk
from semibwk import SemiBwKError
from semibwk.testing import check_polytope


@pytest.mark.parametrize("family", FAMILIES)
def test_oracles_match_an_independent_definition(family):
    rng = np.random.default_rng(1)
    for trial in range(15):
        polytope, sets = instance(family, rng)
        size = len(polytope.atoms)
        accepted = {row for row in np.ndindex(*[2] * size) if polytope.is_feasible(np.flatnonzero(row))}
        assert accepted == set(map(tuple, sets.astype(int).tolist()))
        weights = rng.normal(0.5, 1, size)
        assert weights[polytope.best(weights)].sum() == pytest.approx((sets @ weights).max())
        if trial < 5:
            check_polytope(polytope)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("solver", ["auto", "glop", "scipy"])
def test_every_family_runs_in_an_agent(family, solver):
    rng = np.random.default_rng(2)
    for _ in range(3):
        polytope, sets = instance(family, rng)
        problem = semibwk.Problem(polytope, {"a": 9.0, "b": 14.0}, 25, 1.0, {"a": 0.5, "b": 0.5})
        agent = semibwk.Agent(problem, solver=solver, seed=0)
        allowed = {tuple(np.array(polytope.atoms)[row > 0]) for row in sets} | {()}
        assert set(play(agent, 25, late=1)) <= allowed
        assert min(agent.remaining.values()) >= 0


@pytest.mark.parametrize(
    ("name", "arguments", "complaint"),
    [
        ("uniform", {"atoms": ["a", "a"], "k": 1}, "'a' appears twice"),
        ("uniform", {"atoms": "abc", "k": 1}, "must be a list"),
        ("uniform", {"atoms": [], "k": 1}, "at least one atom"),
        ("uniform", {"atoms": ["a"], "k": -1}, "k must be"),
        ("uniform", {"atoms": ["a"]}, "give a value for k"),
        ("uniform", {"atom": ["a"], "k": 1}, "did you mean 'atoms'"),
        ("unifrom", {}, "did you mean 'uniform'"),
        ("partition", {"groups": {"g": ["a"], "h": ["a"]}}, "'a' appears twice"),
        ("partition", {"groups": {"g": ["a"]}, "limits": {"h": 1}}, "'h'"),
        ("laminar", {"groups": {"g": ["a", "b"], "h": ["b", "c"]}}, "'[gh]' and '[gh]' overlap"),
        ("graphic", {"edges": {"e": ("a", "b", "c")}}, "two ends"),
        ("spanning-tree", {"edges": {"ab": ("a", "b"), "cd": ("c", "d")}}, "disconnected"),
        ("bipartite-matching", {"edges": {e: tuple(e) for e in ("ab", "bc", "ca")}}, "not bipartite"),
        ("matroid", {"atoms": ["a"], "is_independent": lambda s: False}, "empty set"),
        ("matroid", {"atoms": list("abc"), "is_independent": lambda s: len(s) != 1}, "not its subset"),
        ("matroid", {"atoms": list("abc"), "is_independent": lambda s: s <= {"a"} or s <= {"b", "c"}}, "can join"),
        ("matroid", {"atoms": list("abc"), "is_independent": lambda s: 1 / (1 - len(s))}, "ZeroDivisionError"),
        ("matroid", {"atoms": list(map(str, range(1, 30))), "is_independent": lambda s: sum(map(int, s)) < 40}, "join"),
    ],
)
def test_bad_arguments_are_named(name, arguments, complaint):
    with pytest.raises(SemiBwKError, match=complaint):
        semibwk.polytope(name, **arguments)


def test_a_wrong_pair_is_refused_at_set_up():
    graph = semibwk.polytope("graphic", edges={"ab": ("a", "b")})
    with pytest.raises(SemiBwKError, match=r"'dependent' does not support polytope 'graphic': use swap"):
        semibwk.rounding("dependent", graph)
    with pytest.raises(SemiBwKError, match="does not support"):
        semibwk.rounding("swap", semibwk.polytope("bipartite-matching", edges={"ab": ("a", "b")}))


def test_spanning_trees_under_an_impossible_budget():
    tree = semibwk.polytope("spanning-tree", edges={"ab": ("a", "b"), "bc": ("b", "c"), "ca": ("c", "a")})
    with pytest.raises(semibwk.InfeasibleError):
        semibwk.solver("auto", tree).solve(np.ones(3), np.ones((1, 3)), np.array([1.0]))
    costs = {"ab": 1.0, "bc": 1.0, "ca": 5.0}
    agent = semibwk.Agent(semibwk.Problem(tree, {"money": 41.0}, 1000, 1.0, {"money": costs}), seed=0)
    played = []
    while not agent.done:
        decision = agent.decide()
        played.append(decision.atoms)
        agent.observe(decision.id, consumption={"money": {atom: costs[atom] for atom in decision.atoms}})
    assert set(played[5:]) == {("ab", "bc")}
    assert 0 <= agent.remaining["money"] < 2


def test_transversal_assigns_slots():
    polytope = semibwk.polytope("transversal", neighbours={"wide": ["top", "side"], "narrow": ["top"]})
    assert polytope.assign(np.array([0, 1])) == {"wide": "side", "narrow": "top"}


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_runs_without_resources(family):
    polytope, sets = instance(family, np.random.default_rng(9))
    agent = semibwk.Agent(semibwk.Problem(polytope, {}, 3))
    decision = agent.decide()
    assert len(decision.atoms) == sets.sum(axis=1).max()
    agent.observe_array(decision.id, np.ones(len(decision.atoms)), [])


def test_indices_out_of_range_never_reach_compiled_code():
    assert not semibwk.polytope("uniform", atoms=["a", "b"], k=2).is_feasible([10**9])
    for forest in (([1, 1, 2], [-1, -1], [1, 1]), ([0, 1], [-1, 0], [1, 1]), ([0], [-1], [1, 1])):
        with pytest.raises(SemiBwKError, match="Nesting"):
            semibwk.Nesting(*forest)
