"""A decision in prices."""

from semibwk._decision import Decision


class Offer(dict[str, float]):
    """`{keyword: bid}` or `{channel: reserve}`. One that is left out gets no bid, or stays closed."""

    __slots__ = ("_pairs", "decision")
    decision: Decision
    """The agent's decision behind it."""
    _pairs: list[tuple[str, float]]

    @classmethod
    def _of(cls, decision: Decision, pairs: list[tuple[str, float]]) -> "Offer":
        offer = cls(pairs)
        offer.decision = decision
        offer._pairs = pairs
        return offer

    @property
    def id(self) -> int:
        """What `observe` and `cancel` need."""
        return self.decision.id

    @property
    def probabilities(self) -> dict[str, float]:
        """For each name, the probability with which its price was chosen."""
        return dict(zip(dict(self._pairs), self.decision.probabilities.values(), strict=True))


make_offer = Offer._of
