"""The pace that a learner is given, against sums worked out by hand."""

import math

import numpy as np
import pytest

import semibwk
from semibwk import Agent, SemiBwKError


class Spy:
    """Plays its one atom, and keeps what it was told."""

    def start(self, setting):
        self.paces, self.heard = [], []

    def plan(self, situation):
        self.paces.append((situation.pace[0], situation.size))
        return np.ones(1)

    def update(self, feedback):
        self.heard.append(feedback)


class Forecaster(Spy):
    def forecast(self, period):
        return semibwk.Forecast(np.array([0.5]), np.array([1.0, 3.0]))


def single(learner, budget=12.0, horizon=4, lasting=None, **options):
    polytope = semibwk.polytope("uniform", atoms=["a"], k=1)
    return Agent(
        semibwk.Problem(polytope, {"money": budget}, horizon, 1, {"money": 1}, lasting=lasting), learner, **options
    )


def spend(agent, amount, **more):
    agent.observe(agent.decide().id, consumption={"money": {"a": amount}}, **more)


def test_given_traffic_weighs_the_rounds():
    agent = single(spy := Spy(), traffic=[10, 10, 40, 20])
    spend(agent, 1.0, trials={"a": 7})
    agent.decide()
    agent.decide()  # The second round is outstanding, and counts as still to come.
    assert np.array(spy.paces) == pytest.approx(np.array([(12 / 4, 0.5), (11 / 3.5, 0.5), (11 / 3.5, 2.0)]))
    heard = spy.heard[0]
    assert (heard.size, heard.moment, heard.period, heard.trials[0], heard.remaining[0]) == (0.5, 1 / 8, 0, 7, 11)


def test_a_forecast_sizes_the_rounds_and_prices_the_outstanding_ones():
    agent = single(spy := Forecaster())
    for _ in range(4):
        agent.decide()
    assert np.array(spy.paces) == pytest.approx(np.array([(12 / 8, 1), (11.5 / 7, 1), (11 / 6, 3), (9.5 / 3, 3)]))


def test_a_bad_forecast_is_named():
    class Wrong(Spy):
        def forecast(self, period):
            return semibwk.Forecast(np.array([math.nan]))

    with pytest.raises(semibwk.PluginError, match="learner 'Wrong' gave a forecast"):
        single(Wrong()).decide()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"traffic": [1, 2]}, "one for each of the 4 rounds"),
        ({"traffic": [1, 2, -1, 1]}, "0 or more"),
        ({"traffic": [0] * 4}, "0 in every round"),
        ({"traffic": 3}, "must be a list"),
        ({"guard": "probably"}, '"likely"'),
        ({"budget": None}, "math.inf"),
        ({"lasting": {"mony": 3}}, "did you mean 'money'"),
    ],
)
def test_bad_options_are_named(options, complaint):
    with pytest.raises(SemiBwKError, match=complaint):
        single(Spy(), **options)


def test_a_lasting_budget_is_spread_over_its_periods_and_not_refilled():
    agent = single(spy := Spy(), lasting={"money": 3})
    spend(agent, 1.0)
    late = agent.decide()
    agent.new_period()
    assert (agent.remaining, agent.reserved) == ({"money": 11}, {"money": 1})
    agent.observe(late.id, consumption={"money": {"a": 0.5}})
    assert (agent.remaining, agent.reserved) == ({"money": 10.5}, {"money": 0})
    agent.decide()
    assert [pace for pace, _ in spy.paces] == pytest.approx([12 / 12, 11 / 11, 10.5 / 8])
    with pytest.raises(SemiBwKError, match="top_up"):
        agent.new_period({"money": 5})


@pytest.mark.parametrize("guard", [True, "likely", False])
@pytest.mark.parametrize("learner", [p.name for p in semibwk.plugins("learner") if p.origin == "semibwk"])
@pytest.mark.filterwarnings("error")
def test_an_unlimited_budget_never_binds(learner, guard, tmp_path):
    agent = single(learner, math.inf, 40, guard=guard, seed=0)
    for _ in range(40):
        decision = agent.decide()
        agent.observe_array(decision.id, [1.0] * len(decision.atoms), [[1.0] * len(decision.atoms)])
    agent.save(tmp_path / "state")
    loaded = Agent.load(tmp_path / "state")
    assert loaded.remaining == {"money": math.inf} and loaded.spent["money"] >= 38
