"""A log's rows are taken for what they mean. The files in fixtures/exports are generated, in the shape of real ones."""

import csv
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from places import FIXTURES

from semibwk import SemiBwKError
from semibwk_sim.logs import LogFormat, read_auction_log, read_bidding_log, read_report

EXPORTS = FIXTURES / "exports"
QUICK = "--learner random --runs 1 --jobs 1"


def export(name, *column, reader=read_bidding_log):
    return reader(str(EXPORTS / name), LogFormat(column))


@pytest.fixture
def read(tmp_path):
    def read(text, *column, reader=read_auction_log):
        (tmp_path / "log").write_text(text)
        return reader(str(tmp_path / "log"), LogFormat(column))

    return read


@pytest.mark.parametrize("name", ["daily-report.csv", "quiet-report.csv", "measured-ctr.csv"])
@pytest.mark.parametrize("command", ["bidding", "auctions"])
def test_a_report_is_no_log(sim, command, name):
    assert "bidding --report" in sim(command, "--log", EXPORTS / name, QUICK, code=2).err


def test_the_daily_report_gives_bids_near_what_its_clicks_cost(sim):
    found = sim("bidding --report", EXPORTS / "daily-report.csv", QUICK, "--rounds 5 --json").json
    assert [found["report"][key] for key in ("impressions", "clicks", "cost")] == [91_925, 3677, 1838.73]
    assert all(0.4 < bid < 0.7 for bid in found["suggested_bids"].values())


def test_a_measured_click_rate_is_no_value(sim):
    found = sim("bidding --report", EXPORTS / "measured-ctr.csv", QUICK, "--rounds 5 --json").json
    assert found["advice"]["objective"] == "clicks" and "value" not in found["report"]["columns"]
    assert found["suggested_bids"]["fluke"] < 1.0  # What its one click cost.


def test_any_number_of_totals_is_left_out():
    assert export("many-totals.csv").rows == len(export("many-totals.csv", reader=read_report).cost) == 30


def test_a_lost_auction_is_no_free_win():
    log, table = export("losses-cost-zero.csv"), pd.read_csv(EXPORTS / "losses-cost-zero.csv")
    assert log.price.tolist() == table.leastWinningCost.tolist() and "318 rows" in log.warnings[0]
    insisted = export("losses-cost-zero.csv", "price=cost")
    assert insisted.price.tolist() == table.cost.tolist() and "leastWinningCost" in insisted.warnings[0]


def test_mostly_zero_prices_give_a_warning(read):
    assert "most of them" in read("price\n0\n0\n0\n5\n", reader=read_bidding_log).warnings[0]
    assert not read("price\n0\n4\n5\n", reader=read_bidding_log).warnings


def test_each_ad_unit_has_an_auction_of_its_own():
    log = export("ad-units.csv", "bid=cpm", reader=read_auction_log)
    bids = pd.read_csv(EXPORTS / "ad-units.csv").groupby(["auctionId", "adUnitCode"], sort=False).cpm
    assert len(log.top) == 200 and len(log.channels) == 2
    assert log.top.tolist() == bids.max().tolist() and log.second.tolist() == bids.min().tolist()


def test_a_percent_cell_is_divided_once():
    assert export("percent.xlsx").value[0] == pytest.approx(0.0021)


def test_a_currency_with_a_full_stop():
    assert export("rupees.csv").price[:2].tolist() == [10.5, 11.5]


def test_json_lines():
    log = export("bids.jsonl", reader=read_auction_log)
    assert len(log.top) == 10 and (log.top[0], log.second[0]) == (2.0, 1.65)


@pytest.mark.parametrize("as_one_list", [False, True])
def test_nested_json_fields_have_dotted_names(read, as_one_list):
    records = [{"id": id, "seat": [{"bid": {"cpm": 3.0}}, {"bid": {"cpm": cpm}}]} for id, cpm in (("a", 1), ("b", 7))]
    text = json.dumps(records) if as_one_list else "\n".join(map(json.dumps, records))
    log = read(text, "auction=id", "bid=seat.bid.cpm")
    assert (log.top.tolist(), log.second.tolist()) == ([3, 7], [1, 3])


def test_a_log_without_a_click_says_so(sim):
    assert "--objective wins" in sim("bidding --log", EXPORTS / "no-clicks.csv", QUICK).err


def test_a_quote_in_a_user_agent_is_text():
    with open(EXPORTS / "stray-quote.txt", newline="") as file:
        rows = list(csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    assert len(rows) == 40 and export("stray-quote.txt", "price=21").price.tolist() == [float(row[20]) for row in rows]


@pytest.mark.parametrize("key", [["auction=day+slot"], ["auction=day", "auction=slot"], ["auction=1+2"]])
def test_a_key_of_several_columns(read, key):
    log = read("day,slot,bid\n1,23,5\n12,3,6\n1,23,4\n", *key)
    assert (log.top.tolist(), log.second.tolist()) == ([5, 6], [4, 0])


def test_without_a_key_each_row_is_an_auction(read):
    log = read("top bid,second bid\n5,4\n6,1\n")
    assert (log.top.tolist(), log.second.tolist(), log.warnings) == ([5, 6], [4, 1], ())
    with pytest.raises(SemiBwKError, match="auction=none"):
        read("bidder,bid\nx,5\ny,6\n")
    assert read("bidder,bid\nx,5\ny,6\n", "auction=none").top.tolist() == [5, 6]


@pytest.mark.parametrize(
    "ids",
    [pa.array([b"\xff\x01", b"\xfe\x01", b"\xff\x01"]), pa.array([2.0**60, 2.0**60 + 256, 2.0**60])],
    ids=["binary", "float"],
)
def test_parquet_ids_stay_exact(tmp_path, ids):
    pq.write_table(pa.table({"auction": ids, "bid": [5.0, 6.0, 4.0]}), tmp_path / "log.parquet")
    assert read_auction_log(str(tmp_path / "log.parquet"), LogFormat()).second.tolist() == [4, 0]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("date,site,impressions,eCPM\n2026-03-01,a,5000,1.2\n2026-03-02,a,7000,1.4\n", ["auction=date", "bid=eCPM"]),
        ("date,bid\n2026-03-01,1.2\n2026-03-02,1.4\n", ["auction=date"]),
        ("auction,revenue\n1,120\n2,140\n", ["bid=revenue"]),
    ],
)
def test_a_publishers_totals_give_a_warning(read, text, column):
    assert any("daily totals" in warning for warning in read(text, *column).warnings)


def test_conversions_can_be_the_objective(sim, tmp_path):
    conversions = np.arange(200) % 10 == 0
    pd.DataFrame({"price": 1, "click": 1, "conversion": conversions}).to_csv(tmp_path / "log.csv", index=False)
    found = sim("bidding --log", tmp_path / "log.csv", "--objective conversions --budget 1000 --json", QUICK).json
    assert found["lp_bound"] == pytest.approx(20)
