"""Benchmarks against the peers and the project's own targets: `python -m benchmarks --help`."""
