"""A worker's latest requests and losses, as an entry of the log."""

import numpy as np

from semibwk._util.types import State
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.keyword_index import PAUSED_SLOT
from semibwk.adtech._serving.request_log import Requests
from semibwk.adtech._serving.series import Series


def describe(desk: BidServer) -> State:
    """All that the store does not have yet of the desk's own series."""
    own = desk.register.own
    journal = own.journal
    requests = journal.between(own.first_unreported, journal.next_serial)
    unplaced = desk.roster.unreported or []
    return {
        "first": own.first_unreported,
        "requests": requests._replace(times=requests.times - desk.timeline.set_back)._asdict(),
        "period": [journal.period, journal.first_of_period],
        "offers": list(own.offers),
        "typical_value": desk.typical_value,
        "unplaced": np.array([serial for serial, _ in unplaced], dtype=np.int64),
        "keys": [key for _, key in unplaced],
    }


def mark_as_sent(desk: BidServer, report: State) -> None:
    desk.register.own.first_unreported = report["first"] + len(report["requests"]["slots"])
    assert desk.roster.unreported is not None
    del desk.roster.unreported[: len(report["keys"])]


def take(desk: BidServer, series: Series, report: State) -> None:
    """Bring a desk up to date with a report. What it already has is left out."""
    if series is not desk.register.own:
        _add_requests(desk, series, report)
    for serial, key in zip(report["unplaced"].tolist(), report["keys"], strict=True):
        slot = desk.admit(key)
        if desk.roster.pools <= slot < PAUSED_SLOT:
            series.journal.move(serial, slot)
    desk.notices.correct_early_wins(series, desk.typical_value)


def _add_requests(desk: BidServer, series: Series, report: State) -> None:
    journal, timeline = series.journal, desk.timeline
    requests = Requests(**report["requests"])
    known = journal.next_serial - report["first"]
    if not 0 <= known <= len(requests.slots):
        return
    requests = requests.part(slice(known, None))
    if value := report["typical_value"]:
        requests = requests._replace(
            factors=requests.factors * (value / (desk.typical_value or desk.first_value(value)))
        )
    # The other worker's clock may be ahead of this one, or have been set back.
    times = (requests.times + timeline.set_back).clip(journal.latest_time, timeline.now)
    requests = requests._replace(times=np.maximum.accumulate(times))

    period, first_of_period = report["period"]
    earlier = max(first_of_period - journal.next_serial, 0)
    journal.add_many(requests.part(slice(earlier)))
    if period != journal.period:
        journal.open_period(period)
    journal.add_many(requests.part(slice(earlier, None)))
    series.offers = report["offers"]
    desk.count_reported(len(times), journal.latest_time)
