"""The surfaces, one a file: the class that users state, and its formulas for the search."""
