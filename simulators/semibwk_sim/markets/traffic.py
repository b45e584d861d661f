"""When auctions happen: the length of a run and its budget periods, drift, and the process that feeds a market."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, TypeVar

import numpy as np
from simpy import Environment
from simpy.events import ProcessGenerator

from semibwk import Floats, Ints, SemiBwKError
from semibwk_sim import checks
from semibwk_sim._contracts import Venue

DAY = 500
JUMP = 1.5
Drift = Annotated[
    Literal["none", "daily", "jump"],
    f"daily: traffic swings between 20% and 100% every {DAY} rounds. jump: prices rise by half at half time.",
]
Period = Annotated[int | None, "Start the budget afresh after every so many auctions, and keep what was learned."]
Auction = TypeVar("Auction")
_DRAWN_AT_ONCE = 16_384


class Phase(NamedTuple):
    """A part of a run with one level of prices."""

    auctions: float
    """What it adds to the average round's auctions, for each source."""
    price_factor: float


def usual_rounds(slots: int, rivals: int) -> int:
    """A round takes longer with slots or rivals, so a run has fewer."""
    return 2000 if slots > 1 or rivals else checks.DEFAULT_ROUNDS


def period_rounds(period: int | None, auctions: int, rounds: int) -> int:
    """The rounds in one budget period, given the auctions in one round."""
    if period is None:
        return rounds
    if checks.whole("period", period, 1, 10**15) % auctions:
        nearest = max(round(period / auctions), 1) * auctions
        raise SemiBwKError(f"period must be a multiple of the {auctions:,} auctions in a round: try {nearest}")
    return min(period // auctions, rounds)


@dataclass(frozen=True)
class Traffic:
    """How many auctions a run has, and how their prices drift."""

    rounds: int
    auctions: int
    """For each channel or keyword, in each round."""
    sources: int
    drift: str

    def __post_init__(self) -> None:
        checks.whole("auctions per round", self.auctions, 1, checks.MOST_AUCTIONS_A_ROUND // self.sources)

    @property
    def highest_factor(self) -> float:
        return JUMP if self.drift == "jump" else 1.0

    def _share(self, rounds: Ints) -> Floats:
        return 0.6 + 0.4 * np.sin(2 * np.pi * rounds / DAY)

    def phases(self) -> list[Phase]:
        if self.drift == "jump":
            before = self.rounds // 2 / self.rounds
            return [Phase(self.auctions * before, 1.0), Phase(self.auctions * (1 - before), JUMP)]
        if self.drift == "daily":
            days, rest = divmod(self.rounds, DAY)
            full_rounds = 0.6 * days * DAY + self._share(np.arange(rest)).sum()
            return [Phase(self.auctions * full_rounds / self.rounds, 1.0)]
        return [Phase(self.auctions, 1.0)]

    def expected(self, horizon: int) -> float:
        """The auctions of one source in so many rounds."""
        return horizon * sum(phase.auctions for phase in self.phases())

    def stream(
        self, rng: np.random.Generator, draw: Callable[[np.random.Generator, Floats], list[Auction]]
    ) -> Iterator[list[Auction]]:
        """One source's auctions, round by round. `draw` gives an auction for each factor on prices."""
        block = max(1, _DRAWN_AT_ONCE // (self.auctions * self.sources))
        for start in range(0, self.rounds, block):
            rounds = np.arange(start, start + block)
            counts = np.full(block, self.auctions)
            if self.drift == "daily":
                counts = rng.binomial(self.auctions, self._share(rounds))
            factors = np.where(rounds >= self.rounds // 2, self.highest_factor, 1.0)
            auctions = draw(rng, np.repeat(factors, counts))
            at = 0
            for count in counts.tolist():
                yield auctions[at : at + count]
                at += count


def _arrivals(
    env: Environment, stream: Iterator[list[Auction]], arrived: list[Auction], moment: float
) -> ProcessGenerator:
    """The SimPy process of a channel or keyword. Its auctions arrive at its own moment within each round."""
    yield env.timeout(moment)
    for auctions in stream:
        arrived += auctions
        yield env.timeout(1)


def start_arrivals(venue: Venue, streams: list[Iterator[list[Auction]]]) -> list[Auction]:
    """Start a process for each stream, and return the list that they all add to. The session empties it."""
    arrived: list[Auction] = []
    for stream, moment in zip(streams, venue.rng.uniform(0.1, 0.9, len(streams)).tolist(), strict=True):
        venue.env.process(_arrivals(venue.env, stream, arrived, moment))
    return arrived
