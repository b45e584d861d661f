"""A decision in prices."""

from collections.abc import Iterable

from semibwk._model.decision import Decision


class Offer(dict[str, float]):
    """`{keyword: bid}` or `{channel: reserve}`, from `decide`. One that is left out gets no bid, or stays closed.

    Attributes:
        decision: The agent's decision behind it.
    """

    __slots__ = ("_pairs", "decision")
    decision: Decision
    _pairs: Iterable[tuple[str, float]]

    @property
    def id(self) -> int:
        """What `observe` and `cancel` need."""
        return self.decision.id

    @property
    def probabilities(self) -> dict[str, float]:
        """For each name, the probability with which its price was chosen."""
        return dict(zip(dict(self._pairs), self.decision.probabilities.values(), strict=True))


def make_offer(decision: Decision, pairs: list[tuple[str, float]]) -> Offer:
    """An offer keeps the constructor of a dict, which `copy` and `pickle` rely on."""
    offer = Offer(pairs)
    offer.decision = decision
    offer._pairs = pairs  # noqa: SLF001 (this function is the class's constructor)
    return offer
