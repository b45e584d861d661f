"""semibwk-sim, the simulator. `run` compares learners, and `read_report` reads an ad platform's report.

The other names are what a scenario plugin works with.
"""

from semibwk_sim._contracts import DrawnMarket, HasLog, HasOptimum, HasPeriods, HasRounds, ProcessMarket, Session, Venue
from semibwk_sim._record import Record
from semibwk_sim._results import Results
from semibwk_sim._run import run
from semibwk_sim.markets.account.history import read_report

__all__ = [
    "DrawnMarket", "HasLog", "HasOptimum", "HasPeriods", "HasRounds", "ProcessMarket", "Record", "Results", "Session",
    "Venue", "read_report", "run",
]  # fmt: skip
