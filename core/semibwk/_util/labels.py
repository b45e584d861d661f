"""Keeps the labels of pandas objects and named tuples from being ignored, where data is read by position.

pandas is never imported here. Its objects are told by their attribute `iloc`.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from semibwk._util.errors import FeedbackError, SemiBwKError, warn

Error = type[SemiBwKError]


def _axes(given: Any) -> list[list[Any]]:
    """The labels along each axis of a Series or DataFrame. Anything else has none."""
    return [list(axis) for axis in given.axes] if hasattr(given, "iloc") else []


def _are_names(labels: list[Any]) -> bool:
    return any(isinstance(label, str | tuple) for label in labels)


def refuse_table(given: object, what: str, error: Error = SemiBwKError) -> None:
    """Going through a DataFrame gives the names of its columns, and none of its data."""
    if hasattr(given, "iloc") and getattr(given, "ndim", 1) > 1:
        raise error(f'{what} cannot be a DataFrame: give one of its columns, or a dict such as frame.to_dict("list")')


def by_name(given: Any, names: Iterable[str], what: str) -> Any:
    """Turn a Series whose labels are names into a dict. One with other labels stays a list of values."""
    refuse_table(given, what)
    (labels,) = _axes(given) or [[]]
    if not _are_names(labels):
        return given
    if set(labels).isdisjoint(names):
        warn(f"the labels of {what}, such as {labels[0]!r}, name nothing here, so its values are taken as one list", 4)
        return given
    if len(set(labels)) < len(labels):
        raise SemiBwKError(
            f"{what} has a label twice: give a dict, such as series.groupby(level=0).agg(list).to_dict()"
        )
    return dict(zip(labels, given, strict=True))


def require_rising(given: object, what: str) -> None:
    """A Series by hour or date may be in any order, as after `value_counts`."""
    refuse_table(given, what)
    for labels in _axes(given):
        if not _are_names(labels) and any(later < earlier for earlier, later in pairwise(labels)):
            raise SemiBwKError(f"the labels of {what} are not in order: use sort_index(), or to_list() to ignore them")


def require_axes(given: object, what: str, *wanted: Sequence[str]) -> None:
    """Where an axis is labelled with names, they must be these, in this order."""
    for labels, names in zip(_axes(given), wanted, strict=False):
        if _are_names(labels) and labels != list(names):
            raise FeedbackError(f"{what} is read by position, but its labels differ: reindex it to {list(names)[:6]}")


def require_same_rows(keys: Any, values: Any, what: str, error: Error) -> None:
    """Two columns are paired by position, so the labels of `values` must not suggest another pairing.

    Labels that are the keys themselves, in their order, are always fine. Otherwise it depends on what the keys are:

    - A Series: both need the same labels, unless one has the default 0, 1, 2 and the other is no shuffle of those.
    - A list: the labels must be neither names, nor the keys in another order.
    """
    if not hasattr(values, "iloc") or (labels := _axes(values)[0]) == list(keys):
        return
    if hasattr(keys, "iloc"):
        others = _axes(keys)[0]
        one_is_unlabelled = list(range(len(labels))) in (labels, others)
        disagree = labels != others and (not one_is_unlabelled or set(labels) == set(others))
    else:
        disagree = _are_names(labels) or (bool(labels) and set(map(str, labels)) == set(map(str, keys)))
    if disagree:
        raise error(f"{what} are paired by position, but their labels differ: align them, or use to_list()")


def require_fields(row: Any, fields: Sequence[str], what: str) -> None:
    """A row of a DataFrame, as a Series, named tuple or record, must not have one of these fields elsewhere."""
    if hasattr(row, "iloc"):
        labels = _axes(row)[0]
    else:
        labels = list(getattr(row, "_fields", None) or getattr(getattr(row, "dtype", None), "names", None) or ())
    for place, label in enumerate(str(label).lower() for label in labels):
        if label in fields and fields.index(label) != place:
            raise FeedbackError(f"{what} must be in the order ({', '.join(fields)}), not {tuple(labels)}")
