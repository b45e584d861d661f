"""The decisions that some seeds give, so that a change which should alter none can show that it does not.

After a change that is meant to alter them, `python tests/traces.py` records them anew.
"""

import itertools
import json
import warnings
from pathlib import Path
from types import SimpleNamespace

import recorded

FILE = Path(__file__).with_name("traces.json")
NAMES = [*recorded.IN_ROUNDS, *recorded.BY_THE_CLOCK]


def trace(name):
    """In rounds, each decision's atoms. By the clock, the prices of every 25th request."""
    with warnings.catch_warnings(action="ignore"):
        if name in recorded.IN_ROUNDS:
            return [" ".join(atoms) for atoms in recorded.play_rounds(recorded.IN_ROUNDS[name](), 130)]
        clock = SimpleNamespace(now=0.0)
        answers = recorded.serve(name, [recorded.build(name, lambda: clock.now)], clock, 0, 2600)
    return [f"{answer.price:.4g}" for _, answer in itertools.islice(answers, 0, None, 25)]


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(trace(name))}" for name in NAMES)
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
