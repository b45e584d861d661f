"""The example that wraps scikit-learn, alone and in a campaign."""

import re
import runpy
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from places import ROOT

import semibwk
from semibwk.adtech import Campaign
from semibwk.testing import check_predictor

pytest.importorskip("sklearn")
pytestmark = pytest.mark.filterwarnings("error")  # A campaign only warns if its predictor fails.

EXAMPLE = ROOT / "examples" / "sklearn_predictor.py"
CLICK_RATES = {"news": 0.4, "games": 0.05}


@pytest.fixture(autouse=True)
def registered(plugins_do_not_leak):
    semibwk.load_plugin(EXAMPLE)


def test_it_conforms():
    assert check_predictor("poisson") is None


@pytest.mark.parametrize("chances", [1e3, 1e8], ids=["common rewards", "rare rewards"])
def test_with_little_penalty_it_finds_the_ratio_of_the_rates(chances):
    predictor, wins = semibwk.predictor("poisson", penalty=0.01), semibwk.Features.of([[1], [2]])
    predictor.fit(semibwk.Examples(wins, np.array([chances, 2 * chances]), np.array([300.0, 200.0]), {}))
    better, worse = predictor.predict(wins)
    assert better / worse == pytest.approx(3, rel=0.01)


def serve(campaign, time, seconds):
    """Return the bids for each site."""
    rng, bids = Random(0), {site: [] for site in CLICK_RATES}
    for _ in range(seconds):
        time.now += 1
        site, price, luck = rng.choice(list(CLICK_RATES)), rng.random(), rng.random()
        bid = campaign.bid(features={"site": site})
        bids[site].append(bid.price)
        if price >= bid.price:
            campaign.lost(bid.id)
            continue
        campaign.won(bid.id, price)
        if luck < CLICK_RATES[site]:
            campaign.reward(bid.id, 1.0)
    return bids


@pytest.mark.slow
def test_a_campaign_bids_by_it_and_goes_on_alike_after_loading(tmp_path):
    time, later = SimpleNamespace(now=0.0), SimpleNamespace(now=1200.0)
    predictor = semibwk.predictor("poisson", penalty=2.0)
    campaign = Campaign(budget=300, period=4000, max_bid=2.0, predictor=predictor, clock=lambda: time.now, seed=0)
    serve(campaign, time, 1200)
    campaign.save(tmp_path / "campaign")
    loaded = Campaign.load(tmp_path / "campaign", clock=lambda: later.now)

    bids = serve(campaign, time, 400)
    assert serve(loaded, later, 400) == bids
    assert np.mean(bids["news"]) > 2 * np.mean(bids["games"]) > 0
    assert not loaded.explain().warnings
    site = loaded.explain().features[0]
    assert (site.name, site.best, site.worst) == ("site", "news", "games")


@pytest.mark.slow
def test_the_program_wins_more_where_ads_are_clicked(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    news, games = map(int, re.findall(r"\d+", capsys.readouterr().out))
    assert news > 1.5 * games
