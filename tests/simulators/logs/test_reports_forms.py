"""The reports of ad platforms are read without flags. All are made up, with the platforms' own column names."""

import csv
import io

import openpyxl
import pytest
import xlwt

import semibwk
import semibwk_sim
from semibwk import SemiBwKError

GOOGLE_KEYWORDS = """Search keyword report
"March 1, 2026 - March 31, 2026"
Status,Keyword,Match type,Campaign,Currency code,Max. CPC,Impr.,Clicks,CTR,Avg. CPC,Cost,Conversions,Cost / conv.
Enabled,red mug,Exact match,Mugs,USD,1.50,"12,000","1,000",8.33%,1.20,"1,200.00",30.50,39.34
Enabled,blue mug,Exact match,Mugs,USD, --,500,20,4.00%,0.50,10.00,0.00, --
Paused,tea pot,Broad match,Mugs,USD,1.00,0,0, --, --,0.00,0.00, --
Total: Filtered keywords, --, --, --,USD, --,"12,500","1,020",8.16%,1.19,"1,210.00",30.50,39.67
Total: Account, --, --, --,USD, --,"90,000","4,000",4.44%,1.00,"4,000.00",99.00,40.40
"""
GOOGLE_SEARCH_TERMS = """Search terms report
All time
Search term,Match type,Campaign,Keyword,Device,Clicks,Impr.,Cost,Conversions
buy red mug,Exact,Mugs,red mug,Mobile phones,600,7000,700.00,20.25
total red mugs,Exact,Mugs,red mug,Computers,400,5000,500.00,10.25
blue cup,Broad,Mugs,blue mug,Computers,20,500,10.00,0
Total: Search terms,,,,,1020,12500,1210.00,30.5
Total: Other search terms,,,,,300,900,77.00,1
"""
MICROSOFT = """\ufeff"Report Name: Keyword report"
"Report Time: 3/1/2026,3/31/2026"
"Rows: 3"

"Gregorian date","Campaign name","Keyword","Current maximum CPC","Impressions","Clicks","Spend","Conversions"
"2026-03-01","Mugs","red mug","1.50","7000","600","700.00","20"
"2026-03-02","Mugs","red mug","1.50","5000","400","500.00","10.5"
"2026-03-01","Mugs","blue mug","0.70","500","20","10.00","0"
"Total","-","-","-","12500","1020","1210.00","30.5"

"©2026 Microsoft Corporation. All rights reserved. "
"""
AMAZON = """Date,Campaign Name,Targeting,Customer Search Term,Impressions,Clicks,Cost Per Click (CPC),Spend,\
14 Day Total Orders (#),14 Day Total Units (#)
"Mar 01, 2026",Mugs,red mug,mug red,7000,600,$1.17,$700.00,20,44
"Mar 01, 2026",Mugs,red mug,b07xyz,5000,400,$1.25,$500.00,10.5,12
"Mar 02, 2026",Mugs,blue mug,cup,500,20,$0.50,$10.00,0,0
"""
META = """Reporting starts,Campaign name,Reach,Impressions,Clicks (all),Link clicks,Amount spent (USD),Purchases
2026-03-01,,9000,12500,2100,1020,1210,30.5
2026-03-01,red mug,8800,12000,2000,1000,1200,30.5
2026-03-01,blue mug,400,500,100,20,10,
"""
GERMAN = """Keyword;Impressionen;Klicks;Kosten;Conversions
red mug;12.000;1.000;1.200,00 €;30,50
blue mug;500;20;10,00 €;0,00
Gesamt: Konto;12.500;1.020;1.210,00 €;30,50
"""
SUMS = {"red mug": [12_000, 1000, 1200, 30.5], "blue mug": [500, 20, 10, 0]}
pytestmark = pytest.mark.filterwarnings("ignore::semibwk.SemiBwKWarning")


def sums(path, **form):
    table = semibwk_sim.read_report(path, **form).query("impressions > 0").set_index("keyword")
    return {
        keyword: row.tolist() for keyword, row in table[["impressions", "clicks", "cost", "conversions"]].iterrows()
    }


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report"


@pytest.mark.parametrize("name", ["GOOGLE_KEYWORDS", "GOOGLE_SEARCH_TERMS", "MICROSOFT", "AMAZON", "META", "GERMAN"])
def test_each_platform(path, name):
    path.write_text(globals()[name], encoding="utf-8")
    assert sums(path) == SUMS


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def test_googles_file_for_excel_is_utf16_with_tabs(path):
    with open(path, "w", encoding="utf-16", newline="") as file:
        csv.writer(file, delimiter="\t").writerows(rows_of(GOOGLE_KEYWORDS))
    assert sums(path) == SUMS


@pytest.mark.parametrize("kind", ["xls", "xlsx"])
def test_workbooks(path, kind):
    rows = [[float(cell) if cell.replace(".", "").isdigit() else cell for cell in row] for row in rows_of(MICROSOFT)]
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("Report")
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(line, column, cell)
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
    book.save(path)
    assert sums(path) == SUMS


def test_columns_can_be_named(path):
    path.write_text("what,group,shown,visits,paid\nmug,A,100,10,5\nmug,B,200,20,6\n")
    columns = ["keyword=what+group", "impressions=shown", "clicks=visits", "cost=paid"]
    assert list(sums(path, column=columns).values()) == [[100, 10, 5, 0], [200, 20, 6, 0]]


@pytest.mark.parametrize(
    ("more", "objective", "reward"),
    [("", None, 10), (",Conversions", None, 2), (",Conversions,Conv. value", None, 80), (",Orders", "clicks", 10)],
)
def test_the_objective_follows_what_the_report_has(path, more, objective, reward):
    cells = ",".join(["mug", "10", "5", "2", "80"][: 3 + more.count(",")])
    path.write_text(f"Keyword,Clicks,Cost{more}\n{cells}\n")
    assert semibwk_sim.read_report(path, objective).reward.tolist() == [reward]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Keyword,Clicks\nmug,4\n", {}, "--column cost="),
        ("Keyword,Clicks,Cost\nmug,0,0\n", {}, "0 in every row"),
        ("Keyword,Clicks,Cost\nmug,4,2\n", {"objective": "value"}, "has no value"),
        ("Keyword,Clicks,Cost\nmug,4,2\n", {"colum": "cost=3"}, "column"),
        ("Campaign,Results,Result type,Amount spent\na,5,Purchase,9\nb,900,Reach,4\n", {}, "Link clicks"),
    ],
)
def test_refusals_name_the_cause(path, text, options, message):
    path.write_text(text)
    with pytest.raises(SemiBwKError, match=message):
        semibwk_sim.read_report(path, **options)


def test_match_types_with_bids_of_their_own_stay_apart(path):
    rows = ["mug,Exact,8,100,20,120", "mug,Broad,2,200,60,90", "pot,Exact,1,10,2,1", "pot,Broad,1,10,3,1"]
    path.write_text("\n".join(["Keyword,Bid match type,Max. CPC,Impr.,Clicks,Cost", *rows]))
    assert {name: row[1] for name, row in sums(path).items()} == {"mug (Exact)": 20, "mug (Broad)": 60, "pot": 5}


def test_a_bulk_sheet_counts_its_money_once(path):
    rows = ["Campaign,,900,30,60", "Ad Group,,900,30,60", "Keyword,mug,500,10,40", "Keyword,pot,400,20,20"]
    path.write_text("\n".join(["Entity,Keyword Text,Impressions,Clicks,Spend", *rows]))
    assert sums(path) == {"mug": [500, 10, 40, 0], "pot": [400, 20, 20, 0]}


def test_the_names_of_googles_api(path):
    header = "ad_group_criterion.keyword.text,ad_group_criterion.cpc_bid_micros,metrics.clicks,metrics.cost_micros"
    path.write_text(f"{header}\nmug,1500000,800,960000000\n")
    assert semibwk_sim.read_report(path)[["keyword", "bid", "cost"]].values.tolist() == [["mug", 1.5, 960]]


def test_a_stray_value_does_not_become_the_objective(path):
    path.write_text("Keyword,Clicks,Cost,Conversions,Conv. value\nmug,900,450,150,0\npot,900,2000,26,1\n")
    assert semibwk_sim.read_report(path).reward.tolist() == [150, 26]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Keyword status,Keyword,Clicks,Cost\nRemoved,mug,4,2\nEnabled,pot,4,2\n", "paused or removed"),
        ("Ad set name,Bid,Link clicks,Amount spent (USD)\nmug,12,4,2\n", "'Bid' is ignored"),
        ("Thing,Clicks,Cost\nmug,4,2\npot,5,3\n", "--column keyword="),
    ],
)
def test_what_could_mislead_gives_a_warning(path, text, message):
    path.write_text(text)
    with pytest.warns(semibwk.SemiBwKWarning, match=message):
        semibwk_sim.read_report(path)
