"""From a surface as the user states it to its formulas. `watts` is the system's unit of power."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ocr_core.numerics import to_watts
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import (
    SURFACES,
    ActiveSurface,
    BeyondDiagonalSurface,
    PassiveSurface,
    StarSurface,
    name_of,
)
from ocr_core.system.surfaces.active import Active
from ocr_core.system.surfaces.base import Surface
from ocr_core.system.surfaces.beyond_diagonal import BeyondDiagonal, Single
from ocr_core.system.surfaces.passive import Lossy, Passive
from ocr_core.system.surfaces.star import CoupledStar, Star


def surface_of(problem: Problem, watts: float) -> Surface:
    return FORMULAS[SURFACES[name_of(problem.surface)].stated](problem.surface, problem, watts)


def _passive(stated: PassiveSurface, problem: Problem, watts: float) -> Surface:
    kind = Passive if stated.min_amplitude == 1 else Lossy
    return kind(problem.channels.elements, stated.phase_bits, stated.min_amplitude)


def _active(stated: ActiveSurface, problem: Problem, watts: float) -> Surface:
    noises, rates = to_watts(problem.noise_dbm[: problem.channels.bobs]), problem.bob_rate
    return Active(
        problem.channels,
        largest=10 ** (stated.max_gain_db / 20),
        limit=10 ** (stated.power_dbm / 10 - 3),
        noise=noises[0] if stated.noise_dbm is None else 10 ** (stated.noise_dbm / 10 - 3),
        bob_noise=noises,
        sinr=np.expm1(rates * math.log(2)).mean() if rates.size else 0,
        watts=watts,
    )


def _star(stated: StarSurface, problem: Problem, watts: float) -> Surface:
    kind = CoupledStar if stated.coupled else Star
    return kind(problem.channels.elements, problem.sides == "t")


def _beyond_diagonal(stated: BeyondDiagonalSurface, problem: Problem, watts: float) -> Surface:
    channels, (group, side) = problem.channels, stated._block_sides(problem)
    return BeyondDiagonal(channels, group, side) if group > 1 else Single(channels.elements)


FORMULAS: dict[type, Callable[[Any, Problem, float], Surface]] = {
    PassiveSurface: _passive,
    ActiveSurface: _active,
    StarSurface: _star,
    BeyondDiagonalSurface: _beyond_diagonal,
}
