"""Benchmarks. Run each from the repository's root, like ``python -m sim.accuracy``."""
