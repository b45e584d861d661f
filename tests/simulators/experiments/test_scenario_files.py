import base64
import csv
import json
import re
from xml.etree import ElementTree

import pytest
from places import ROOT

EXAMPLES = ROOT / "examples" / "scenarios"
TEXT = """scenario = "auctions"
rounds = 60
runs = 2
learners = ["paced-ucb", {name = "semibwk-rrs", alpha = 1}]
[market.channels."café crème"]
products = ["thé"]
bids = {distribution = "uniform", high = 1}
"""


def run(sim, tmp_path, text, *flags, encoding="utf-8", code=0):
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    return sim("run", tmp_path / "s.toml", "--jobs 1", *flags, code=code)


@pytest.mark.parametrize("name", ["publisher", "campaign", "replay"])
def test_the_examples_run(sim, name):
    assert "paced-ucb" in sim("run", EXAMPLES / f"{name}.toml", "--rounds 100 --runs 1 --jobs 1").out


def test_a_file_equals_its_flags(sim, tmp_path):
    text = 'scenario = "bidding"\nrounds = 80\nseed = 4\n[market]\nkeywords = 3\nbids = [0.2, 0.5]\n'
    assert (
        run(sim, tmp_path, text, "--json").out
        == sim("bidding --rounds 80 --seed 4 --keywords 3 --bids 0.2,0.5 --json").out
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_windows(sim, tmp_path, encoding):
    clean = run(sim, tmp_path, TEXT).out
    assert run(sim, tmp_path, TEXT.replace("\n", "\r\n"), encoding=encoding).out == clean


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("rounds", "round", "did you mean 'rounds'"),
        ("products", "product", "did you mean 'products'"),
        ("uniform", "unifrom", "did you mean 'uniform'? The choices are beta, uniform"),
        ("high = 1", "low = 1", "lacks the key 'high'"),
        ("alpha", "alfa", "did you mean 'alpha'"),
        ("runs = 2", "supply = 2", "under [market]"),
        ("runs = 2", "runs = 2.5", "whole number"),
        ("runs = 2", "format = 2", "upgrade semibwk"),
        ("runs = 2", "[market]\nsuply = 2\n[x]", "unknown key 'x'"),
        ("runs = 2", "market.suply = 2", "did you mean 'supply'"),
        ("runs = 2", "sweep.suply = [2]", "did you mean 'supply'"),
        ("runs = 2", "sweep.supply = 2", "list of values"),
        ("runs = 2", 'market.log = "C:\\logs\\a.csv"', "single quotes"),
        ('"auctions"', "\u201cauctions\u201d", "curly quotes"),
        ('scenario = "auctions"', "", "name the scenario"),
    ],
)
def test_mistakes_are_named(sim, tmp_path, old, new, complaint):
    assert complaint in run(sim, tmp_path, TEXT.replace(old, new), code=2).err


def test_a_sweep_over_settings_market_and_learner(sim, tmp_path):
    sweep = '[sweep]\nseed = [1, 2]\nchannels."café crème".bidders = [1, 9]\nsemibwk-rrs.alpha = [0.5]\n'
    points = run(sim, tmp_path, TEXT + sweep, "--json").json["points"]
    assert [list(point["point"].values()) for point in points] == [[1, 1, 0.5], [1, 9, 0.5], [2, 1, 0.5], [2, 9, 0.5]]
    assert points[0]["lp_bound"] < points[1]["lp_bound"]
    assert points[0]["results"][1]["learner"] == "semibwk-rrs:alpha=0.5"


def test_names_stay_text_everywhere(sim, tmp_path):
    names = ["[bold]x", "<script>", "$a$", "=1+1", "\x1b[31m:smile:"]
    channel = '[market.channels.{0}]\nproducts = [{0}]\nbids = {{distribution = "uniform", high = 1}}\n'
    text = 'scenario = "auctions"\nrounds = 60\n' + "".join(channel.format(json.dumps(name)) for name in names)
    shown = run(sim, tmp_path, text).out
    assert all(name in shown for name in [*names[:4], "\\x1b[31m:smile:"]) and "\x1b" not in shown

    run(sim, tmp_path, text + f'[sweep]\nchannels."$a$".products = {json.dumps(names[:4])}', "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    plot = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]+)"', page)[1]))
    assert set(names[:4]) <= {element.text for element in plot.iter()}
    for table in (tmp_path / "out").glob("*.csv"):
        cells = [cell for row in csv.reader(table.read_text(encoding="utf-8-sig").splitlines()) for cell in row]
        assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)
