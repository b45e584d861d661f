"""The model for atoms by themselves, against closed forms and small simulations."""

import math

import numpy as np
import pytest

import semibwk
from semibwk import Agent


class Spy(semibwk.EstimatingLearner):
    def plan(self, situation):
        self.seen = outlook = self.estimator.outlook(situation)
        return self.estimator.solve(outlook.rewards + outlook.bonuses, situation)


def build(atoms, k=1, horizon=1000, most=1.0, explore=0.35):
    polytope = semibwk.polytope("uniform", atoms=[f"a{at}" for at in range(atoms)], k=k)
    maxima = dict(zip(polytope.atoms, np.broadcast_to(most, atoms).tolist(), strict=True))
    problem = semibwk.Problem(polytope, {"money": 1e9}, horizon, maxima, {"money": 1.0})
    return Agent(problem, learner := Spy(explore), seed=0), learner


def told(histories, **options):
    """An agent that has heard these rewards of each atom, each at a cost of 0.4."""
    agent, learner = build(len(histories), **options)
    for atom, history in zip(agent.problem.atoms, histories, strict=True):
        for reward in history:
            agent.warm_start([atom], {atom: reward}, {"money": {atom: 0.4}})
    return agent, learner


def outlook_after(histories, **options):
    agent, learner = told(histories, **options)
    agent.decide()
    return learner.seen


def flips(hits, plays):
    return [1.0] * hits + [0.0] * (plays - hits)


HITS, PLAYS = np.array([0, 1, 6]), np.array([10, 4, 100])
COINS = [flips(hits, plays) for hits, plays in zip(HITS, PLAYS, strict=True)]
DEVIATIONS = HITS * (1 - HITS / PLAYS)
LUMP = (DEVIATIONS.sum() + 1) / (HITS / PLAYS @ (PLAYS - 1) + 1)
SIZES = PLAYS + LUMP / 2 * (PLAYS.sum() + LUMP) / (HITS.sum() + LUMP)


def test_rewards_are_the_gamma_poisson_posterior_and_consumption_is_the_plain_mean():
    outlook = outlook_after(COINS)
    assert outlook.rewards == pytest.approx((HITS + LUMP / 2) / SIZES)
    assert outlook.consumption.data == pytest.approx([0.4] * 3)


@pytest.mark.parametrize(("k", "explore"), [(1, 0.35), (2, 0.35), (1, 0.1), (1, 0.0)])
def test_the_bonus_is_that_of_moss_with_imagined_deviations(k, explore):
    outlook = outlook_after(COINS, k=k, explore=explore)
    errors = np.sqrt(DEVIATIONS + 1.5) / SIZES
    assert outlook.errors == pytest.approx(errors)
    assert outlook.bonuses == pytest.approx(errors * np.sqrt(explore * np.log1p(1000 * k / 3 / SIZES)))


def test_borrowing_brings_rare_rates_closer_to_the_truth():
    rng = np.random.default_rng(0)
    rates = rng.beta(2, 64, 100)
    clicks = 1.0 * (rng.random((100, 15)) < rates[:, None])
    misses = outlook_after(clicks.tolist()).rewards - rates
    assert np.mean(misses**2) < 0.4 * np.mean((clicks.mean(axis=1) - rates) ** 2)


def test_steady_rewards_borrow_next_to_nothing():
    assert outlook_after([[0.2] * 3, [0.9] * 50]).rewards == pytest.approx([0.2, 0.9], abs=0.003)


def test_an_unlucky_start_does_not_rule_an_atom_out():
    """A rate of 8% starts with 20 blanks in one case of five."""
    outlook = outlook_after([flips(0, 20), flips(50, 1000)], horizon=3000)
    unlucky, known = outlook.rewards + outlook.bonuses
    assert unlucky > known


def test_a_loose_maximum_changes_only_the_unit():
    tight, loose = outlook_after(COINS), outlook_after(COINS, most=100.0)
    assert 100 * loose.rewards == pytest.approx(tight.rewards, rel=0.01)
    assert 100 * loose.bonuses == pytest.approx(tight.bonuses, rel=0.01)


def test_atoms_borrow_in_shares_of_their_maxima():
    most = np.array([1.0, 0.5, 0.1])
    scaled = [[size * reward for reward in history] for size, history in zip(most, COINS, strict=True)]
    assert outlook_after(scaled, most=most).rewards == pytest.approx(most * outlook_after(COINS).rewards)


def test_many_trials_divide_the_imagined_deviations():
    def error(trials):
        agent, learner = build(1)
        for _ in range(200):
            agent.observe_array(agent.decide().id, [0.5], [[0.4]], trials=trials)
        return learner.seen.errors[0]

    assert error([25]) == pytest.approx(error(None) / 5, rel=0.1)


def test_losing_atoms_share_one_imagined_jackpot():
    outlook = outlook_after([[-0.01] * 10, [-0.01] * 30, [0.01] * 10], explore=0.0)
    assert outlook.bonuses == pytest.approx([1 / 40, 1 / 40, 0])


def test_optimism_ends_at_the_maximum():
    outlook = outlook_after([[1.0], [0.0]])
    assert outlook.rewards[0] + outlook.bonuses[0] == pytest.approx(1.0)


def test_a_maximum_that_is_too_low_gives_way_to_twice_the_typical_reward():
    with pytest.warns(semibwk.SemiBwKWarning, match="above its max_reward"):
        outlook = outlook_after([[5.0] * 4, []])
    assert outlook.bonuses[1] == pytest.approx(10.0)


def test_an_untried_atom_is_the_best_and_free_until_it_is_being_tried():
    agent, learner = told([[0.5] * 5, []])
    assert agent.decide().atoms == ("a1",)
    first = learner.seen
    assert (first.rewards[1], first.bonuses[1], first.consumption[0, 1]) == (0, 1, 0)
    agent.decide()
    assert learner.seen.bonuses[1] == pytest.approx(0.5 / math.sqrt(2))
    assert learner.seen.consumption[0, 1] == pytest.approx(0.4 / 2)


def test_plays_that_await_feedback_count_as_data():
    agent, learner = told(COINS, k=3)
    agent.decide()
    before = learner.seen.errors
    agent.decide()
    assert learner.seen.errors == pytest.approx(before * np.sqrt(SIZES / (SIZES + 1)))


@pytest.mark.parametrize("after", [(0.2, 0.3), (0.6, 0.9), (0.6, 0.3)], ids=["reward", "cost", "neither"])
def test_the_past_is_forgotten_after_a_jump_and_only_then(after):
    agent, learner = build(4, k=4, horizon=1200)
    rng = np.random.default_rng(0)
    for now in range(1000):
        reward, cost = (0.6, 0.3) if now < 600 else after
        agent.observe_array(agent.decide().id, rng.random(4) < reward, [rng.random(4) < cost])
    assert learner.seen.rewards.mean() == pytest.approx(after[0], abs=0.07)
    assert learner.seen.consumption.data.mean() == pytest.approx(after[1], abs=0.07)
    assert (learner.estimates().observations.min() == 1000) == (after == (0.6, 0.3))


@pytest.mark.parametrize(
    ("histories", "most"),
    [
        ([[], []], 1.0),
        ([[0.0], [0.0, 0.0]], 1.0),
        ([[1e-200], [0.0]], 1.0),
        ([[-1.0, 1.0], [-1.0]], 1.0),
        ([[0.0], [1.0]], [0.0, 1.0]),
        ([[-1.0], [0.0]], 0.0),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_histories_give_finite_estimates(histories, most):
    outlook = outlook_after(histories, most=most)
    assert np.isfinite([outlook.rewards, outlook.errors, outlook.bonuses]).all()
