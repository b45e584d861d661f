"""The feedback since the estimates were last brought up to date, joined into flat arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semibwk._estimation.arrays import total
from semibwk._model.layout import Layout
from semibwk._model.learning import Feedback
from semibwk._util.types import Floats, Ints


@dataclass(frozen=True)
class News:
    """A *report* is one `Feedback`. An *outcome* is what one atom did in one report, in total over its rounds."""

    reports: list[Feedback]
    live_rounds: float
    """The rounds of the reports that answer a decision. The others are warm starts."""
    given_sizes: Floats
    report_rounds: Floats
    """For each report: the size that the user's traffic gives its rounds, and how many rounds it covers."""
    report: Ints
    """For each outcome, its report."""
    atoms: Ints
    rounds: Floats
    rewards: Floats
    entries: Ints
    amounts: Floats
    outcome: Ints
    """For each of those amounts of consumption, its outcome."""
    trials: Floats
    """Where none were reported, an outcome that is not zero counts as one trial."""
    weights: Floats

    @classmethod
    def of(cls, reports: list[Feedback], layout: Layout) -> Self:
        report = np.repeat(np.arange(len(reports)), [len(one.atoms) for one in reports])
        atoms = np.concatenate([one.atoms for one in reports])
        rewards = np.concatenate([one.rewards for one in reports])
        amounts = np.concatenate([one.amounts for one in reports])
        outcome = np.arange(len(atoms))
        if not layout.one_entry_each:
            outcome = np.repeat(outcome, layout.starts[atoms + 1] - layout.starts[atoms])

        trials = np.concatenate([_or_unknown(one.trials, one) for one in reports])
        if (unknown := np.isnan(trials)).any():
            trials[unknown] = ((rewards != 0) | (total(outcome, amounts, len(atoms)) > 0))[unknown]
        weights = trials
        if any(one.weights is not None for one in reports):
            weights = np.concatenate([_or_unknown(one.weights, one) for one in reports])
            weights = np.where(np.isnan(weights), trials, weights)

        report_rounds = np.array([one.rounds for one in reports])
        rounds = report_rounds[report]
        return cls(
            reports=reports,
            live_rounds=sum(one.rounds for one in reports if one.moment is not None),
            given_sizes=np.array([one.size for one in reports]),
            report_rounds=report_rounds,
            report=report,
            atoms=atoms,
            rounds=rounds,
            rewards=rewards * rounds,
            entries=layout.entries_of(atoms),
            amounts=amounts * rounds[outcome],
            outcome=outcome,
            trials=trials * rounds,
            weights=weights * rounds,
        )

    @property
    def is_counted(self) -> bool:
        """Whether the traffic behind every report was counted."""
        return all(report.counted for report in self.reports)


def _or_unknown(counts: Floats | None, feedback: Feedback) -> Floats:
    return np.full(len(feedback.atoms), np.nan) if counts is None else counts
