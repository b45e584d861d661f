"""semibwk-sim, the simulator. Its public names are what a scenario plugin works with."""

from semibwk_sim._contracts import DrawnMarket, HasLog, HasOptimum, HasPeriods, HasRounds, ProcessMarket, Session, Venue
from semibwk_sim._record import Record

__all__ = [
    "DrawnMarket", "HasLog", "HasOptimum", "HasPeriods", "HasRounds", "ProcessMarket", "Record", "Session", "Venue",
]  # fmt: skip
