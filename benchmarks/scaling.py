"""How time and memory grow with atoms and with rounds. Peak memory is read from the kernel, so this needs Linux.

python -m benchmarks.scaling [atoms] [rounds]
"""

import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np

import semibwk
from benchmarks.workload import Workload, hardware, partition, uniform
from semibwk.adtech import Bidder


def megabytes(status, field):
    return int(re.search(rf"{field}:\s+(\d+)", status)[1]) / 1024


def peak_of_command(command):
    program = (
        "import atexit, sys; atexit.register(lambda: print(open('/proc/self/status').read()))\n"
        "from semibwk_sim.cli import main; main(sys.argv[1:])"
    )
    arguments = [*command.split(), "--jobs", "1", "--runs", "1", "--learner", "paced-ucb"]
    result = subprocess.run([sys.executable, "-c", program, *arguments], check=True, capture_output=True, text=True)
    return megabytes(result.stdout, "VmHWM")


def start(family, size, resources):
    """A warmed-up agent, and the peak megabytes allocated for it, its problem and its first rounds."""
    tracemalloc.start()
    load = Workload(family(size), resources)
    agent = semibwk.Agent(load.problem, seed=0)
    load.play(agent, 5)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    load.play(agent, 200)
    return load, agent, peak


def measure(family, resources):
    """For both sizes, the median microseconds of a round and the megabytes. They take turns, to share any noise."""
    sizes = [start(family, size, resources) for size in (10_000, 100_000)]
    seconds = np.array([[load.play(agent, 15) for load, agent, _ in sizes] for _ in range(10)])
    return zip(np.median(seconds, axis=(0, 2)) * 1e6, (peak for _, _, peak in sizes), strict=True)


def atoms():
    start(partition, 100, 1)  # Imports and compiled code are no part of the figures.
    print("| matroid, resources | µs at 10,000 | at 100,000 | growth | MB at 10,000 | at 100,000 | growth |")
    print("|---|---|---|---|---|---|---|")
    for family in (partition, uniform):
        for resources in (1, 10):
            small, large = measure(family, resources)
            cells = (f"{one:,.0f} | {other:,.0f} | {other / one:.1f}" for one, other in zip(small, large, strict=True))
            print(f"| {family.__name__}, {resources} | {' | '.join(cells)} |", flush=True)
    print(f"\nassortment with 10,000 products: {peak_of_command('assortment --products 10000 --rounds 1000'):.0f} MB")


def rounds():
    """One offer in ten never gets feedback, and expires."""
    bidder = Bidder(["a", "b", "c"], [0.2, 0.4, 0.6, 0.8], budget=2e5, horizon=10**6, expire_after=100, seed=0)
    rng = np.random.default_rng(0)
    for turn in range(1, 10**6 + 1):
        offer = bidder.decide()
        if turn % 10:
            bidder.observe(offer.id, [(name, p, 1.0) for name, bid in offer.items() if (p := rng.random()) <= bid])
        if turn in (10**4, 10**5, 10**6):
            print(f"agent after {turn:,} rounds: {megabytes(Path('/proc/self/status').read_text(), 'VmRSS'):.1f} MB")
    for count in (5000, 500_000):
        print(f"semibwk-sim auctions --rounds {count}: {peak_of_command(f'auctions --rounds {count}'):.1f} MB")


if __name__ == "__main__":
    print(hardware())
    for part in sys.argv[1:] or ("atoms", "rounds"):
        print()
        {"atoms": atoms, "rounds": rounds}[part]()
