"""Ad accounts with a known truth, which are written out as a platform would report them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

import semibwk_sim


@dataclass
class Truth:
    """An account whose clicks are `volume * bid ** response`, and cost a fixed share of the bid."""

    bids: np.ndarray
    volumes: np.ndarray
    rates: np.ndarray
    responses: np.ndarray
    paid_shares: np.ndarray

    @classmethod
    def draw(cls, rng, keywords=60, response=1.0, clicks=10_000, skill=0.0):
        """`skill` is how closely the present bids follow the conversion rates, from 0 to 1."""
        quality = rng.normal(0, 0.7, keywords)
        bids = np.exp(skill * quality + rng.normal(0, 0.5 - 0.3 * skill, keywords)).round(2)
        volumes = rng.lognormal(0, 1.5, keywords)
        responses = response * rng.lognormal(0, 0.3, keywords)
        paid_shares = rng.uniform(0.5, 0.9, keywords)
        return cls(bids, volumes * clicks / volumes.sum(), 0.03 * np.exp(quality), responses, paid_shares)

    def clicks_and_prices(self, bids):
        return self.volumes * (bids / self.bids) ** self.responses, self.paid_shares * bids

    def totals(self, bids):
        """The conversions and the cost that these bids can expect."""
        clicks, prices = self.clicks_and_prices(bids)
        return clicks @ self.rates, clicks @ prices

    def gain(self, bids):
        """The share by which these bids, scaled to the present cost, earn more than the present ones."""
        present, spend = self.totals(self.bids)
        scale = brentq(lambda scale: self.totals(scale * bids)[1] - spend, 0.05, 20)
        return self.totals(scale * bids)[0] / present - 1

    def report(self, rng, days=1, bid_changes=0.0):
        """A row for each keyword and day. With `bid_changes`, each day's bids are off by about that share."""
        parts = []
        for day in range(days):
            bids = (self.bids * rng.lognormal(0, bid_changes, len(self.bids))).round(2)
            expected, prices = self.clicks_and_prices(bids)
            clicks = rng.poisson(expected / days * rng.lognormal(0, 0.15 * (days > 1)))
            columns = {
                "Day": f"2026-03-{day + 1:02}",
                "Keyword": [f"keyword {number}" for number in range(len(bids))],
                "Max. CPC": bids,
                "Impr.": clicks + rng.poisson(25 * expected / days),
                "Clicks": clicks,
                "Cost": (clicks * prices * rng.lognormal(0, 0.2 / np.sqrt(clicks + 1))).round(2),
                "Conversions": rng.binomial(clicks, np.minimum(self.rates, 1.0)),
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts)


class SecondPrice(Truth):
    """Another world than the model's: a click costs the best rival bid, which is lognormal."""

    def clicks_and_prices(self, bids):
        width, median = 0.8 / self.responses, self.bids * self.paid_shares / 0.7
        z = np.log(bids / median) / width
        volumes = self.volumes / ndtr(np.log(self.bids / median) / width)
        return volumes * ndtr(z), median * np.exp(width**2 / 2) * ndtr(z - width) / ndtr(z)


def suggest(report, folder, **options):
    """Return the results of the public call, with the shortest comparison of learners."""
    path = Path(folder) / "report.csv"
    report.to_csv(path, index=False)
    return semibwk_sim.run("bidding", "random", report=path, runs=1, rounds=2, jobs=1, **options)


def try_advice(truth, rng, folder, with_bids=True):
    """The true gain, the gain that was forecast, and the true cost of the bids as given over the present cost."""
    report = truth.report(rng)
    results = suggest(report if with_bids else report.drop(columns="Max. CPC"), folder)
    changes = results.suggested_bids.set_index("keyword").change[report.Keyword].to_numpy()
    bids = truth.bids * (1 + changes)
    forecast = results.as_json()["advice"]["forecasts"][1]["gain"]
    return truth.gain(bids), forecast, truth.totals(bids)[1] / truth.totals(truth.bids)[1]
