"""What the baseline learners share: saving, and running means and variances for every atom."""

from typing import ClassVar, Self

import numpy as np

from semibwk import Estimates, Feedback, Floats, Ints, Overlap, SemiBwKError, Setting, State, kernel

COUNT, MEAN, SQUARES, CROSS = 0, 1, 2, 0
"""Rows of the tables. SQUARES sums squared deviations, and CROSS their products with the reward's."""


def at_least(name: str, value: float, least: float = 0.0) -> float:
    if not value >= least:
        raise SemiBwKError(f"{name} must be {least:g} or more, not {value}")
    return value


class Saved:
    """A learner whose state is the attributes named in `saved`."""

    saved: ClassVar[tuple[str, ...]] = ()
    accepts_limits = True
    """The baselines may be run beside the others. Only `semibwk-rrs`, which plans through the LP, heeds limits."""

    def get_state(self) -> State:
        return {name: getattr(self, name) for name in self.saved}

    def set_state(self, state: State) -> None:
        for name in self.saved:
            if isinstance(array := getattr(self, name), np.ndarray):
                array[...] = state[name]
            else:
                setattr(self, name, state[name])


@kernel
def record(rewards: Floats, costs: Floats, starts: Ints, atoms: Ints, earned: Floats, used: Floats) -> None:
    """Welford's update."""
    at = 0
    for column in range(len(atoms)):
        atom = atoms[column]
        rewards[COUNT, atom] += 1.0
        before = earned[column] - rewards[MEAN, atom]
        rewards[MEAN, atom] += before / rewards[COUNT, atom]
        after = earned[column] - rewards[MEAN, atom]
        rewards[SQUARES, atom] += before * after
        for entry in range(starts[atom], starts[atom + 1]):
            deviation = used[at] - costs[MEAN, entry]
            costs[MEAN, entry] += deviation / rewards[COUNT, atom]
            costs[SQUARES, entry] += deviation * (used[at] - costs[MEAN, entry])
            costs[CROSS, entry] += deviation * after
            at += 1


class Averaging(Saved):
    """Keeps a table of rewards, with a column for each atom, and one of costs, with a column for each entry."""

    saved: ClassVar[tuple[str, ...]] = ("rewards", "costs")

    def start(self, setting: Setting) -> None:
        self.setting = setting
        self.consumption = setting.max_consumption.copy()
        """What goes to the solver. Only its `data` changes."""
        self.starts: Ints = self.consumption.indptr.astype(np.int64)
        self.rows: Ints = self.consumption.indices.astype(np.int64)
        self.owners: Ints = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        self.rewards = np.zeros((3, len(setting.max_reward)))
        self.costs = np.zeros((3, len(self.rows)))

    def update(self, feedback: Feedback) -> None:
        record(self.rewards, self.costs, self.starts, feedback.atoms, feedback.rewards, feedback.amounts)

    def add_rewards(self, atoms: Ints, rewards: Floats) -> None:
        self.rewards[MEAN, atoms] += rewards / np.maximum(self.rewards[COUNT, atoms], 1.0)

    def estimates(self) -> Estimates:
        """The errors count one imagined deviation of the maximum, so that a few equal outcomes never look certain."""
        count = np.maximum(self.rewards[COUNT], 1.0)
        return Estimates(
            observations=self.rewards[COUNT].copy(),
            rewards=self.rewards[MEAN].copy(),
            reward_errors=np.sqrt(self.rewards[SQUARES] + self.setting.max_reward**2) / count,
            consumption=self.costs[MEAN].copy(),
            consumption_errors=np.sqrt(self.costs[SQUARES] + self.setting.max_consumption.data**2) / count[self.owners],
        )

    def inherit(self, old: Self, overlap: Overlap) -> None:
        kept = overlap.atoms >= 0
        # An atom that has taken up a resource starts anew, or it would be trusted to use none of it.
        kept[self.owners[overlap.entries < 0]] = False
        entries = kept[self.owners]
        ratio, ratios = overlap.reward_ratio, overlap.entry_ratios[entries]
        self.rewards[:, kept] = old.rewards[:, overlap.atoms[kept]] * np.array([[1], [ratio], [ratio**2]])
        self.costs[:, entries] = old.costs[:, overlap.entries[entries]] * [ratios * ratio, ratios, ratios**2]
