"""A worker of commit 340291b is running when one of today joins its store. It needs the repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile

import pytest
from places import ROOT

from semibwk import SemiBwKError, __version__
from semibwk.adtech import Campaign, backup, status
from testbed.request_market import Clock

SETTINGS = {"budget": 100.0, "period": 3600, "max_bid": 1.0, "account": "shop", "account_budget": 500.0, "seed": 0}
OLD_WORKER = """
import json, sys, warnings
from semibwk.adtech import Campaign

warnings.simplefilter("ignore")
now = [0.0]
for line in sys.stdin:
    now[0], method, arguments = json.loads(line)
    try:
        if method == "join":
            campaign, answer = Campaign(**arguments, clock=lambda: now[0]), None
        else:
            answer = getattr(campaign, method)(*arguments)
    except Exception as error:
        answer = {type(error).__name__: str(error)}
    print(json.dumps(answer), flush=True)
"""


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def old(tmp_path, clock):
    """Returns a function that makes a call in a process of that release."""
    archive = subprocess.run(["git", "archive", "340291b", "core", "plugins"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy of the repository lacks commit 340291b")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "old", filter="data")
    paths = os.pathsep.join(str(tmp_path / "old" / folder) for folder in ("core", "plugins"))
    settings = os.environ | {"PYTHONPATH": paths, "NUMBA_DISABLE_JIT": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", OLD_WORKER], env=settings, **pipes) as process:

        def call(method, arguments):
            print(json.dumps([clock.now, method, arguments]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield call
        process.kill()


@pytest.mark.slow
def test_the_old_worker_is_locked_out_and_no_money_is_lost(old, store, clock, tmp_path):
    settings = SETTINGS | {"store": str(store)}
    assert old("join", settings) is None
    bill, refusals = 0.0, []

    def old_buys(otherwise=None):
        """A notice that it refuses is sent again, as the docs ask."""
        nonlocal bill
        id, price, _ = old("bid", ["k"])
        if price >= 0.125:
            bill += 0.125
            if (refusal := old("won", [id, 0.125])) is not None:
                refusals.append(refusal["StoreError"])
                otherwise.won(id, 0.125)

    while clock.now < 600:
        clock.now += 2
        old_buys()

    # No look, no backup and no worker that is refused disturbs it.
    backup(store, tmp_path / "before")
    assert status(store)["default"].spent == status(tmp_path / "before")["default"].spent == {"money": bill}
    assert bill > 5 and status(store)["default"].version is None
    with pytest.raises(SemiBwKError, match="budget="):
        Campaign(**settings | {"budget": 99.0}, clock=clock)
    for _ in range(20):
        clock.now += 2
        old_buys()

    in_flight, price, _ = old("bid", ["k"])
    new = Campaign(**settings, clock=clock)
    assert "Make this call again" in old("won", [in_flight, price])["StoreError"]
    new.won(in_flight, price)
    assert status(store)["default"].version == __version__
    bill += price
    while clock.now < 3590:
        clock.now += 0.5 if clock.now < 680 else 4
        old_buys(otherwise=new)
        if (bid := new.bid("k")).price >= 0.125:
            bill += 0.125
            new.won(bid.id, 0.125)
    assert 97 < bill <= 100 and new.spent == pytest.approx(bill)
    assert len(refusals) < 40
    assert "upgrade semibwk" in old("join", settings)["StoreError"]
