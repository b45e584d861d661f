"""A look at the campaigns and publishers in a store, which changes nothing there."""

import os
import time
from dataclasses import dataclass

from semibwk._util.types import Floats
from semibwk.adtech._cluster.halt import AWAITS_BILL
from semibwk.adtech._cluster.joining import Address, names_in
from semibwk.adtech._cluster.location import open_store
from semibwk.adtech._serving.diagnostics import Overview, amounts_due, overview


@dataclass(frozen=True)
class Status:
    """How a campaign or publisher stands in its present period. Amounts are by product, or `{"money": amount}`.

    Attributes:
        kind: "campaign" or "publisher".
        workers: How many have asked the store lately.
        budget: For the period.
        spent: In the period.
        due: What would be spent by now, in step with the traffic.
        total_spent: In all periods.
        overview: The table that `explain` gives.
        version: That of the semibwk which last joined it or wrote its snapshot. It is None before 0.3.0.
    """

    kind: str
    workers: int
    budget: dict[str, float]
    spent: dict[str, float]
    due: dict[str, float]
    total_spent: dict[str, float]
    overview: Overview
    version: str | None = None


def status(store: str | os.PathLike[str]) -> dict[str, Status]:
    """Return the `Status` of each campaign and publisher in a `store`, by name.

    One with a clock of its own is shown as of its last entry.

    Raises:
        StoreError: The store is missing, out of reach, damaged or newer.
    """
    opened = open_store(store, create=False)
    try:
        return {name: _read(Address(opened, name)) for name in names_in(opened)}
    finally:
        opened.close()


def _read(address: Address) -> Status:
    replica = address.read_whole()
    server = replica.server
    if replica.wall_clock:
        server.advance(time.time())
    config = server.config

    def by_name(amounts: Floats) -> dict[str, float]:
        return dict(zip(config.resources, amounts.tolist(), strict=True))

    return Status(
        kind=config.class_name.lower(),
        workers=replica.leases.workers,
        budget=by_name(config.budgets),
        spent=by_name(server.standing(in_period=True).spent),
        due=by_name(amounts_due(server)),
        total_spent=by_name(server.standing(in_period=False).spent),
        overview=overview(server, AWAITS_BILL if replica.unbilled else None),
        version=replica.version,
    )
