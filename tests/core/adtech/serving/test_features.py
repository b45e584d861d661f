"""Features and floors: what is taken and refused, and that single bids, batches, files and stores agree."""

import copy
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import semibwk
from semibwk import FeedbackError, SemiBwKError, SemiBwKWarning, StateError
from semibwk._model.prediction import Features
from semibwk.adtech import Campaign, status
from semibwk.adtech._serving import encoding, feature_log, win_history
from semibwk.adtech._serving.batches import encode_table
from semibwk.adtech._serving.win_history import WinHistory, WinTable
from testbed.feature_market import Market
from testbed.request_market import DAY, Clock

RULES = ["second-price", "first-price"]
PAST = {"Site": ["good", "bad"], "impressions": [50_000, 50_000], "reward": [1500, 300]}


def row(features, at):
    return {name: column[at] for name, column in features.items()}


def small_market():
    return Market(0, sites=20, requests=5000, days=1, rate=0.15, budget_share=0.2)


@pytest.fixture(scope="module", params=RULES)
def trained(request):
    market = small_market()
    campaign = market.buy(request.param).campaign
    market.clock.run_to(DAY + 1)
    campaign.bid(features={})
    return market, campaign


def test_a_batch_gets_the_bids_of_single_requests(trained):
    market, campaign = trained
    requests, values = market.draw(40), np.linspace(0.5, 1.5, 40)
    one_by_one, at_once = copy.deepcopy(campaign), copy.deepcopy(campaign)
    for twin in (one_by_one, at_once):
        twin.bid("k", 1.0)
    floors = requests.floors * np.geomspace(0.1, 10, 40)
    singles = [
        one_by_one.bid("k", values[at], features=row(requests.features, at), floor=floors[at]) for at in range(40)
    ]
    batch = at_once.bid_many(["k"] * 40, values, features=pd.DataFrame(requests.features), floors=floors)
    assert batch.prices == pytest.approx([bid.price for bid in singles]) and len(set(batch.prices)) > 10
    assert batch.reasons.tolist() == [bid.reason for bid in singles] and set(batch.reasons) == {None, "floor"}
    assert ((batch.prices == 0) | (batch.prices >= floors)).all()
    assert at_once.metrics()["no_bids_floor"] == (batch.prices == 0).sum()


def test_a_loaded_campaign_bids_and_learns_as_the_saved_one_would(trained):
    market, campaign = trained
    clock = Clock(market.clock.now)
    first = Campaign.load(campaign.to_bytes(), clock=clock)
    twins, prices = [first], []
    for step in range(30):
        clock.now += 500
        if step == 10:
            twins.append(Campaign.load(first.to_bytes(), clock=clock))
        requests = market.draw(60)
        for twin in twins:
            bids = twin.bid_many(features=requests.features, floors=requests.floors)
            won = bids.prices >= requests.prices
            twin.won_many(bids.ids[won], requests.prices[won])
            for id in bids.ids[won][::5]:
                twin.reward(id)
            prices.append(bids.prices)
    assert np.array(prices[10::2]) == pytest.approx(np.array(prices[11::2]))
    assert twins[0].explain().features[0].name == twins[1].explain().features[0].name


def test_explain_names_the_fields_that_matter(trained):
    overview = trained[1].explain()
    by_name = {feature.name: feature for feature in overview.features}
    assert by_name["id"][1:] == (1.0, 1.0, None, None)
    assert by_name["browser"].reward < min(by_name[name].reward for name in ("site", "visibility", "device"))
    assert (by_name["device"].best, by_name["device"].worst) == ("phone", "desktop")
    assert float(by_name["visibility"].best.split()[0]) >= 0.5 > float(by_name["visibility"].worst.split()[0])
    assert "moves reward" in repr(overview)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"features": {f"f{at}": "a" for at in range(201)}}, "201 features: give at most 200"),
        ({"features": {"a": [f"{at}" for at in range(150)], "b": [f"{at}" for at in range(51)]}}, "201 features"),
        ({"features": {"url": "x" * 1001}}, "'url' has a value of 1,001 characters"),
        ({"features": {"urls": ["x" * 1001]}}, "'urls' has a value of 1,001 characters"),
        ({"features": {"a": 10**5000}}, "over 100 digits"),
        ({"features": {"a": b"bytes"}}, "'a' must be text, .* not bytes"),
        ({"features": {"a": np.timedelta64(1, "s")}}, "not timedelta64"),
        ({"features": {"a": {"b": 1}}}, "not dict"),
        ({"features": {"a": ["b", 1]}}, "only texts"),
        ({"features": {"a": [["b"]]}}, "only texts"),
        ({"features": {"a": np.inf}}, "finite"),
        ({"features": {3: "a"}}, "name must be text"),
        ({"features": {"a": "b"}, "floor": -1.0}, "floor must be 0 or more"),
        ({"features": {"a": "b"}, "floor": np.nan}, "floor must be finite"),
        ({"features": {"a": "b"}, "floor": "1"}, "floor must be a number"),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(arguments, complaint):
    campaign = Campaign(10.0, DAY, 1.0, clock=Clock())
    before = campaign.to_bytes()
    with pytest.raises(SemiBwKError, match=complaint):
        campaign.bid("new", **arguments)
    columns = {name: [None, value] for name, value in arguments["features"].items()}
    with pytest.raises(SemiBwKError, match=complaint):
        campaign.bid_many(["new", "new"], features=columns, floors=[0.0, arguments.get("floor", 0.0)])
    assert campaign.to_bytes() == before


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda campaign: campaign.bid(), "a keyword, features, or both"),
        (lambda campaign: campaign.bid(features="site"), "must be a dict"),
        (lambda campaign: campaign.bid_many(), "keywords must be a list"),
        (lambda campaign: campaign.bid_many(features={"a": "text"}), "must be a list"),
        (lambda campaign: campaign.bid_many(features={"a": ["x"], "b": ["x", "y"]}), "differ in length"),
        (lambda campaign: campaign.bid_many(["k"], features={"a": ["x", "y"]}), "2 rows of features for 1 keywords"),
        (lambda campaign: campaign.bid_many(features={"a": ["x"]}, floors=[1, 2]), "2 floors for 1 requests"),
        (lambda campaign: campaign.bid_many(features=pd.DataFrame({"a": pd.to_datetime([0])})), "must be text"),
        (
            lambda campaign: campaign.bid_many(
                features=pd.DataFrame({"a": ["x", "y"]}), floors=pd.Series([1.0, 2.0], index=[1, 0])
            ),
            "labels differ",
        ),
    ],
)
def test_arguments_that_do_not_fit_together_are_refused(call, complaint):
    with pytest.raises(SemiBwKError, match=complaint):
        call(Campaign(10.0, DAY, 1.0, clock=Clock()))


def test_each_kind_of_column_gives_the_codes_of_its_values():
    columns = {
        "text": ["a", None, "\ud800"],
        "category": [7, 8, 7],
        "quantity": [0.0, np.nan, -2.5],
        "flag": [True, False, True],
        "list": [["x", "y", "x"], [], None],
        "nullable": [1, None, 2],
    }
    rows = [row(columns, at) for at in range(3)]
    expected = Features.of([encoding.encode(one) for one in rows])
    frame = pd.DataFrame(columns, dtype=object)
    frame = frame.astype({"category": "int64", "quantity": float, "flag": bool, "nullable": "Int64"})
    for table in (columns, rows, frame, frame.astype({"category": "category"})):
        found = encode_table(table)
        assert (found.codes.tolist(), found.lengths.tolist()) == (expected.codes.tolist(), [10, 2, 8])
    assert encoding.encode({"a": 1}) == encoding.encode({"a": "1"}) != encoding.encode({"b": 1})
    assert len(set(encoding.encode({"a": 10.0})) & set(encoding.encode({"a": 11.0}))) == 2
    assert len(encoding.encode({f"f{at}": 1.0 for at in range(200)})) == 800
    assert len(Campaign(10.0, DAY, 1.0, rule="first-price").bid_many(features=frame[:0], floors=[]).ids) == 0


def test_codes_are_the_same_in_every_process_and_release():
    program = "from semibwk.adtech._serving.encoding import encode; print(encode({'site': 'news', 'size': 2.5})[:2])"
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": "7"})
    assert (
        printed.decode().strip()
        == str(encoding.encode({"site": "news", "size": 2.5})[:2])
        == "[3792458530106703996, 8926154463349457800]"
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.filterwarnings("ignore:no win is reported")
def test_neither_probes_nor_the_last_money_go_under_a_floor(rule):
    clock, rng = Clock(), np.random.default_rng(0)
    campaign, bids = Campaign(40.0, 3600, 5.0, rule=rule, clock=clock, seed=0), 0
    for step in range(1500):
        clock.now += 5
        floors = rng.lognormal(-1, 1, 2)
        one, many = campaign.bid("k", floor=floors[0]), campaign.bid_many(["k"], floors=floors[1:])
        for id, price, floor in zip([one.id, *many.ids], [one.price, *many.prices], floors, strict=True):
            assert price == 0 or floor <= price <= 5
            bids += price > 0
            if price and step > 700:
                campaign.won(id, price)
    assert bids > 100 and campaign.metrics()["no_bids_no_notices"] > 0


def test_first_price_bids_climb_from_below_and_settle_near_the_rival():
    clock, paid = Clock(), []
    campaign = Campaign(1000.0, DAY, 100.0, rule="first-price", clock=clock, seed=0)
    for rival in np.random.default_rng(0).lognormal(0, 0.2, 800):
        clock.now += 43
        bid = campaign.bid("k")
        if bid.price >= rival:
            campaign.won(bid.id, bid.price)
            paid.append(bid.price)
    assert max(paid) < 4 and len(paid) > 200 and np.median(paid) < 1.3


@pytest.mark.parametrize(
    ("results", "features"),
    [
        (PAST, None),
        (pd.DataFrame(PAST).groupby("Site").sum(), None),
        (pd.DataFrame(PAST | {"keyword": "k", "note": ["a", "b"]}), ["Site"]),
        (
            [{"features": {"Site": site}, "wins": 50_000, "reward": n} for site, n in (("good", 1500), ("bad", 300))],
            None,
        ),
    ],
)
def test_a_warm_start_teaches_features(results, features):
    campaign = Campaign(10.0, DAY, 5.0, clock=Clock(), seed=0)
    campaign.warm_start(results, features=features)
    campaign.bid("other", 1.0)
    good, bad = campaign.bid_many(values=[1e-3, 1e-3], features={"Site": ["good", "bad"]}).prices  # Below max_bid.
    assert good / bad == pytest.approx(5, rel=0.05) and campaign.total_spent == 0
    before = campaign.to_bytes()
    campaign.warm_start(results, features=features)
    with pytest.raises(FeedbackError, match="unknown column 'site'"):
        campaign.warm_start(PAST, features=["site"])
    with pytest.raises(FeedbackError, match="not bytes"):
        campaign.warm_start(PAST | {"Site": [b"a", b"b"]})
    assert campaign.to_bytes() == before


@pytest.mark.filterwarnings("error")
def test_workers_share_one_model(store):
    """The leader sees no request itself, and each notice goes to a third worker before its request is reported."""
    clock, rng = Clock(), np.random.default_rng(0)
    leader, bidder, listener = (Campaign(2000.0, DAY, 20.0, store=store, clock=clock, seed=0) for _ in range(3))
    for _ in range(40):
        clock.now += 400
        sites = rng.choice(["good", "bad"], 60)
        bids = bidder.bid_many(features={"site": sites})
        won = bids.prices >= 0.05
        for id in bids.ids[won & (rng.random(60) < np.where(sites == "good", 0.4, 0.1))]:
            listener.reward(id)
        listener.won_many(bids.ids[won], np.full(won.sum(), 0.05))
        leader.bid_many([])
    with Campaign.open(store, clock=clock) as newcomer:
        models = [one._worker._server.appraiser for one in (bidder, newcomer) if one.explain()]
        lifts = [
            [one.appraise(None, None, encoding.encode({"site": site}), 0.0)[1] for site in ("good", "bad")]
            for one in models
        ]
    assert lifts[0] == lifts[1] and lifts[0][0] / lifts[0][1] == pytest.approx(4, rel=0.3)
    assert status(store)["default"].overview.features[0].name == "site"
    with pytest.raises(SemiBwKError, match="predictor='logistic', not None"):
        Campaign(2000.0, DAY, 20.0, store=store, clock=clock, predictor=semibwk.LogisticPredictor)


class Faulty(semibwk.LogisticPredictor):
    def __init__(self, method):
        super().__init__()
        setattr(self, method, (lambda *_: np.nan) if method == "predict_one" else (lambda *_: 1 / 0))


@pytest.mark.parametrize("method", ["fit", "set_state", "predict_one"])
def test_a_predictor_that_fails_is_passed_over_with_a_warning(method):
    clock = Clock()
    campaign = Campaign(100.0, DAY, 50.0, clock=clock, predictor=lambda: Faulty(method))
    campaign.warm_start(PAST)
    with pytest.warns(SemiBwKWarning, match="the predictor"):
        prices = [campaign.bid(features={"Site": site}).price for site in ("good", "bad")]
    assert prices[0] == prices[1] > 0 and "the predictor" in campaign.explain().warnings[0]
    with pytest.raises(StateError, match="pass it again as predictor="):
        Campaign.load(campaign.to_bytes(), clock=clock)


@pytest.mark.parametrize("predictor", ["logistik", None, 3, dict])
def test_what_is_no_predictor_is_refused_at_once(predictor):
    with pytest.raises(SemiBwKError, match="predictor"):
        Campaign(100.0, DAY, 50.0, predictor=predictor)


def test_a_full_history_keeps_the_rates_of_many_more_wins(monkeypatch):
    monkeypatch.setattr(win_history, "_MOST_WINS", 4000)
    history, rng = WinHistory(), np.random.default_rng(0)
    for _ in range(100):
        codes = np.arange(500) % 2
        rewards = 1.0 * (rng.random(500) < np.where(codes, 0.03, 0.01))
        history.add(WinTable.of_the_past(Features.of(codes[:, None].tolist()), codes, np.ones(500), rewards))
        assert len(history.wins) <= 4000
    wins = history.wins
    rates = np.bincount(wins.slots, wins.rewards * wins.weights) / np.bincount(wins.slots, wins.weights)
    assert wins.weights.sum() > 15_000 and rates == pytest.approx([0.01, 0.03], rel=0.25)


def test_what_is_kept_of_codes_is_bounded(monkeypatch):
    monkeypatch.setattr(feature_log, "_MOST_CODES", 3000)
    monkeypatch.setattr(encoding, "_MOST_REMEMBERED", 1000)
    campaign = Campaign(1e6, DAY, 1.0, clock=Clock())
    campaign.warm_start(PAST)
    first = campaign.bid(features={"Site": "bad"})
    for at in range(3000):
        campaign.bid(features={"id": f"{at}", "site": "same"})
    assert campaign._worker._server.quoter.log.features.lifts(first.id // 4096)[0] < 0.5
    assert len(campaign._worker._server.quoter.log.features._codes) <= 3000
    assert sum(map(len, encoding.fields.values())) <= 1000 and "same" in encoding.fields["site"]


@pytest.mark.parametrize("rule", RULES)
def test_bids_rise_to_floors_that_are_all_far_above_the_first_ones(rule):
    clock = Clock()
    campaign = Campaign(300.0, DAY, 20.0, rule=rule, clock=clock, seed=0)
    for floors in np.random.default_rng(0).uniform(2, 6, (96, 100)):
        clock.now += DAY / 97
        bids = campaign.bid_many(features={"site": floors.round().astype(int)}, floors=floors)
        won = bids.prices > 0
        campaign.won_many(bids.ids[won], (bids.prices if rule == "first-price" else floors)[won])
    row = campaign.explain().keywords["(others)"]
    assert 270 < campaign.spent <= 300 and row.cost / row.wins < 3


def test_one_small_past_reward_does_not_make_noise_look_real():
    rng = np.random.default_rng(0)
    rewards = np.append(0.01, (rng.random(1999) < 0.05) * rng.uniform(15, 25, 1999))
    campaign = Campaign(10.0, DAY, 5.0, clock=Clock())
    campaign.warm_start({"site": rng.integers(40, size=2000), "impressions": np.ones(2000), "reward": rewards})
    campaign.bid(features={})
    assert 1 < campaign.explain().features[0].reward < 1.3


def test_whole_numbers_that_a_gap_has_turned_into_floats_get_a_warning():
    campaign = Campaign(10.0, DAY, 5.0, clock=Clock())
    with pytest.warns(SemiBwKWarning, match="'region' is taken for a quantity"):
        campaign.bid_many(features=pd.DataFrame({"region": [1, 2, None]}), floors=[None, 0.1, None])
    assert encode_table({"region": np.ma.array([1, 2], mask=[0, 1])}).lengths.tolist() == [1, 0]


def test_the_throttle_holds_when_far_more_bids_suddenly_win():
    clock, rng = Clock(), np.random.default_rng(0)
    campaign = Campaign(200.0, DAY, 2.0, clock=clock, seed=0)
    for rival in rng.lognormal(0.5, 0.8, 5000):
        clock.now += 2
        if (bid := campaign.bid("k")).price >= rival:
            campaign.won(bid.id, rival)
    before = campaign.spent
    for _ in range(2000):
        clock.now += 0.01
        if (bid := campaign.bid("k")).price:
            campaign.won(bid.id, bid.price)
    assert 0 < campaign.spent - before < 0.12 * 200
