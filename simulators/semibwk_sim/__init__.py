"""semibwk-sim, the simulator. `run` compares learners. The other names are what a scenario plugin works with."""

from semibwk_sim._contracts import DrawnMarket, HasLog, HasOptimum, HasPeriods, HasRounds, ProcessMarket, Session, Venue
from semibwk_sim._record import Record
from semibwk_sim._results import Results
from semibwk_sim._run import run

__all__ = [
    "DrawnMarket", "HasLog", "HasOptimum", "HasPeriods", "HasRounds", "ProcessMarket", "Record", "Results", "Session",
    "Venue", "run",
]  # fmt: skip
