"""Plays a market that only draws outcomes, such as `pricing`, `assortment` and most scenario plugins."""

import warnings

import numpy as np

import semibwk
from semibwk import Decision, Floats, Matrix
from semibwk_sim._contracts import DrawnMarket, Venue

Outcomes = tuple[Floats, Matrix]
"""The rewards and consumption of the atoms that were played."""


class DrawnSession:
    """One run. Under `continue` the agent's guard withholds what cannot be afforded; under `stop` nothing does."""

    def __init__(self, market: DrawnMarket, venue: Venue) -> None:
        self._market = market
        self._venue = venue
        self.agent = semibwk.Agent(market.problem, guard=not venue.stop, **venue.agent_options)
        # Here the guard is the market's own rule, so its advice to use another is not for the user.
        warnings.filterwarnings("ignore", "guard=True keeps", semibwk.SemiBwKWarning, "semibwk_sim")
        self.totals = {"plays": 0.0}
        self._resources = market.problem.resources
        self._shape = (len(self._resources), len(market.problem.atoms))

    def decide(self) -> Decision:
        return self.agent.decide()

    def observe(self, id: int, outcomes: Outcomes) -> None:
        self.agent.observe_array(id, *outcomes)

    def clear(self, decision: Decision) -> tuple[float, Outcomes] | None:
        venue = self._venue
        rewards, consumption = self._draw(decision)
        used = consumption.sum(axis=1)
        wanted = [(venue.stock[self._resources[row]], float(used[row])) for row in (used > 0).nonzero()[0].tolist()]
        if any(amount > container.level for container, amount in wanted):
            if venue.run_dry():
                return None
            # Only a market that breaks its own max_consumption, or the last bit of a float, gets here.
            return 0.0, (rewards * 0, consumption * 0)
        if decision.trimmed or decision.id < 0:
            venue.run_dry()
        for container, amount in wanted:
            container.get(amount)
            if container.level == 0 and not venue.stop:
                venue.run_dry()
        self.totals["plays"] += len(decision.indices)
        return float(rewards.sum()), (rewards, consumption)

    def _draw(self, decision: Decision) -> Outcomes:
        rewards, consumption = self._market.draw(self._venue.rng)
        if np.shape(rewards) != self._shape[1:] or np.shape(consumption) != self._shape:
            raise semibwk.PluginError(f"draw() must return arrays of the shapes {self._shape[1:]} and {self._shape}")
        consumption = consumption.tocsc() if hasattr(consumption, "tocsc") else np.asarray(consumption, dtype=float)
        return np.asarray(rewards, dtype=float)[decision.indices], consumption[:, decision.indices]
