"""The estimator's parts against dense linear algebra and simulated truths, and its use by a third party."""

import numpy as np
import pytest
from scipy.optimize import minimize

import semibwk
from semibwk import Agent
from semibwk._estimation.credibility import borrow
from semibwk._estimation.cycle import forecast_sizes
from semibwk._estimation.smoothing import Chains, Spline
from semibwk.adtech import Bidder
from semibwk.testing import check_learner

POINTS = np.array([0.0, 0.3, 0.4, 1.5, 2.0])
COUNTS, EXPECTED = np.array([0.0, 4, 30, 0, 2]), np.array([2.0, 5, 10, 0, 40])
DISTANCES = np.abs(POINTS[:, None] - POINTS) / 1.5


def laplace(covariance):
    precision = np.linalg.inv(covariance)
    modes = minimize(lambda x: x @ precision @ x / 2 + EXPECTED @ np.exp(x) - COUNTS @ x, np.zeros(5)).x
    return modes, np.linalg.inv(precision + np.diag(EXPECTED * np.exp(modes))).diagonal()


def test_chains_agree_with_a_dense_posterior_and_stay_apart():
    gaps = np.tile(np.diff(POINTS, append=np.inf), 2)
    curve = Chains.of(gaps, 0.7, 1.5).fit(np.r_[COUNTS, [0] * 5], np.r_[EXPECTED, [0] * 5], np.zeros(10))
    modes, variances = laplace(0.49 * np.exp(-DISTANCES))
    assert curve.modes == pytest.approx(np.r_[modes, [0] * 5], abs=0.02)
    assert curve.variances == pytest.approx(np.r_[variances, [0.49] * 5], rel=0.03)


def test_the_spline_agrees_with_a_dense_posterior():
    modes, variances = laplace(4 * (1 + DISTANCES) * np.exp(-DISTANCES))
    spline = Spline.of(POINTS, 2.0, 1.5)
    assert spline.modes(COUNTS, EXPECTED, np.zeros(5)) == pytest.approx(modes, abs=0.02)
    assert spline.variances(EXPECTED * np.exp(modes)) == pytest.approx(variances, rel=0.01)


@pytest.mark.parametrize("shape", [1.0, 10.0])
def test_borrowing_finds_the_gamma_posterior_without_being_told_its_prior(shape):
    rng = np.random.default_rng(0)
    exposures = np.append(rng.integers(1, 1000, 5000), 0).astype(float)
    totals = rng.poisson(exposures * rng.gamma(shape, 0.03 / shape, len(exposures))).astype(float)
    rates = borrow(totals, exposures, noise=1.0)
    assert rates.means == pytest.approx((totals + shape) / (exposures + shape / 0.03), rel=0.12)
    assert rates.errors == pytest.approx(np.sqrt(totals + shape) / (exposures + shape / 0.03), rel=0.12)


@pytest.mark.parametrize(
    "truth",
    [np.full(48, 2.0), np.exp(0.7 * np.sin(np.arange(48) * np.pi / 24)), np.where(np.arange(48) < 20, 1.0, 2.0)],
    ids=["flat", "cycle", "step"],
)
def test_unseen_traffic_is_forecast_from_its_pattern(truth):
    expected = 500.0 * (np.arange(48) < 32)
    observed = np.random.default_rng(0).poisson(expected * truth).astype(float)
    assert forecast_sizes(observed, expected) == pytest.approx(truth, rel=0.15)


class Cautious(semibwk.EstimatingLearner):
    def plan(self, situation):
        self.seen = outlook = self.estimator.outlook(situation)
        return self.estimator.solve(outlook.rewards + outlook.errors / 2 + outlook.untried, situation)


def test_a_rule_on_the_estimator_is_a_whole_learner():
    check_learner(Cautious)


@pytest.mark.parametrize("rule", ["second-price", "first-price"])
@pytest.mark.parametrize("totals", [False, True])
def test_the_outlook_comes_close_to_the_closed_form(rule, totals):
    """With 50 auctions and uniform prices, bid b wins 50 b, and pays 25 b^2 or 50 b^2. A win earns 0.3."""
    learner, rng, grid = Cautious(), np.random.default_rng(0), np.arange(1, 9) / 10
    bidder = Bidder(["a"], grid, 1800, 300, rule=rule, auctions_per_round=50, learner=learner, guard=False, seed=0)
    for _ in range(250):
        offer = bidder.decide()
        rivals = rng.random(50)
        prices = (rivals if rule == "second-price" else np.full(50, offer.get("a")))[rivals <= offer.get("a", -1)]
        clicks = 1.0 * (rng.random(len(prices)) < 0.3)
        if totals:
            bidder.observe_totals(offer.id, {"a": (len(prices), prices.sum(), clicks.sum())})
        else:
            bidder.observe(offer.id, [("a", *win) for win in zip(prices, clicks, strict=True)])
    at, bid, setting = offer.decision.indices[0], offer["a"], learner.setting
    assert learner.seen.rewards[at] * setting.reward_scale == pytest.approx(15 * bid, rel=0.2)
    cost = learner.seen.consumption[0, at] * setting.resource_scales[0]
    assert cost == pytest.approx(bid**2 * (25 if rule == "second-price" else 50), rel=0.2)


def unconstrained(size, horizon, most, **options):
    polytope = semibwk.polytope("uniform", atoms=[f"a{at}" for at in range(size)], k=1)
    return Agent(semibwk.Problem(polytope, {}, horizon, most, **options), seed=0)


def test_counting_trials_shortens_exploration():
    def share_of_best(counted):
        agent, rng, means = unconstrained(8, 40, 2000.0), np.random.default_rng(0), np.linspace(0.3, 0.4, 8)
        best = 0
        while not agent.done:
            at = (decision := agent.decide()).indices
            agent.observe_array(decision.id, rng.binomial(2000, means[at]), [], trials=[2000] if counted else None)
            best += at[0] >= 6
        return best / 40

    assert share_of_best(counted=True) > 0.7 > share_of_best(counted=False)


def test_a_steady_small_loss_is_kept_in_play_while_a_large_reward_may_come():
    agent = unconstrained(1, 600, 100.0)
    plays = 0
    while not agent.done:
        decision = agent.decide()
        plays += len(decision.atoms)
        agent.observe(decision.id, dict.fromkeys(decision.atoms, 99.5 if plays % 100 == 0 else -0.5))
    assert plays == 600


@pytest.mark.parametrize(
    ("kind", "prices", "complaint"),
    [
        ("dutch", {"g": {"a0": 1, "a1": 2}}, "unknown kind"),
        ("reserve", {"g": {"a0": 2, "a1": 1}}, "each above the one before"),
        ("reserve", {"g": {"a1": 1, "a0": 2}}, "order of the polytope"),
    ],
)
def test_bad_ladders_are_named(kind, prices, complaint):
    with pytest.raises(semibwk.SemiBwKError, match=complaint):
        unconstrained(2, 10, 1.0, ladders=semibwk.Ladders(kind, prices))


@pytest.mark.parametrize("kind", ["second-price", "first-price", "reserve"])
@pytest.mark.parametrize("prices", [[0.0], [0.0, 1.0], [1e-30, 1e30], [1.0, 1.0 + 1e-12]])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_ladders_can_be_played(kind, prices):
    ladders = semibwk.Ladders(kind, {"g": {f"a{at}": price for at, price in enumerate(prices)}})
    agent = unconstrained(len(prices), 30, 1.0, ladders=ladders)
    while not agent.done:
        decision = agent.decide()
        agent.observe(decision.id, dict.fromkeys(decision.atoms, decision.id % 2))
    assert sum(agent.explain().observations.values()) == 30
