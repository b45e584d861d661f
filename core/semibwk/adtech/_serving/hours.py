"""When a campaign or publisher is open: from its start on, in the hours of a weekly schedule."""

import functools
import math
import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from semibwk._util.errors import SemiBwKError

Span = tuple[float, float]
DAY = 86_400.0
_MINUTES = 1440
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_PART = re.compile(r"(?:([a-z]+)(?:\s*-\s*([a-z]+))?\s+)?(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)")
_EXAMPLE = 'such as "09:00-17:00" or "mon-fri 09:00-17:00, sat 10:00-14:00"'
HORIZON = 28 * DAY
"""Open hours are listed for so long ahead. Later weeks are taken to be alike."""


class Window(NamedTuple):
    """Open hours that begin on one weekday, in minutes from its midnight. They may end on the next."""

    weekday: int
    opens: int
    closes: int


def read_schedule(text: object, timezone: str | None) -> str | None:
    if text is None:
        return None
    if not isinstance(text, str):
        raise SemiBwKError(f"schedule must be a string {_EXAMPLE}, not {text!r}")
    _windows(text)
    if timezone is None:
        raise SemiBwKError('a schedule needs a timezone, such as "Europe/Paris", given when it is first built')
    return text


@functools.lru_cache(maxsize=256)
def _windows(schedule: str) -> tuple[Window, ...]:
    windows: list[Window] = []
    days_were_named = False
    for part in schedule.lower().replace("\N{EN DASH}", "-").split(","):
        found = _PART.fullmatch(part.strip())
        if found is None:
            raise SemiBwKError(f"cannot read {part.strip()!r} in the schedule: give each part hours, {_EXAMPLE}")
        first, last, *numbers = found.groups()
        if first is None and days_were_named:
            raise SemiBwKError(f"it is unclear which days {part.strip()!r} in the schedule is for: name them")
        days_were_named |= first is not None
        opens, closes = (60 * int(hour) + int(minute) for hour, minute in (numbers[:2], numbers[2:]))
        if opens >= _MINUTES or closes > _MINUTES or opens == closes:
            raise SemiBwKError(f"{part.strip()!r} in the schedule is no span of hours: a whole day is 00:00-24:00")
        closes += _MINUTES if closes < opens else 0
        windows += [Window(weekday, opens, closes) for weekday in _weekdays(first, last)]
    return tuple(windows)


def _weekdays(first: str | None, last: str | None) -> list[int]:
    if first is None:
        return list(range(7))
    start, end = _weekday(first), _weekday(last or first)
    return [(start + step) % 7 for step in range((end - start) % 7 + 1)]


def _weekday(name: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(name) >= 3 and day.startswith(name):
            return number
    raise SemiBwKError(f"unknown day {name!r} in the schedule: choose from mon, tue, wed, thu, fri, sat, sun")


@functools.lru_cache(maxsize=4096)
def _reading(day: date, minute: int, timezone: str) -> float:
    """When the wall clock first shows this time or, if a change of the clocks skips it, the next one that exists."""
    zone = ZoneInfo(timezone)
    wall = datetime.combine(day, time(), zone) + timedelta(minutes=minute)
    while datetime.fromtimestamp(wall.timestamp(), zone) != wall:
        wall += timedelta(minutes=1)
    return wall.timestamp()


def date_at(reading: float, timezone: str) -> date:
    try:
        day = datetime.fromtimestamp(reading, ZoneInfo(timezone)).date()
        return day + timedelta(1) - timedelta(1)  # The last day has no end.
    except (ValueError, OverflowError, OSError):
        raise SemiBwKError(f"the clock gave {reading}: for days it must give seconds since 1970") from None


class OpenHours(NamedTuple):
    """Stretches of open time, in periods from the present one's start."""

    spans: list[Span]
    starts: float
    known_until: float
    """None is before the first of these, and none is listed after the second."""

    def within(self, start: float, length: float) -> list[Span]:
        """The start and the length of each open part of a stretch."""
        parts = ((max(opens, start), min(closes, start + length)) for opens, closes in self.spans)
        return [(opens, closes - opens) for opens, closes in parts if closes > opens]

    def time_in(self, start: float, length: float) -> float:
        return sum(length for _, length in self.within(start, length))


class Hours(NamedTuple):
    """All times are readings of the clock."""

    starts: float
    schedule: str | None
    timezone: str | None

    def spans(self, first: float, last: float) -> list[Span]:
        """The open stretches between two times, in order and apart from each other."""
        first = max(first, self.starts)
        if first >= last:
            return []
        if self.schedule is None or self.timezone is None:
            return [(first, last)]
        eve, last_day = date_at(first, self.timezone) - timedelta(1), date_at(last, self.timezone)
        days = [eve + timedelta(step) for step in range((last_day - eve).days + 1)]
        windows = sorted(
            (_reading(day, window.opens, self.timezone), _reading(day, window.closes, self.timezone))
            for day in days
            for window in _windows(self.schedule)
            if window.weekday == day.weekday()
        )
        spans: list[Span] = []
        for opens, closes in windows:
            opens, closes = max(opens, first), min(closes, last)
            if spans and opens <= spans[-1][1]:
                spans[-1] = (spans[-1][0], max(spans[-1][1], closes))
            elif opens < closes:
                spans.append((opens, closes))
        return spans

    def at(self, reading: float) -> tuple[bool, float]:
        """Whether it is open, and when that is next to be asked."""
        if self.schedule is None:
            return (True, math.inf) if reading >= self.starts else (False, self.starts)
        spans = self.spans(reading, max(reading, self.starts) + 15 * DAY)
        opens, closes = spans[0]
        return (True, closes) if opens <= reading else (False, opens)

    def open_time(self, first: float, last: float) -> float:
        """In seconds."""
        first = max(first, self.starts)
        if self.schedule is None or last == math.inf or last <= first:
            return max(last - first, 0.0)
        listed = min(last - first, HORIZON)
        return sum(closes - opens for opens, closes in self.spans(first, first + listed)) * (last - first) / listed

    def fullest(self, length: float) -> float:
        """The most open time in any stretch of so many seconds."""
        return length if self.schedule is None else length * _fullest_share(self.schedule, math.ceil(length / 60))


@functools.lru_cache(maxsize=256)
def _fullest_share(schedule: str, minutes: int) -> float:
    is_open = np.zeros(7 * _MINUTES)
    for weekday, opens, closes in _windows(schedule):
        is_open[(weekday * _MINUTES + np.arange(opens, closes)) % len(is_open)] = 1.0
    weeks, rest = divmod(minutes, len(is_open))
    so_far = np.append(0.0, np.tile(is_open, 2).cumsum())
    in_rest = so_far[rest : rest + len(is_open)] - so_far[: len(is_open)]
    return float(weeks * is_open.sum() + in_rest.max()) / minutes
