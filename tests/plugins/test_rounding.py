import numpy as np
import pytest
from families import FAMILIES, instance

import semibwk
from semibwk.testing import check_rounding
from semibwk_plugins.rounding.decompose import decompose


@pytest.mark.parametrize("name", ["dependent", "swap"])
def test_conformance(name):
    check_rounding(name)


@pytest.mark.parametrize("name", ["dependent", "swap"])
def test_no_pair_of_halves_is_drawn_together_over_a_quarter_of_the_time(name):
    scheme = semibwk.rounding(name, semibwk.polytope("uniform", atoms=list("abcd"), k=2))
    rng = np.random.default_rng(0)
    draws = np.array([np.isin(range(4), scheme.round(np.full(4, 0.5), rng)) for _ in range(6000)], dtype=float)
    together = draws.T @ draws / len(draws)
    assert (draws.sum(axis=1) == 2).all()
    assert np.diag(together) == pytest.approx(0.5, abs=0.03)
    assert together[~np.eye(4, dtype=bool)].max() < 0.275


@pytest.mark.parametrize("family", FAMILIES)
def test_any_point_keeps_its_marginals(family):
    rng = np.random.default_rng(6)
    for _ in range(5):
        polytope, sets = instance(family, rng)
        x = rng.dirichlet(np.full(len(sets), 0.3)) @ sets
        scheme, draws = semibwk.rounding("auto", polytope), np.zeros((600, len(x)))
        for row in draws:
            row[scheme.round(x, rng)] = 1
        assert set(map(tuple, draws)) <= set(map(tuple, sets))
        assert draws.mean(axis=0) == pytest.approx(x, abs=0.09)


def test_a_dense_point_of_a_large_graph_is_decomposed():
    rng = np.random.default_rng(7)
    polytope = semibwk.polytope("graphic", edges={f"e{at}": tuple(rng.choice(25, 2, False)) for at in range(80)})
    x = np.mean([np.isin(range(80), polytope.best(rng.random(80))) for _ in range(40)], axis=0)
    mixture = decompose(polytope, x)
    assert sum(share * np.isin(range(80), atoms) for share, atoms in mixture) == pytest.approx(x, abs=1e-8)
    assert all(polytope.is_feasible(atoms) for _, atoms in mixture)


@pytest.mark.parametrize(
    ("name", "polytope"),
    [
        ("dependent", semibwk.polytope("uniform", atoms=["a", "b"], k=1)),
        ("swap", semibwk.polytope("graphic", edges={"a": (1, 2), "b": (1, 2)})),
        ("dependent", semibwk.polytope("bipartite-matching", edges={"a": (1, 2), "b": (1, 3)})),
    ],
)
def test_points_outside_are_refused_and_near_misses_are_not(name, polytope):
    scheme, rng = semibwk.rounding(name, polytope), np.random.default_rng(0)
    for x in ([0.7, 0.7], [1, 1], [np.nan, 0], [-0.2, 0.5], [0.5]):
        with pytest.raises(semibwk.SemiBwKError):
            scheme.round(x, rng)
    assert {len(scheme.round([0.5 + 1e-8, 0.5], rng)) for _ in range(50)} == {1}
