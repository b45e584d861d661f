"""A log that is faulty or ambiguous gives a warning or a one-line refusal, and never a silent misread."""

import contextlib
import gzip
import random
import re
import sys

import pytest

from semibwk import SemiBwKError
from semibwk_sim.logs import LogFormat, _delimited, _format, read_auction_log, read_bidding_log


@pytest.fixture
def read(tmp_path):
    def read(data, *column, reader=read_bidding_log, **flags):
        path = tmp_path / "log"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return reader(str(path), LogFormat(column, **flags))

    return read


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        ("", {}, "is empty"),
        ("price,click\n", {}, "no data below line 1"),
        (bytes(range(256)) * 4, {}, "not a text file"),
        (gzip.compress(b"price\n" + b"5\n" * 99, mtime=0)[:-9], {}, "cut short"),
        (b"PK\x03\x04 and no more", {}, "cut short"),
        (b"PAR1 and no more", {}, "parquet"),
        (b"\xd0\xcf\x11\xe0", {}, "xls"),
        ('{"price": 5}\n{"price": \n', {}, "line 2"),
        pytest.param("5" * (1 << 21), {}, "over a megabyte", id="endless line"),
        ("0 70 0.1\n", {}, "--column price=POSITION"),
        ("Winning Price click\n5 0\n", {}, "--column price=POSITION"),
        ("bidprice,slotprice\n1,2\n", {}, "among 'bidprice', 'slotprice': give --column price="),
        ("price,payprice\n1,2\n", {}, "'price' (column 1) and 'payprice' (column 2) could each be the price"),
        ("price,pctr,value\n1,2,3\n", {}, "--column value=2"),
        (
            "price;click\n70;0\n1.234;0\n",
            {},
            "line 3: the price '1.234' can be a fraction or thousands; give --decimal",
        ),
        ("price\tclick\n1,234\t0\n", {}, "line 2: the price '1,234' can be"),
        ("price;click\n1.5;0\n1,5;0\n", {}, "point on line 2 ('1.5') and a decimal comma on line 3"),
        ("price,click\n" + "1,234.5,0\n5,0\n7,1\n" * 3, {}, "line 2: more cells"),
        ("price,click\n" + "5,0\n-5,0\n" * 3, {}, "line 3: the price '-5' is not a number of zero or more"),
        ("price,click\n,0\n,1\n", {}, "with no price, and no row is left"),
        ('keyword,price\na,5\n"b\nc,7\n', {}, "line 3: a quote is never closed"),
        ("price\n5\né\n", {"encoding": "ascii"}, "line 3: not valid ascii"),
        ("price\n5\n", {"encoding": "hex"}, "--encoding 'hex' is unknown"),
        ("price\n5\n", {"separator": "ab"}, "--separator"),
        ("price\n5\n", {"decimal": "dot"}, "--decimal"),
        ("price\n5\n", {"header": "0"}, "--header"),
        ("price\n5\n", {"header": "9"}, "--header 9"),
        ("price\n5\n", {"sheet": "May"}, "--sheet"),
    ],
)
def test_refusals_name_the_cause(read, data, flags, message):
    with pytest.raises(SemiBwKError, match=re.escape(message)) as refusal:
        read(data, **flags)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["price"], "ROLE=NAME_OR_POSITION"),
        (["bid=1"], "among price, click, value, keyword"),
        (["price=0"], "from 1"),
        (["price=3"], "only 2 columns"),
        (["price=1", "price=2"], "twice"),
        (["price=1", "click=1"], "both price and click"),
        (["value=gain"], "no column named 'gain'"),
    ],
)
def test_wrong_columns(read, column, message):
    with pytest.raises(SemiBwKError, match=message):
        read("price,click\n5,0\n", *column)


def test_paths_that_are_not_files(tmp_path):
    for path, message in [(tmp_path, "is a directory"), (tmp_path / "no", "does not exist"), ("a\0\n", "not exist")]:
        with pytest.raises(SemiBwKError, match=message):
            read_bidding_log(str(path), LogFormat())


def test_a_missing_extra_names_its_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(SemiBwKError, match=re.escape('pip install ".[parquet]"')):
        read(b"PAR1")


def test_the_row_limit(read, monkeypatch):
    monkeypatch.setattr(_format, "MAX_ROWS", 10)
    assert read("price\n" + "5\n" * 10).rows == 10
    with pytest.raises(SemiBwKError, match="more than 10 rows"):
        read("price\n" + "5\n" * 11)


@pytest.mark.parametrize(
    ("data", "column", "flags", "price"),
    [
        ("price,click\n1.234,0\n70,0\n", [], {}, [1.234, 70]),
        ("price;click\n1.234;0\n", [], {"decimal": "point"}, [1.234]),
        ("price;click\n1.234;0\n", [], {"decimal": ","}, [1234]),
        ("price;value\n1.234;0,5\n", [], {}, [1234]),
        ("price;click\n1.234E+02;0\n", [], {}, [123.4]),
        ("price;click\n" + "1.234;0\n" * 300 + "0,5;0\n", [], {}, [1234] * 300 + [0.5]),
        ('price,click\n"₹1,23,456.5",0\n', [], {}, [123456.5]),
        ("Winning Price\n1,5\n70\n", [], {}, [1.5, 70]),
        ("5\n6\n", [], {}, [5, 6]),
        ("1,5\n2,5\n", [], {"decimal": "comma"}, [1.5, 2.5]),
        ("0 70,5 0,002\n1 6,25 0,01\n", ["price=2"], {}, [70.5, 6.25]),
        ("0;70,5\n1;6,25\n", ["price=2"], {}, [70.5, 6.25]),
        ("2024-05-01 10:00,5\n2024-05-01 11:00,6\n", ["price=2"], {}, [5, 6]),
        ("a,b\n1,5\n", ["price=2"], {}, [5]),
        ("Winning Price click\n5 0\n", ["price=1"], {}, [5]),
        ("cost,5\n7,8\n9,10\n", ["price=2"], {"header": "2"}, [10]),
        ("price,payprice\n1,2\n", ["price=PayPrice"], {}, [2]),
        ("price,pctr,value\n1,2,3\n", ["value=none"], {}, [1]),
        ("price,model\n5,CPM\n6,cost\n", [], {}, [5, 6]),
        ("price\n1\n2\n3\n6\n", [], {}, [1, 2, 3, 6]),
        ("keyword,price\ntotal,5\nshoes,6\ntotal,7\nhats,8\ntotal,9\n", [], {}, [5, 6, 7, 8, 9]),
    ],
)
def test_what_the_file_or_a_flag_settles(read, data, column, flags, price):
    log = read(data, *column, **flags)
    assert (log.price.tolist(), log.warnings) == (price, ())


@pytest.mark.parametrize(
    ("data", "column", "price", "warning"),
    [
        ("price,click\n0,0\n,1\nNA,0\n5,0\n", [], [0, 5], "left out 2 rows (first on line 3) with no price"),
        ("NA\n5\n6\n", [], [5, 6], "(on line 1) with no price"),
        ("price,value\n5,\n6,1\n", [], [6], "with no value"),
        ("price,value\n5,\n6,\n", [], [5, 6], "without a value"),
        ("price,click\n5,\n6,1\n", [], [5, 6], "empty click as no click"),
        ("price,click\n5,3\n", [], [5], "more than one click"),
        ("price\n5\ninf\n6\n", [], [5, 6], "such as 'inf'"),
        ("price,click\n5,0\n1,234,0\n6,0\n", [], [5, 6], "line 3) with more cells"),
        ("price,click,note\n5,0,\n6,0,\n7,1,,\n", [], [5, 6, 7], "(on line 4) with more or fewer cells"),
        ("0 5 0.1\n0 0.2\n1 6 0.3\n", ["price=2"], [5, 6], "(on line 2) with fewer cells"),
        ('price,keyword\n5,a\n6,"b\n7,c\n', [], [5, 6, 7], "quote"),
        ('price,keyword\n5,"a\n6,b"\n7,c\n', [], [5, 6, 7], "quote"),
        ('price,keyword\n5,"a\nb\n6,b"\n7,c\n', [], [5, 7], "line 2: a quote runs on to line 4"),
        ('price,click\n"1,234",0\n', [], [1234], "read as thousands"),
        ("price\tclick\n1.234\t0\n", [], [1.234], "read as a fraction"),
        ("1,5\n2,5\n", ["price=1"], [1, 2], "--decimal comma"),
        ("0,1,2\n0,5,1\n", ["price=2"], [1, 5], "--header 1"),
        ("price\n$5\n€6\n", [], [5, 6], "$ and €"),
        ("Price (CPM)\n5\n", [], [5], "--cpm"),
        ("keyword,price\nShoes,5\nshoes,6\n", [], [5, 6], "count as two keywords"),
        ("keyword,price\n1.23457E+18,5\n", [], [5], "rounded"),
        ("keyword,price\na,5\nb,9\ntotal,6\n", [], [5, 9, 6], "(on line 4) labelled like totals"),
        ("day,price\nMo,5\nSubtotal,5\nTu,6\n", [], [5, 5, 6], "(on line 3) labelled like totals"),
    ],
)
def test_warnings(read, data, column, price, warning):
    log = read(data, *column)
    assert log.price.tolist() == price
    assert len(log.warnings) == 1
    assert warning in log.warnings[0]


def test_only_payprice_is_the_market_price(read):
    log = read("click\tbidprice\tslotprice\tpayprice\n0\t300\t5\t51\n")
    assert (log.price.tolist(), log.columns) == ([51], {"price": "payprice", "click": "click"})


@pytest.mark.parametrize("block", [1, 50, 1 << 21])
def test_lines_are_counted_across_blocks_and_line_breaks_in_cells(read, monkeypatch, block):
    monkeypatch.setattr(_delimited, "BLOCK", block)
    monkeypatch.setattr(_delimited, "SAMPLE_ROWS", 3)
    log = read("price,keyword\n" + '5,a\n6,"b\nc"\n' * 20 + "\n7,a\n,a\n8,a,b\n9,a\n")
    assert (log.price.tolist(), log.keywords) == ([5, 6] * 20 + [7, 9], ("a", "b\nc"))
    assert [re.search(r"line \d+", warning)[0] for warning in log.warnings] == ["line 65", "line 64"]


def test_auctions_count_the_highest_bid_of_each_bidder(read):
    bids = ["07,5,ann", "7,9,ann", "07,8,ann", "07,3,bob", "7,4,ann", "t,6,ann", "t,6,bob", "n,9,NA", "n,8,", "n,2,cy"]
    data = "Auction ID,bid,bidder\n" + "\n".join(bids)
    log = read(data, reader=read_auction_log)
    assert (log.top.tolist(), log.second.tolist(), log.rows) == ([8, 9, 6, 9], [3, 0, 6, 2], 10)
    assert (log.product, log.products) == (None, ())
    assert "no bidder in 2 rows (first on line 9)" in log.warnings[0]
    assert read(data, "bidder=none", reader=read_auction_log).second.tolist() == [5, 4, 6, 8]


def test_an_auction_has_the_product_of_its_first_row_that_names_one(read):
    log = read("auction,bid,item\n1,5,\n2,6,hat\n1,7,shoe\n2,8,cap\n3,9,\n,4,hat\n", reader=read_auction_log)
    assert (log.product.tolist(), log.products, log.rows) == ([0, 1, 2], ("shoe", "hat", "(blank)"), 5)
    assert "(on line 7) with no auction" in log.warnings[0]
    assert "(on line 5) another product" in log.warnings[1]


def test_damaged_files_raise_nothing_but_the_project_error(read):
    rng = random.Random(3)
    pieces = [b",", b";", b"\t", b" ", b"\n", b"\r", b'"', b"\0", b"\x01", b"\xff", b"Total", b"1e999", b"-", b".", b""]
    for _ in range(200):
        data = bytearray(b"auction,bid,price,keyword\n" + b"1,2.5,3,a\n" * rng.randint(0, 4))
        for _ in range(rng.randint(1, 6)):
            at = rng.randint(0, len(data))
            data[at : at + rng.randint(0, 3)] = rng.choice(pieces)
        with contextlib.suppress(SemiBwKError):
            assert read(bytes(data), reader=rng.choice([read_bidding_log, read_auction_log])).rows > 0
