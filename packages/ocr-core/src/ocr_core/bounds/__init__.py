"""Proven lower bounds on the least power."""
