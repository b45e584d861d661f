"""The calls that a campaign and a publisher share."""

import copy
import os
import time
from collections.abc import Collection, Iterable, Mapping
from typing import Any, ClassVar, Self

from semibwk._state import statefile
from semibwk._util import checks
from semibwk._util.errors import FeedbackError, SemiBwKError, unknown, warn
from semibwk._util.types import Floats, State
from semibwk.adtech._cluster import joining
from semibwk.adtech._cluster.joining import Address, Sharing
from semibwk.adtech._cluster.member import Ticket
from semibwk.adtech._cluster.worker import SharedWorker
from semibwk.adtech._serving import arguments
from semibwk.adtech._serving.bills import read_bill
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.diagnostics import Overview, overview
from semibwk.adtech._serving.engine import Engine
from semibwk.adtech._serving.events import Corrected, Event, Paused, Resumed
from semibwk.adtech._serving.metrics import metrics
from semibwk.adtech._serving.series import random_start
from semibwk.adtech._serving.settings import CHANGEABLE, ReadOnlyError, Settings, describe, require_future
from semibwk.adtech._serving.spending import Standing
from semibwk.adtech._serving.supplies import LearnerSource, PredictorSource, Supplies
from semibwk.adtech._serving.worker import Clock, Worker, read_clock

Id = int | str
_FAR_BELOW = 0.9


class Service:
    """Checks what `Campaign` and `Publisher` are given, and hands it to a worker."""

    _class_name: ClassVar[str]
    _setting_names: Collection[str] = ()
    """Empty until there is a worker."""

    def _start(
        self, config: Config, supplies: Supplies, clock: Clock, seed: int | None, sharing: Sharing | None
    ) -> None:
        def begin(config: Config) -> Engine:
            return Engine.begin(config, supplies, seed)

        if sharing is None:
            require_future(config)
            self._use(Worker(begin(config), clock))
            return
        warn(joining.settle_in(config, sharing, begin, clock), depth=2)
        self._use(SharedWorker(Ticket(sharing.address, self._class_name, supplies, clock)))

    def _use(self, worker: Worker) -> None:
        self._worker = worker
        # Neither of these can be updated.
        self._resources, self._reward_is_value = worker.config.resources, worker.config.reward_is_value
        self._setting_names = tuple(describe(worker.config))

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._setting_names and not hasattr(type(self), name):  # A subclass may have such a property.
            remedy = f"call update({name}=...)" if name in CHANGEABLE else self._what_can_change(name)
            raise ReadOnlyError(f"assigning to {name} would change nothing: {remedy}")
        super().__setattr__(name, value)

    def _what_can_change(self, name: str) -> str:
        changeable = [name for name in self._setting_names if name in CHANGEABLE]
        if name not in self._setting_names:
            return unknown("setting", name, changeable)
        return f"{name} is fixed for the whole life, and update() changes only {', '.join(changeable)}"

    def _update(self, given: State, others: State) -> None:
        """What is given as `...` stays as it is. `others` are the arguments that `update` does not have."""
        for name in others:
            raise SemiBwKError(self._what_can_change(name))
        self._worker.update({name: value for name, value in given.items() if value is not ...})

    def _tell(self, event: Event) -> None:
        for message in self._worker.tell(event).warnings:
            warn(message, depth=2)

    def _correct(self, id: Id, price: float) -> None:
        number, true_price = arguments.id(id), checks.amount(price, "the price", error=FeedbackError)
        self._worker.tell(Corrected(number, true_price, was=self._worker.reported_price(number)))

    def _reconcile(self, billed: dict[int, float], until: object) -> None:
        """`billed` is by the number of a resource."""
        with self._worker.reading(in_full=True) as server:
            bill = read_bill(server, billed, until)
        self._worker.tell(bill)
        for amount, booked in zip(bill.billed, bill.booked, strict=True):
            if amount < _FAR_BELOW * booked:
                warn(
                    f"the bill of {amount:g} is below the {booked:g} that was reported: the rest is spent anew", depth=2
                )

    def _standing(self, *, in_period: bool) -> Standing:
        with self._worker.reading() as server:
            return server.standing(in_period=in_period)

    def _remaining(self) -> Floats:
        with self._worker.reading() as server:
            return server.remaining()

    def _reserved(self) -> Floats:
        with self._worker.reading() as server:
            return server.reserved()

    @property
    def settings(self) -> Mapping[str, Any]:
        """The present settings, read-only, by the names of their arguments: `settings["timeout"]`, for example.

        None stands for no limit. Times are in seconds, and `starts` and `ends` are readings of the clock. `learner` is
        a name.
        """
        return Settings(self._worker.settings())

    def explain(self) -> Overview:
        """Return a table by keyword, the features that matter, and any reason for underspending. Print it."""
        with self._worker.reading(in_full=True) as server:
            return overview(server, self._worker.trouble)

    def metrics(self) -> dict[str, float]:
        """Return a flat dict of numbers, for Prometheus or StatsD.

        The counts are this object's own, since it was built. The amounts are those of all workers together.
        [Watching it](campaign.md#watching-it) lists the keys.
        """
        with self._worker.reading() as server:
            return metrics(server)

    def pause(self, names: str | Iterable[str] | None = None) -> None:
        """Stop giving prices for the keywords or channels with these `names`, or for all. Notices are still taken.

        With a store, the other workers follow within about a second.

        Raises:
            SemiBwKError: A name is no string. One that has not come yet is fine.
        """
        self._tell(Paused(None if names is None else checks.names(names, "names")))

    def resume(self, names: str | Iterable[str] | None = None) -> None:
        """Undo a `pause` with these `names`. Without any, undo every pause.

        Raises:
            SemiBwKError: A name is no string.
        """
        self._tell(Resumed(None if names is None else checks.names(names, "names")))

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
        cls,
        path: str | os.PathLike[str] | bytes,
        *,
        clock: Clock = time.time,
        learner: LearnerSource | None = None,
        predictor: PredictorSource | None = None,
    ) -> Self:
        """Restore what `save` wrote. Notices for its earlier requests are taken as before.

        Args:
            path: The file, or what `to_bytes` returned.
            clock: The same clock as before, if that was your own.
            learner: Needed where it was no registered plugin. It gets the saved state.
            predictor: The same, for a campaign's predictor.

        Returns:
            An object that gives the prices that the saved one would have, under ids of its own. With features, its
            prices can drift from those by a hair, since it samples other requests to learn from.

        Raises:
            StateError: The file is missing, damaged or newer, or another class saved it.
        """
        now = read_clock(clock)
        engine = Engine.load(path, cls._class_name, Supplies.read(learner, predictor))
        engine.server.adopt(engine.server.register.open(random_start()))  # The saved one may have given out more ids.
        engine.server.spending.billing.forgotten = [engine.server.timeline.reading, now]
        return cls._around(Worker(engine, clock))

    @classmethod
    def open(
        cls,
        store: str | os.PathLike[str],
        name: str = "default",
        *,
        clock: Clock = time.time,
        learner: LearnerSource | None = None,
        predictor: PredictorSource | None = None,
    ) -> Self:
        """Join one that a store already has, with the store's settings. Close it when you are done.

        Args:
            store: The path of a SQLite file, or a `redis://` URL.
            name: Its name in the store.
            clock: The clock of its other workers, if that is your own.
            learner: Needed where it is no registered plugin.
            predictor: The same, for a campaign's predictor.

        Returns:
            One more worker. If the end has passed, it warns, and still takes notices.

        Raises:
            StoreError: The store cannot be opened, or has nothing of this name and class. Nothing is created.
        """
        supplies = Supplies.read(learner, predictor)
        address = Address.read(store, name, create=False)
        warn(joining.find(address, cls._class_name, read_clock(clock)))
        return cls._around(SharedWorker(Ticket(address, cls._class_name, supplies, clock)))

    @classmethod
    def _around(cls, worker: Worker) -> Self:
        service: Self = cls.__new__(cls)
        service._use(worker)
        return service

    def close(self) -> None:
        """Refuse further requests, and wait for planning to end. Notices and `save` still work.

        With a store, the worker's lease is given back. Without one, nothing is saved.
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
