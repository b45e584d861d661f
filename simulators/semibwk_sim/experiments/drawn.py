"""Plays a market that only draws outcomes, such as `pricing`, `assortment` and most scenario plugins."""

import warnings
from typing import Any

import numpy as np

import semibwk


class Drawing:
    """One run. Under `continue` the agent's guard withholds what cannot be afforded; under `stop` nothing does."""

    def __init__(self, market: Any, floor: Any) -> None:
        self._market, self._floor = market, floor
        self.agent = semibwk.Agent(market.problem, guard=not floor.stop, **floor.agent_options)
        # Here the guard is the market's own rule, so its advice to use another is not for the user.
        warnings.filterwarnings("ignore", "guard=True keeps", semibwk.SemiBwKWarning, "semibwk_sim")
        self.decide = self.agent.decide
        self.totals = {"plays": 0.0}
        self._stock = list(floor.stock.values())
        self._shape = (len(self._stock), len(market.problem.atoms))

    def clear(self, decision: semibwk.Decision) -> tuple[float, Any] | None:
        rewards, consumption = self._market.draw(self._floor.rng)
        if np.shape(rewards) != self._shape[1:] or np.shape(consumption) != self._shape:
            raise semibwk.PluginError(f"draw() must return arrays of the shapes {self._shape[1:]} and {self._shape}")
        played = decision.indices
        rewards = np.asarray(rewards, dtype=float)[played]
        consumption = consumption.tocsc() if hasattr(consumption, "tocsc") else np.asarray(consumption, dtype=float)
        consumption = consumption[:, played]
        used = consumption.sum(axis=1)
        wanted = [(self._stock[row], float(used[row])) for row in (used > 0).nonzero()[0].tolist()]
        if any(amount > container.level for container, amount in wanted):
            if self._floor.run_dry():
                return None
            # Only a market that breaks its own max_consumption, or the last bit of a float, gets here.
            return 0.0, (rewards * 0, consumption * 0)
        if decision.trimmed or decision.id < 0:
            self._floor.run_dry()
        for container, amount in wanted:
            container.get(amount)
            if container.level == 0 and not self._floor.stop:
                self._floor.run_dry()
        self.totals["plays"] += len(played)
        return float(rewards.sum()), (rewards, consumption)

    def observe(self, id: int, feedback: Any) -> None:
        self.agent.observe_array(id, *feedback)
