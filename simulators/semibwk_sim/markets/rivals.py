"""Bidders who learn under budgets of their own. Each bids a multiple of its private value, and wants profit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from semibwk import Floats, SemiBwKError
from semibwk.adtech import Bidder, Offer
from semibwk_sim import checks
from semibwk_sim._contracts import Venue
from semibwk_sim._record import Party
from semibwk_sim.checks import counted
from semibwk_sim.markets.distributions import tidy_budget
from semibwk_sim.markets.reporting import Wins, report
from semibwk_sim.markets.rules import NO_BID, Award, Mechanism
from semibwk_sim.markets.traffic import Traffic

RivalsOption = Annotated[int, "Bidders who learn under budgets of their own, in place of the fixed bids."]
LearnerOption = Annotated[str | None, "The rivals' learner, as NAME[:key=value,...]. Default: thompson."]
BudgetOption = Annotated[
    float | list[float] | None,
    "Each rival's money for a period, or a list with one for each. Default: less than it would like to spend.",
]
MULTIPLES = [step / 20 for step in range(1, 21)]
_REVIEWS = 100
"""How often in a period a rival hears its results and changes its multiples."""
_MOST_RIVALS = 100


class RivalWin(NamedTuple):
    """An auction that a rival has won."""

    rival: int
    keyword: int
    price: float
    value: float


@dataclass(frozen=True)
class Wishes:
    """The options, as the user gave them."""

    count: int
    learner: str | None
    budget: float | list[float] | None

    def __post_init__(self) -> None:
        if not checks.whole("rivals", self.count, 0, _MOST_RIVALS) and (self.learner, self.budget) != (None, None):
            raise SemiBwKError("--rival-learner and --rival-budget describe rivals: add --rivals N, or leave them out")

    def budgets(self, usual_total: float) -> list[float]:
        usual = tidy_budget(usual_total / self.count)
        given = usual if self.budget is None else self.budget
        budgets = given if isinstance(given, list) else [given] * self.count
        if len(budgets) != self.count:
            raise SemiBwKError(f"there are {counted(self.count, 'rival')}: give one rival budget, or one for each")
        return [checks.number("rival budget", budget) for budget in budgets]


@dataclass(frozen=True)
class Rivalry:
    """The rivals of a market."""

    learner: str
    budgets: list[float]
    highest_values: dict[str, float]
    """For each keyword or listing, in the market's order."""
    mechanism: Mechanism
    traffic: Traffic
    horizon: int

    @classmethod
    def of(
        cls,
        wishes: Wishes,
        usual_total: float,
        values: dict[str, float],
        rules: Mechanism,
        traffic: Traffic,
        horizon: int,
    ) -> "Rivalry":
        highest = {name: value * traffic.highest_factor for name, value in values.items()}
        checks.atom_count(wishes.count * len(values) * len(MULTIPLES), "rivals, keywords or channels")
        return cls(wishes.learner or "thompson", wishes.budgets(usual_total), highest, rules, traffic, horizon)

    @property
    def review_rounds(self) -> int:
        return math.ceil(self.horizon / _REVIEWS)

    @property
    def words(self) -> str:
        least, most = f"{min(self.budgets):,.10g}", f"{max(self.budgets):,.10g}"
        amount = f"a budget of {most} each" if least == most else f"budgets of {least} to {most}"
        return f" It meets {counted(len(self.budgets), 'rival bidder')} with {amount}, run by {self.learner}."

    def bidder(self, budget: float, venue: Venue, seed: int) -> Bidder:
        return Bidder(
            keywords=self.highest_values,
            bids=MULTIPLES,
            budget=budget,
            horizon=math.ceil(self.horizon / self.review_rounds),
            rule=self.mechanism.bidders_rule,
            auctions_per_round=self.traffic.auctions * self.review_rounds,
            max_reward=self.highest_values,
            max_value=self.highest_values,
            reward_is_value=True,
            objective="profit",
            guard=False,
            learner=venue.build_learner(self.learner),
            seed=seed,
        )


class _Rival:
    """One rival: its bidder, and the wins that it has not heard of yet."""

    def __init__(self, rivalry: Rivalry, budget: float, venue: Venue, seed: int) -> None:
        self._rivalry = rivalry
        self._budget = budget
        self._bidder = rivalry.bidder(budget, venue, seed)
        self._keywords = list(rivalry.highest_values)
        self._unreported: Wins = []
        self.purse = budget
        self.result = {"wins": 0.0, "spend": 0.0, "value": 0.0}
        self._decide()

    def _decide(self) -> None:
        self._offer: Offer = self._bidder.decide()
        self.multiples = [self._offer.get(name) for name in self._keywords]

    def pay(self, win: RivalWin) -> None:
        self._unreported.append((self._keywords[win.keyword], win.price, win.value, win.value))
        self.purse -= win.price
        self.result["wins"] += 1
        self.result["spend"] += win.price
        self.result["value"] += win.value

    def review(self, *, new_period: bool) -> None:
        report(self._bidder, self._offer.id, self._unreported, self._rivalry.mechanism, with_values=True)
        self._unreported = []
        if new_period:
            self._bidder.new_period()
            self.purse = self._budget
        self._decide()


class Rivals:
    """The rivals in one run. In each auction: `bids`, then `hold`. After the round: `settle`."""

    def __init__(self, rivalry: Rivalry, venue: Venue) -> None:
        self._rivalry = rivalry
        seeds = venue.rng.integers(2**63, size=len(rivalry.budgets)).tolist()
        self._rivals = [
            _Rival(rivalry, budget, venue, seed) for budget, seed in zip(rivalry.budgets, seeds, strict=True)
        ]
        self._free = list(rivalry.budgets)
        """What each can still pay in this round."""
        self._rounds = 0

    def bids(self, keyword: int, values: Sequence[float]) -> list[float]:
        """No rival bids more than it can pay."""
        return [
            NO_BID if (multiple := rival.multiples[keyword]) is None or free <= 0 else min(multiple * value, free)
            for rival, value, free in zip(self._rivals, values, self._free, strict=True)
        ]

    def hold(self, keyword: int, values: Sequence[float], awards: list[Award]) -> list[RivalWin]:
        """Set the winners' prices aside until the round is settled."""
        for rival, price in awards:
            self._free[rival] -= price
        return [RivalWin(rival, keyword, price, values[rival]) for rival, price in awards]

    def settle(self, wins: Iterable[RivalWin]) -> None:
        """Charge the wins that were delivered, and free what was held for any others."""
        for win in wins:
            self._rivals[win.rival].pay(win)
        self._rounds += 1
        if self._rounds % self._rivalry.review_rounds == 0 and self._rounds < self._rivalry.horizon:
            for rival in self._rivals:
                rival.review(new_period=False)
        self._free = [rival.purse for rival in self._rivals]

    def new_period(self) -> None:
        self._rounds = 0
        for rival in self._rivals:
            rival.review(new_period=True)
        self._free = [rival.purse for rival in self._rivals]

    def parties(self, learner: Party | None = None) -> dict[str, Party]:
        """The seller, the `learner` if it is a bidder, and each rival. Their profits add up to the welfare."""
        bidders = {} if learner is None else {"learner": learner}
        bidders |= {f"rival {number + 1}": rival.result for number, rival in enumerate(self._rivals)}
        wins, revenue = (sum(one[key] for one in bidders.values()) for key in ("wins", "spend"))
        everyone = {"seller": {"wins": wins, "spend": -revenue, "value": 0.0}, **bidders}
        return {name: {**one, "profit": one["value"] - one["spend"]} for name, one in everyone.items()}


def market_totals(parties: dict[str, Party]) -> dict[str, float]:
    return {"revenue": parties["seller"]["profit"], "welfare": sum(one["value"] for one in parties.values())}


def no_optimum(atoms: int) -> tuple[float, Floats]:
    """What the rivals bid depends on the learner, so no fixed means bound its reward."""
    return math.nan, np.zeros(atoms)
