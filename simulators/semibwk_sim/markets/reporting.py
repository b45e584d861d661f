"""Tells a `Bidder` of its wins, in the form that lets it infer only what is true."""

from semibwk.adtech import Bidder
from semibwk_sim.markets.rules import Mechanism

Wins = list[tuple[str, float, float, float]]
"""(keyword, price, reward, value), as `Bidder.observe` takes them."""


def report(bidder: Bidder, id: int, wins: Wins, mechanism: Mechanism, *, with_values: bool) -> None:
    """With one slot, a win's price shows which lower bids would have won too.

    With several, a lower bid might have taken a lower slot at another price, which the winner cannot see.
    """
    if mechanism.slots == 1:
        bidder.observe(id, wins)
        return
    totals: dict[str, tuple[float, ...]] = {}
    for keyword, price, reward, value in wins:
        count, cost, rewards, values = totals.get(keyword, (0.0, 0.0, 0.0, 0.0))
        totals[keyword] = (count + 1, cost + price, rewards + reward, values + value)
    bidder.observe_totals(id, totals if with_values else {name: sums[:3] for name, sums in totals.items()})
