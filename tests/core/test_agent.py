import math
import subprocess
import sys
import threading
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from families import play, shop
from scipy import sparse

import semibwk
from semibwk import Agent, FeedbackError, SemiBwKError, SemiBwKWarning


def single(budget, horizon, most=1.0, **options):
    polytope = semibwk.polytope("uniform", atoms=["a"], k=1)
    return Agent(semibwk.Problem(polytope, {"money": budget}, horizon, 1.0, {"money": most}), "random", **options)


def test_outstanding_decisions_reserve_their_worst_case():
    agent = single(2.5, 100)
    decisions = [agent.decide() for _ in range(4)]
    assert [decision.atoms for decision in decisions] == [("a",), ("a",), (), ()]
    assert (agent.remaining, agent.reserved, agent.done) == ({"money": 2.5}, {"money": 2.0}, False)
    agent.observe(decisions[1].id, consumption={"money": {"a": Decimal("0.25")}})
    assert (agent.remaining, agent.reserved, agent.spent) == ({"money": 2.25}, {"money": 1.0}, {"money": 0.25})
    agent.cancel(decisions[0].id)
    assert agent.reserved == {"money": 0.0}
    assert agent.decide().atoms == ("a",)


def test_what_the_guard_can_never_release_is_not_paced():
    """Below 100 nothing may play, so 400 is what there is to spread over the rounds."""
    polytope = semibwk.polytope("uniform", atoms=["a"], k=1)
    agent = Agent(semibwk.Problem(polytope, {"money": 500}, 2000, 1.0, {"money": 100}), seed=0)
    while not agent.done:
        decision = agent.decide()
        agent.observe_array(decision.id, [1.0] * len(decision.atoms), [[0.5] * len(decision.atoms)])
    assert agent.rounds_left < 20 and agent.spent["money"] == pytest.approx(400, abs=2)
    with pytest.warns(SemiBwKWarning, match="no action's worst case fits"):
        single(1.0, 10, most=2.0)


def test_small_amounts_add_up_without_drift():
    agent = single(1e9, 30_000)
    for _ in range(30_000):
        agent.observe(agent.decide().id, consumption={"money": {"a": 0.001}})
    assert agent.remaining["money"] == float(Fraction(1e9) - 30_000 * Fraction(0.001))
    assert agent.spent["money"] == math.fsum([0.001] * 30_000)


def test_consumption_above_the_maximum_is_booked_even_if_warnings_are_errors():
    agent = single(3.0, 10)
    with pytest.warns(SemiBwKWarning, match="'money' used by 'a' is above"):
        agent.observe(agent.decide().id, consumption={"money": {"a": 1.5}})
    with pytest.warns(SemiBwKWarning):
        agent.observe(agent.decide().id, consumption={"money": {"a": 2.0}})
    assert (agent.remaining, agent.done) == ({"money": -0.5}, True)


def test_an_atom_that_was_to_use_nothing_is_charged_for_what_it_used():
    agent = single(3.0, 10, most={})
    with pytest.warns(SemiBwKWarning):
        agent.observe(agent.decide().id, consumption={"money": {"a": 1.0}})
    assert agent.remaining == {"money": 2.0}


BAD_CALLS = [
    (lambda a, d, atom: a.observe(999), "999"),
    (lambda a, d, atom: a.observe(0), "already observed"),
    (lambda a, d, atom: a.cancel("1"), "decision.id"),
    (lambda a, d, atom: a.observe(d.id, {"boots": 1}), "unknown atom 'boots'"),
    (lambda a, d, atom: a.observe(d.id, {min(set(a.problem.atoms) - set(d.atoms)): 1}), "was not played"),
    (lambda a, d, atom: a.observe(d.id, {atom: 1}, {"mony": {atom: 1}}), "did you mean 'money'"),
    (lambda a, d, atom: a.observe(d.id, {atom: math.nan}), "reward of '.*' must be finite"),
    (lambda a, d, atom: a.observe(d.id, {atom: "1"}), "must be a number"),
    (lambda a, d, atom: a.observe(d.id, {atom: 1}, {"money": {atom: math.inf}}), "must be finite"),
    (lambda a, d, atom: a.observe(d.id, {atom: 1}, {"money": {atom: -0.1}}), "0 or more"),
    (lambda a, d, atom: a.observe(d.id, {atom: 1}, {"money": 0.1}), "must be a dict"),
    (lambda a, d, atom: a.observe(d.id, revealed=["boots"]), "unknown atom 'boots'"),
    (lambda a, d, atom: a.observe_array(d.id, [1] * 9, [[0] * 9]), "shapes"),
    (lambda a, d, atom: a.observe_array(d.id, 0 * d.indices, [-1 - 0 * d.indices]), "0 or more"),
    (lambda a, d, atom: a.observe_array(d.id, np.nan * d.indices, [0 * d.indices]), "finite"),
    (lambda a, d, atom: a.observe_array(d.id, [], [], revealed=d.indices), "was played"),
]


@pytest.mark.parametrize(("call", "complaint"), BAD_CALLS)
def test_bad_feedback_changes_nothing(call, complaint, tmp_path):
    agent = Agent(shop(), seed=0)
    play(agent, 1)
    decision = agent.decide()
    agent.save(tmp_path / "before")
    with pytest.raises(FeedbackError, match=complaint):
        call(agent, decision, decision.atoms[0])
    agent.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()
    agent.observe(decision.id, {decision.atoms[0]: -0.5})
    assert agent.outstanding == ()


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"budgets": {"money": -1}}, "budget of 'money'"),
        ({"horizon": 0}, "horizon"),
        ({"max_consumption": {}}, "lacks 'money'"),
        ({"max_consumption": {"money": {"boots": 1}}}, "unknown atom 'boots'"),
        ({"max_reward": {"hats@1": 1}}, "leaves out"),
        ({"max_reward": math.nan}, "finite"),
    ],
)
def test_bad_problems_are_named(changes, complaint):
    with pytest.raises(SemiBwKError, match=complaint):
        shop(**changes)


def test_dict_dense_and_sparse_forms_agree():
    agents, rng = [Agent(shop(), seed=3) for _ in range(3)], np.random.default_rng(0)
    for _ in range(60):
        decision, *twins = (agent.decide() for agent in agents)
        assert all(twin.atoms == decision.atoms for twin in twins)
        extra = np.setdiff1d([0, 2], decision.indices)
        names = [agents[0].problem.atoms[at] for at in (*decision.indices, *extra)]
        rewards, costs = rng.random(len(names)), rng.random(len(names)) / 2
        named = [dict(zip(names, values, strict=True)) for values in (rewards, costs)]
        agents[0].observe(decision.id, named[0], {"money": named[1]}, revealed=names)
        agents[1].observe_array(decision.id, rewards, [costs], revealed=extra)
        agents[2].observe_array(decision.id, rewards, sparse.csr_array(costs[None, :]), revealed=extra)
    assert agents[0].remaining == agents[1].remaining == agents[2].remaining


@pytest.mark.parametrize(("learner", "heard"), [("paced-ucb", 1), ("thompson", 1), ("semibwk-rrs", 0), ("omm", 0)])
def test_revealed_atoms_cost_nothing_and_do_not_reach_the_baselines(learner, heard):
    agent = Agent(shop(), learner, seed=0)
    agent.pause("hats@0.5")
    agent.observe(agent.decide().id, {"hats@0.5": 1}, {"money": {"hats@0.5": 0.4}}, revealed=["hats@0.5"])
    assert agent.remaining == {"money": 50.0}
    assert agent.explain().observations["hats@0.5"] == heard


def test_units_do_not_change_decisions():
    def run(money, reward):
        agent = Agent(shop(20 * money, max_reward=reward, max_consumption={"money": money}), seed=1)
        rng, played = np.random.default_rng(0), []
        while not agent.done:
            decision = agent.decide()
            outcome = rng.random((2, 4))[:, decision.indices]
            agent.observe_array(decision.id, outcome[0] * reward, outcome[1:] * money)
            played.append(decision.atoms)
        return played, agent.explain().prices["money"] * money / reward

    assert run(1, 1) == run(2.0**20, 2.0**-12)


def test_expiry_bounds_the_open_decisions():
    agent = single(1000, 100, expire_after=5)
    first = agent.decide()
    for _ in range(50):
        agent.decide()
    assert (len(agent.outstanding), agent.reserved) == (6, {"money": 6.0})
    with pytest.raises(FeedbackError, match="expired"):
        agent.observe(first.id)
    agent.charge({"money": 0.5})
    assert agent.remaining == {"money": 999.5}


def test_the_end_gives_empty_decisions_until_a_top_up_or_a_new_period():
    agent = single(1.0, 2)
    agent.observe(agent.decide().id, consumption={"money": {"a": 1.0}})
    assert agent.done
    nothing = agent.decide()
    assert (nothing.id, nothing.atoms, agent.rounds_left) == (-1, (), 1)
    agent.observe(nothing.id)
    agent.top_up({"money": 1.0})
    late = agent.decide()
    assert late.atoms == ("a",) and agent.done and agent.decide().id == -1

    agent.new_period({"money": 5.0}, horizon=7)
    agent.observe(late.id, consumption={"money": {"a": 0.75}})
    assert (agent.remaining, agent.spent, agent.rounds_left) == ({"money": 5.0}, {"money": 1.75}, 7)
    assert agent.explain().observations == {"a": 2}


@pytest.mark.parametrize("learner", ["paced-ucb", "omm", "random", "pd-bwk"])
def test_paused_atoms_sit_out(learner):
    agent = Agent(shop(1000), learner, seed=0)
    agent.pause(["hats@0.5", "hats@1", "shoes@1"])
    assert set().union(*play(agent, 40)) == {"shoes@0.5"}
    agent.resume("hats@1")
    assert "hats@1" in set().union(*play(agent, 40))


def test_warm_start_and_start_from_carry_knowledge():
    old = Agent(shop(), seed=0)
    for _ in range(200):
        old.warm_start(old.problem.atoms, {"shoes@1": 0.9, "shoes@0.5": 0.1}, {"money": {"shoes@1": 0.2}})
    assert (old.remaining, old.rounds_left) == ({"money": 50.0}, 200)
    before = old.decide()
    assert "shoes@1" in before.atoms

    polytope = semibwk.polytope("partition", groups={"socks": ["socks@1"], "shoes": ["shoes@0.5", "shoes@1"]})
    new = Agent(semibwk.Problem(polytope, {"money": 500}, 100, 4.0, {"money": 3.0}), seed=0, start_from=old)
    known = new.explain()
    assert known.observations == {"socks@1": 0, "shoes@0.5": 200, "shoes@1": 200}
    assert known.rewards["shoes@1"].mean == pytest.approx(0.9)
    assert known.consumption["money"]["shoes@1"].mean == pytest.approx(0.2)
    after = new.decide()
    assert after.atoms == ("socks@1", "shoes@1") and after.id > before.id
    with pytest.raises(SemiBwKError, match="the same"):
        Agent(shop(), "omm", start_from=old)


def test_explanation_and_probabilities_match_the_closed_form():
    """With 0.5 a round to spend, half of the rounds take the dear atom: money is worth (3 - 1) / (1 - 0)."""
    polytope = semibwk.polytope("uniform", atoms=["free", "dear"], k=1)
    agent = Agent(semibwk.Problem(polytope, {"money": 1000}, 2000, 3.0, {"money": {"dear": 1}}), seed=0)
    weighted = 0.0
    for _ in range(1000):
        decision = agent.decide()
        dear = decision.atoms == ("dear",)
        weighted += dear / decision.probabilities[decision.atoms[0]]
        agent.observe_array(decision.id, [3.0 if dear else 1.0], [[float(dear)]])
    known = agent.explain()
    assert weighted / 1000 == pytest.approx(1, abs=0.1)
    assert known.plan == pytest.approx({"free": 0.5, "dear": 0.5}, abs=0.05)
    assert known.prices["money"] == pytest.approx(2, abs=0.05)
    assert known.rewards["free"].low < 1 < known.rewards["free"].high < 1.05


def test_eight_threads_keep_exact_books(tmp_path):
    agent, paid, ids = Agent(shop(400.0, 4000), seed=0), [], []

    def work(seed):
        rng = np.random.default_rng(seed)
        while not agent.done:
            decision = agent.decide()
            costs = {atom: rng.random() / 2 for atom in decision.atoms}
            if rng.random() < 0.01:
                agent.save(tmp_path / "state")
            agent.observe(decision.id, dict.fromkeys(costs, 1.0), {"money": costs})
            paid.extend(costs.values())
            ids.append(decision.id)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    threads = [threading.Thread(target=work, args=(seed,)) for seed in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    sys.setswitchinterval(interval)
    assert sorted(id for id in ids if id >= 0) == list(range(4000 - agent.rounds_left))
    assert agent.spent["money"] == math.fsum(paid) <= 400
    assert agent.reserved == {"money": 0.0}
    assert sum(agent.explain().observations.values()) == len(paid)
    assert Agent.load(tmp_path / "state").remaining["money"] >= 0


def test_import_is_silent_and_light():
    program = """
import random, sys, numpy
states = lambda: repr((random.getstate(), numpy.random.get_state()))
before = states()
import semibwk
assert states() == before
heavy = {"semibwk_sim", "simpy", "matplotlib", "typer", "rich", "pandas"}
assert not (heavy | {"ortools", "scipy", "numba"}) & set(sys.modules)
semibwk.Agent(semibwk.Problem(semibwk.polytope("uniform", atoms=["a"], k=1), {}, 5)).decide()
assert not heavy & set(sys.modules), heavy & set(sys.modules)
assert states() == before
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
