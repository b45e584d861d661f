"""What an exchange bills when notices fail or prices jump. The exchange keeps its own account."""

import math

import pytest

from testbed.mishaps import Mishap, failures, stops

pytestmark = pytest.mark.slow

SMALL = {"keywords": 8, "requests": 6000}
START = 34


def play(name=None, seed=500, **given):
    return Mishap(seed, **{"market": SMALL} | (failures(START)[name] if name else {}) | given).play()


@pytest.mark.parametrize("name", ["notices stop for 4 hours", "the same, at first prices", "the same, for a publisher"])
def test_a_silence_is_warned_of_and_ends_by_itself_within_the_budget(name):
    run = play(name)
    assert 0.8 < run.day(1) < 1.1 and START < run.alarms[0] < START + 0.5
    assert run.bill[START + 1 : START + 4].sum() < 0.06  # A healthy day spends about 0.17 in these hours.
    numbers = run.trader.metrics()
    assert numbers["silence"] == 0 and numbers["presumed"] > 0 and numbers["no_bids_no_notices"] > 0
    assert run.day(1) - 0.02 < run.spent <= 1.001 and not run.trader.explain().warnings


@pytest.mark.parametrize("minutes", [6, 12, 20])
def test_notices_that_come_back_for_a_moment_are_no_rise_in_prices(minutes):
    def lag(hour, luck):
        return None if 30 <= hour < 33 or 33 + minutes / 60 <= hour < 38 else 2.0

    run = play(lag=lag)
    assert 0.8 < run.day(1) < 1.02 and run.trader.metrics()["presumed"] > 0.05 * run.budget


def test_a_bill_for_the_first_minute_of_a_silence_does_not_end_it():
    def bill(run, hour):
        if hour == START + 3:
            run.trader.reconcile(run.bill[24:START].sum() * run.budget, until=START * 3600 + 60)
            assert run.trader.metrics()["silence"] == 1

    assert play("notices stop for 4 hours", hourly=bill).day(1) < 1.02


def test_a_silence_teaches_nothing():
    healthy, silenced = (play(days=3, lag=stops(START, hours)) for hours in (0, 4))
    assert not healthy.alarms and silenced.reward[2] > 0.97 * healthy.reward[2]


def test_notices_that_were_only_held_up_take_the_place_of_what_was_presumed():
    run = play("they are held up for 4 hours")
    assert run.alarms and run.trader.metrics()["presumed"] == 0
    assert run.spent == pytest.approx(run.day(1), abs=0.002) and 0.95 < run.day(1) <= 1.02


@pytest.mark.parametrize("name", ["they never come", "they never come, at first prices"])
def test_bids_that_are_never_answered_stay_within_the_budget(name):
    run = play(name)
    assert max(run.day(0), run.day(1)) <= 1 and run.alarms[0] < 12
    overview = run.trader.explain()
    assert "won()" in overview.warnings[0] and "silent" in overview.underspending


def test_notices_that_are_wired_up_late_end_the_silence():
    run = play(lag=stops(0, 20))
    assert run.day(0) <= 1 and 0.95 < run.day(1) <= 1


def test_without_a_guard_a_silence_only_warns():
    run = play("notices stop for 4 hours", options={"guard": False})
    assert START < run.alarms[0] < START + 0.5
    assert run.trader.metrics()["no_bids_no_notices"] == 0 and run.day(1) > 1.1


def test_a_rise_in_prices_does_not_stall_a_campaign():
    assert 0.95 < play("prices triple").day(1) <= 1


def test_a_fall_in_prices_costs_a_publisher_next_to_nothing_more_than_with_no_guard():
    guarded, free = (play("a publisher's prices fall to a third", options={"guard": guard}) for guard in (True, False))
    assert guarded.reward[1] > 0.95 * free.reward[1] and guarded.day(1) <= 1


def test_a_bill_that_shows_no_wins_frees_what_went_unanswered():
    def bill(run, hour):
        if hour == 6:
            assert run.trader.metrics()["silence"] == 1 and run.trader.metrics()["presumed"] > run.budget / 4
            run.trader.reconcile(0.0, until=hour * 3600)
            assert run.trader.metrics()["silence"] == 0 and run.trader.metrics()["presumed"] < run.budget / 50

    assert 0.9 < play(days=1, level=lambda hour: math.inf if hour < 6 else 1.0, hourly=bill).day(0) <= 1


def test_the_delay_of_late_notices_is_learned_and_reserved_for():
    run = play("they always take half an hour")
    assert 0.9 < run.day(0) < 1.02 and 0.9 < run.day(1) < 1.02 and run.bill[0] < 0.1
    assert "raise timeout" in run.trader.explain().warnings[0] and run.alarms[0] < 3
    assert 1800 <= run.trader.metrics()["notice_lag_seconds"] < 3600


def test_notices_that_take_hours_are_reserved_for_even_if_more_bids_win_than_was_forecast():
    run = play("they take 2 hours on average", seed=1001, market={})
    assert min(run.day(0), run.day(1)) > 0.8 and max(run.day(0), run.day(1)) < 1.1


def test_bills_teach_the_pace_what_goes_unheard():
    run = play("a third is lost, with hourly `reconcile`")
    assert 0.95 < run.day(1) < 1.03
    assert run.trader.metrics()["unheard_share"] == pytest.approx(1 / 3, abs=0.08)


def test_the_likely_guard_goes_by_the_measured_share_of_wins():
    options = {"guard": "likely", "timeout": 3600}
    run = play(reach=0.03, market=SMALL | {"requests": 40_000}, options=options, lag=lambda hour, luck: 2.0)
    assert 0.93 < run.day(1) < 1.02


def test_explain_names_the_remedy_where_the_exact_guard_starves_a_campaign():
    run = play(reach=0.03, days=1, market=SMALL | {"requests": 40_000}, options={"timeout": 3600})
    assert not run.alarms and 0.05 < run.day(0) < 0.8 and 'use guard="likely"' in run.trader.explain().underspending


@pytest.mark.parametrize("market", [{"requests": 300}, {"requests": 3000, "open_hours": 12}])
def test_thin_traffic_and_quiet_nights_are_no_silence(market):
    run = play(market=SMALL | market)
    assert not run.alarms and run.trader.metrics()["no_bids_no_notices"] == 0


@pytest.mark.parametrize(("start", "hours", "least"), [(START, 4, 0.8), (0, math.inf, 0.0)])
def test_workers_that_share_a_store_keep_the_budget_in_a_silence(start, hours, least):
    run = play(lag=stops(start, hours), workers=3)
    assert least < run.day(1) <= 1.05 and run.day(0) <= 1 and run.alarms
