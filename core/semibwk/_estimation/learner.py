"""The wiring between an agent and an `Estimator`."""

from typing import Self

from semibwk._estimation.estimator import Estimator
from semibwk._estimation.tuning import EXPLORE
from semibwk._model.learning import Estimates, Feedback, Forecast, Overlap, Setting, Situation
from semibwk._util import checks
from semibwk._util.types import Floats, Ints, State


class EstimatingLearner:
    """A learner with the estimates of `paced-ucb`, which lacks only a rule. Subclass it and write `plan`.

    It can be saved, explained and started from, hears of revealed atoms and late rewards, and paces by traffic.

    Args:
        explore: Scales the square of the bonuses in each `Outlook`.

    Attributes:
        setting: What `start` was given.
        estimator: The `Estimator`, which exists once the agent has called `start`.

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
    explore = EXPLORE
    setting: Setting
    estimator: Estimator

    def __init__(self, explore: float = explore) -> None:
        self.explore = checks.amount(explore, "explore")

    def start(self, setting: Setting) -> None:
        """Prepare for the problem in this `setting`."""
        self.setting = setting
        self.estimator = Estimator(setting, self.explore)

    def plan(self, situation: Situation) -> Floats:
        """Return a point of the polytope: for each atom, the probability of playing it in this `situation`."""
        raise NotImplementedError("a subclass of EstimatingLearner needs a plan() of its own")

    def update(self, feedback: Feedback) -> None:
        """Learn from one round's `feedback`."""
        self.estimator.update(feedback)

    def add_rewards(self, atoms: Ints, rewards: Floats) -> None:
        """Learn that earlier plays of these `atoms` earned these `rewards` too."""
        self.estimator.add_rewards(atoms, rewards)

    def ripen(self, atoms: Ints, trials: Floats, rewards: Floats) -> None:
        """Learn that more `trials` of these `atoms` have had the time to earn, and earned these `rewards`."""
        self.estimator.ripen(atoms, trials, rewards)

    def forecast(self, period: int) -> Forecast:
        """Return what plays are expected to use in a `period`, and the shape of the traffic."""
        return self.estimator.forecast(period)

    def estimates(self) -> Estimates:
        """Return each atom's averages."""
        return self.estimator.estimates()

    def inherit(self, old: Self, overlap: Overlap) -> None:
        """Take over what `old`, a learner of another problem, knows of the atoms in the `overlap`."""
        self.estimator.inherit(old.estimator, overlap)

    def get_state(self) -> State:
        """Return the estimator's state. A subclass with a state of its own adds keys to it."""
        return self.estimator.get_state()

    def set_state(self, state: State) -> None:
        """Restore the `state` that `get_state` returned."""
        self.estimator.set_state(state)
