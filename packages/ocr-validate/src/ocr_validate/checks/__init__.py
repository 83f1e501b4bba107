"""The checks on one design, ours or another tool's. Each returns a list of findings."""
