"""The two ad-tech cases in their own words, so that nobody parses atom names.

A `Bidder` sets a bid for each keyword under one money budget. A `Seller` sets a reserve price for each channel under
shared stock. Each wraps an ordinary `Agent`, at `.agent`, for budgets and explanations.
"""

from semibwk.adtech._bidder import Bidder
from semibwk.adtech._offer import Offer
from semibwk.adtech._seller import Seller
from semibwk.adtech._wins import Win

__all__ = ["Bidder", "Offer", "Seller", "Win"]
