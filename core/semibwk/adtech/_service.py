"""The calls that a campaign and a publisher share."""

import copy
import os
import time
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np

from semibwk._state import statefile
from semibwk._util import checks
from semibwk._util.errors import StateError, warn
from semibwk._util.types import Floats, State
from semibwk.adtech._cluster.joining import Sharing, Wishes
from semibwk.adtech._cluster.worker import SharedWorker
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.controller import Parts
from semibwk.adtech._serving.diagnostics import Overview, overview
from semibwk.adtech._serving.engine import Engine
from semibwk.adtech._serving.interval_stats import Notice
from semibwk.adtech._serving.learners import LearnerSource, LearnerSupply
from semibwk.adtech._serving.pricer import AnyTrader
from semibwk.adtech._serving.spending import Standing
from semibwk.adtech._serving.timeline import Periods
from semibwk.adtech._serving.worker import Clock, Worker, read_clock

Id = int | str


class Service:
    _trader_class: ClassVar[type[AnyTrader]]

    def _start(
        self, terms: Config, schedule: Periods, clock: Clock, parts: Parts, seed: int | None, sharing: Sharing | None
    ) -> None:
        if sharing is None:
            self._use(Worker(Engine.begin(terms, schedule, parts, seed), clock))
        else:
            self._use(SharedWorker(Wishes(terms, schedule, parts, seed, clock, self._trader_class), sharing))

    def _use(self, worker: Worker) -> None:
        self._worker = worker
        self._terms = worker.terms

    def _tell(self, notice: Notice) -> None:
        for message in self._worker.tell(notice):
            warn(message, depth=2)

    def _standing(self, *, in_period: bool) -> Standing:
        with self._worker.reading() as desk:
            return desk.standing(in_period=in_period)

    def _remaining(self) -> Floats:
        with self._worker.reading() as desk:
            left = np.minimum(desk.standing(in_period=True).left, desk.standing(in_period=False).left)
            return left if desk.loan is None else np.minimum(left, desk.loan.account_left)

    def _reserved(self) -> Floats:
        """The part of what remains that is not free, under whichever budget is the tighter."""
        with self._worker.reading() as desk:
            period, life = desk.standing(in_period=True), desk.standing(in_period=False)
        return np.where(life.left < period.left, life.reserved, period.reserved)

    def explain(self) -> Overview:
        """Return a table by keyword, and the reason for underspending if there is any. Print it to read it."""
        with self._worker.reading(in_full=True) as desk:
            return overview(desk, self._terms, self._worker.trouble)

    def pause(self, names: str | Iterable[str] | None = None) -> None:
        """Stop giving prices for the keywords or channels with these `names`, or for all. Notices are still taken.

        With a store, the other workers follow when they next ask it.

        Raises:
            SemiBwKError: A name is no string. One that has not come yet is fine.
        """
        self._tell(["paused", [], None if names is None else list(checks.names(names, "names"))])

    def resume(self, names: str | Iterable[str] | None = None) -> None:
        """Undo a `pause` with these `names`. Without any, undo every pause.

        Raises:
            SemiBwKError: A name is no string.
        """
        self._tell(["resumed", [], None if names is None else list(checks.names(names, "names"))])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to `path`, with all that is in flight. The file is replaced in one step.

        Requests wait only while the books are copied. What is loaded from the file is a copy that uses no store.

        Raises:
            StateError: The file cannot be written, or the learner cannot be saved.
        """
        with self._worker.saving:
            statefile.write(path, self.to_bytes())

    def to_bytes(self) -> bytes:
        """Return what `save` would write. `load` takes it in place of a path."""
        return self._worker.to_bytes()

    @classmethod
    def load(
        cls, path: str | os.PathLike[str] | bytes, *, clock: Clock = time.time, learner: LearnerSource | None = None
    ) -> Self:
        """Restore what `save` wrote. Notices for its earlier requests are taken as before.

        Args:
            path: The file, or what `to_bytes` returned.
            clock: The same clock as before, if that was your own.
            learner: Needed where it was no registered plugin. It gets the saved state.

        Returns:
            An object that decides as the saved one would have.

        Raises:
            StateError: The file is missing, damaged or newer, or another class saved it.
        """
        read_clock(clock)
        supply = None if learner is None else LearnerSupply(learner)
        trader = cls._trader_class.load(path, learner=supply and supply.new())
        try:
            engine = Engine.from_trader(trader, supply)
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise StateError(f"{statefile.name_of(path)} is damaged ({error!r}): restore it from a copy") from error
        service: Self = cls.__new__(cls)
        service._use(Worker(engine, clock))
        return service

    def close(self) -> None:
        """Refuse further requests, and wait for planning to end. Notices and `save` still work.

        With a store, what was borrowed is given back. Without one, nothing is saved.
        """
        self._worker.close()

    def __getstate__(self) -> State:
        """`copy`, `deepcopy` and `pickle` give a twin with books of its own, as `save` and `load` do."""
        return {"saved": self._worker.for_twin(), "added": vars(self) | {"_worker": None}}

    def __setstate__(self, state: State) -> None:
        vars(self).update(state["added"] | vars(self.load(**state["saved"])))

    def __deepcopy__(self, copied: dict[int, Any]) -> Self:
        """The twin reads the same clock, since a copy of a simulated one would stand still."""
        state = self.__getstate__()
        clock = state["saved"]["clock"]
        copied.setdefault(id(clock), clock)
        twin: Self = type(self).__new__(type(self))
        twin.__setstate__(copy.deepcopy(state, copied))
        return twin

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
