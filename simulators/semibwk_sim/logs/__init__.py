"""Read bidding and auction logs as ad platforms, warehouses and spreadsheets export them.

A file goes through `_source` (bytes), `_encoding` (text), `_layout` (separator and header), `_roles` (which column is
which), `_delimited` or `_typed` (chunks of cells), `_numbers` and `_names` (columns), and `_table` (the rows to keep).
pandas, pyarrow and openpyxl are imported only when a log is read.
"""

from semibwk_sim.logs._cache import LOADED, LoadedLogs, LogFile
from semibwk_sim.logs._encoding import decode_text
from semibwk_sim.logs._format import MAX_ROWS, LogFormat
from semibwk_sim.logs._logs import AuctionLog, BiddingLog, read_auction_log, read_bidding_log

__all__ = [
    "LOADED", "MAX_ROWS", "AuctionLog", "BiddingLog", "LoadedLogs", "LogFile", "LogFormat", "decode_text",
    "read_auction_log", "read_bidding_log",
]  # fmt: skip
