"""The scenario `bidding`: a buyer sets a bid for each keyword, from one budget."""
