"""The paper as printed, in CVXPY: a reference to compare with, not a way to design."""
