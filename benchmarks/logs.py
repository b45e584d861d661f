"""Time and peak memory of reading 1 and 10 million generated rows: python -m benchmarks.logs [SMALL LARGE]

Each file is read in a fresh process. Memory is the growth of that process's peak over what the imports take.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from semibwk_sim.logs import LogFormat, read_auction_log, read_bidding_log

STEP = 100_000


def write(path: Path, kind: str, rows: int) -> None:
    """A bidding log with 5,000 keywords and a value of 17 digits, or an auction log with five bids an auction."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("keyword,price,click,pctr\n" if kind == "bidding" else "auction,bid,bidder,product,channel\n")
        for start in range(0, rows, STEP):
            count = min(STEP, rows - start)
            names, prices = rng.integers(5000, size=count).tolist(), rng.lognormal(3, 1, count).round(2).tolist()
            if kind == "bidding":
                cells = zip(names, prices, (rng.random(count) / 100).tolist(), strict=True)
                file.writelines(f"k{name},{price},{int(rate > 0.0099)},{rate}\n" for name, price, rate in cells)
            else:
                bids = zip((np.arange(start, start + count) // 5).tolist(), prices, names, strict=True)
                file.writelines(f"{10**18 + n},{bid},b{name},p{n % 7},c{n % 5}\n" for n, bid, name in bids)


def peak() -> float:
    """The most memory that this process has held, in megabytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, kind: str, rows: int) -> tuple[float, float]:
    import pandas  # noqa: F401

    before, start = peak(), time.perf_counter()
    log = (read_bidding_log if kind == "bidding" else read_auction_log)(str(path), LogFormat())
    assert log.rows == rows
    return time.perf_counter() - start, peak() - before


def main() -> None:
    sizes = [int(size) for size in sys.argv[1:]] or [1_000_000, 10_000_000]
    for kind in ("bidding", "auctions"):
        figures = []
        for rows in sizes:
            with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
                path = Path(folder) / "log.csv"
                write(path, kind, rows)
                seconds, memory = pool.apply(measure, (path, kind, rows))
                size = path.stat().st_size / 1e6
            print(f"{kind:8} {rows:>10,} rows {size:5.0f} MB file {seconds:5.1f} s {memory:6.0f} MB peak")
            figures.append((seconds, memory))
        time_ratio, memory_ratio = np.divide(figures[-1], figures[0])
        print(
            f"{kind:8} {sizes[-1] / sizes[0]:g}x the rows: {time_ratio:.1f}x the time, {memory_ratio:.1f}x the memory"
        )


if __name__ == "__main__":
    main()
