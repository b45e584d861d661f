"""The books, clocks and limits of a `Campaign` and a `Publisher`, on cases worked out by hand."""

import gzip
import json
import math
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from places import FIXTURES

import semibwk
from semibwk import FeedbackError, SemiBwKError, SemiBwKWarning, StateError
from semibwk.adtech import Bidder, Campaign, Publisher
from semibwk.adtech._serving import keyword_index, memories
from testbed.request_market import DAY, Clock

SAVED = FIXTURES / "live-2"


@pytest.fixture
def clock():
    return Clock()


def campaign_on(clock, **options):
    return Campaign(**{"budget": 500.0, "period": DAY, "max_bid": 5.0, "clock": clock, "seed": 0} | options)


def test_only_a_bid_in_flight_is_reserved(clock):
    campaign = campaign_on(clock, timeout=timedelta(seconds=30))
    won, lost, silent = (campaign.bid("shoes") for _ in range(3))
    assert campaign.reserved == pytest.approx(won.price + lost.price + silent.price) and silent.price > 0
    campaign.won(won.id, 0.17)
    campaign.lost(lost.id, 0.9)
    clock.now = 29.9
    assert (campaign.spent, campaign.remaining, campaign.reserved) == (0.17, 499.83, pytest.approx(silent.price))
    clock.now = 30
    assert campaign.reserved == 0


def test_a_notice_in_the_next_period_counts_for_the_period_of_its_bid(clock):
    campaign = campaign_on(clock, total_budget=400.0)
    bid = campaign.bid("shoes")
    clock.now = DAY + 1
    campaign.won(bid.id, 0.25)
    assert (campaign.spent, campaign.total_spent, campaign.remaining) == (0, 0.25, 399.75)


def test_a_click_before_its_win_is_booked_once_at_the_price_of_the_win(clock):
    campaign = campaign_on(clock, pay_per="click")
    bid = campaign.bid("shoes")
    campaign.clicked(bid.id)
    clock.now = 600
    assert (campaign.spent, campaign.reserved) == (0, bid.price)
    for _ in range(2):
        campaign.won(bid.id, 0.125)
        campaign.clicked(bid.id)
    assert (campaign.spent, campaign.reserved) == (0.125, 0)


def test_a_reward_s_name_counts_once_for_each_win(clock):
    campaign = campaign_on(clock)
    for bid in (campaign.bid("shoes"), campaign.bid("shoes")) * 2:
        campaign.won(bid.id, bid.price)
        campaign.reward(bid.id, 3.0, event="sale")
    assert campaign.explain().keywords["shoes"].reward == 6


def test_an_id_that_mixes_two_requests_is_refused(clock):
    campaign = campaign_on(clock)
    shoes, hats = campaign.bid("shoes"), campaign.bid("hats")
    serial, slot = shoes.id // keyword_index.SLOTS, hats.id % keyword_index.SLOTS
    with pytest.raises(FeedbackError, match="unknown id"):
        campaign.won(serial * keyword_index.SLOTS + slot, 0.01)
    assert campaign.spent == 0


@pytest.mark.filterwarnings("ignore::semibwk.SemiBwKWarning")
def test_wins_whose_notices_come_after_the_timeout_are_reserved_for(clock):
    campaign, bill = campaign_on(clock), 0.0
    for step in range(1000):
        clock.run_to(20 * step)
        if (bid := campaign.bid("shoes")).price >= 0.1 and step % 2:
            clock.later(600, campaign.won, bid.id, 0.1)
            bill += 0.1
    clock.run_to(clock.now + 61)  # No bid is in flight any more.
    unheard = bill - campaign.spent
    assert 1 < unheard <= campaign.reserved


def test_a_price_above_the_bid_is_booked_with_a_hint(clock):
    campaign = campaign_on(clock)
    with pytest.warns(SemiBwKWarning, match="per thousand") as caught:
        campaign.won(campaign.bid("shoes").id, 600.0)
    assert caught[0].filename == __file__
    assert campaign.spent == 600 and campaign.bid("shoes").price == 0


@pytest.mark.parametrize(
    "options",
    [
        {"budget": -1},
        {"budget": None},
        {"period": 0},
        {"period": "week"},
        {"period": "day"},
        {"period": "day", "timezone": "Mars/Olympus"},
        {"timezone": "UTC"},
        {"max_bid": 0},
        {"max_bid": math.inf},
        {"total_budget": math.nan},
        {"ends": -5},
        {"ends": datetime(2030, 1, 1)},
        {"rule": "third-price"},
        {"pay_per": "view"},
        {"objective": "fame"},
        {"guard": "maybe"},
        {"traffic": []},
        {"traffic": [0, 0]},
        {"timeout": -1},
        {"clock": 5},
        {"clock": datetime.now},
        {"seed": -1},
        {"learner": "nobody"},
        {"learner": 5},
        {"solver": object()},
    ],
    ids=lambda options: " ".join(options),
)
def test_bad_arguments_are_refused(options, clock):
    with pytest.raises(SemiBwKError):
        campaign_on(**{"clock": clock} | options)


def test_bad_calls_change_nothing(clock, tmp_path):
    campaign = campaign_on(clock)
    id = campaign.bid("shoes").id
    foreign = campaign_on(clock, seed=1).bid("shoes").id
    campaign.save(tmp_path / "before")
    calls = [
        *(lambda keyword=keyword: campaign.bid(keyword) for keyword in (None, 5, ["shoes"], b"shoes")),
        *(lambda value=value: campaign.bid("hats", value) for value in (-1.0, math.nan, "1")),
        *(lambda given=given: campaign.bid_many(*given) for given in (["shoes"], [["a", 5]], [["a"], [1, 2]])),
        *(lambda bad=bad: campaign.won(bad, 0.1) for bad in (foreign, id + 1, id + 4096, float(id), "x", True, None)),
        lambda: campaign.bid_many(["a", "b"], np.array([1.0, np.nan])),
        lambda: campaign.won_many([id, foreign], [0.1, 0.1]),
        lambda: campaign.won_many([id], [0.1, 0.1]),
        lambda: campaign.lost_many([id, id], [0.1, -0.1]),
        lambda: campaign.clicked(foreign),
        lambda: campaign.reward(id, math.inf),
        lambda: campaign.reward(id, 1.0, event=["x"]),
        lambda: campaign.pause([5]),
    ]
    for call in calls:
        with pytest.raises(SemiBwKError):
            call()
    campaign.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_many_bids_are_the_bids_that_would_come_one_by_one(clock):
    keywords, values = list("abcab"), [1.0, 0.5, 2.0, 0.0, 1e6]
    one_by_one, together = campaign_on(clock), campaign_on(clock)
    for campaign in (one_by_one, together):
        campaign.bid("a", 1.0)
    singly = [one_by_one.bid(*request) for request in zip(keywords, values, strict=True)]
    bids = together.bid_many(pd.Series(keywords, index=list("vwxyz")), pd.Series(values))
    assert list(zip(*bids[1:], bids.reasons, strict=True)) == [(*bid[1:], bid.reason) for bid in singly]
    assert np.diff(bids.ids).tolist() == np.diff([bid.id for bid in singly]).tolist()
    assert bids.prices.tolist() == pytest.approx([*(bids.prices[0] * np.array(values[:4])), 5.0])
    assert len(together.bid_many([]).ids) == 0


def test_a_win_earns_its_value_if_that_is_the_reward(clock):
    campaign = campaign_on(clock, reward_is_value=True)
    with pytest.raises(SemiBwKError, match="give one with each bid"):
        campaign.bid("shoes")
    first = campaign.bid("shoes", 0.001)
    bids = campaign.bid_many(["shoes"] * 200, np.full(200, 0.5))  # So far above the first that the ladder is laid anew.
    clock.now = 1000
    campaign.bid("shoes", 0.5)
    campaign.won_many([first.id, bids.ids[0]], [0.0, 0.0])
    assert campaign.explain().keywords["shoes"].reward == pytest.approx(0.501)
    with pytest.raises(FeedbackError, match="already earned"):
        campaign.reward(first.id, 1.0)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Paris", (2026, 3, 29), 23),
        ("America/New_York", (2026, 11, 1), 25),
        ("America/Havana", (2026, 3, 8), 23),
    ],
)
def test_days_follow_their_time_zone(zone, day, hours):
    midnight = datetime(*day, tzinfo=ZoneInfo(zone)).timestamp()
    clock = Clock(midnight - 5)
    campaign = campaign_on(clock, period="day", timezone=zone)
    for moment, spent in (
        (midnight - 1, 1),
        (midnight, 1),
        (midnight + 3600 * hours - 1, 2),
        (midnight + 3600 * hours, 1),
    ):
        clock.now = moment
        campaign.won(campaign.bid("shoes").id, 0.001)
        assert campaign.spent == pytest.approx(spent / 1000)


@pytest.mark.parametrize("ends", [1000.0, timedelta(seconds=1000), datetime.fromtimestamp(1000, UTC)])
def test_no_bid_is_made_after_the_end(ends, clock):
    campaign = campaign_on(clock, ends=ends)
    clock.now = 999.0
    bid = campaign.bid("shoes")
    clock.now = 1000.0
    assert bid.price > 0 and campaign.bid("shoes").price == 0 and not campaign.bid_many(["shoes"]).prices.any()
    campaign.won(bid.id, 0.01)
    assert campaign.total_spent == 0.01 and campaign.explain().underspending == "it has ended."


def test_pausing(clock):
    campaign = campaign_on(clock)

    def bidding():
        return [keyword for keyword in ("a", "b", "new") if campaign.bid(keyword).price > 0]

    campaign.bid("a")
    campaign.pause(["a", "new"])
    assert bidding() == ["b"]
    campaign.pause()
    campaign.resume("a")
    assert bidding() == [] and campaign.explain().underspending == "it is paused."
    campaign.resume()
    assert bidding() == ["a", "b", "new"]


def test_a_closed_campaign_refuses_requests_but_takes_notices(clock):
    with campaign_on(clock) as campaign:
        bid = campaign.bid("shoes")
    with pytest.raises(SemiBwKError, match="closed"):
        campaign.bid("shoes")
    campaign.won(bid.id, 0.1)
    assert campaign.spent == 0.1


def test_a_publisher_sells_its_last_unit_and_no_more(clock):
    publisher = Publisher({"banner": 3, "video": 0}, DAY, 10.0, clock=clock, seed=0)
    floors = [publisher.floor("web", "banner") for _ in range(4)]
    assert [floor.price < math.inf for floor in floors] == [True, True, True, False]
    assert publisher.floor("web", "video").price == math.inf
    publisher.unsold(floors[0].id)
    floors[0] = publisher.floor("app", "banner")
    for floor in floors[:3] * 2:
        publisher.sold(floor.id, floor.price)
    assert publisher.remaining == publisher.reserved == {"banner": 0, "video": 0}
    assert publisher.floor("web", "banner").price == math.inf
    assert publisher.explain().keywords["web", "banner"][:3] == (5, 2, 2.0)
    for bad in (("web",), ("web", "baner"), (5, "banner"), ([], "banner")):
        with pytest.raises(SemiBwKError):
            publisher.floor(*bad)


def test_threads_keep_one_set_of_books():
    campaign = Campaign(3.0, DAY, max_bid=1.0, timeout=3600, seed=0)

    def work(number):
        billed = []
        for turn in range(1500):
            bid = campaign.bid(f"k{turn % 20}", 1.0 + number)
            if turn % 3:
                campaign.lost(bid.id)
            elif bid.price:
                billed.append(bid.price / 2)
                campaign.won_many([bid.id, bid.id], [bid.price / 2] * 2)
        return math.fsum(billed)

    with campaign, ThreadPoolExecutor(6) as pool:
        billed = sum(pool.map(work, range(6)))
    assert 0 < billed <= 3.0 and campaign.spent == pytest.approx(billed) and campaign.reserved == 0


@pytest.mark.parametrize("real", [True, False])
def test_requests_go_on_while_a_plan_is_made(real):
    planning, may_finish = threading.Event(), threading.Event()

    class Slow(semibwk.plugin("learner", "paced-ucb").factory):
        def plan(self, situation):
            if situation.round:
                planning.set()
                assert may_finish.wait(60)
            return super().plan(situation)

    campaign = Campaign(1e6, DAY, 5.0, learner=Slow, clock=time.time if real else Clock())
    with campaign, ThreadPoolExecutor(1) as pool:
        first = pool.submit(lambda: [campaign.bid("shoes") for _ in range(40)])
        assert planning.wait(60)
        bids = [campaign.bid("shoes") for _ in range(200)]
        campaign.won(bids[0].id, 0.5)
        assert campaign.spent == 0.5 and all(bid.price > 0 for bid in bids)
        if real:  # Not even the request that began the plan waits for it.
            assert len(first.result(60)) == 40
        may_finish.set()


def test_a_failing_learner_leaves_the_last_prices_and_says_so(clock):
    class Failing(semibwk.plugin("learner", "paced-ucb").factory):
        def plan(self, situation):
            if 100 < clock.now < 2000:
                raise ZeroDivisionError
            return super().plan(situation)

    campaign = campaign_on(clock, learner=Failing())
    price = campaign.bid("shoes").price
    clock.now = 1000
    with pytest.warns(SemiBwKWarning, match="learner 'Failing' failed"):
        assert campaign.bid("shoes").price == price
    assert "planning failed" in campaign.explain().underspending
    clock.now = 3000
    assert campaign.bid("shoes").price > price and "failed" not in str(campaign.explain())


def test_a_busy_keyword_takes_the_place_of_a_rare_one(clock):
    campaign = campaign_on(clock, budget=1e9)
    rare = campaign.bid_many([f"rare {at}" for at in range(3 * keyword_index.SLOTS)])
    for _ in range(4):
        clock.now += 1000
        campaign.bid_many(["busy"] * 500)
    campaign.won(rare.ids[0], 0.5)
    rows = campaign.explain().keywords
    assert len(rows) < keyword_index.SLOTS and list(rows)[:2] == ["(others)", "busy"]
    assert "rare 0" not in rows and (rows["(others)"].cost, rows["busy"].cost) == (0.5, 0)
    assert sum(row.requests for row in rows.values()) == 3 * keyword_index.SLOTS + 2000
    campaign.pause("never seen")
    assert campaign.bid("never seen").price == 0 and campaign.bid_many(["never seen", "x"]).prices.argmax() == 1


@pytest.mark.slow
def test_the_state_stops_growing(clock, tmp_path, monkeypatch):
    for limit in ("MOST_MARKS", "MOST_PRICES", "MOST_EVENTS"):
        monkeypatch.setattr(memories, limit, 40_000)
    campaign, sizes, first = campaign_on(clock, budget=1e12, pay_per="click"), [], None
    for step in range(40):
        clock.now += DAY / 2
        bids = campaign.bid_many([f"{step} {at}" for at in range(5000)])
        campaign.won_many(bids.ids, bids.prices / 2)
        first = first or bids.ids[0]
        if step % 20 == 19:
            campaign.save(tmp_path / "state")
            sizes.append((tmp_path / "state").stat().st_size)
    assert sizes[1] < 1.1 * sizes[0]
    campaign.reward(first, 7.0)
    assert campaign.explain().keywords["0 0"].reward == 7
    with pytest.warns(SemiBwKWarning, match="too old for its price"):
        campaign.clicked(first)
    assert campaign.total_spent == 2.5


def test_repeats_are_known_long_after_their_details_are_gone(clock):
    campaign = campaign_on(clock, budget=1e12)
    old, unheard = campaign.bid("shoes"), campaign.bid("shoes")
    campaign.won(old.id, 0.5)
    for order in range(25_000):
        campaign.reward(old.id, 1.0, event=order)
    for _ in range(5):
        clock.now += 5 * DAY
        campaign.bid_many(["hats"] * 20_000)
    for _ in range(2):
        campaign.won_many([old.id, unheard.id], [0.5, 0.25])
        campaign.reward(old.id, 1.0, event="0")
    assert campaign.explain().keywords["shoes"][:4] == (2, 2, 0.75, 25_000)


def test_a_keyword_stays_text_in_the_table(clock):
    campaign = campaign_on(clock)
    campaign.bid("\x1b[31m\nred")
    assert str(campaign.explain()).splitlines()[1].startswith(r"\x1b[31m\nred")


def trade(trader, clock, start, count):
    rng, answers = np.random.default_rng(start), []
    for step in range(start, start + count):
        clock.run_to(step * 40.0)
        keyword, price, luck = f"k{rng.integers(step // 100 + 1)}", rng.lognormal(-1), rng.random()
        answer = trader.floor(keyword) if isinstance(trader, Publisher) else trader.bid(keyword, luck + 0.5)
        answers.append((answer.price, answer.probability, answer.reason))
        if isinstance(trader, Publisher) and answer.price <= price:
            trader.sold(answer.id, price)
        elif isinstance(trader, Campaign) and answer.price >= price:
            trader.won(answer.id, price)
            if luck < 0.3:
                trader.clicked(answer.id)
                trader.reward(answer.id, 2.0, event="sale")
    return answers


BUILDERS = {
    "campaign": lambda clock: campaign_on(clock, budget=100.0, period="day", timezone="UTC", total_budget=900.0),
    "per-click": lambda clock: campaign_on(clock, budget=30.0, pay_per="click", rule="first-price", learner="thompson"),
    "publisher": lambda clock: Publisher({"ad": 500}, DAY, 100.0, clock=clock, seed=0, ends=9e5),
}


@pytest.mark.parametrize("name", BUILDERS)
def test_a_loaded_twin_answers_as_the_original_does(name, tmp_path):
    clock = Clock()
    original = BUILDERS[name](clock)
    trade(original, clock, 0, 1990)
    original.save(tmp_path / "state")
    twin_clock = Clock(clock.now)
    twin = type(original).load(tmp_path / "state", clock=twin_clock)
    assert trade(twin, twin_clock, 1990, 600) == trade(original, clock, 1990, 600)
    assert (twin.explain(), twin.reserved) == (original.explain(), original.reserved)
    for other in {Campaign, Publisher, Bidder} - {type(original)}:
        with pytest.raises(StateError, match="not saved by"):
            other.load(tmp_path / "state")


def test_a_learner_of_your_own_is_passed_again(clock, tmp_path):
    class Mine(semibwk.plugin("learner", "paced-ucb").factory):
        pass

    campaign = campaign_on(clock, learner=Mine)
    trade(campaign, clock, 0, 100)
    campaign.save(tmp_path / "state")
    with pytest.raises(StateError, match="pass learner="):
        Campaign.load(tmp_path / "state", clock=clock)
    twin_clock = Clock(clock.now)
    twin = Campaign.load(tmp_path / "state", clock=twin_clock, learner=Mine())
    assert trade(twin, twin_clock, 100, 300) == trade(campaign, clock, 100, 300)


@pytest.mark.parametrize("name", BUILDERS)
def test_states_of_format_2_still_load(name):
    expected = json.loads((SAVED / "expected.json").read_text())[name]
    clock = Clock(expected["now"])
    state = gzip.decompress((SAVED / f"{name}.state.gz").read_bytes())
    trader = (Publisher if name == "publisher" else Campaign).load(state, clock=clock)
    assert [trader.spent, trader.reserved, trader.total_spent] == expected["books"]
    assert [list(row) for row in trader.explain().keywords.values()] == expected["rows"]
    (trader.sold if name == "publisher" else trader.won)(expected["won"], 0.01)
    assert trader.total_spent == expected["books"][2]
    with warnings.catch_warnings(action="error"):
        assert any(0 < price < math.inf for price, *_ in trade(trader, clock, expected["steps"], 200))


def second_prices(campaign, clock, count, value=None, gap=1.0):
    """Bid against prices from 0.01 to 0.2, and report each outcome at once."""
    for price in np.random.default_rng(0).uniform(0.01, 0.2, count).tolist():
        clock.now += gap
        bid = campaign.bid("k", value)
        if bid.price >= price:
            campaign.won(bid.id, price)
        elif bid.price:
            campaign.lost(bid.id)


def test_a_likely_guard_allows_for_a_burst_that_wins_ten_times_as_often(clock):
    campaign = campaign_on(clock, budget=100.0, period=3600, max_bid=1.0, guard="likely")
    for step in range(3000):
        clock.now += 1
        bid = campaign.bid("k")
        if step % 100 == 0 and bid.price:
            campaign.won(bid.id, bid.price)
    for bid in [campaign.bid("k") for _ in range(3000)][::10]:
        if bid.price:
            campaign.won(bid.id, bid.price)
    assert 30 < campaign.spent <= 100


@pytest.mark.parametrize("outlier", [1e6, 1e99])
@pytest.mark.slow
def test_one_value_in_a_wrong_unit_does_not_stop_the_spending(clock, outlier):
    campaign = campaign_on(clock, budget=100.0, period=3600, max_bid=1.0)
    second_prices(campaign, clock, 3590, value=1.0)
    campaign.won(campaign.bid("k", outlier).id, 0.0)
    second_prices(campaign, clock, 3600, value=1.0)
    assert campaign.spent > 90


def test_a_tiny_first_value_gives_no_bid_that_is_no_number(clock):
    campaign = campaign_on(clock, budget=10.0, max_bid=1.0)
    campaign.pause("paused")
    campaign.bid("k", 1e-310)
    assert campaign.bid("paused", 1.0).price == 0
    assert sum(campaign.bid("k", 1.0).price for _ in range(25)) <= 10


def test_without_a_guard_it_still_stops_once_the_budget_is_spent(clock):
    campaign = campaign_on(clock, budget=100.0, period=3600, max_bid=1.0, guard=False)
    second_prices(campaign, clock, 3500)
    second_prices(campaign, clock, 2000, gap=1e-4)
    assert 99 < campaign.spent <= 100.2


def test_a_clock_that_jumps_ahead_and_back_leaves_no_debt_of_guaranteed_units(clock):
    def floor_after(jump):
        clock.now = 0.0
        publisher = Publisher({"ad": 3000}, 3600, 10.0, guaranteed={"ad": 100}, clock=clock, seed=0)
        for step, value in enumerate(np.random.default_rng(0).uniform(0, 2, 2700).tolist()):
            clock.now = 2.0 * step + jump * (step == 1900)
            floor = publisher.floor("web")
            if value >= floor.price:
                publisher.sold(floor.id, floor.price)
        return floor.price

    assert floor_after(3.6e6) > 0.5 * floor_after(0.0) > 0.2


@pytest.mark.slow
def test_a_scarce_product_does_not_keep_the_others_from_learning(clock):
    def revenue(scarce):
        clock.now = 0.0
        publisher = Publisher({"big": 1000, "tiny": scarce}, 3600, 10.0, clock=clock, seed=0)
        for value in np.random.default_rng(0).uniform(0, 2, 7200).tolist():
            clock.now += 0.499
            floor = publisher.floor("web", "big")
            if value >= floor.price:
                publisher.sold(floor.id, floor.price)
            publisher.floor("web", "tiny")
        return publisher.explain().keywords["web", "big"].reward

    assert revenue(2) > 0.93 * revenue(0)


@pytest.mark.filterwarnings("error")
def test_wins_that_may_still_be_clicked_show_as_reserved_under_a_total_budget(clock):
    campaign = campaign_on(clock, budget=math.inf, total_budget=50.0, period=3600, pay_per="click", guard=True)
    assert campaign.explain().underspending is None
    second_prices(campaign, clock, 3000)
    clock.now += 90 * DAY
    assert campaign.bid("k").price == 0 and campaign.reserved > 45
    assert "may still be clicked" in campaign.explain().underspending


def test_a_refund_may_have_the_name_of_its_order():
    campaign = Campaign(100, 1000, 1.0, seed=0)
    bid = campaign.bid("mug")
    for amount in (40, -15, 40, -15):
        campaign.reward(bid.id, amount, event="order-17")
    assert campaign.explain().keywords["mug"].reward == 25
