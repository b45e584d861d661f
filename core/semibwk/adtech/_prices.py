"""The warnings for a reported price that no auction should have charged."""

PRICE_SLACK = 1 + 1e-4
"""An exchange may round the price that it reports."""

ABOVE_THE_BID = (
    "a win's price is above its bid: it is booked in full, and may overdraw the budget. Exchanges often give a price "
    "per thousand impressions (CPM): if yours does, divide it by 1000"
)
ABOVE_THE_HIGHEST = (
    "a sale's price is above max_price: it counts in full, but no floor is ever that high. Exchanges often give a "
    "price per thousand impressions (CPM): if yours does, divide it by 1000. If not, raise max_price"
)
