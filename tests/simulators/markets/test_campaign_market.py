"""The scenario `campaign`."""

import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import semibwk
import semibwk_sim
from semibwk.adtech import Bid
from semibwk_sim.experiments.plan import Experiment
from semibwk_sim.markets.bound import optimum_of
from semibwk_sim.markets.campaign.heuristic import PacingHeuristic

SMALL = {"keywords": 6, "requests": 3000, "days": 1, "runs": 1, "jobs": 1}


@pytest.mark.parametrize("options", [{}, {"rule": "first-price"}, {"pay_per": "click", "objective": "sales"}])
def test_the_bound_equals_its_dual(options):
    market = Experiment("campaign", {"keywords": 9, "days": 2, **options}).market()
    world, terms = market.world, market.terms
    wins = np.arange(1, 51) / 50
    prices = world.prices * wins if terms.rule == "first-price" else world.prices.cumsum(axis=1) / 50
    requests = world.requests * world.shares[:, None]
    clicks = world.click_rates[:, None]
    gains = requests * wins * clicks * (world.sale_rates[:, None] if terms.objective == "sales" else 1)
    costs = requests * prices * (clicks if terms.pay_per == "click" else 1)

    def dual(log_price):
        return np.exp(log_price) * terms.budget + (gains - np.exp(log_price) * costs).max(axis=1).clip(0).sum()

    assert optimum_of(market)[0] == pytest.approx(2 * minimize_scalar(dual, bounds=(-9, 5), method="bounded").fun, 1e-4)


def test_a_fixed_bid_earns_the_true_means_and_hears_the_news_in_order(monkeypatch):
    news = []

    class Fixed(PacingHeuristic):
        def bid(self, keyword):
            news.append(("bid", len(news), self._clock()))
            return Bid(news[-1][1], 1.0, 1.0)

    for call in ("won", "clicked", "reward"):
        setattr(Fixed, call, lambda self, id, *_, call=call: news.append((call, id, self._clock())))
    options = {"keywords": 6, "requests": 40_000, "days": 1, "objective": "sales", "sale_delay": 1}
    market = Experiment("campaign", options).market()
    row = semibwk_sim.run("campaign", Fixed, runs=1, jobs=1, **options).table.iloc[0]
    world = market.world
    wins = 40_000 * world.shares * (world.prices <= 1).mean(axis=1)
    assert (row.total_wins, row.reward) == pytest.approx((wins.sum(), wins @ world.reward_rates("sales")), rel=0.03)

    news = news[next(at for at, one in enumerate(news) if at and one[2] < news[at - 1][2]) :]  # After the rehearsal.
    times = {(call, id): time for call, id, time in news}
    sold = [id for call, id, _ in news if call == "reward"]
    assert len(sold) > 10
    assert all(times["bid", id] < times["won", id] < times["clicked", id] < times["reward", id] for id in sold)


@pytest.mark.parametrize(("options", "most"), [({}, 1.0), ({"pay_per": "click"}, 1.1)])
def test_a_campaign_and_the_heuristic_keep_the_budget_and_earn_most_of_the_bound(options, most):
    document = semibwk_sim.run("campaign", timing=True, **SMALL, **options).as_json()
    assert [result["learner"] for result in document["results"]] == ["paced-ucb", "pacing-heuristic"]
    for result in document["results"]:
        assert 0.7 < result["share_of_bound"] < 1.1 and result["agent_us_per_round"] > 0
        assert 0.75 < result["consumed"]["money"] / document["budgets"]["money"] <= most


def test_the_command(sim, tmp_path):
    shown = sim("campaign --keywords 3 --requests 300 --rounds 5 --runs 1 --learner omm --trace --out", tmp_path).out
    assert all(word in shown for word in ("pacing-heuristic", "cost for a click", "1 day"))
    assert (tmp_path / "trace.csv").exists()


def test_an_older_plugin_keeps_the_name(sim, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import semibwk\n@semibwk.hookimpl\ndef semibwk_scenarios():\n"
        "    return {'campaign': semibwk.plugin('scenario', 'pricing').factory}"
    )
    assert "A shop" in sim("campaign --rounds 9 --runs 1 --jobs 1 --plugin", tmp_path / "mine.py").out
    assert semibwk.plugin("scenario", "campaign").origin.endswith("mine.py")


@pytest.mark.filterwarnings("ignore::semibwk.SemiBwKWarning")
@pytest.mark.parametrize(
    ("options", "heuristic_pays"),
    [
        ({"mishap": "notices-stop", "mishap_at": 10}, 1.3),
        ({"mishap": "notices-never"}, 4),
        ({"mishap": "notices-held", "mishap_at": 10, "mishap_hours": 8}, 1.3),
        ({"mishap": "notices-late", "mishap_at": 0, "mishap_hours": 24, "pay_per": "click"}, 0.7),
        ({"mishap": "prices-triple", "mishap_at": 10}, 0.7),
    ],
)
@pytest.mark.slow
def test_in_a_staged_failure_the_campaign_keeps_near_its_budget(options, heuristic_pays):
    table = semibwk_sim.run("campaign", **SMALL, **options).table.set_index("learner")
    assert table.total_highest_day["paced-ucb"] < 1.1 and table.total_highest_day["pacing-heuristic"] > heuristic_pays
    assert table.total_highest_day["paced-ucb"] > (0.05 if options["mishap"] == "notices-never" else 0.7)


def test_the_command_stages_a_failure(sim):
    run = sim("campaign --keywords 3 --requests 2000 --days 1 --runs 1 --jobs 1 --mishap notices-stop --mishap-at 9")
    assert "From hour 9 to 13" in " ".join(run.out.split()) and "worst day" in run.out
    assert re.match(
        r"pacing-heuristic earned most.* But it overspent: its worst day cost \d+%", " ".join(run.out.split())
    )
    assert run.err.count("notices may have stopped") == 1
    assert "more --days" in sim("campaign --days 1 --mishap notices-stop --mishap-at 24", code=2).err
    assert "need a --mishap" in sim("campaign --mishap-at 3", code=2).err
