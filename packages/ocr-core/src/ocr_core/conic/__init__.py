"""Cone programmes, handed straight to a solver with no modelling layer to compile."""
