"""The whole state of a campaign or publisher: how it is begun, saved and restored."""

import copy
import dataclasses
from typing import NamedTuple, Self

import numpy as np

from semibwk._state import statefile
from semibwk._util import checks
from semibwk._util.errors import StateError
from semibwk._util.types import State
from semibwk.adtech._serving import learners
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.controller import Controller, Parts
from semibwk.adtech._serving.learners import LearnerSupply
from semibwk.adtech._serving.pricer import AnyTrader
from semibwk.adtech._serving.timeline import Periods

_KEY = "live"
"""Where the trader's `metadata` holds the rest of the state while it is saved."""


class Engine(NamedTuple):
    terms: Config
    schedule: Periods
    desk: BidServer
    strategist: Controller

    @classmethod
    def begin(cls, terms: Config, schedule: Periods, parts: Parts, seed: int | None) -> Self:
        rng = np.random.default_rng(None if seed is None else checks.count(seed, "seed", least=0, most=2**128))
        # Ids begin at a random number, so that one from elsewhere is refused.
        desk = BidServer(terms, schedule, first_number=int(rng.integers(2**4, 2**13)))
        strategist = Controller(terms, schedule.length, parts, seed=int(rng.integers(2**62)))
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
        supply = supply or LearnerSupply(learners.from_recipe(saved["learner"]))
        strategist = Controller(terms, schedule.length, Parts(supply, saved["solver"], saved["rounding"]), seed=0)
        strategist.set_state(saved, trader)
        return cls(terms, schedule, desk, strategist)


def desk_in(data: bytes) -> tuple[Config, Periods, BidServer]:
    """Restore only the desk from what `Engine.to_bytes` returned. That needs no plugin."""
    return _restore_desk(statefile.unpack(data, "the state")[1]["metadata"][_KEY])


def _restore_desk(state: State) -> tuple[Config, Periods, BidServer]:
    terms, schedule = Config(**state["terms"]), Periods(**state["schedule"])
    desk = BidServer(terms, schedule, first_number=0)
    desk.set_state(state["desk"])
    return terms, schedule, desk
