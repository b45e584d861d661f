"""Remembers which requests got which offer, until their notices are in and the learner can be told."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semibwk._util.types import Marks, State
from semibwk.adtech._serving.interval_stats import Auctions, Outcome
from semibwk.adtech._serving.request_log import LOST, NO_BID, REFUSED, SILENT, WON, RequestLog, Requests, joined
from semibwk.adtech._serving.series import Register, Series

_MOST_OF_IT = 0.75
"""Once the notices for this share of an offer's requests are in, those are reported and the rest is left out."""
_NEARLY_ALL = 0.8


def _auctions(requests: Requests, chosen: Marks) -> Auctions:
    return Auctions(requests.slots[chosen].astype(np.int64), requests.prices[chosen], requests.factors[chosen])


class _Span(NamedTuple):
    """The requests of one series that got one offer."""

    journal: RequestLog
    first: int
    end: int


class OpenOffers:
    def __init__(self, register: Register) -> None:
        self._register = register
        self._open: list[int] = []

    def begin(self, offer: int) -> None:
        own = self._register.own
        self._open.append(offer)
        own.offers = [(number, first) for number, first in own.offers if number in self._open]
        own.offers.append((offer, own.journal.next_serial))

    def first_needed(self, series: Series) -> int:
        return next((first for offer, first in series.offers if offer in self._open), series.journal.next_serial)

    def _spans(self, offer: int) -> Iterator[_Span]:
        for series in self._register.active:
            bounds = [*(first for _, first in series.offers), series.journal.next_serial]
            for (number, first), end in zip(series.offers, bounds[1:], strict=True):
                if number == offer and series.journal.keeps(first):
                    yield _Span(series.journal, first, end)

    def take_outcomes(self, heard_up_to: float) -> list[Outcome]:
        """Return the outcomes that are known, if silence means a loss for all requests up to this time."""
        outcomes = []
        while self._open:
            spans = list(self._spans(self._open[0]))
            heard = [_heard(span, heard_up_to) for span in spans]
            if _size(heard) < _MOST_OF_IT * _size(spans):
                break
            outcomes.append(self._outcome(self._open.pop(0), heard))
        return outcomes

    def _outcome(self, offer: int, spans: list[_Span]) -> Outcome:
        own = self._register.own.journal
        requests = joined([own.between(0, 0), *(journal.between(first, end) for journal, first, end in spans)])
        asked = requests.statuses != NO_BID
        granted = asked & (requests.statuses != REFUSED)
        won = requests.statuses == WON
        told = (requests.statuses == LOST) & ~np.isnan(requests.prices)
        return Outcome(
            offer=offer,
            requests=len(requests.slots),
            asked=own.by_resource(requests.slots, asked.astype(float)),
            granted=own.by_resource(requests.slots, granted.astype(float)),
            amount=own.by_resource(requests.slots, requests.amounts),
            wins=_auctions(requests, won),
            losses=_auctions(requests, told)
            if told.any() and told.sum() >= _NEARLY_ALL * (granted & ~won).sum()
            else None,
        )

    def get_state(self) -> State:
        return {"open": list(self._open)}

    def set_state(self, state: State) -> None:
        self._open = state["open"]


def _heard(span: _Span, heard_up_to: float) -> _Span:
    """The whole span if all its notices are in, and otherwise the part of it whose silence counts."""
    first_unheard = min(max(span.journal.first_after(heard_up_to), span.first), span.end)
    is_waiting = (span.journal.between(first_unheard, span.end).statuses == SILENT).any()
    return span._replace(end=first_unheard) if is_waiting else span


def _size(spans: list[_Span]) -> int:
    return sum(span.end - span.first for span in spans)
