"""Builders and slow, plain oracles that the tests and the benchmarks share."""
