"""A failure that is staged in the campaign's exchange."""

import math
from dataclasses import dataclass
from typing import Literal, Self

from semibwk import SemiBwKError
from semibwk_sim import checks

Kind = Literal["notices-stop", "notices-never", "notices-held", "notices-late", "prices-triple"]
_HOUR = 3600.0
_LATE = 1800.0
_FIRST_HOUR, _HOURS = 10.0, 4.0
"""By default, from 10:00 to 14:00 on the middle day."""
_WORDS: dict[Kind, str] = {
    "notices-stop": "win notices are lost",
    "notices-never": "win notices are lost",
    "notices-held": "win notices are held back, to come all at once",
    "notices-late": "win notices take half an hour",
    "prices-triple": "prices are three times as high, which the bound leaves out",
}


@dataclass(frozen=True)
class Mishap:
    """What goes wrong for the requests between two times, in seconds. By default, nothing does."""

    kind: Kind | None = None
    starts: float = math.inf
    ends: float = math.inf

    @classmethod
    def read(cls, kind: Kind | None, first_hour: float | None, hours: float | None, days: int) -> Self:
        if kind in (None, "notices-never") and (first_hour, hours) != (None, None):
            raise SemiBwKError("--mishap-at and --mishap-hours need a --mishap, and one other than notices-never")
        if kind is None:
            return cls()
        if kind == "notices-never":
            return cls(kind, starts=0.0)
        first_hour = checks.number("mishap at", 24 * (days // 2) + _FIRST_HOUR if first_hour is None else first_hour, 0)
        hours = checks.number("mishap hours", _HOURS if hours is None else hours)
        if first_hour >= 24 * days:
            raise SemiBwKError(f"the run is over by hour {first_hour:g}: give an earlier --mishap-at, or more --days")
        return cls(kind, first_hour * _HOUR, (first_hour + hours) * _HOUR)

    def describe(self) -> str:
        if self.kind is None:
            return ""
        when = f"From hour {self.starts / _HOUR:g} to {self.ends / _HOUR:g}" if self.ends < math.inf else "All along"
        return f" {when}, {_WORDS[self.kind]}. Overspending earns too, so compare the worst days."

    def _kind_at(self, time: float) -> Kind | None:
        return self.kind if self.starts <= time < self.ends else None

    def price_factor(self, time: float) -> float:
        return 3.0 if self._kind_at(time) == "prices-triple" else 1.0

    def notice_delay(self, time: float) -> float | None:
        """How much longer than usual the win notice for a request of this time takes. None is lost."""
        match self._kind_at(time):
            case "notices-stop" | "notices-never":
                return None
            case "notices-held":
                return self.ends - time
            case "notices-late":
                return _LATE
        return 0.0
