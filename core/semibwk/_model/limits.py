"""Limits on the cost of a reward, and least amounts to use, as further rows of the round's linear program."""

from dataclasses import dataclass

from semibwk._util.types import Floats, Matrix


@dataclass(frozen=True)
class Limits:
    """The problem's `max_cost_per_reward` and `min_use` for one round of size 1, in a learner's units.

    A plan keeps limit k if `on_consumption[k] @ its consumption + on_reward[k] * its reward <= allowances[k]`.
    `Setting.solve` sees to that by itself.

    Attributes:
        on_consumption: Of shape (limits, resources).
        on_reward: Negative for a limit on cost, and 0 for a least use.
        allowances: This round's share of what was saved so far. It is negative for what is owed.
    """

    on_consumption: Floats
    on_reward: Floats
    allowances: Floats

    def rows(self, rewards: Floats, consumption: Matrix) -> Floats:
        """Return the left sides, of shape (limits, atoms), for these `rewards` and this `consumption` of the atoms."""
        rows: Floats = (consumption.T @ self.on_consumption.T).T + self.on_reward[:, None] * rewards
        return rows
