"""The whole state of a campaign or publisher: how it is begun, saved and restored."""

import copy
import dataclasses
from typing import NamedTuple, Self

import numpy as np

from semibwk._state import statefile
from semibwk._util import checks
from semibwk._util.errors import StateError
from semibwk._util.types import State
from semibwk.adtech._live import recipes
from semibwk.adtech._live.desk import Desk
from semibwk.adtech._live.recipes import LearnerSupply
from semibwk.adtech._live.strategist import Parts, Strategist
from semibwk.adtech._live.terms import Terms
from semibwk.adtech._live.timeline import Schedule
from semibwk.adtech._live.traders import AnyTrader

_KEY = "live"
"""Where the trader's `metadata` holds the rest of the state while it is saved."""


class Engine(NamedTuple):
    terms: Terms
    schedule: Schedule
    desk: Desk
    strategist: Strategist

    @classmethod
    def begin(cls, terms: Terms, schedule: Schedule, parts: Parts, seed: int | None) -> Self:
        rng = np.random.default_rng(None if seed is None else checks.count(seed, "seed", least=0, most=2**128))
        # Ids begin at a random number, so that one from elsewhere is refused.
        desk = Desk(terms, schedule, first_number=int(rng.integers(2**4, 2**13)))
        strategist = Strategist(terms, schedule.length, parts, seed=int(rng.integers(2**62)))
        desk.install(strategist.plan(desk.brief(first=True)), first=True)
        return cls(terms, schedule, desk, strategist)

    def copy_desk(self) -> State:
        """Call this with the desk's lock held."""
        return copy.deepcopy(self.desk.get_state())

    def to_bytes(self, desk: State) -> bytes:
        """Call this while no plan is being made, with what `copy_desk` returned."""
        trader = self.strategist.trader
        trader.agent.metadata[_KEY] = {
            "terms": dataclasses.asdict(self.terms),
            "schedule": dataclasses.asdict(self.schedule),
            "desk": desk,
            "strategist": self.strategist.get_state(slots_in_use=len(desk["roster"]["keys"])),
        }
        try:
            return trader.to_bytes()
        finally:
            del trader.agent.metadata[_KEY]

    @classmethod
    def from_trader(cls, trader: AnyTrader, supply: LearnerSupply | None) -> Self:
        """Undo `to_bytes`, once its trader has been loaded."""
        state = trader.agent.metadata.pop(_KEY)
        terms, schedule, desk = _restore_desk(state)
        saved = state["strategist"]
        if supply is None and saved["learner"] is None:
            raise StateError("a file cannot describe a function that builds learners: pass it again as learner=")
        supply = supply or LearnerSupply(recipes.from_recipe(saved["learner"]))
        strategist = Strategist(terms, schedule.length, Parts(supply, saved["solver"], saved["rounding"]), seed=0)
        strategist.set_state(saved, trader)
        return cls(terms, schedule, desk, strategist)


def desk_in(data: bytes) -> tuple[Terms, Schedule, Desk]:
    """Restore only the desk from what `Engine.to_bytes` returned. That needs no plugin."""
    return _restore_desk(statefile.unpack(data, "the state")[1]["metadata"][_KEY])


def _restore_desk(state: State) -> tuple[Terms, Schedule, Desk]:
    terms, schedule = Terms(**state["terms"]), Schedule(**state["schedule"])
    desk = Desk(terms, schedule, first_number=0)
    desk.set_state(state["desk"])
    return terms, schedule, desk
