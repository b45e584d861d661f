import math

import numpy as np
import pytest
from families import play, shop
from places import FIXTURES

import semibwk
from semibwk import Agent, SemiBwKError
from semibwk.testing import check_learner
from semibwk_sim.experiments.plan import Experiment
from semibwk_sim.experiments.runner import Execution, carry_out

LEARNERS = [plugin.name for plugin in semibwk.plugins("learner") if plugin.origin == "semibwk"]


@pytest.mark.parametrize("name", LEARNERS)
def test_conformance(name):
    check_learner(name)


def uniform(size, k, budget, horizon, most=1.0):
    polytope = semibwk.polytope("uniform", atoms=[f"a{at}" for at in range(size)], k=k)
    return semibwk.Problem(polytope, {"money": budget}, horizon, most, {"money": most})


def test_the_papers_learner_follows_the_papers_formulas():
    class Spy:
        def solve(self, *program):
            self.program = program
            return semibwk.Solution(np.zeros(3))

    agent = Agent(
        uniform(3, 1, 600, 1000, most=2.0), semibwk.learner("semibwk-rrs", epsilon=0.1), solver=(spy := Spy())
    )
    for _ in range(200):
        agent.warm_start(["a0"], {"a0": 0.8}, {"money": {"a0": 1.2}})
    agent.warm_start(["a1"], {"a1": 0.8}, {"money": {"a1": 1.2}})
    agent.charge({"money": 100})
    agent.decide()
    upper, lower, rates = spy.program
    assert upper == pytest.approx([0.4 + math.sqrt(5 * 0.4 / 200) + 5 / 200, 1, 1])
    assert lower[0] == pytest.approx([0.6 - math.sqrt(5 * 0.6 / 200) - 5 / 200, 0, 0])
    assert rates == pytest.approx([0.9 * 300 / 1000])


def test_the_theorems_epsilon_is_refused_where_the_theorem_does_not_hold():
    atoms = [f"a{at}" for at in range(26)]

    def agent(budget, horizon):
        polytope, most = semibwk.polytope("uniform", atoms=atoms, k=2), {atom: {atom: 1} for atom in atoms}
        problem = semibwk.Problem(polytope, dict.fromkeys(atoms, budget), horizon, 1, most)
        return Agent(problem, semibwk.learner("semibwk-rrs", alpha="theory", epsilon="theory"))

    with pytest.raises(SemiBwKError, match=r"comes to 1\.01.*above 5,809"):
        agent(3000, 6000)
    with pytest.raises(SemiBwKError, match=r"comes to 0\.5.*above 5,809"):
        agent(5808, 6000)
    assert agent(5810, 6000).decide().atoms
    assert len(agent(30_000, 60_000).decide().atoms) == 2


def test_an_agent_that_a_release_saved_below_that_budget_still_loads():
    agent = Agent.load(FIXTURES / "theory-1" / "agent.state")
    spread = 5 * 2 + math.sqrt(5 * 2 * 1000)
    assert agent._policy.parts.learner.epsilon == pytest.approx(math.sqrt(5 * 2 / 250) + spread / 250)
    assert agent.remaining == {"money": 499.0}


@pytest.mark.parametrize("learner", [plugin.name for plugin in semibwk.plugins("learner")])
def test_no_learner_waits_for_a_paused_atom(learner):
    agent = Agent(uniform(4, 1, 300, 300), learner, seed=0)
    agent.pause(agent.problem.atoms[0])
    played = 0
    for _ in range(200):
        decision = agent.decide()
        agent.observe(decision.id, dict.fromkeys(decision.atoms, 1.0))
        played += len(decision.atoms)
    assert played > 100


@pytest.mark.parametrize("solver", ["glop", "scipy", "price-search", "group-simplex"])
def test_tied_atoms_take_turns(solver):
    agent = Agent(uniform(6, 1, 100, 100), "semibwk-rrs", solver=solver, seed=0)
    assert len({agent.decide().atoms for _ in range(60)}) == 6


@pytest.mark.parametrize("name", ["pd-bwk", "lin-cbwk"])
@pytest.mark.parametrize(("size", "k"), [(300, 2), (40, 20), (5000, 1)])
def test_baselines_refuse_too_many_actions(name, size, k):
    with pytest.raises(SemiBwKError, match="limit is 20,000 actions"):
        Agent(uniform(size, k, 10, 10), name)


def test_pd_bwk_tries_every_action_once():
    assert len(set(play(Agent(shop(), "pd-bwk", seed=0), 8))) == 3 * 3 - 1


def test_lin_cbwk_keeps_the_ridge_matrix():
    learner = semibwk.learner("lin-cbwk")
    agent = Agent(shop(), learner, seed=0)
    contexts = np.array([np.isin(agent.problem.atoms, atoms) for atoms in play(agent, 50)], dtype=float)
    assert learner.root @ learner.root.T == pytest.approx(np.linalg.inv(np.eye(4) + contexts.T @ contexts))


@pytest.mark.parametrize("name", ["paced-ucb", "thompson", "dual-pacing", "pd-bwk", "lin-cbwk", "semibwk-rrs"])
def test_budget_aware_learners_prefer_the_better_buy(name):
    """Greed for reward earns 900, and the cheap atom alone 1,800."""
    agent, earned = Agent(uniform(2, 1, 1000, 3000), name, seed=0), 0.0
    while not agent.done:
        decision = agent.decide()
        rewards, costs = np.array([[0.9, 0.6], [1.0, 0.2]])[:, decision.indices]
        agent.observe_array(decision.id, rewards, [costs])
        earned += rewards.sum()
    assert earned > 1500


def earnings(problem, means, costs, seed=0):
    """The expected reward of what `paced-ucb` plays, round by round."""
    agent, rng, earned = Agent(problem, seed=seed), np.random.default_rng(seed), []
    while not agent.done:
        decision = agent.decide()
        now = means(decision.id)[decision.indices]
        agent.observe_array(decision.id, rng.random(len(now)) < now, [costs[decision.indices]])
        earned.append(now.sum())
    return np.array(earned)


def test_a_loose_maximum_costs_little():
    means = np.linspace(0.1, 0.9, 12)
    assert (
        earnings(uniform(12, 2, 1e6, 2000, most=1000.0), lambda _: means, np.ones(12)).mean() > 0.95 * means[-2:].sum()
    )


def test_a_maximum_that_is_too_low_warns_and_does_not_end_exploration():
    agent = Agent(uniform(8, 1, 1000, 300), seed=0)
    with pytest.warns(semibwk.SemiBwKWarning, match="above its max_reward"):
        for _ in range(300):
            decision = agent.decide()
            agent.observe_array(decision.id, 50.0 + 10 * decision.indices, [[0.0]])
    assert decision.atoms == ("a7",)


def test_playing_many_atoms_of_one_group_is_not_taken_for_drift():
    agent = Agent(uniform(3000, 1000, 1e9, 200), seed=0)
    play(agent, 60)
    assert sum(agent.explain().observations.values()) == 60 * 1000


def test_negative_rewards_are_left_alone():
    agent = Agent(uniform(2, 2, 1000, 300), seed=0)
    for _ in range(300):
        decision = agent.decide()
        agent.observe(decision.id, {atom: {"a0": -0.2, "a1": 0.1}[atom] for atom in decision.atoms})
    assert decision.atoms == ("a1",)


def test_it_follows_a_change_of_the_best_atom():
    before, after = np.array([0.8, 0.5, 0.1]), np.array([0.1, 0.5, 0.8])
    earned = earnings(uniform(3, 1, 1e6, 6000), lambda turn: before if turn < 4000 else after, np.ones(3))
    assert earned[-1000:].mean() >= 0.49


@pytest.mark.parametrize(
    ("scenario", "options", "settings", "least"),
    [
        ("auctions", {}, {}, 0.97),
        ("auctions", {}, {"delay": 50}, 0.96),
        ("auctions", {"drift": "daily"}, {}, 0.94),
        ("bidding", {}, {}, 0.95),
        ("bidding", {"drift": "jump"}, {"delay": 50}, 0.92),
        ("bidding", {"click_rates": [0.001, 0.01], "auctions_per_round": 20}, {}, 0.88),
        ("pricing", {}, {}, 0.93),
        ("assortment", {"supply": 300}, {}, 0.93),
    ],
)
@pytest.mark.slow
def test_the_default_learner_comes_close_to_the_bound(scenario, options, settings, least):
    experiment = Experiment(scenario, options, ("paced-ucb",), runs=1, seed=77, **settings)
    assert carry_out([experiment], Execution(jobs=1))[0].summary()["results"][0]["share_of_bound"] > least
