"""The default learner on many markets from wide families, paired with a simple rule, and without each mechanism.

    python -m benchmarks.wide [--tune] [--markets N] [rivals] [plain] [rosy] [atoms] [ablations] [--only TEXT]

Tuning uses the even seeds, which --tune picks. Figures for the docs come from the odd ones. A difference is the mean
over the same markets, with its standard error. A Campaign's runs are slow, so it gets a third as many markets.
The ablations on AuctionNet need its data: see auctionnet.py.
"""

import argparse
import contextlib
import functools
import itertools
import logging
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import numpy as np

from benchmarks import auctionnet, wide_atoms
from benchmarks import wide_cases as cases
from benchmarks.wide_ablations import ABLATIONS, MARKETS
from benchmarks.wide_market import Case, Market
from benchmarks.wide_play import play_product, play_rival
from benchmarks.wide_rivals import Reference, SimpleRule
from semibwk_sim.experiments.plan import Experiment
from semibwk_sim.experiments.runner import Execution, carry_out
from testbed import feature_market

CASES = {
    "`Bidder`, 10 keywords, 5,000 small rounds": cases.SMALL,
    "`Bidder`, 100 keywords, hourly": cases.HOURLY,
    "`Bidder`, first prices": cases.FIRST_PRICES,
    "`Bidder`, 1,000 keywords, daily totals": cases.TOTALS,
    "`Bidder`, profit from rare sales": cases.PROFIT,
    "`Seller`, hourly": cases.SELLER,
    "`Campaign`, 10,000 requests a day": cases.CAMPAIGN,
    "`Campaign`, 2,000 requests a day": cases.THIN,
    "`Campaign`, profit from sales 30 minutes late": cases.SALES_SOON,
    "`Campaign`, profit from sales 2 days late": cases.SALES_LATE,
    "`Campaign`, sales 2 days late, limit on cost": cases.LIMITED,
}


def share(case, seed, rival=None, plain=False, without=None):
    """One run's share of the optimum: the product's, perhaps `without` a mechanism, or else a `rival`'s."""
    logging.disable(logging.WARNING)
    with patch(*ABLATIONS[without][1:]) if without else contextlib.nullcontext():
        if isinstance(case, cases.Atoms):
            return wide_atoms.play(seed, rule=rival is not None)
        if isinstance(case, cases.Simulated):
            experiment = Experiment(*case, ("paced-ucb",), runs=1, seed=seed, rounds=2000)
            return carry_out([experiment], Execution(jobs=1))[0].summary()["results"][0]["share_of_bound"]
        if isinstance(case, cases.Featured):
            return feature_market.Market(seed, **case.market).buy(**case.options).share
        if isinstance(case, cases.AuctionNet):
            return auctionnet.share(seed, case.later)
        market = Market(case, seed, plain=plain)
        return (play_rival(market, rival) if rival else play_product(market)).share()


def cost_over_limit(case, seed):
    return play_product(Market(case, seed)).cost_over_limit()


def difference(ours, theirs):
    lead = ours - theirs
    return f"{lead.mean():+.3f} ± {lead.std(ddof=1) / len(lead) ** 0.5:.3f}"


class Tables:
    """Each public method prints one."""

    def __init__(self, pool, flags):
        self._pool, self._flags = pool, flags

    def _run(self, play, case, **options):
        seeds, count = itertools.count(0 if self._flags.tune else 1, 2), self._flags.markets
        if isinstance(case, cases.Atoms):
            seeds = (seed for seed in seeds if wide_atoms.Market.of(seed).kind in case.kinds)
        if isinstance(case, cases.AuctionNet):
            count = min(count, auctionnet.SEATS // 2)
        if isinstance(case, cases.Featured) or (isinstance(case, Case) and case.through == "Campaign"):
            count = max(count // 3, 2)
        runs = self._pool.map(functools.partial(play, case, **options), itertools.islice(seeds, count))
        return np.array(list(runs))

    def _chosen(self, rows):
        return [(name, row) for name, row in rows.items() if any(text in name for text in self._flags.only or [""])]

    def rivals(self, plain=False):
        print("| case | mean (worst) | lead over the rule | over the reference |\n|---|---|---|---|")
        for name, case in self._chosen(CASES):
            ours = self._run(share, case, plain=plain)
            rivals = [SimpleRule] if case.through == "Seller" else [SimpleRule, Reference]
            leads = [difference(ours, self._run(share, case, rival=rival, plain=plain)) for rival in rivals]
            print(f"| {name} | {ours.mean():.3f} ({ours.min():.3f}) | {' | '.join(leads)} |", flush=True)

    def plain(self):
        self.rivals(plain=True)

    def rosy(self):
        print("| the first day after a past three times too rosy | cost over the limit, mean (worst) |\n|---|---|")
        for case in (cases.ROSY_BIDDER, cases.ROSY_CAMPAIGN):
            costs = self._run(cost_over_limit, case)
            print(f"| `{case.through}` | {costs.mean():.2f} ({costs.max():.2f}) |", flush=True)

    def atoms(self):
        case = cases.Atoms(tuple(wide_atoms.KINDS))
        ours, theirs = (self._run(share, case, rival=rival) for rival in (None, SimpleRule))
        print(f"| `Agent`, atoms by themselves | {ours.mean():.3f} ({ours.min():.3f}) | {difference(ours, theirs)} |")

    def ablations(self):
        print("| mechanism | markets | worth |\n|---|---|---|")
        with_all = functools.cache(lambda market: self._run(share, MARKETS[market]))
        for name, (market, *_) in self._chosen(ABLATIONS):
            worth = difference(with_all(market), self._run(share, MARKETS[market], without=name))
            print(f"| {name} | {market} | {worth} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", default=["rivals", "plain", "rosy", "atoms", "ablations"])
    parser.add_argument("--tune", action="store_true", help="use the even seeds")
    parser.add_argument("--markets", type=int, default=24, help="for each row")
    parser.add_argument("--only", action="append", help="just the rows whose name holds this text")
    flags = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for table in flags.tables:
            getattr(Tables(pool, flags), table)()
            print()
