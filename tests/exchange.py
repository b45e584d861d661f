"""Small markets for a `Bidder` or a `Seller`, whose auctions depend only on the offer's id."""

import numpy as np

CLICK_RATES = {"shoes": 0.4, "hats": 0.1, "socks": 0.25}
AUCTIONS = 5


def wins(offer, *, first_price=False, valued=False):
    """Rival bids are uniform from 0 to 1. Where bids are multiples of a value, that value is the reward."""
    rng, won = np.random.default_rng(offer.id), []
    for keyword, click_rate in CLICK_RATES.items():
        for rival, luck, value in rng.random((AUCTIONS, 3)).tolist():
            bid = offer.get(keyword, -1.0) * (value if valued else 1.0)
            if rival <= bid:
                reward = value if valued else float(luck < click_rate)
                won.append((keyword, bid if first_price else rival, reward, value))
    return won


def sales(offer):
    """Each auction has two bids, uniform from 0 to 1."""
    rng, sold = np.random.default_rng(offer.id), {}
    for channel in ("web", "app", "shop"):
        second, top = np.sort(rng.random((2, AUCTIONS)), axis=0)
        if channel in offer:
            prices = np.maximum(second, offer[channel])[top >= offer[channel]]
            sold[channel] = (len(prices), float(prices.sum()))
    return sold


OUTCOMES = {
    "bidder": wins,
    "bidder-thompson": wins,
    "bidder-dual-pacing": wins,
    "bidder-first-price": lambda offer: wins(offer, first_price=True),
    "bidder-multiples": lambda offer: wins(offer, valued=True),
    "seller": sales,
}


def trade(trader, outcome, rounds, late=0):
    """Play so many rounds, leaving the last `late` offers outstanding. Return the offers."""
    offers = []
    for _ in range(rounds):
        offers.append(trader.decide())
        for offer in trader.outstanding[: -late or None]:
            trader.observe(offer.id, outcome(offer))
    return offers
