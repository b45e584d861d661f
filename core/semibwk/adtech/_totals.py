"""Reads a platform's report: what each keyword won, cost and earned in total."""

import numpy as np

from semibwk._util import checks, labels
from semibwk._util.errors import FeedbackError
from semibwk._util.types import Floats, Ints
from semibwk.adtech._wins import amounts


def read_totals(totals: object, keywords: checks.Index, *, multiples: bool) -> tuple[Ints, Floats]:
    """Return the keywords that had any outcome, and a table of outcomes with a column for each."""
    if getattr(totals, "ndim", 1) == 2:
        raise FeedbackError('totals must be a dict, such as frame[["wins", "cost", "reward"]].T.to_dict("list")')
    given = checks.mapping(totals, "totals", error=FeedbackError)
    numbers = np.array([keywords.find(name, FeedbackError) for name in given], dtype=np.int64)
    fields = ("wins", "cost", "reward", "value")[: 4 if multiples else 3]
    rows = []
    for name, row in given.items():
        labels.require_fields(row, fields, "totals")
        try:
            rows.append(() if isinstance(row, str | dict) else tuple(row))
        except TypeError:
            rows.append(())
        if len(rows[-1]) != len(fields):
            raise FeedbackError(f"the totals of {name!r} must be ({', '.join(fields)}), not {row!r}")
    table = np.zeros((4, len(rows)))
    for at, column in enumerate(zip(*rows, strict=True)):
        table[at] = amounts(column, f"the {fields[at]} of a keyword", signed=fields[at] == "reward")
    active = table.any(axis=0)  # A report may list keywords that had no bid.
    return numbers[active], table[:, active]
