"""Problems and designs that several test files use."""

from pathlib import Path

import numpy as np

from ocr_core import Channels, Problem, Scenario, Transmission
from ocr_core.numerics import complex_normal
from ocr_validate.checks.matrix import Case

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"

# Every kind of error model, with one Bob and with paired Bobs.
KINDS = {
    f"{errors}-{covariance}-{bobs}": {"errors": errors, "covariance": covariance, "bobs": bobs}
    for errors, covariance, bobs in [
        ("partial", "uncorrelated", 1),
        ("full", "uncorrelated", 1),
        ("partial", "correlated", 1),
        ("full", "correlated", 2),
        ("partial", "given", 2),
        ("full", "given", 1),
    ]
}


def small_problem(kind="full-uncorrelated-1", seed=0, **changes):
    return Case(seed=seed, **{"elements": 4, "error": 0.03, **KINDS[kind], **changes}).problem()


def paper_problem(seed=0, elements=15, **requirements):
    return Problem(Scenario(elements=elements).draw(seed), **requirements)


def changed(channels, **parts):
    return Channels(**vars(channels) | parts)


def random_transmission(problem, rng):
    channels = problem.channels
    factor = 0.1 * complex_normal(rng, channels.antennas, channels.antennas)
    return Transmission(
        0.3 * complex_normal(rng, channels.bobs, channels.antennas),
        factor @ factor.conj().T,
        np.exp(2j * np.pi * rng.random(channels.elements)),
    )
