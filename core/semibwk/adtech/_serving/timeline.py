"""Turns a clock that may jump into a time that only goes forward, and into budget periods."""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from semibwk._state.saving import Saved, stored
from semibwk._util import checks
from semibwk._util.errors import SemiBwKError

_DAY = 86_400.0


@dataclass(frozen=True)
class Periods:
    """When periods begin, in readings of the clock."""

    origin: float
    """When the campaign was begun."""
    length: float
    timezone: str | None
    anchor: float
    """A time at which a period begins, unless they are days. Campaigns in one account have the same."""

    @classmethod
    def read(cls, now: float, period: object, timezone: object) -> Self:
        zone = _read_zone(timezone)
        if isinstance(period, str):
            if period != "day" or zone is None:
                raise SemiBwKError(
                    'period must be seconds, a timedelta, or "day" with a timezone such as "Europe/Paris"'
                )
            return cls(now, _DAY, zone.key, now)
        if zone is not None:
            raise SemiBwKError('timezone says when days begin: give period="day" with it, or leave it out')
        return cls(now, checks.seconds(period, "period"), None, now)

    def around(self, reading: float) -> tuple[float, float]:
        """The start and end of a period. A day on which the clocks change has 23 or 25 hours."""
        if self.timezone is None:
            number = math.floor((reading - self.anchor) / self.length)
            if reading >= self.anchor + (number + 1) * self.length:  # The division was rounded down.
                number += 1
            return self.anchor + number * self.length, self.anchor + (number + 1) * self.length
        zone = ZoneInfo(self.timezone)
        try:
            today = datetime.fromtimestamp(reading, zone).date()
            start, end = (datetime.combine(today + timedelta(days), time(), zone).timestamp() for days in (0, 1))
        except (ValueError, OverflowError, OSError):
            raise SemiBwKError(f"the clock gave {reading}: for days it must give seconds since 1970") from None
        return start, end


def _read_zone(timezone: object) -> ZoneInfo | None:
    if timezone is None:
        return None
    try:
        return ZoneInfo(str(timezone))  # A ZoneInfo, and datetime.UTC, are spelled as their names.
    except (KeyError, ValueError, OSError):
        raise SemiBwKError(f'unknown timezone {timezone!r}: give a name such as "Europe/Paris" or "UTC"') from None


def read_end(now: float, ends: object, timezone: str | None) -> float:
    """Return a reading of the clock, which may have passed."""
    if ends is None:
        return math.inf
    if isinstance(ends, timedelta):
        return now + ends.total_seconds()
    if not isinstance(ends, datetime):
        return checks.amount(ends, "ends, if it is no datetime or timedelta,", signed=True)
    if ends.tzinfo is None and timezone is None:
        raise SemiBwKError("ends is a datetime without a time zone: give it a tzinfo")
    return ends.replace(tzinfo=ends.tzinfo or _read_zone(timezone)).timestamp()


class Timeline(Saved):
    """Timeouts and ages use `now`, which is the clock's reading plus all that the clock was ever set back by."""

    now: float = stored("now")
    set_back: float = stored("set_back")
    period: int = stored("period")
    """How many periods have begun since the first."""
    start: float = stored("start")
    end: float = stored("end")
    """The present period, in readings of the clock."""
    _begun: float = stored("begun")
    """When it was entered."""

    def __init__(self, periods: Periods) -> None:
        self._periods = periods
        self.now = self._begun = periods.origin
        self.set_back = 0.0
        self.period = 0
        self.start, self.end = periods.around(periods.origin)

    @property
    def reading(self) -> float:
        return self.now - self.set_back

    @property
    def moment(self) -> float:
        """How much of the period is over, from 0 to 1."""
        length = self.end - self.start
        elapsed = self.reading - self.start if self.reading >= self.start else self.now - self._begun
        return min(elapsed / length, 1.0)

    @property
    def age(self) -> float:
        """The periods since the start, without whole ones that were skipped while it was down or the clock jumped."""
        return min((self.now - self._periods.origin) / self._periods.length, self.period + self.moment)

    def periods_until(self, reading: float) -> float:
        return max(reading - self.reading, 0.0) / self._periods.length

    def advance(self, reading: float) -> bool:
        """Take a reading of the clock, and say whether a new period has begun."""
        now = max(self.now, reading + self.set_back)
        # A clock that is set back refills no budget. Only if it stays behind for a whole period do periods follow it.
        behind_for_good = reading < self.start and now - self._begun >= self._periods.length
        is_new = reading >= self.end or behind_for_good
        if is_new:
            self.start, self.end = self._periods.around(reading)
            self.period += 1
            self._begun = now
        if reading + self.set_back < self.now:
            self.set_back = self.now - reading
        self.now = now
        return is_new
