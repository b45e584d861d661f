import json

import pytest
import traces


@pytest.mark.parametrize("name", traces.NAMES)
def test_a_seed_gives_the_recorded_decisions(name):
    recorded = json.loads(traces.FILE.read_text())[name]
    assert traces.trace(name) == recorded, "if the decisions were meant to change, run python tests/traces.py"
