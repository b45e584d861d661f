"""Lends each worker a small part of the budgets, as RTBkit's banker does.

A worker claims a *ceiling* on all that it has committed since it joined. It writes the claim to the log, reads the log
up to there, and uses only as much as is free once every other claim is counted in full. Of two claims the later one
sees the earlier, so nothing is lent twice, and no lock is needed. A claim that is written twice changes nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semibwk._util.types import Floats, Marks, State
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.config import INTERVALS, Config
from semibwk.adtech._serving.lease import Lease
from semibwk.adtech._serving.spending import Standing

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.02, 30.0
_LEASE_INTERVALS, _SHORTEST_LEASE = 3, 2.0
_LEAST_SHARE, _FEWEST_REQUESTS = 0.01, 8
"""A worker borrows at least this share of a budget, and enough for so many requests, while that much is free."""
_GROWTH, _DECAY = 4.0, 0.8
"""A loan that ran low is renewed so many times as large, and any other so many times."""
_PLENTY = 1e7
"""No loan is larger than so many of the dearest requests."""
_ROUNDING = 1e-9


class Timing(NamedTuple):
    """In seconds."""

    interval: float
    """How often a worker reports and renews its loan."""
    lease: float
    """How long a loan holds."""

    @classmethod
    def of(cls, terms: Config, period: float) -> "Timing":
        interval = float(np.clip(min(terms.timeout / 2, period / INTERVALS / 8), _SHORTEST_INTERVAL, _LONGEST_INTERVAL))
        return cls(interval, max(_LEASE_INTERVALS * interval, min(_SHORTEST_LEASE, period / 20)))


@dataclass
class Claim:
    """Amounts are for each resource."""

    ceiling: Floats
    headroom: Floats
    """How far that is above what the worker had committed."""
    period: float
    wanting: Marks
    """Where it needs more than it could claim."""

    @classmethod
    def of_nothing(cls, resources: int) -> "Claim":
        return cls(np.zeros(resources), np.zeros(resources), -np.inf, np.zeros(resources, dtype=bool))


class LeaseManager:
    def __init__(self, terms: Config, timing: Timing, desk: BidServer) -> None:
        self._terms = terms
        self._timing = timing
        self._desk = desk
        self._claims: dict[int, Claim] = {}
        self._seen_at: dict[int, float] = {}
        """By the number of a series. Times are of this worker's own clock, so clocks need not agree."""

    def note(self, number: int, claim: Claim | None) -> None:
        """Take a worker's latest claim, or None if it has left."""
        if claim is None:
            self._claims.pop(number, None)
            self._seen_at.pop(number, None)
        else:
            self._claims[number] = claim
            self._seen_at[number] = self._desk.timeline.now

    def is_alive(self, number: int | None) -> bool:
        return number in self._seen_at and self._desk.timeline.now <= self._seen_at[number] + self._timing.lease

    @property
    def workers(self) -> int:
        return sum(map(self.is_alive, self._claims))

    def call_in(self) -> None:
        """End the loans of workers that have died, once the notices for their last bids have had the time to come."""
        desk = self._desk
        silent_since = min(desk.timeline.now, desk.heard_until) - self._timing.lease - self._terms.timeout
        for number in [number for number, time in self._seen_at.items() if time < silent_since]:
            self.note(number, None)
        desk.expire()
        for series in desk.register.active:
            if series is not desk.register.own and series.number not in self._claims and desk.is_done_with(series):
                desk.register.retire(series)

    def standing(self, *, in_period: bool, with_own_claim: bool = True) -> Standing:
        """As if every worker had all in flight that it may have."""
        desk = self._desk
        period = desk.timeline.start
        held = np.zeros(len(self._terms.resources))
        for series in desk.register.active:
            known = series.held_in(period) if in_period else series.held
            claim = self._claims.get(series.number) if with_own_claim or series is not desk.register.own else None
            counts = claim is not None and (claim.period >= period or not in_period)
            held += np.maximum(known, claim.ceiling - series.used) if claim and counts else known
        return desk.standing(in_period=in_period, held=held)

    def _free(self, *, with_own_claim: bool) -> Floats:
        period = self.standing(in_period=True, with_own_claim=with_own_claim)
        life = self.standing(in_period=False, with_own_claim=with_own_claim)
        free: Floats = np.minimum(period.left - period.reserved, life.left - life.reserved)
        return free if self._terms.sells else free - _ROUNDING * (period.spent + period.reserved)

    def claim(self, loan: Lease, free_in_account: float) -> Claim:
        """Work out this worker's next claim. Until it is granted, the loan is the lower of the old and the new."""
        desk, terms = self._desk, self._terms
        own = desk.register.own
        others = [claim for number, claim in self._claims.items() if number != own.number]
        free = np.minimum(self._free(with_own_claim=False), free_in_account + desk.loan_left(loan)).clip(0.0)

        least = np.maximum(_LEAST_SHARE * desk.plan.budgets, _FEWEST_REQUESTS * desk.typical_amount)
        wanted = np.where(loan.ran_low, _GROWTH * loan.headroom, _DECAY * loan.headroom)
        wanted = np.maximum(wanted, np.maximum(least, 2 * loan.need * loan.was_used)).clip(max=_PLENTY * terms.dearest)
        # When little is left, it may take enough for one request, unless it has had none and another worker has.
        one_request = np.minimum(loan.need, terms.dearest)
        yields = ~loan.was_used & np.any([claim.wanting for claim in others], axis=0)
        fair = np.maximum(free / (2 * len(others) + 1), np.minimum(free, one_request))
        headroom = np.where(yields, 0.0, np.minimum(wanted, fair))
        if terms.sells:
            headroom = np.floor(headroom)
        if desk.all_paused or desk.has_ended:
            headroom = np.zeros(len(headroom))

        wanting = loan.ran_low & (headroom < one_request)
        claim = Claim(own.used + own.held + headroom, headroom, desk.timeline.start, wanting)
        loan.ceiling = np.minimum(loan.ceiling, claim.ceiling)
        loan.ran_low, loan.was_used = np.zeros((2, len(headroom)), dtype=bool)
        return claim

    def grant(self, loan: Lease, claim: Claim, claimed_at: float, free_in_account: float) -> None:
        """Call this once the log has been read up to the claim."""
        desk = self._desk
        overdrawn = np.maximum(-np.minimum(self._free(with_own_claim=True), free_in_account), 0.0)
        loan.ceiling = claim.ceiling - overdrawn
        loan.headroom = np.maximum(claim.headroom - overdrawn, 0.0)
        loan.period, loan.until = claim.period, claimed_at + self._timing.lease
        is_short = (loan.headroom < loan.need).any()  # Then asking again at once would bring no more.
        loan.next_renewal = claimed_at + self._timing.interval / 10 if is_short else -np.inf
        desk.errand_at = claimed_at + self._timing.interval
        desk.is_cut_off = False
        desk.recheck()

    def get_state(self) -> State:
        return {
            "claims": {number: dict(vars(claim)) for number, claim in self._claims.items()},
            "seen_at": dict(self._seen_at),
        }

    def set_state(self, state: State) -> None:
        self._claims = {number: Claim(**claim) for number, claim in state["claims"].items()}
        self._seen_at = state["seen_at"]

    def restart_leases(self) -> None:
        self._seen_at = dict.fromkeys(self._seen_at, self._desk.timeline.now)
