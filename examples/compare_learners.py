"""Compares a learner of your own with the built-in ones, and plots the result.

python examples/compare_learners.py
"""

from pathlib import Path

import semibwk
import semibwk_sim


class Greedy(semibwk.EstimatingLearner):
    """Trusts its estimates from the start, and never explores."""

    def plan(self, situation):
        return self.estimator.solve(self.estimator.outlook(situation).rewards, situation)


def main(rounds=1000):
    results = semibwk_sim.run("bidding", ["paced-ucb", Greedy, "omm"], keywords=5, rounds=rounds, runs=4)
    print(results)
    print(results.table.groupby("learner")["share_of_bound"].agg(["mean", "min"]))
    for kind in ("reward", "prices"):
        results.plot(kind).savefig(f"{kind}.png")
        print("Wrote", Path(f"{kind}.png").resolve())


if __name__ == "__main__":
    main()
