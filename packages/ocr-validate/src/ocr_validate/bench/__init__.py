"""Benchmarks: `suite` measures under pytest-benchmark, and `results` reports."""
