"""What one worker has answered and been told since it started. None of it is saved."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from semibwk.adtech._serving.answers import REASONS, Reason


@dataclass(slots=True)
class Receipt:
    """What came of one event."""

    wins: int = 0
    late: int = 0
    repeats: int = 0
    warnings: set[str] = field(default_factory=set)


@dataclass(slots=True)
class Counters:
    """They only grow."""

    bids: int = 0
    no_bids: Counter[Reason] = field(default_factory=Counter)
    wins: int = 0
    late_notices: int = 0
    repeated_notices: int = 0
    unknown_notices: int = 0
    store_errors: int = 0
    failed_plans: int = 0

    def count_batch(self, codes: NDArray[np.uint8]) -> None:
        bids, *by_reason = np.bincount(codes).tolist() if codes.any() else [len(codes)]
        self.bids += bids
        self.no_bids.update(dict(zip(REASONS, by_reason, strict=False)))

    def count(self, receipt: Receipt) -> None:
        self.wins += receipt.wins
        self.late_notices += receipt.late
        self.repeated_notices += receipt.repeats
