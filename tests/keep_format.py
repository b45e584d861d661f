"""Writes a saved campaign and a store in the installed formats, for `tests/fixtures/formats`. Run it for each new one:

    PYTHONPATH=. python tests/keep_format.py FOLDER

They hold what a migration could lose without changing a balance: pauses, the names of rewards, a dead worker's lease,
and what another campaign has spent of an account.
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path

from keep_release import write, write_sqlite

from semibwk.adtech import Campaign
from testbed.request_market import Clock

PRICE = 0.125
SETTINGS = {"budget": 100.0, "period": 3600, "max_bid": 1.0, "timeout": 3600, "seed": 0}
ACCOUNT = {"account": "shop", "account_budget": 80.0}


def buy(campaign, clock, until, **request):
    """Each bid that reaches the price wins. Returns the ids of the wins."""
    wins = []
    while clock.now + 2 < until:
        clock.now += 2
        bid = campaign.bid("shoes", **request)
        if bid.price >= PRICE:
            campaign.won(bid.id, PRICE)
            wins.append(bid.id)
        else:
            campaign.lost(bid.id)
    return wins


def keep_campaign(folder):
    clock = Clock()
    campaign = Campaign(**SETTINGS, clock=clock)
    has_features = "features" in inspect.signature(campaign.bid).parameters
    wins = buy(campaign, clock, 1200, **{"features": {"site": "news"}} if has_features else {})
    campaign.reward(wins[-1], 3.0, event="order")
    campaign.pause(["hats"])
    campaign.pause()
    write(folder / "campaign.state.gz", campaign.to_bytes())
    return {"now": clock.now, "bill": PRICE * len(wins), "rewarded": wins[-1]}


def keep_store(folder, store):
    """By the end, only the snapshots know of the first campaign's spending, and of the dead worker."""
    clock = Clock()
    settings = SETTINGS | ACCOUNT | {"clock": clock, "store": store}
    with Campaign(**settings, name="first") as first:
        first_wins = buy(first, clock, 1000)
    second, dead = Campaign(**settings, name="second"), Campaign(**settings, name="second")
    unreported = dead.bid_many(["shoes"] * 1000).prices.sum()
    wins = buy(second, clock, 2800)
    second.pause(["hats"])
    second.close()
    write_sqlite(folder / "store.sqlite.gz", store)
    bills = {"first": PRICE * len(first_wins), "second": PRICE * len(wins)}
    return {"now": clock.now, "bills": bills, "unreported": unreported}


def main(folder):
    with tempfile.TemporaryDirectory() as scratch:
        expected = {"campaign": keep_campaign(folder), "store": keep_store(folder, Path(scratch, "store"))}
    (folder / "expected.json").write_text(json.dumps(expected))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
