"""What `run` returns."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from semibwk import SemiBwKError
from semibwk_sim import checks
from semibwk_sim.experiments.store import check_folder
from semibwk_sim.experiments.summary import Outcome, Summary, Sweep, sweep_of
from semibwk_sim.reports import files, rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Results:
    """The outcome of `run`. Printed, it is the command line's text. In a notebook, it shows as the report.

    Each DataFrame has a column for each swept key, and `learner` (with its options) and `learner_name` (without).
    """

    def __init__(self, title: str, outcomes: Sequence[Outcome]) -> None:
        self._title = title
        self._outcomes = outcomes
        self._is_sweep = bool(outcomes[0].experiment.point)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each run, with `reward`, `lp_bound`, `share_of_bound`, `regret` and the market's own totals."""
        return self._frame(rows.results)

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each learner and point: the mean `reward`, `reward_ci95`, `share_of_bound` and `regret`."""
        return self._frame(rows.summary)

    @property
    def curves(self) -> "pd.DataFrame":
        """For each run, the `reward`, `regret` and `budget_used` so far, at up to 100 evenly spaced rounds."""
        return self._frame(rows.curves)

    @property
    def consumption(self) -> "pd.DataFrame":
        """For each run and resource, its `budget` and what was `consumed`."""
        return self._frame(rows.consumption)

    @property
    def policy(self) -> "pd.DataFrame":
        """For each run and atom, its `share` of the late rounds, and its `optimal_share`."""
        return self._frame(rows.policy)

    @property
    def parties(self) -> "pd.DataFrame":
        """For each run and party, its `wins`, `spend`, `value` and `profit`. It is empty without rivals."""
        return self._frame(rows.parties)

    @property
    def suggested_bids(self) -> "pd.DataFrame":
        """For each keyword of a `report`, its `suggested_bid`, `present_bid` and `cost_per_click`. Else it is empty."""
        return self._frame(rows.suggested_bids)

    def as_json(self) -> dict[str, Any]:
        """Return what `--json` prints, as dicts and lists."""
        document: dict[str, Any] = json.loads(files.as_json(self._document()))
        return document

    def plot(
        self, kind: Literal["reward", "regret", "spend", "prices", "sweep"] | None = None, *, point: int = 0
    ) -> "Figure":
        """Return a Matplotlib figure. A notebook shows it, and its `savefig` writes it.

        Args:
            kind: "reward", "regret" or "spend" over time, the learned "prices" beside the best plan's, or the
                "sweep". The default is "sweep" if there is one, and else "reward".
            point: Which point of a sweep the other kinds show, counted from 0.

        Raises:
            SemiBwKError: These results have no such plot or point.
        """
        from semibwk_sim.reports import plots

        outcome = self._outcomes[checks.whole("point", point, 0, len(self._outcomes) - 1)]
        if self._is_sweep and kind in (None, "sweep"):
            sweep = sweep_of(self._outcomes)
            return plots.sweep(sweep["points"], sweep["sweep"][0])
        possible = plots.kinds_for(outcome)
        if kind is not None and kind not in possible:
            choices = ", ".join([*possible, *["sweep"] * self._is_sweep])
            raise SemiBwKError(f"these results have no plot {kind!r}: choose from {choices}")
        return possible[kind or "reward"](outcome)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the JSON, the CSV tables and the HTML report into a new or empty `folder`.

        Raises:
            SemiBwKError: The folder holds something, or cannot be written.
        """
        check_folder(Path(folder), resume=None)
        self._write(Path(folder))

    def _write(self, folder: Path) -> None:
        if self._is_sweep:
            sweep = sweep_of(self._outcomes)
            files.write_sweep(folder, self._title, self._outcomes, sweep, axis=sweep["sweep"][0])
        else:
            files.write_experiment(folder, self._title, self._outcomes[0])

    def _document(self) -> Summary | Sweep:
        return sweep_of(self._outcomes) if self._is_sweep else self._outcomes[0].summary()

    def _frame(self, table: rows.Maker) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(table(self._outcomes)))

    def __repr__(self) -> str:
        from semibwk_sim.reports import terminal

        return terminal.of_sweep(self._outcomes) if self._is_sweep else terminal.of_experiment(self._outcomes[0])

    def _repr_html_(self) -> str:
        from semibwk_sim.reports import page

        return page.for_notebook(self._outcomes)
