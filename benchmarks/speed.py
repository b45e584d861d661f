"""A whole round of the agent beside one `scipy.optimize.linprog` call on the same sparse LP.

A round is `decide` plus `observe_array` of an `Agent`, or `decide` plus `observe` of a `Bidder` or `Seller`, with all
defaults, after a warm-up. Groups have 10 or 11 atoms, each atom uses up to three resources, and every budget binds.
linprog is timed between rounds, on the very program that the agent last solved, and the two optima are compared.
Both are timed in processor time: on a busy machine, the longer call would be interrupted more often.

    python -m benchmarks.speed [rounds] [matroids] [simulator]
"""

import subprocess
import sys
import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import semibwk
from benchmarks.workload import Channels, Keywords, Workload, hardware, partition
from semibwk_sim.experiments.plan import Experiment, Run
from semibwk_sim.experiments.trial import Trial

CASES = [("Agent", 55, 3), ("Agent", 1000, 1), ("Agent", 10_000, 1), ("Agent", 10_000, 10)]
CASES += [("Bidder", 55, 1), ("Bidder", 1000, 1), ("Bidder", 10_000, 1), ("Seller", 55, 3), ("Seller", 1000, 10)]
"""The class, atoms and resources."""


class Recording:
    """A solver that remembers its last program."""

    accepts_sparse = True

    def __init__(self, solver):
        self.solver = solver

    def solve(self, *program):
        self.program, self.solution = program, self.solver.solve(*program)
        return self.solution


def time_linprog(polytope, recording):
    (rewards, consumption, rates), (rows, limits) = recording.program, polytope.rows()
    matrix, bounds = sparse.vstack([consumption, rows], format="csc"), np.concatenate([rates, limits])
    start = time.process_time()
    result = linprog(-rewards, A_ub=matrix, b_ub=bounds, bounds=(0, 1))
    seconds = time.process_time() - start
    assert abs(rewards @ recording.solution.x + result.fun) < 1e-6 * -result.fun, "the agent's LP was not exact"
    assert (recording.solution.prices > 0).all(), "a budget does not bind"
    return seconds


def workload(through, size, resources):
    if through == "Bidder":
        return Keywords(size)
    return Channels(size, resources) if through == "Seller" else Workload(partition(size), resources)


def rounds():
    print("| through | atoms, resources | linprog µs | µs, median / mean / p99 | times faster, median / mean |")
    print("|---|---|---|---|---|")
    for through, size, resources in CASES:
        load = workload(through, size, resources)
        solver = Recording(semibwk.solver("auto", load.polytope))
        player, ours, theirs = load.player(solver=solver, seed=0), [], []
        load.play(player, 500)
        for _ in range(11):
            ours += load.play(player, 200)
            theirs += [time_linprog(load.polytope, solver) for _ in range(3)]
        median, mean, p99, general = (
            np.array([np.median(ours), np.mean(ours), np.quantile(ours, 0.99), np.median(theirs)]) * 1e6
        )
        times = f"{general:,.0f} | {median:,.0f} / {mean:,.0f} / {p99:,.0f}"
        print(f"| `{through}` | {size:,}, {resources} | {times} | {general / median:.0f} / {general / mean:.0f} |")


def matroids():
    rng = np.random.default_rng(0)
    edges = {f"e{at}": (at % 50, (at + (1 if at < 50 else rng.integers(1, 50))) % 50) for at in range(200)}
    slots = {f"a{at}": rng.choice(50, 3, replace=False).tolist() for at in range(200)}
    print("| 1,000 rounds, two budgets | solver | seconds | budgets used |\n|---|---|---|---|")
    for name, arguments in (("graphic", {"edges": edges}), ("transversal", {"neighbours": slots})):
        for solver in ("glop", "scipy"):
            load = Workload(semibwk.polytope(name, **arguments), 2, horizon=1000)
            agent = semibwk.Agent(load.problem, solver=solver, seed=0)
            seconds = sum(load.play(agent, 1000))
            used = ", ".join(f"{agent.spent[r] / budget:.1%}" for r, budget in load.problem.budgets.items())
            print(f"| {name}, 200 atoms | {solver} | {seconds:.1f} | {used} |")


COMMANDS = (
    "--help",
    "auctions --channels 5",
    "auctions --slots 3",
    "auctions --rivals 5",
    "bidding --keywords 10",
    "bidding --slots 3",
    "bidding --slots 3 --rivals 5",
    "campaign",
)


def simulator():
    experiment = Experiment("auctions", {"auctions_per_round": 100})
    market, run = experiment.market(), Run(experiment, "paced-ucb", 0)
    Trial(market, run).rehearse()
    start = time.process_time()
    speed = Trial(market, run).play().totals["auctions"] / (time.process_time() - start)

    load = Workload(partition(55), 3)
    recording = Recording(semibwk.solver("auto", load.polytope))
    load.play(semibwk.Agent(load.problem, solver=recording, seed=0), 500)
    small = np.median([time_linprog(load.polytope, recording) for _ in range(50)])
    print(f"{speed:,.0f} auctions a second, or {speed * small:,.0f} in the time of one small linprog call")
    for command in COMMANDS:
        times = []
        for _ in range(3):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-m", "semibwk_sim", *command.split()], check=True, capture_output=True)
            times.append(time.perf_counter() - start)
        print(f"semibwk-sim {command}: {np.median(times):.2f} s")


if __name__ == "__main__":
    print(hardware())
    for part in sys.argv[1:] or ("rounds", "matroids", "simulator"):
        print()
        {"rounds": rounds, "matroids": matroids, "simulator": simulator}[part]()
