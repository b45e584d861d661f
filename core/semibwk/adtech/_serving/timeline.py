"""Turns a clock that may jump into a time that only goes forward, and into budget periods."""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from semibwk._util import checks
from semibwk._util.errors import SemiBwKError
from semibwk.adtech._serving.arguments import seconds

_DAY = 86_400.0


@dataclass(frozen=True)
class Periods:
    """When periods begin and when all ends, in readings of the clock."""

    origin: float
    length: float
    timezone: str | None
    ends: float
    anchor: float
    """A time at which a period begins, unless they are days. Campaigns in one account have the same."""

    @classmethod
    def read(cls, now: float, period: object, timezone: object, ends: object) -> Self:
        zone = _read_zone(timezone)
        if isinstance(period, str):
            if period != "day" or zone is None:
                raise SemiBwKError(
                    'period must be seconds, a timedelta, or "day" with a timezone such as "Europe/Paris"'
                )
            return cls(now, _DAY, zone.key, _read_end(now, ends, zone), now)
        if zone is not None:
            raise SemiBwKError('timezone says when days begin: give period="day" with it, or leave it out')
        return cls(now, seconds(period, "period"), None, _read_end(now, ends, None), now)

    def period_around(self, reading: float) -> tuple[float, float]:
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


def _read_end(now: float, ends: object, zone: ZoneInfo | None) -> float:
    if ends is None:
        return math.inf
    if isinstance(ends, timedelta):
        end = now + ends.total_seconds()
    elif isinstance(ends, datetime):
        if ends.tzinfo is None and zone is None:
            raise SemiBwKError("ends is a datetime without a time zone: give it a tzinfo")
        end = ends.replace(tzinfo=ends.tzinfo or zone).timestamp()
    else:
        end = checks.amount(ends, "ends, if it is no datetime or timedelta,", signed=True)
    if end <= now:
        raise SemiBwKError(
            f"ends is {ends}, which has passed: give a datetime, a timedelta from now, or a time on the clock"
        )
    return end


@dataclass
class Timeline:
    """Timeouts and ages use `now`, which is the clock's reading plus all that the clock was ever set back by."""

    now: float
    set_back: float
    period: int
    """How many periods have begun since the first."""
    start: float
    end: float
    """The present period, in readings of the clock."""
    begun: float
    """When it was entered."""

    @classmethod
    def starting(cls, schedule: Periods) -> Self:
        start, end = schedule.period_around(schedule.origin)
        return cls(now=schedule.origin, set_back=0.0, period=0, start=start, end=end, begun=schedule.origin)

    @property
    def reading(self) -> float:
        return self.now - self.set_back

    @property
    def moment(self) -> float:
        """How much of the period is over, from 0 to 1."""
        length = self.end - self.start
        elapsed = self.reading - self.start if self.reading >= self.start else self.now - self.begun
        return min(elapsed / length, 1.0)

    def periods_over(self, schedule: Periods) -> float:
        """The time since the start, without whole periods that were skipped while it was down or the clock jumped."""
        return min((self.now - schedule.origin) / schedule.length, self.period + self.moment)

    def advance(self, reading: float, schedule: Periods) -> bool:
        """Take a reading of the clock, and say whether a new period has begun."""
        now = max(self.now, reading + self.set_back)
        # A clock that is set back refills no budget. Only if it stays behind for a whole period do periods follow it.
        behind_for_good = reading < self.start and now - self.begun >= schedule.length
        is_new = reading >= self.end or behind_for_good
        if is_new:
            self.start, self.end = schedule.period_around(reading)
            self.period += 1
            self.begun = now
        if reading + self.set_back < self.now:
            self.set_back = self.now - reading
        self.now = now
        return is_new
