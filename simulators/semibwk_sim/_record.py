"""What one run leaves behind."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from semibwk import State

Party = dict[str, float]
"""The `wins`, `spend`, `value` and `profit` of one party. The seller's spend is negative."""


class Step(NamedTuple):
    """One round of a trace."""

    round: int
    probabilities: dict[str, float]
    reward: float


@dataclass(frozen=True)
class Record:
    """The result of one learner in one market, under one draw of the noise.

    Attributes:
        reward: The total.
        rounds_played: Fewer than the run's rounds where a budget ended a period.
        ran_dry: The first round in which a budget fell short, or None.
        consumed: The total use of each resource, in the problem's order.
        totals: The market's own counts, such as wins.
        reward_curve: The reward so far, at up to 100 evenly spaced rounds.
        spend_curve: At the same rounds, the share that is gone of the most used budget.
        policy: Each atom's share of the last 10% to 20% of the rounds before a budget ran dry.
        agent_us_per_round: Under `--timing`, the agent's median microseconds for a round.
        trace: Under `--trace`, `(round, probabilities, reward)` for each round.
        parties: With rivals, the `wins`, `spend`, `value` and `profit` of each bidder and of the seller.
    """

    reward: float
    rounds_played: int
    ran_dry: int | None
    consumed: list[float]
    totals: dict[str, float]
    reward_curve: list[float]
    spend_curve: list[float]
    policy: dict[str, float]
    agent_us_per_round: float | None = None
    trace: list[Step] | None = None
    parties: dict[str, Party] | None = None

    def as_json(self) -> State:
        """Return the record as it is stored in a result folder."""
        optional = {"agent_us_per_round": self.agent_us_per_round, "trace": self.trace, "parties": self.parties}
        return {
            "reward": self.reward,
            "rounds_played": self.rounds_played,
            "ran_dry": self.ran_dry,
            "consumed": self.consumed,
            "totals": self.totals,
            "curves": {"reward": self.reward_curve, "spend": self.spend_curve},
            "policy": self.policy,
            **{name: value for name, value in optional.items() if value is not None},
        }

    @classmethod
    def from_json(cls, stored: State) -> Self:
        """Return the record that `as_json` gave as `stored`.

        Raises:
            KeyError: A part is missing.
        """
        return cls(
            reward=stored["reward"],
            rounds_played=stored["rounds_played"],
            ran_dry=stored["ran_dry"],
            consumed=stored["consumed"],
            totals=stored["totals"],
            reward_curve=stored["curves"]["reward"],
            spend_curve=stored["curves"]["spend"],
            policy=stored["policy"],
            agent_us_per_round=stored.get("agent_us_per_round"),
            trace=[Step(*step) for step in stored["trace"]] if "trace" in stored else None,
            parties=stored.get("parties"),
        )
