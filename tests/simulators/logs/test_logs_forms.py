"""Each form in which people export a log gives the very same arrays as the clean file."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from semibwk_sim.logs import LogFormat, _delimited, decode_text, read_auction_log, read_bidding_log

RNG = np.random.default_rng(7)
KEYWORDS = ["café noir", "NA", "null", "007", "7", "9007199254740993123", "9007199254740993124", "=1+1", "total gym"]
HEADER = ["keyword", "price", "click", "value"]
ROWS = [
    [
        KEYWORDS[n % 9],
        str(RNG.choice(["0", "70", "2.1", "1234.5", "2500", "0.07"])),
        str(int(RNG.random() < 0.3)),
        f"0.00{RNG.integers(1, 10**12)}",
    ]
    for n in range(40)
]


def text(rows=ROWS, header=HEADER, separator=",", quote=""):
    lines = ([header] if header else []) + rows
    return "".join(separator.join(f"{quote}{cell}{quote}" for cell in row) + "\n" for row in lines)


def change(**edits):
    return [[edits.get(role, str)(cell) for role, cell in zip(HEADER, row, strict=True)] for row in ROWS]


def grouped(thousands, mark):
    return lambda cell: f"{Decimal(cell):,}".translate({ord(","): thousands, ord("."): mark})


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("log.csv", data)
    return buffer.getvalue()


def assert_clean(log):
    assert log.price.tolist() == [float(row[1]) for row in ROWS]
    assert log.click.tolist() == [float(row[2]) for row in ROWS]
    assert log.value.tolist() == [float(row[3]) for row in ROWS]
    assert log.keywords == tuple(KEYWORDS)
    assert log.keyword.tolist() == [n % 9 for n in range(40)]
    assert (log.rows, log.price.dtype, log.keyword.dtype) == (40, np.float64, np.int64)


@pytest.fixture
def read(tmp_path):
    def read(data, **flags):
        path = tmp_path / "log"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_bidding_log(str(path), LogFormat(**flags))

    return read


CLEAN = text()
SILENT = {
    "clean": CLEAN,
    "tabs": text(separator="\t"),
    "semicolons": text(separator=";"),
    "pipes": text(separator="|"),
    "spaces": text(separator="  ", quote='"'),
    "space after comma": text(separator=", "),
    "quotes": text(quote='"'),
    "title": "Price report, May 2024\nCost,123\n\n" + CLEAN,
    "padded title": "Report,,,\n,,,\n" + CLEAN,
    "sep line": "sep=;\n" + text(separator=";"),
    "empty rows": CLEAN.replace("\nNA", "\n\n  \n,,,\nNA") + "\n\n",
    "bare separators": CLEAN + ",,,\n",
    "separator at line ends": CLEAN.replace("\n", ",\n"),
    "unnamed column of notes": CLEAN.replace("\n", ",\n").replace(",\nNA", ",check\nNA"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": text(separator="\t").encode("utf-16"),
    "utf-16-le unmarked": CLEAN.encode("utf-16-le"),
    "utf-16-be unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "padded names": CLEAN.replace("007,", " 007\0 ,", 1),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "usual names": text(header=[" KEYWORD ", "Winning Price (USD)", "Clicks", "pCTR"]),
    "decimal commas": text(change(price=grouped("", ","), value=grouped("", ",")), separator=";"),
    "quoted decimal commas": text(change(price=grouped("", ","), value=grouped("", ",")), quote='"'),
    "thousands commas": text(change(price=grouped(",", ".")), quote='"'),
    "thousands points": text(change(price=grouped(".", ","), value=grouped("", ",")), separator=";"),
    "thousands spaces": text(change(price=grouped("\u202f", ",")), separator="\t"),
    "dollars": text(change(price="${}".format)),
    "euros": text(change(price="{}\xa0€".format)),
    "exponents": text(change(price=lambda cell: f"{Decimal(cell):E}"), separator=";"),
    "percentages": text(change(value=lambda cell: f"{Decimal(cell) * 100}%")),
    "percent in header": text(change(value=lambda cell: Decimal(cell) * 100), [*HEADER[:3], "CTR (%)"]),
    "true and false": text(change(click=lambda cell: cell == "1")),
    "yes and no": text(change(click={"0": "no", "1": "YES"}.get)),
}
TOTAL = sum(Decimal(row[1]) for row in ROWS)
WARNED = {
    "cp1252": (CLEAN.encode("cp1252"), "read as cp1252"),
    "stray byte": (CLEAN.encode().replace("fé".encode(), b"f\xe9", 1).replace(b"\nc", b"\n c"), "line 2: bytes"),
    "totals": (CLEAN + f"Total,{TOTAL},9,0.1\n", "1 row (on line 42) of totals"),
    "totals of averages": (CLEAN + "Total: ads,500,9,0.001\nTotal: account,500,9,0.001\n", "2 rows (first on line 42)"),
    "unlabelled totals": (CLEAN + f",{TOTAL},9,0.1\n", "of totals"),
    "totals on top": (text([["", TOTAL, 9, 0.1], *ROWS]), "(on line 2) of totals"),
    "footer": (CLEAN + "\nExported on Monday\n", "(on line 43) with no price"),
    "units row": (text([["", "USD", "", ""], *ROWS]), "such as 'USD'"),
    "joined files": (text(ROWS[:9]) + text(ROWS[9:]), "(on line 11) whose price"),
}


@pytest.mark.parametrize("block", [64, 1 << 21])
@pytest.mark.parametrize("form", SILENT)
def test_ordinary_forms_need_no_warning(read, monkeypatch, form, block):
    monkeypatch.setattr(_delimited, "BLOCK", block)
    monkeypatch.setattr(_delimited, "SAMPLE_ROWS", 20)
    log = read(SILENT[form])
    assert_clean(log)
    assert log.warnings == ()


@pytest.mark.parametrize("form", WARNED)
def test_guesses_and_rows_left_out_are_warned_of(read, form):
    data, warning = WARNED[form]
    log = read(data)
    assert_clean(log)
    assert len(log.warnings) == 1
    assert warning in log.warnings[0]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("title", ["", "Our auctions of the last week\n\n"])
def test_no_header(read, separator, title):
    data = title + text(header=None, separator=separator, quote='"')
    log = read(data, column=("keyword=1", "price=2", "click=3", "value=4"))
    assert_clean(log)
    assert (log.columns["price"], log.warnings) == ("column 2", ())


@pytest.mark.parametrize("sign", ["", "$"])
def test_cpm_gives_the_floats_of_the_clean_file(read, sign):
    assert_clean(read(text(change(price=lambda cell: f"{sign}{Decimal(cell) * 1000}")), cpm=True))
    assert read(f"price\n{sign}2.1\n", cpm=True).price[0] == 0.0021 != 2.1 / 1000


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert_clean(read_bidding_log("-", LogFormat()))


def test_parquet(read):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")

    def data(**columns):
        buffer = io.BytesIO()
        parquet.write_table(arrow.table(columns), buffer)
        return buffer.getvalue()

    keyword, price, click, value = zip(*ROWS, strict=True)
    price = arrow.array(map(float, price), arrow.float32())
    keyword = arrow.array(keyword).dictionary_encode()
    assert_clean(read(data(keyword=keyword, price=price, click=[c == "1" for c in click], pctr=map(float, value))))
    log = read(data(price=[1.234, None, 2.1], keyword=[2**63 - 1, None, 2**63 - 2]), cpm=True, decimal="comma")
    assert (log.price.tolist(), log.keywords) == ([0.001234, 0.0021], (str(2**63 - 1), str(2**63 - 2)))


def test_xlsx(read):
    openpyxl = pytest.importorskip("openpyxl")

    def data(**sheets):
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cell in sheet["A"]:
                cell.data_type = "s" if cell.data_type == "f" else cell.data_type
        book.save(buffer)
        return buffer.getvalue()

    rows = [["Report"], [], HEADER, *([row[0], *map(float, row[1:])] for row in ROWS)]
    assert_clean(read(data(notes=[["Read me"]], may=rows)))
    two = data(may=rows, june=[["price"], [1.234], ["2,5"]])
    with pytest.raises(Exception, match="--sheet one of 'may', 'june'"):
        read(two)
    june = read(two, sheet="June")
    assert (june.price.tolist(), june.warnings) == ([1.234, 2.5], ())


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1252", "crème brûlée 5 €"),
        ("cp1251", "Обувь"),
        ("cp932", "ランニングシューズを安く買う"),
        ("cp949", "운동화를 싸게 사는 방법"),
    ],
)
def test_code_pages_are_guessed_and_named(page, words):
    decoded, (warning,) = decode_text(f'a = 1\r\nname = "{words}"\r\n'.encode(page), "s.toml")
    assert decoded == f'a = 1\nname = "{words}"\n'
    assert f"s.toml, line 2: not UTF-8, so the file is read as {page}" in warning
    assert decode_text(words.encode(page), "s.toml", page) == (words, ())


def test_a_code_page_is_not_taken_for_damaged_utf8():
    assert "so the file is read as" in decode_text("程灸龟哆".encode("gbk"), "log")[1][0]


def test_a_guess_that_touches_no_name_is_not_mentioned(read):
    assert read("price,note\n5,café\n".encode("cp1252")).warnings == ()


def test_importing_the_package_leaves_pandas_alone():
    code = "import sys, semibwk_sim.logs; print({'pandas', 'pyarrow', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.fixture
def real():
    if not os.environ.get("SEMIBWK_DATA_DIR"):
        pytest.skip("SEMIBWK_DATA_DIR is not set")
    return Path(os.environ["SEMIBWK_DATA_DIR"])


def test_ipinyou(real):
    log = read_bidding_log(str(real / "ipinyou-2997.txt"), LogFormat(("click=1", "price=2", "value=3")))
    assert (log.rows, log.click.sum(), log.price.sum(), log.warnings) == (156_063, 530, 8_617_148, ())
    assert np.array_equal(log.value, np.loadtxt(real / "ipinyou-2997.txt")[:, 2])


def test_ebay(real):
    form = LogFormat(("auction=auctionid", "product=item", "channel=auction_type"))
    log = read_auction_log(str(real / "ebay-auctions.csv"), form)
    assert (len(log.top), log.rows, len(log.products), len(log.channels)) == (628, 10_681, 3, 3)
    assert "no bidder in 16 rows" in log.warnings[0]
