"""The numbers for a dashboard. docs/campaign.md says what each means."""

import math

import numpy as np

from semibwk.adtech._serving.answers import REASONS
from semibwk.adtech._serving.bid_server import BidServer
from semibwk.adtech._serving.diagnostics import amounts_due


def metrics(server: BidServer) -> dict[str, float]:
    """A seller's amounts are summed over its products."""
    counters, spending = server.quoter.counters, server.spending
    period, life = server.standing(in_period=True), server.standing(in_period=False)
    unheard = spending.billing.unheard_ratio.max()
    amounts = {
        "budget": server.config.budgets,
        "spent": period.spent,
        "due": amounts_due(server),
        "remaining": server.remaining(),
        "reserved": server.reserved(),
        "presumed": period.presumed + period.doubted,
        "total_spent": life.spent,
    }
    gauges = {
        **{name: float(np.sum(by_resource)) for name, by_resource in amounts.items()},
        "plan_age_seconds": server.timeline.now - server.quoter.installed_at,
        "notice_lag_seconds": spending.lag.nearly_all,
        "unheard_share": float(unheard / (1 + unheard)),
        "silence": int(server.watch.since is not None),
    }
    return {
        "requests": counters.bids + counters.no_bids.total(),
        "bids": counters.bids,
        **{f"no_bids_{reason.replace('-', '_')}": counters.no_bids[reason] for reason in REASONS},
        "wins": counters.wins,
        "late_notices": counters.late_notices,
        "repeated_notices": counters.repeated_notices,
        "unknown_notices": counters.unknown_notices,
        "store_errors": counters.store_errors,
        "failed_plans": counters.failed_plans,
        **{name: value for name, value in gauges.items() if math.isfinite(value)},
    }
