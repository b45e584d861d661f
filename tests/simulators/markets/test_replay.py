"""Logs as markets."""

import numpy as np
import pytest

QUICK = "--runs 1 --jobs 1 --json"


def test_a_bidding_log_worked_out_on_paper(sim, tmp_path):
    """Bids are 10 times the value: 10, 20, 1, 30, 10. The fourth would win, but 3 is all that is left."""
    (tmp_path / "log.csv").write_text("price,click,value\n10,1,1\n2,0,2\n5,1,0.1\n8,1,3\n3,1,1\n")
    result = sim(f"bidding {QUICK} --learner random --bids 10, --budget 15 --log", tmp_path / "log.csv").json
    assert (result["log"]["rows"], result["log"]["auctions"], result["budgets"]) == (5, 5, {"money": 15})
    assert result["results"][0]["totals"] == {"auctions": 5, "wins": 3, "clicks": 2, "value": 4}
    assert result["results"][0]["consumed"] == {"money": 15}
    assert result["lp_bound"] == pytest.approx(2 + 3 + 1 + 0.2)


def test_periods_start_the_budget_afresh(sim, tmp_path):
    (tmp_path / "log.csv").write_text("price\n" + "4\n" * 25)
    result = sim(f"bidding {QUICK} --learner random --bids 5, --budget 9 --period 10 --log", tmp_path / "log.csv").json
    assert (result["budgets"], result["results"][0]["reward"]) == ({"money": 27}, 6)


def test_an_auction_log_worked_out_on_paper(sim, tmp_path):
    """The top bidder's own lower bid is no runner-up, so every auction sells at 6."""
    (tmp_path / "log.csv").write_text("auction,bidder,bid\n1,ann,8\n1,bob,6\n1,ann,9\n")
    result = sim(
        f"auctions {QUICK} --learner random --reserves 2, --supply 7 --rounds 10 --log", tmp_path / "log.csv"
    ).json
    assert (result["log"]["rows"], result["log"]["auctions"]) == (3, 1)
    assert (result["results"][0]["reward"], result["lp_bound"]) == (42, pytest.approx(42))


@pytest.mark.parametrize("keywords", [1, 3, 4000])
def test_few_clicks_and_any_number_of_keywords_give_a_sensible_run(sim, tmp_path, keywords):
    rng, size = np.random.default_rng(keywords), 30_000
    values = np.exp(rng.normal(-9, 1.2, size))
    prices = np.round(np.exp(rng.normal(3.5, 1, size))) * (rng.random(size) > 0.01)
    rows = zip(rng.integers(keywords, size=size), prices, rng.random(size) < values, values, strict=True)
    text = "keyword,price,click,value\n" + "".join(f"k{k},{p:.0f},{c:d},{v:.9f}\n" for k, p, c, v in rows)
    (tmp_path / "log.csv").write_text(text)
    result = sim(
        f"bidding {QUICK} --rounds 1500 --learner paced-ucb --learner dual-pacing --log", tmp_path / "log.csv"
    ).json
    assert [0.94 < one["share_of_bound"] <= 1 for one in result["results"]] == [True, True]


@pytest.mark.parametrize(
    "text", ["price,value\n0,0\n", "price,value\n0,1\n0,2\n", "price,click\n5,0\n", "price,value\n3,0\n"]
)
def test_logs_with_nothing_to_learn_still_run(sim, tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    assert (
        "LP bound" in sim("bidding --jobs 1 --learner paced-ucb --learner dual-pacing --log", tmp_path / "log.csv").out
    )


def test_ipinyou(sim, data_dir):
    columns = "--column click=1 --column price=2 --column value=3"
    result = sim(
        f"bidding {QUICK} {columns} --budget 309133 --learner paced-ucb --log", data_dir / "ipinyou-2997.txt"
    ).json
    assert result["log"]["auctions"] == result["results"][0]["totals"]["auctions"] == 156_063
    assert result["lp_bound"] == pytest.approx(175.9, abs=0.05)
    assert result["results"][0]["totals"]["value"] >= 168


def test_ebay(sim, data_dir):
    columns = "--column auction=auctionid --column product=item --column channel=auction_type"
    result = sim(f"auctions {QUICK} {columns} --learner paced-ucb --log", data_dir / "ebay-auctions.csv").json
    assert (result["log"]["rows"], result["log"]["auctions"], len(result["budgets"])) == (10_681, 628, 3)
    assert result["results"][0]["share_of_bound"] > 0.93
