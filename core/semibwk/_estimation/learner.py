"""The wiring between an agent and an `Estimator`."""

from typing import Any, Self

from semibwk import _checks
from semibwk._estimation.estimator import Estimator
from semibwk._interfaces import Floats, Ints
from semibwk._learning import Estimates, Feedback, Forecast, Overlap, Setting, Situation


class EstimatingLearner:
    """A learner with the estimates of `paced-ucb`, which lacks only a rule. Subclass it and write `plan`.

    It can be saved, explained and started from, hears of revealed atoms and late rewards, and paces by traffic.

    Args:
        explore: Scales the square of the bonuses in each `Outlook`.

    Example:
        >>> import semibwk
        >>> class Greedy(EstimatingLearner):
        ...     def plan(self, situation):
        ...         outlook = self.estimator.outlook(situation)
        ...         return self.estimator.solve(outlook.rewards + outlook.untried, situation)
        >>> one = semibwk.polytope("uniform", atoms=["a"], k=1)
        >>> semibwk.Agent(semibwk.Problem(one, {}, horizon=10), Greedy()).decide().atoms
        ('a',)
    """

    uses_revealed = True
    explore = 0.35
    setting: Setting
    estimator: Estimator
    """These two exist once the agent has called `start`."""

    def __init__(self, explore: float = explore) -> None:
        self.explore = _checks.amount(explore, "explore")

    def start(self, setting: Setting) -> None:
        """Prepare for a problem."""
        self.setting = setting
        self.estimator = Estimator(setting, self.explore)

    def plan(self, situation: Situation) -> Floats:
        """Return a point of the polytope: for each atom, the probability of playing it in this round."""
        raise NotImplementedError("a subclass of EstimatingLearner needs a plan() of its own")

    def update(self, feedback: Feedback) -> None:
        """Learn from one round."""
        self.estimator.update(feedback)

    def add_rewards(self, atoms: Ints, rewards: Floats) -> None:
        """Learn from rewards that came late."""
        self.estimator.add_rewards(atoms, rewards)

    def forecast(self, period: int) -> Forecast:
        """Return what plays are expected to use, and the shape of the traffic."""
        return self.estimator.forecast(period)

    def estimates(self) -> Estimates:
        """Return each atom's averages."""
        return self.estimator.estimates()

    def inherit(self, old: Self, overlap: Overlap) -> None:
        """Take over what a learner of another problem knows."""
        self.estimator.inherit(old.estimator, overlap)

    def get_state(self) -> dict[str, Any]:
        """Return the estimator's state. A subclass with a state of its own adds keys to it."""
        return self.estimator.get_state()

    def set_state(self, state: dict[str, Any]) -> None:
        """Restore what `get_state` returned."""
        self.estimator.set_state(state)
