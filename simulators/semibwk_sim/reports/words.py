"""Figures and names as text."""

import math
import re
import statistics
from collections.abc import Mapping, Sequence

from semibwk_sim.experiments.lead import interval
from semibwk_sim.experiments.summary import Outcome, Summary


def printable(text: object) -> str:
    """Show control characters, which a terminal would obey, as escapes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], str(text))


def figure(value: float, like: float | None = None, digits: int = 4) -> str:
    """So many significant digits of `like`, without an exponent."""
    size = abs(value if like is None else like)
    decimals = min(12, max(0, digits - 1 - math.floor(math.log10(size)))) if size else 0
    return f"{value:z,.{decimals}f}"


def estimate(values: Sequence[float], like: float | None = None, digits: int = 4) -> str:
    """The mean of some runs, with its 95% interval if there are several."""
    mean = statistics.fmean(values)
    like = mean if like is None else like
    margin = f" ± {figure(interval(values), like, digits)}" if len(values) > 1 else ""
    return figure(mean, like, digits) + margin


def label(point: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def names(points: Sequence[Summary]) -> list[str]:
    """A name for each learner that holds at all points, also where a sweep changes its options."""
    spellings = [[point["results"][at]["learner"] for point in points] for at in range(len(points[0]["results"]))]
    return [each[0] if len(set(each)) == 1 else each[0].partition(":")[0] for each in spellings]


def price_words(outcome: Outcome) -> tuple[str, str]:
    """What this market calls a price, and the lack of one."""
    if outcome.truth.is_buyer:
        return "bid", "no bid"
    return ("reserve price", "closed") if outcome.experiment.scenario == "auctions" else ("price", "not offered")
