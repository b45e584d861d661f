"""The example service, with the simulated exchange as its client."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from fastapi.testclient import TestClient
from openrtb_client import ADDRESS, SECRET, bid_on, buy, metrics_of, notify, request, rules, service

from semibwk import SemiBwKWarning
from semibwk.adtech import Campaign
from semibwk_sim.markets.exchange.world import World
from testbed.request_market import Clock

DEVICE_TYPES = {"desktop": 2, "tv": 3, "phone": 4, "tablet": 5}
SIZES = ((300, 250), (728, 90), (320, 50), (160, 600), (300, 600), (970, 250), (320, 100), (336, 280))
SHOWN = 0.9
"""Of the wins. The others are never billed."""
RULES = {1: "first-price", 2: "second-price"}


def in_openrtb(auction, number, at):
    """The simulated prices lie around 1, and are taken as CPM."""
    features = auction.features
    w, h = map(int, features["slot"].split("x"))
    return request(
        {"bidfloor": auction.floor, "secure": 1, "exp": 300, "banner": {"format": [{"w": w, "h": h}]}},
        id=f"auction{number}",
        at=at,
        site={"domain": features["site"]},
        device={"devicetype": DEVICE_TYPES[features["device"]], "geo": {"region": features["region"]}},
        user={"data": [{"id": "dmp", "segment": [{"id": name} for name in features["segments"]]}]},
    )


def play(requests, *, rule, at, rounds=96, seed=0, encrypted=False, calls_burl=True):
    """The budget is for a fifth of the requests at the median price, and the highest bid is five times that price."""
    rng, clock = np.random.default_rng(seed), Clock()
    world = World.random(rng, requests=requests, sites=100, kinds=3000)
    auctions = [auction for turn in range(rounds) for auction in world.draw(rng, turn)]
    budget = requests / 5 / 1000
    campaign = Campaign(budget, 86_400, 0.005, rule=rule, timeout=300, clock=clock, seed=seed)
    wins = []
    with TestClient(service.create_app(campaign, SECRET, ad=rules.Ad(sizes=SIZES)), base_url=ADDRESS) as client:
        for number, auction in enumerate(auctions):
            clock.run_to(auction.time)
            bid = bid_on(client, in_openrtb(auction, number, at))
            if bid is None:
                continue
            assert auction.floor <= bid["price"] <= 5 and f"{bid['w']}x{bid['h']}" == auction.features["slot"]
            if bid["price"] < auction.price:
                notify(client, bid["lurl"], auction.price)
                continue
            paid = bid["price"] if at == 1 else auction.price
            price = "q3Zx_9A" if encrypted else paid
            notify(client, bid["nurl"], price)
            if rng.random() > SHOWN:
                continue
            wins.append((auction.time // 86_400, paid, auction.price, auction.score))
            for _ in range(calls_burl * (1 + auction.is_notified_twice)):
                clock.later(rng.uniform(0, bid["exp"]), notify, client, bid["burl"], price)
            if auction.is_clicked:
                clock.later(auction.click_delay, buy, client, bid, number)
        clock.run_to(clock.now + 300)
        metrics = metrics_of(client)
    day, paid, least, score = np.array(wins).T
    return SimpleNamespace(
        used=np.bincount(day.astype(int), paid) / 1000 / budget,
        billed=paid.sum() / 1000,
        booked=metrics["semibwk_total_spent"],
        paid=paid,
        least=least,
        score=score,
        auctions=auctions,
    )


@pytest.fixture(scope="module")
def first_minutes():
    with warnings.catch_warnings():
        warnings.simplefilter("error", SemiBwKWarning)
        return play(30_000, rule="first-price", at=1, rounds=4)


def test_it_books_what_is_billed(first_minutes):
    assert len(first_minutes.paid) > 20 and first_minutes.booked == pytest.approx(first_minutes.billed)


def test_it_opens_near_the_market(first_minutes):
    assert first_minutes.paid[:20].sum() < 2 * first_minutes.least[:20].sum()


@pytest.mark.slow
@pytest.mark.parametrize(("made_for", "at"), [(1, 1), (1, 2), (2, 2)])
def test_it_spends_its_budget_well(made_for, at):
    day = play(2000, rule=RULES[made_for], at=at)
    assert day.booked == pytest.approx(day.billed) and 0.85 < day.used[0] <= 1 + 1e-9
    of_all = sum(one.score for one in day.auctions) / sum(one.price for one in day.auctions)
    assert day.score.sum() / day.paid.sum() > of_all


@pytest.mark.slow
def test_encrypted_second_prices_are_booked_too_high_and_never_too_low():
    day = play(1000, rule="first-price", at=2, encrypted=True)
    assert day.billed < day.booked and 0.4 < day.used[0] < 1


@pytest.mark.slow
def test_an_exchange_that_calls_no_burl_cannot_bill_more_than_the_budget():
    with pytest.warns(SemiBwKWarning, match="no win is reported"):
        days = play(1000, rule="first-price", at=1, rounds=2 * 96, calls_burl=False)
    assert days.used.max() <= 1 and days.booked == 0
