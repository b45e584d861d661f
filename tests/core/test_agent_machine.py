"""Any order of calls, against books kept in exact fractions."""

import math
import tempfile
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import semibwk

pytestmark = pytest.mark.filterwarnings("ignore:no action's worst case fits", "ignore:guard=True keeps")

MOST = {"money": {"a": 0.1, "b": 0.7, "c": 2.5, "d": 0.3}, "stock": {"a": 1.0, "c": 1.0}}
GRAPH = {"a": (1, 2), "b": (2, 3), "c": (3, 1), "d": (1, 3)}
POLYTOPES = {"uniform": {"atoms": list("abcd"), "k": 3}, "graphic": {"edges": GRAPH}, "spanning-tree": {"edges": GRAPH}}


class Books(RuleBasedStateMachine):
    @initialize(
        family=st.sampled_from(list(POLYTOPES)),
        learner=st.sampled_from(["paced-ucb", "semibwk-rrs", "omm", "random", "dual-pacing", "thompson"]),
        money=st.floats(0, 12),
        lasting=st.sampled_from([{}, {"money": 3}]),
    )
    def begin(self, family, learner, money, lasting):
        self.budgets = {"money": money, "stock": 4.0}
        problem = semibwk.Problem(
            semibwk.polytope(family, **POLYTOPES[family]), self.budgets, 30, 1.0, MOST, lasting=lasting
        )
        self.lasting = lasting
        self.agent = semibwk.Agent(problem, learner, seed=0)
        self.left = {name: Fraction(amount) for name, amount in self.budgets.items()}
        self.open, self.old, self.closed, self.paused = {}, set(), [], set()
        self.observed = dict.fromkeys("abcd", 0)

    @rule(count=st.integers(1, 4))
    def decide(self, count):
        for _ in range(count):
            done, decision = self.agent.done, self.agent.decide()
            assert (decision.id == -1) == done
            assert not self.paused & set(decision.atoms)
            if not done:
                assert decision.id not in [*self.open, *self.closed]
                self.open[decision.id] = decision.atoms

    def take(self, data):
        id = data.draw(st.sampled_from(list(self.open)))
        self.closed.append(id)
        return id, self.open.pop(id)

    @precondition(lambda self: self.open)
    @rule(data=st.data(), share=st.sampled_from([0.0, 1.0]) | st.floats(0, 1))
    def observe(self, data, share):
        id, atoms = self.take(data)
        used = {name: {a: most[a] * share for a in atoms if a in most} for name, most in MOST.items()}
        self.agent.observe(id, dict.fromkeys(atoms, share), used)
        for name in self.lasting if id in self.old else used:
            self.left[name] -= sum(map(Fraction, used[name].values()))
        for atom in atoms:
            self.observed[atom] += 1

    @precondition(lambda self: self.open)
    @rule(data=st.data())
    def cancel(self, data):
        self.agent.cancel(self.take(data)[0])

    @rule(data=st.data(), amount=st.sampled_from([math.nan, math.inf, -1.0]))
    def bad_call(self, data, amount):
        id = data.draw(st.sampled_from([*self.open, *self.closed, 10**6]))
        with pytest.raises(semibwk.FeedbackError):
            self.agent.observe(id, consumption={"stock": {}, "money": {"a": 0.01, "b": amount}})

    @rule(atom=st.sampled_from("abcd"))
    def pause_or_resume(self, atom):
        (self.agent.resume if atom in self.paused else self.agent.pause)(atom)
        self.paused ^= {atom}

    @rule(name=st.sampled_from(list(MOST)), amount=st.floats(0, 3))
    def top_up(self, name, amount):
        self.agent.top_up({name: amount})
        self.left[name] += Fraction(amount)

    @rule()
    def new_period(self):
        self.agent.new_period()
        self.left |= {name: Fraction(amount) for name, amount in self.budgets.items() if name not in self.lasting}
        self.old = set(self.open)

    @rule()
    def restart(self):
        with tempfile.TemporaryDirectory() as folder:
            self.agent.save(Path(folder, "state"))
            self.agent = semibwk.Agent.load(Path(folder, "state"))

    @invariant()
    def the_books_are_exact_and_cover_every_worst_case(self):
        for name, most in MOST.items():
            holding = [atoms for id, atoms in self.open.items() if id not in self.old or name in self.lasting]
            held = sum(Fraction(most.get(atom, 0)) for atoms in holding for atom in atoms)
            assert held <= self.left[name] + Fraction(1, 10**28)
            assert self.agent.remaining[name] == pytest.approx(float(self.left[name]), rel=1e-15, abs=1e-28)
            assert self.agent.remaining[name] >= 0
            assert self.agent.reserved[name] == pytest.approx(float(held), rel=1e-15, abs=1e-28)

    @invariant()
    def no_observation_is_lost(self):
        assert {decision.id: decision.atoms for decision in self.agent.outstanding} == self.open
        assert self.agent.explain().observations == self.observed


@pytest.mark.parametrize("examples", [20, pytest.param(120, marks=pytest.mark.slow)])
def test_the_books_follow_any_order_of_calls(examples):
    run_state_machine_as_test(Books, settings=settings(max_examples=examples, stateful_step_count=40))
