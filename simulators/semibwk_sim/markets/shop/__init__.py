"""The scenarios `pricing` and `assortment`, from the paper. In each round one buyer comes to a shop."""
