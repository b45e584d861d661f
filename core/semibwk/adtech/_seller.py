"""A seller who sets a reserve price for each channel, round by round."""

from collections.abc import Iterable, Mapping
from typing import Any

from semibwk._agent import Agent
from semibwk._util import checks, labels
from semibwk._util.errors import FeedbackError, warn
from semibwk.adtech._grid import ByName, Grid, Prices
from semibwk.adtech._prices import ABOVE_THE_HIGHEST, PRICE_SLACK
from semibwk.adtech._problems import seller_problem
from semibwk.adtech._trader import Trader


class Seller(Trader):
    """A seller who sets a reserve price for each channel in each round, from one stock.

    Args:
        channels: `{channel: the product that it sells}`.
        reserves: The reserve prices to choose from: one list, or `{channel: list}`.
        stock: `{product: units}` for each period. `math.inf` is no limit.
        horizon: The rounds in one period.
        max_price: The most that one unit fetches.
        auctions_per_round: The most auctions that one offer is used for, in each channel.
        lasting: `{product: periods}` for stock that must last so many periods, without being refilled.
        guaranteed: `{product: units}` to sell at least, in each period or, if it is lasting, in all. Reserves fall as
            far as that needs. It is no hard guarantee: what is missed carries forward.
        **options: Those of `Agent`, such as `seed`, `guard`, `traffic`, `learner` and `start_from`.

    `max_price` and `auctions_per_round` are each a number, or `{channel: number}`.

    Attributes:
        agent: The `Agent` that decides and keeps the books.

    Raises:
        SemiBwKError: An argument is unknown or out of range.

    Example:
        >>> seller = Seller({"web": "banner"}, [1, 2, 4], {"banner": 900}, horizon=500, max_price=10, seed=0)
        >>> offer = seller.decide()
        >>> seller.observe(offer.id, sales={"web": (1, 4.5)})
        >>> seller.agent.remaining
        {'banner': 899.0}
    """

    _noun = "channel"
    _class_name = "Seller"

    def __init__(
        self,
        channels: Mapping[str, str],
        reserves: Prices,
        stock: Mapping[str, float],
        horizon: int,
        *,
        max_price: ByName,
        auctions_per_round: ByName = 1,
        lasting: Mapping[str, int] | None = None,
        guaranteed: Mapping[str, float] | None = None,
        **options: Any,
    ) -> None:
        grid = Grid.read(self._noun, checks.mapping(channels, "channels"), reserves, "reserves")
        problem = seller_problem(
            grid,
            channels,
            stock,
            horizon,
            auctions=grid.amounts(auctions_per_round, "auctions_per_round"),
            max_prices=grid.amounts(max_price, "max_price"),
            guaranteed=guaranteed,
            lasting=lasting,
        )
        self._start(problem, {"products": dict(channels)}, options)

    def _wrap(self, agent: Agent) -> None:
        super()._wrap(agent)
        problem = agent.problem
        prices = problem.max_reward / problem.max_trials.clip(min=1e-200)
        self._max_prices = dict(zip(problem.atoms, prices.tolist(), strict=True))
        self._channels = {atom: channel for channel, ladder in self._grid.ladders.items() for atom in ladder}

    def observe(
        self, id: int, sales: Mapping[str, tuple[float, float]] | None = None, *, rounds: float | None = None
    ) -> None:
        """Report an offer's outcome, once.

        Args:
            id: The offer's id.
            sales: `{channel: (units sold, revenue)}`. A channel that is left out sold nothing.
            rounds: How many rounds' worth of auctions the offer was used for, as for `Agent.observe`.

        Raises:
            FeedbackError: An id, channel or number is wrong. Nothing has changed, so the corrected call works.
            ClosedDecisionError: The offer was already observed, was cancelled, or has expired.
        """
        atom_of = {self._channels[atom]: atom for atom in self.agent.decision(id).atoms}
        revenues: dict[str, float] = {}
        units: dict[str, float] = {}
        used: dict[str, dict[str, float]] = {}
        is_any_too_dear = False
        for channel, sale in checks.mapping(sales, "sales", error=FeedbackError).items():
            if channel not in atom_of:
                self._grid.index.find(channel, FeedbackError)
                raise self._grid.absent(channel, id)
            if type(sale) is not tuple:
                labels.require_fields(sale, ("units", "revenue"), "sales")
            try:
                sold, revenue = sale
            except (TypeError, ValueError):
                raise FeedbackError(f"the sales of {channel!r} must be (units, revenue), not {sale!r}") from None
            atom = atom_of[channel]
            units[atom] = checks.amount(sold, "the units sold", error=FeedbackError)
            revenues[atom] = checks.amount(revenue, "the revenue", signed=True, error=FeedbackError)
            used.setdefault(self._settings["products"][channel], {})[atom] = units[atom]
            is_any_too_dear |= revenues[atom] > PRICE_SLACK * units[atom] * self._max_prices[atom]
        self.agent.observe(id, revenues, used, trials=units, rounds=rounds)
        if is_any_too_dear:
            warn(ABOVE_THE_HIGHEST)

    def new_period(
        self,
        stock: Mapping[str, float] | None = None,
        horizon: int | None = None,
        *,
        traffic: Iterable[float] | None = None,
    ) -> None:
        """Refill the stock and start the rounds again. What was learned stays.

        Args:
            stock: `{product: units}` for this period. Every product that you leave out is refilled too, to its usual
                amount, unless it is lasting.
            horizon: The rounds in this period, if not the usual number.
            traffic: New weights for the rounds, from this period on.

        Raises:
            SemiBwKError: A product or number is wrong, or stock is given for a lasting product.
        """
        self.agent.new_period(stock, horizon, traffic=traffic)
