"""Checks of what a user gives a campaign or publisher."""

from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np

from semibwk._budget.traffic import read_traffic
from semibwk._util import checks, labels
from semibwk._util.errors import FeedbackError, SemiBwKError
from semibwk._util.types import Floats
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.config import INTERVALS
from semibwk.adtech._serving.events import Reconciled
from semibwk.adtech._serving.timeline import read_time

_CLOCKS_DIFFER = 1.0
"""By up to so many seconds."""
_ROUNDED = 1e-5
"""A datetime holds whole microseconds."""


def weights_by_interval(traffic: Iterable[float] | None) -> Floats:
    """Lay a user's weights, for any number of equal parts of the period, over the intervals."""
    if traffic is None:
        return np.ones(INTERVALS)
    labels.require_rising(traffic, "traffic")
    listed = list(traffic) if isinstance(traffic, Iterable) and not isinstance(traffic, str | Mapping) else None
    weights = read_traffic(traffic if listed is None else listed, len(listed or ()))
    edges = np.linspace(0, 1, len(weights) + 1)
    so_far = np.interp(np.linspace(0, 1, INTERVALS + 1), edges, np.append(0, weights.cumsum()))
    by_interval: Floats = np.diff(so_far) * INTERVALS / so_far[-1]
    return by_interval


def bill(server: BidServer, billed: dict[int, float], until: object) -> Reconciled:
    """Check the time of a bill, and set what notices have brought beside each resource's amount."""
    timeline = server.timeline
    try:
        time = read_time("until", until, timeline.reading, server.config.timezone)
    except SemiBwKError as error:
        raise FeedbackError(str(error)) from None
    if time > timeline.reading + _CLOCKS_DIFFER:
        raise FeedbackError(f"until is {until}, which is still to come: give the time up to which the bill counts")
    periods = server.config.periods
    period = min(periods.around(time)[0], timeline.start)
    # At the present period's very start, a bill of nothing is for that period. Any other is for the one that ends.
    is_for_the_last = period < timeline.start or (any(billed.values()) and period > timeline.previous_start)
    if is_for_the_last and time - period < _ROUNDED:
        period, time = periods.around(period - _ROUNDED)[0], period
    if period < min(timeline.previous_start, timeline.start):
        raise FeedbackError(f"until is {until}, which is in neither this period nor the last")
    booked = [server.spending.billing.costs.total(period, time, resource) for resource in billed]
    return Reconciled(period, time, list(billed), list(billed.values()), booked)


def _listed(given: object, what: str, error: type[SemiBwKError]) -> list[object]:
    if type(given) is list:
        return given
    is_column = isinstance(given, Iterable) and getattr(given, "ndim", 1) == 1
    if not is_column or isinstance(given, str | bytes | Mapping | set | frozenset):
        raise error(f"{what} must be a list with one for each request, not {type(given).__name__}")
    assert isinstance(given, Iterable)
    return list(given.tolist() if hasattr(given, "tolist") else given)


def id(given: object) -> int:
    if type(given) is int:
        return given
    if isinstance(given, np.integer):
        return int(given)
    if isinstance(given, str) and given.isascii() and given.isdecimal() and len(given) < 20:
        return int(given)
    raise FeedbackError(f"an id is a whole number, or that number as text, not {given!r}")


def ids(given: object) -> list[int]:
    return [id(one) for one in _listed(given, "ids", FeedbackError)]


def keywords(given: object) -> list[str]:
    listed = _listed(given, "keywords", SemiBwKError)
    try:
        "".join(listed)  # type: ignore[arg-type]  # The quickest test of whether all are strings.
    except TypeError:
        checks.names(listed, "keywords")
    return cast(list[str], listed)


def amounts(given: object, keys: object, count: int, what: str, error: type[SemiBwKError]) -> Floats:
    """So many numbers that are finite, and 0 or more. `keys` are the keywords or ids that they go with, as given."""
    labels.require_same_rows(keys, given, f"the requests and their {what}s", error)
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "fiu":
        values = np.asarray(given, dtype=float)
        if not (values.min(initial=0.0) >= 0 and values.max(initial=0.0) < checks.LARGEST):
            checks.amounts(values.tolist(), f"each {what}", error=error)
    else:
        values = checks.amounts(_listed(given, f"{what}s", error), f"each {what}", error=error)
    if len(values) != count:
        raise error(f"there are {len(values):,} {what}s for {count:,} requests: give one for each")
    return values
