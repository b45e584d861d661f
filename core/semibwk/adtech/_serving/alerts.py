"""Tells the operator of each change of state. Python shows a warning only once, so all go to `logging` as well."""

import logging
from typing import NamedTuple

from semibwk._util.errors import warn
from semibwk.adtech._serving.config import Config

_logger = logging.getLogger("semibwk")


class Alert(NamedTuple):
    """A change of state. Those that need attention are warnings."""

    message: str
    is_warning: bool = False


def announce(label: str, alerts: list[Alert]) -> None:
    """Call this with no lock held. All are logged first, since a warning may be raised as an error."""
    for alert in alerts:
        _logger.log(logging.WARNING if alert.is_warning else logging.INFO, "%s: %s", label, alert.message)
    for alert in alerts:
        if alert.is_warning:
            warn(alert.message)


def silence_words(config: Config, *, is_proven: bool) -> str:
    wins, call, offers = ("sales", "sold", "floors") if config.sells else ("wins", "won", "bids")
    if is_proven:
        cause = f"far fewer {wins} are reported than the {offers} should bring, so notices may have stopped"
        remedy = f"The probable {wins} count as spent, and only a few probes go on until notices are back"
    else:
        cause = f"no {wins[:-1]} is reported for many {offers}, so notices may not be wired up"
        remedy = f"Until one is, the unanswered {offers} are kept within the budget. If none won, call reconcile()"
    if not config.guard:
        remedy = "With guard=False nothing holds back the spending"
    return f"{cause}: check that {call}() is called. {remedy}"


def lateness_words(config: Config) -> str:
    reserve = "Only their probable cost is reserved" if config.guard else "They can overdraw the budget"
    return f"notices come later than the timeout of {duration(config.timeout)}. {reserve}: raise timeout"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.3g} seconds"
