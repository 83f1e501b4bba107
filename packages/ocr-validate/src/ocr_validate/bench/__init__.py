"""Benchmarks: `suite` and `comparisons` measure under pytest-benchmark, and `results` reports."""
