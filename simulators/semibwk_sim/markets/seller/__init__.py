"""The scenario `auctions`: a seller sets a reserve price for each channel, from one inventory."""
