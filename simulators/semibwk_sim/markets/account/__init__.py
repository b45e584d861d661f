"""An advertiser's account, as its platform's report shows it: a model, suggested bids, and a market for learners."""
