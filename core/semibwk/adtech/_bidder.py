"""A buyer who sets a bid for each keyword, round by round."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from semibwk._agent import Agent
from semibwk._util import checks
from semibwk._util.errors import FeedbackError, SemiBwKError, unknown, warn
from semibwk._util.types import Floats, Ints
from semibwk.adtech._bid_outcomes import BidOutcomes
from semibwk.adtech._grid import ByName, Grid, Prices
from semibwk.adtech._history import read_history
from semibwk.adtech._prices import ABOVE_THE_BID, PRICE_SLACK
from semibwk.adtech._problems import MONEY, buyer_problem
from semibwk.adtech._totals import read_totals
from semibwk.adtech._trader import Trader
from semibwk.adtech._wins import COST, COUNT, VALUE, Win, read_wins


class Bidder(Trader):
    """A buyer who sets a bid for each keyword in each round, under one budget called "money".

    Args:
        keywords: Their names.
        bids: The bids to choose from: one list, or `{keyword: list}`. A wide geometric grid costs little.
        budget: The money for each period. `math.inf` is no limit.
        horizon: The rounds in one period.
        rule: What a winner pays: the best rival bid ("second-price"), or its own ("first-price").
        auctions_per_round: The most auctions that one offer is used for, for each keyword.
        max_reward: The most that one win can earn.
        max_value: Makes bids multiples: bid `offer[keyword]` times the impression's value, which is at most this.
        reward_is_value: Says that a win's reward is that value, so `dual-pacing` can bid value / price of money.
        objective: "reward", or "profit": the rewards that you report, less the prices paid.
        lasting: Makes the budget last for so many periods, without being refilled.
        max_cost_per_reward: The most to pay for a unit of reward, over the whole run. It is no hard guarantee.
        **options: Those of `Agent`, such as `seed`, `guard`, `traffic`, `learner` and `start_from`.

    `auctions_per_round`, `max_reward` and `max_value` are each a number, or `{keyword: number}`.

    Attributes:
        agent: The `Agent` that decides and keeps the books.

    Raises:
        SemiBwKError: An argument is unknown or out of range.

    Example:
        >>> bidder = Bidder(["shoes"], bids=[0.2, 0.4, 0.8], budget=500, horizon=1000, seed=0)
        >>> offer = bidder.decide()
        >>> bidder.observe(offer.id, wins=[("shoes", 0.125, 0.0)])
        >>> bidder.add_reward(offer.id, "shoes", 1.0)
        >>> bidder.agent.remaining
        {'money': 499.875}
    """

    _noun = "keyword"
    _class_name = "Bidder"

    def __init__(
        self,
        keywords: Iterable[str],
        bids: Prices,
        budget: float,
        horizon: int,
        *,
        rule: Literal["second-price", "first-price"] = "second-price",
        auctions_per_round: ByName = 1,
        max_reward: ByName = 1.0,
        max_value: ByName | None = None,
        reward_is_value: bool = False,
        objective: Literal["reward", "profit"] = "reward",
        lasting: int | None = None,
        max_cost_per_reward: float | None = None,
        **options: Any,
    ) -> None:
        if rule not in ("second-price", "first-price"):
            raise SemiBwKError(unknown("rule", rule, ["second-price", "first-price"]))
        if objective not in ("reward", "profit"):
            raise SemiBwKError(unknown("objective", objective, ["reward", "profit"]))
        if reward_is_value and max_value is None:
            raise SemiBwKError("reward_is_value is for bids that are multiples of a value: give max_value too")
        grid = Grid.read(self._noun, keywords, bids, "bids")
        max_values = None if max_value is None else grid.amounts(max_value, "max_value")
        problem = buyer_problem(
            grid,
            budget,
            horizon,
            rule=rule,
            auctions=grid.amounts(auctions_per_round, "auctions_per_round"),
            max_rewards=grid.amounts(max_reward, "max_reward"),
            max_values=max_values,
            profit=objective == "profit",
            max_cost_per_reward=max_cost_per_reward,
            reward_is_value=reward_is_value,
            lasting=lasting,
        )
        self._start(problem, {"max_value": max_values}, options)

    def _wrap(self, agent: Agent) -> None:
        super()._wrap(agent)
        self._latest_bids: Ints = self._settings.setdefault("latest_bids", self._grid.firsts.copy())
        """For each keyword, the atom of its bid in the last offer that was observed. It is saved with the agent."""
        max_values = self._settings["max_value"]
        self._multiples = max_values is not None
        by_keyword = np.maximum(list(max_values.values()), 1e-300) if self._multiples else None
        self._outcomes = BidOutcomes(self._grid, agent.problem, by_keyword, uses_revealed=agent.uses_revealed)

    def observe(
        self,
        id: int,
        wins: Iterable[Win | tuple[Any, ...]] = (),
        *,
        losses: Iterable[Win | tuple[Any, ...]] | None = None,
        rounds: float | None = None,
        ripe: bool = True,
    ) -> None:
        """Report all wins of an offer, once. Report an offer that won nothing too.

        Args:
            id: The offer's id.
            wins: Each as `(keyword, price, reward)`, and with its value too where bids are multiples. A price above
                its bid is booked, with a warning.
            losses: All lost auctions, in the same form: the price that would have won, and the reward that it would
                have earned (0 if not `ripe`). They show what higher bids would have done.
            rounds: How many rounds' worth of auctions the offer was used for, as for `Agent.observe`.
            ripe: False if the wins' rewards are still to come, through `Agent.ripen`.

        Raises:
            FeedbackError: An id, keyword or number is wrong. Nothing has changed, so the corrected call works.
            ClosedDecisionError: The offer was already observed, was cancelled, or has expired.
        """
        grid = self._grid
        played = self.agent.decision(id).indices
        won = read_wins(wins, grid.index, multiples=self._multiples)
        lost = None if losses is None else read_wins(losses, grid.index, multiples=self._multiples)
        atoms, table = self._outcomes.tabulate(played, won, lost, id)
        self._report(id, played, atoms, table, rounds, ripe)
        if self._outcomes.any_above_bid(played, won):
            warn(ABOVE_THE_BID)

    def observe_totals(self, id: int, totals: Mapping[str, tuple[float, ...]] | None = None) -> None:
        """Report an offer's outcome from a platform's report, which has no single prices. Use this or `observe`.

        Args:
            id: The offer's id.
            totals: `{keyword: (wins, cost, reward)}`, and the wins' total value too where bids are multiples. A
                keyword that is left out won nothing.

        Raises:
            FeedbackError: An id, keyword or number is wrong. Nothing has changed, so the corrected call works.
            ClosedDecisionError: The offer was already observed, was cancelled, or has expired.
        """
        played = self.agent.decision(id).indices
        keywords, given = read_totals(totals, self._grid.index, multiples=self._multiples)
        table = np.zeros((len(given), len(played)))
        table[:, self._grid.columns(keywords, played, id)] = given
        self._report(id, played, played, table)
        if (table[COST] > PRICE_SLACK * self._grid.prices[played] * table[VALUE if self._multiples else COUNT]).any():
            warn(ABOVE_THE_BID)

    def add_reward(self, id: int, keyword: str, reward: float) -> None:
        """Report a reward that came after its offer was observed, such as a sale. Each call adds to the earlier ones.

        Args:
            id: The offer's id.
            keyword: The keyword whose win earned it.
            reward: The amount.

        Raises:
            FeedbackError: The offer was not observed, the keyword was not part of it, or the reward is no number.
        """
        grid = self._grid
        played = self.agent.played(id)
        number = grid.index.find(keyword, FeedbackError)
        atom = self._latest_bids[number]  # It gets the credit if the offer is forgotten.
        if played is not None:
            (column,) = grid.columns(np.array([number]), played, id)
            atom = played[column]
        self.agent.add_reward(id, {self.agent.problem.atoms[atom]: reward})

    def new_period(
        self, budget: float | None = None, horizon: int | None = None, *, traffic: Iterable[float] | None = None
    ) -> None:
        """Refill the budget, unless it is lasting, and start the rounds again. What was learned stays.

        Args:
            budget: The money for this period, if not the usual amount.
            horizon: The rounds in this period, if not the usual number.
            traffic: New weights for the rounds, from this period on.

        Raises:
            SemiBwKError: A number is wrong, or a budget is given although it is lasting.
        """
        self.agent.new_period(None if budget is None else {MONEY: budget}, horizon, traffic=traffic)

    def warm_start(self, results: Any, *, rounds: float) -> None:
        """Learn from past results. This uses no budget and no round.

        Args:
            results: A DataFrame, a dict of columns, or a list of dicts. Each row is either a keyword's totals, with
                `keyword`, `bid`, `wins`, `cost` and `reward`, or one win, with `keyword`, `price` and `reward`. Add
                `value` where bids are multiples. A list of `Win`s or tuples does as well.
            rounds: How many rounds the results cover. A keyword's rows of totals share them equally.

        Raises:
            FeedbackError: A column is missing, or a keyword or number is wrong. Nothing has changed.
        """
        if checks.amount(rounds, "rounds", error=FeedbackError) == 0:
            raise FeedbackError("rounds must be more than 0: give the number of rounds that the results cover")
        names = self.agent.problem.atoms
        second_price = self._outcomes.second_price
        for past in read_history(results, self._grid, second_price=second_price, multiples=self._multiples):
            atoms = [names[atom] for atom in past.atoms]

            def named(values: Floats, atoms: list[str] = atoms) -> dict[str, float]:
                return dict(zip(atoms, values.tolist(), strict=True))

            weights = self._outcomes.weights(past.atoms, past.table)
            self.agent.warm_start(
                atoms,
                rewards=named(self._outcomes.rewards(past.table)),
                consumption={MONEY: named(past.table[COST])},
                trials=named(past.table[COUNT]),
                weights=None if weights is None else named(weights),
                rounds=rounds * past.share,
            )

    def _report(
        self, id: int, played: Ints, atoms: Ints, table: Floats, rounds: float | None = None, ripe: bool = True
    ) -> None:
        self.agent.observe_array(
            id,
            self._outcomes.rewards(table),
            table[COST : COST + 1],
            revealed=atoms[len(played) :],
            trials=table[COUNT],
            weights=self._outcomes.weights(atoms, table),
            rounds=rounds,
            ripe=ripe,
        )
        self._latest_bids[self._grid.owners[played]] = played
