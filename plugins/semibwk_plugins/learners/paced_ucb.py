"""The default learner. It is empirical: the paper's guarantee is for `semibwk-rrs`.

Like the paper's, it makes optimistic estimates, solves one linear program and has it rounded. It differs in its
estimates, which are those of `semibwk.Estimator`, and in its rate, which is the pace at which the budgets just last.
"""

from typing import Annotated

from semibwk import EstimatingLearner, Floats, Situation


class PacedUcb(EstimatingLearner):
    """The default, which tries what looks promising and spreads what is left of each budget over the time left."""

    accepts_limits = True

    def __init__(self, explore: Annotated[float, "scales the square of the bonuses"] = 0.35) -> None:
        super().__init__(explore)

    def plan(self, situation: Situation) -> Floats:
        outlook = self.estimator.outlook(situation)
        return self.estimator.solve(outlook.rewards + outlook.bonuses, situation)
