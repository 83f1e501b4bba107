"""Each surface's formulas, one to a file. Users state them in problem/surfaces.py."""
