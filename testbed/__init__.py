"""Markets with a known optimum, and the means to play them. Tests and benchmarks share these."""
