"""The project's tests of its own designer: the validation gate, and the sweep of varied problems.

They design seeded problems and judge the results with `checks`, as they would a user's design.
"""
