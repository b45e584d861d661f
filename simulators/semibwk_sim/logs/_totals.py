"""Find the rows of totals that exports put below the data, just under the header, or after each part."""

import numpy as np
from numpy.typing import NDArray

from semibwk_sim.logs._chunks import Label

Column = NDArray[np.float64]
Marks = NDArray[np.bool_]
_MOST_ALIKE = 20  # with more rows at the ends that are named 'Total', that is a name like any other
_SURE = 10  # with this many rows, a row that equals their sums does not do so by chance


def find_totals(
    lines: NDArray[np.int64], numbers: list[Column], labelled: dict[int, Label], unnamed: Marks
) -> tuple[Marks, Marks]:
    """Mark a log's rows of totals, and those that are labelled like them but taken as data.

    `numbers` starts with the price or bid. `unnamed` marks the rows with an empty name.
    """
    labels = _Labels(lines, labelled)
    totals = labels.sure.copy()
    rows = np.flatnonzero((numbers[0] >= 0) & ~labels.sure)
    body = rows[~labels.any[rows]]
    if not len(body):
        return totals, np.zeros_like(totals)
    edges = rows[(rows < body[0]) | (rows > body[-1])]
    if labels.in_names[edges].sum() > _MOST_ALIKE:
        edges = edges[~labels.in_names[edges]]
    largest = [np.nanmax(column[body], initial=0.0) for column in numbers] if len(edges) else []
    rare = labels.any[rows].sum() == len(edges)  # no such label lies among the data
    for row in edges:
        large = any(column[row] > most for column, most in zip(numbers, largest, strict=True))
        signs = int(rare) + int(large) + int(not labels.in_names[row])
        totals[row] = signs >= 2 or _stands_out(row, body, numbers[0])
    for row, others in ((body[-1], body[:-1]), (body[0], body[1:])):
        totals[row] = (len(others) >= _SURE or unnamed[row]) and _stands_out(row, others, numbers[0])
    return totals, labels.any & ~totals & (rare | ~labels.in_names)


def find_report_totals(
    lines: NDArray[np.int64], sums: list[Column], labelled: dict[int, Label], unnamed: Marks, says_all: Marks
) -> tuple[Marks, Marks]:
    """The same for a report, where a row of data is a sum too, and may be far larger than all others.

    `sums` are the cost and the clicks. `unnamed` marks the rows without a keyword, and `says_all` those with the name
    'All', which Meta gives its subtotals.
    """
    labels = _Labels(lines, labelled)
    totals = labels.sure | (labels.any & unnamed)
    plain = ~labels.any & ~says_all
    body = np.flatnonzero(plain & ~unnamed if (plain & ~unnamed).any() else plain)
    if not len(body):
        return totals, np.zeros_like(totals)

    for row in np.flatnonzero(labels.any & ~totals).tolist():
        part = np.arange(np.flatnonzero(labels.any[:row]).max(initial=-1) + 1, row)
        is_outside = row < body[0] or row > body[-1]
        exceeds_all = is_outside and len(body) > 1 and all(column[row] >= column[body].sum() for column in sums)
        totals[row] = exceeds_all or _sums_up(row, part, sums) or _sums_up(row, np.flatnonzero(plain), sums)
    closing = np.flatnonzero(totals[body[-1] :])
    if len(closing):  # Totals that are split by day or device may have their label only once.
        totals[body[-1] + closing[0] :] = True
    rows = np.flatnonzero(plain & ~totals)
    for row, others in ((rows[-1], rows[:-1]), (rows[0], rows[1:])):
        is_telling = len(others) >= _SURE or (unnamed[row] and not unnamed[others].all())
        if is_telling and _sums_up(row, others, sums):
            totals[row] = True
            break
    levels = sums[0][says_all & ~totals].sum() / max(sums[0][plain & ~totals].sum(), 1e-300)
    if round(levels) >= 1 and np.isclose(levels, round(levels), rtol=1e-3):
        totals |= says_all
    return totals, labels.any & ~totals


class _Labels:
    """Marks the rows that have a word for "total" in them."""

    def __init__(self, lines: NDArray[np.int64], labelled: dict[int, Label]) -> None:
        self.any = np.isin(lines, list(labelled))
        self.sure = np.isin(lines, [line for line, label in labelled.items() if label == "sure"])
        self.in_names = np.isin(lines, [line for line, label in labelled.items() if label == "name"])


def _sums_up(row: int, others: NDArray[np.intp], columns: list[Column]) -> bool:
    """Whether a row is the sum of the others, give or take rounding."""
    with np.errstate(over="ignore"):
        alike = all(np.isclose(column[row], column[others].sum(), rtol=1e-3, atol=0) for column in columns)
    return bool(alike and columns[0][row] > 0)


def _stands_out(row: int, others: NDArray[np.intp], column: Column) -> bool:
    """Whether a row is the sum of the others, and well above any one of them."""
    return bool(len(others) > 1 and column[row] > 1.01 * column[others].max() and _sums_up(row, others, [column]))
