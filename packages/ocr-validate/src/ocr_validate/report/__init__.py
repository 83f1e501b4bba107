"""Findings as a terminal summary, JSON, CSV, JUnit XML and one HTML page."""
