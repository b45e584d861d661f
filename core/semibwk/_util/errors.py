"""What can go wrong, as exceptions and warnings that a caller can tell apart."""

import difflib
import warnings
from collections.abc import Iterable


class SemiBwKError(Exception):
    """Base of every error that a user can cause. The message names the cause and the remedy."""


class FeedbackError(SemiBwKError):
    """Feedback was refused. The agent is as it was before the call."""


class ClosedDecisionError(FeedbackError):
    """The decision was already observed, was cancelled, or has expired."""


class StateError(SemiBwKError):
    """An agent could not be saved or loaded."""


class StoreError(StateError):
    """A shared store is locked, full, out of reach or damaged. A notice that raised this should be sent again."""


class PluginError(SemiBwKError):
    """A plugin raised, gave a wrong answer, or shares its name with another."""


class InfeasibleError(SemiBwKError):
    """No point of the polytope keeps within the rates. Possible only where the empty set is no action."""


class SemiBwKWarning(UserWarning):
    """The work went on, but something deserves attention: an amount above its maximum, say, or a skipped plugin."""


def warn(message: str | None, depth: int = 1) -> None:
    """Warn at the user's line, which is `depth` calls above the caller."""
    if message is not None:
        warnings.warn(message, SemiBwKWarning, stacklevel=2 + depth)


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Word the complaint about a name that does not exist, with its nearest match."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names[:2000], n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    listed = ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
    return f"unknown {what} {name!r}: {hint}" + (f"Choose from: {listed}" if names else "there are none")
