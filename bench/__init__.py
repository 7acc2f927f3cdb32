"""Benchmarks: `make bench` for speed beside the peers, `make papers` for the papers' tables."""
