"""A user's method in format-2-study.toml. It ignores any grid."""

import ocr_core as ocr


def solve(problem, rng):
    return ocr.design(ocr.Problem(problem.channels, power_dbm=problem.power_dbm)).transmission
