"""Does a learner play feasible actions, repeat them from a seed or a saved state, and get past a paused atom?"""

import tempfile
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from semibwk._agent import Agent
from semibwk._model.abilities import bases_only
from semibwk._model.problem import Problem
from semibwk._model.protocols import Polytope
from semibwk._util.errors import SemiBwKError
from semibwk._util.types import Floats
from semibwk.testing import _samples
from semibwk.testing._samples import Part, require

_ROUNDS = 80
_STUCK = 0.9


def check_learner(learner: Part, polytopes: Sequence[Polytope] | None = None) -> None:
    """Check that a learner plays feasible sets, and the same ones from the same seed and after a restart.

    The runs are short, with late feedback. Only a learner that has `get_state` is saved and loaded. In one more run its
    favourite atom is paused, and it must not keep choosing that.

    Args:
        learner: Its registered name, or its factory.
        polytopes: What to try it on. The default is a small instance of each built-in family that it supports.

    Raises:
        AssertionError: It fails. The message says how.
    """
    factory = _samples.factory_of("learner", learner)
    for polytope in _samples.supported(factory, polytopes):
        problem = Problem(polytope, {"money": 100.0, "stock": 50.0}, _ROUNDS, 2.0, {"money": 1.5, "stock": 1.0})
        means = np.random.default_rng(0).random((3, len(polytope.atoms)))
        outcomes = (np.random.default_rng(1).random((_ROUNDS, *means.shape)) < means) * np.array([[2.0], [1.5], [1.0]])
        try:
            first, second = (Agent(problem, factory(), seed=7) for _ in range(2))
            played = _play(first, outcomes, _ROUNDS)
            again = _play(second, outcomes, _ROUNDS // 4)
            same = played[: len(again)] == again
            require(same, f"{_samples.label(polytope)}, one seed gives two results: draw only from setting.rng")
            if hasattr(factory(), "get_state"):
                with tempfile.TemporaryDirectory() as folder:
                    second.save(Path(folder, "state"))
                    second = Agent.load(Path(folder, "state"), polytope=polytope, learner=factory())
            same = played == again + _play(second, outcomes, _ROUNDS - len(again))
            require(
                same, f"{_samples.label(polytope)}, it decides otherwise after a restart: get_state omits something"
            )
            if any(played) and not bases_only(polytope):  # There may be no tree without the paused edge.
                ((favourite, _),) = Counter(atom for atoms in played for atom in atoms).most_common(1)
                require(
                    _gets_past(favourite, Agent(problem, factory(), seed=7, guard=False), outcomes),
                    f"{_samples.label(polytope)}, it keeps choosing a paused atom: leave out situation.blocked, as "
                    "setting.best and setting.solve do",
                )
        except SemiBwKError as error:
            raise AssertionError(f"{_samples.label(polytope)}, {error}") from error


def _gets_past(paused: str, agent: Agent, outcomes: Floats) -> bool:
    """A paused atom is taken out of each decision. It gives no feedback, so a learner can stay hopeful of it."""
    agent.pause(paused)
    trimmed = []
    for outcome in outcomes:
        decision = agent.decide()
        trimmed.append(decision.trimmed)
        agent.observe_array(decision.id, outcome[0, decision.indices], outcome[1:, decision.indices])
    return bool(np.mean(trimmed[_ROUNDS // 2 :]) < _STUCK)


def _play(agent: Agent, outcomes: Floats, rounds: int) -> list[tuple[str, ...]]:
    played = []
    for _ in range(rounds):
        with warnings.catch_warnings():  # The budgets here are small on purpose, which is not the learner's fault.
            warnings.filterwarnings("ignore", "guard=True keeps")
            played.append(agent.decide().atoms)
        for decision in agent.outstanding[:-1]:
            outcome = outcomes[decision.id][:, decision.indices]
            agent.observe_array(decision.id, outcome[0], outcome[1:])
    return played
