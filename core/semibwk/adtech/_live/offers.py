"""Remembers which requests got which offer, until their notices are in and the learner can be told."""

from dataclasses import dataclass

import numpy as np

from semibwk._interfaces import Marks, State
from semibwk.adtech._live.journal import LOST, NO_BID, REFUSED, SILENT, WON, Journal, Requests
from semibwk.adtech._live.messages import Auctions, Outcome

_MOST_OF_IT = 0.75
"""Once the notices for this share of an offer's requests are in, those are reported and the rest is left out."""
_NEARLY_ALL = 0.8


def _auctions(requests: Requests, chosen: Marks) -> Auctions:
    return Auctions(requests.slots[chosen].astype(np.int64), requests.prices[chosen], requests.factors[chosen])


@dataclass
class _Use:
    offer: int
    first: int
    end: int | None = None
    """The serial numbers of its requests. The offer in use has no end yet."""


class OpenOffers:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._uses: list[_Use] = []

    @property
    def first_needed(self) -> int:
        return self._uses[0].first if self._uses else self._journal.next_serial

    def begin(self, offer: int) -> None:
        if self._uses and self._uses[-1].end is None:
            self._uses[-1].end = self._journal.next_serial
        self._uses.append(_Use(offer, self._journal.next_serial))

    def take_outcomes(self, heard_up_to: float) -> list[Outcome]:
        """Return the outcomes that are known, if silence means a loss for all requests up to this time."""
        journal = self._journal
        first_unheard = journal.first_after(heard_up_to)
        outcomes = []
        while self._uses:
            use = self._uses[0]
            end = journal.next_serial if use.end is None else use.end
            if first_unheard < end and (journal.between(max(first_unheard, use.first), end).statuses == SILENT).any():
                if first_unheard - use.first < _MOST_OF_IT * (end - use.first):
                    break
                end = first_unheard
            outcomes.append(self._outcome(self._uses.pop(0), end))
        return outcomes

    def _outcome(self, use: _Use, end: int) -> Outcome:
        requests = self._journal.between(use.first, end)
        asked = requests.statuses != NO_BID
        granted = asked & (requests.statuses != REFUSED)
        won = requests.statuses == WON
        told = (requests.statuses == LOST) & ~np.isnan(requests.prices)
        return Outcome(
            offer=use.offer,
            requests=end - use.first,
            asked=self._journal.by_resource(requests.slots, asked.astype(float)),
            granted=self._journal.by_resource(requests.slots, granted.astype(float)),
            amount=self._journal.by_resource(requests.slots, requests.amounts),
            wins=_auctions(requests, won),
            losses=_auctions(requests, told)
            if told.any() and told.sum() >= _NEARLY_ALL * (granted & ~won).sum()
            else None,
        )

    def get_state(self) -> State:
        return {"uses": [vars(use) for use in self._uses]}

    def set_state(self, state: State) -> None:
        self._uses = [_Use(**use) for use in state["uses"]]
