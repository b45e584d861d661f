"""What the agent chose in one round."""

from semibwk._util.types import Floats, Ints


class Decision:
    """A set of atoms to play, as `Agent.decide` returns it.

    Attributes:
        id: What `observe` and `cancel` need. It is -1 for the empty decision of an agent that is done.
        indices: The positions of the atoms in `problem.atoms`, in rising order. Read-only.
        trimmed: Whether atoms were withheld after the draw, in which case `probabilities` are not exact.
        period: How many calls of `new_period` came before it.
    """

    __slots__ = ("_chances", "_names", "id", "indices", "period", "trimmed")

    def __init__(
        self, id: int, indices: Ints, chances: Floats, trimmed: bool, period: int, names: tuple[str, ...]
    ) -> None:
        self.id = id
        self.indices = indices
        self.trimmed = trimmed
        self.period = period
        self._chances = chances
        self._names = names  # They are looked up only when asked for, so the array form pays nothing for them.
        indices.setflags(write=False)

    @property
    def atoms(self) -> tuple[str, ...]:
        """The names of the atoms to play."""
        names = self._names
        return tuple([names[index] for index in self.indices.tolist()])

    @property
    def probabilities(self) -> dict[str, float]:
        """For each of `atoms`, the probability with which this round's plan played it."""
        return dict(zip(self.atoms, self._chances.clip(0, 1).tolist(), strict=True))

    def __repr__(self) -> str:
        return f"Decision(id={self.id}, atoms={self.atoms})"
