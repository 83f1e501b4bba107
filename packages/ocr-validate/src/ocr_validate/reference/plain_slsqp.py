"""The baseline for the kinds that the paper's algorithm cannot take: SciPy's SLSQP, given the
designer's own functions, gradients and starts."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import optimize

from ocr_core import Problem, Transmission
from ocr_core.toolkit import PlainFunctions
from ocr_validate.arrays import Array

STARTS, ITERATIONS = 4, 200
# SLSQP meets its constraints only to a tolerance, so it is asked for this much more.
_MARGIN = 1e-6


def slsqp(problem: Problem, constraint: str, seed: int) -> Transmission | None:
    """The best feasible point that any start met."""
    functions = PlainFunctions(problem, constraint)
    least, best = math.inf, None

    @lru_cache(maxsize=1)
    def at(key: bytes) -> tuple[Array, Array]:
        nonlocal least, best
        values, jacobian, cost = functions.at(np.frombuffer(key))
        if cost < least:
            least, best = cost, np.frombuffer(key).copy()
        return values, jacobian

    for start in functions.starts(STARTS, np.random.default_rng(seed)):
        optimize.minimize(
            lambda x: at(x.tobytes())[0][0],
            start,
            jac=lambda x: at(x.tobytes())[1][0].copy(),
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda x: -at(x.tobytes())[0][1:] - _MARGIN,
                "jac": lambda x: -at(x.tobytes())[1][1:],
            },
            options={"maxiter": ITERATIONS},
        )
    return None if best is None else functions.transmission(best)
