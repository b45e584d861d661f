"""What `Campaign` and `Publisher` are made of. docs/architecture.md has the overview.

The *desk* answers requests from a table of prices, takes notices and keeps the books. A few times an hour it briefs
the *strategist*, which reports to a `Bidder` or `Seller` and turns its next offer into the next table.
"""
