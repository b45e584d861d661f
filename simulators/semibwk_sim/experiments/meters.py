"""What is measured along a run: its curves, its late policy, and the agent's time."""

import math
import time
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

import numpy as np

from semibwk import Floats, Ints

_CHECKPOINTS = 100
_MOST_TIMED_ROUNDS = 20_000
Answer = TypeVar("Answer")
Arguments = TypeVarTuple("Arguments")


def checkpoints(rounds: int) -> list[int]:
    """The rounds after which the curves have a point."""
    return sorted({-(-rounds * step // _CHECKPOINTS) for step in range(1, _CHECKPOINTS + 1)})


class Curves:
    """The reward so far, and the share that is gone of the most used budget."""

    def __init__(self, rounds: int, budgets: Floats) -> None:
        self._ahead = checkpoints(rounds)[::-1]
        self._budgets = budgets
        self.reward: list[float] = []
        self.spend: list[float] = []

    def is_due(self, rounds_done: int) -> bool:
        return bool(self._ahead) and self._ahead[-1] <= rounds_done

    def extend_to(self, rounds_done: int, reward: float, spent: Floats) -> None:
        limited = self._budgets > 0
        most_used = float((spent[limited] / self._budgets[limited]).max(initial=0.0))
        while self.is_due(rounds_done):
            self._ahead.pop()
            self.reward.append(reward)
            self.spend.append(most_used)


class LatePolicy:
    """Counts the plays in the latest full tenth of the run's rounds, and in the tenth that has begun since."""

    def __init__(self, atoms: tuple[str, ...], rounds: int) -> None:
        self._atoms = atoms
        self._tenth = math.ceil(rounds / 10)
        self._earlier_plays, self._earlier_rounds = np.zeros(len(atoms)), 0
        self._plays, self._rounds = np.zeros(len(atoms)), 0

    def add(self, played: Ints) -> None:
        if self._rounds >= self._tenth:
            self._earlier_plays, self._earlier_rounds = self._plays, self._rounds
            self._plays, self._rounds = np.zeros(len(self._atoms)), 0
        self._plays[played] += 1
        self._rounds += 1

    def shares(self) -> dict[str, float]:
        plays = self._earlier_plays + self._plays
        rounds = self._earlier_rounds + self._rounds
        return {self._atoms[at]: float(plays[at] / rounds) for at in np.flatnonzero(plays)}


class Stopwatch:
    """Adds up the agent's time for each round or, in a long run, for evenly spaced ones."""

    def __init__(self, rounds: int, *, running: bool) -> None:
        self._running = running
        self._every = 1 + rounds // _MOST_TIMED_ROUNDS
        self._seconds: dict[int, float] = {}

    def timed(self, turn: int, call: Callable[[*Arguments], Answer], *arguments: *Arguments) -> Answer:
        if not self._running or turn % self._every:
            return call(*arguments)
        start = time.perf_counter()
        answer = call(*arguments)
        self._seconds[turn] = self._seconds.get(turn, 0.0) + time.perf_counter() - start
        return answer

    def median_microseconds(self) -> float | None:
        return float(np.median(list(self._seconds.values()) or 0.0)) * 1e6 if self._running else None
