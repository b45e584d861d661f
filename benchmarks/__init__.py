"""Scripts that make the figures in docs/benchmarks.md. Run each from the clone's root, with `python -m`."""
