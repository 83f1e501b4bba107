"""Nonlinear programmes whose starts and search run in the C++ kernel.

Python still draws every random number, so both searches begin from the same points.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable

import numpy as np

from ocr_core.numerics import Array
from ocr_core.rules.base import Rule
from ocr_core.search.isotropic import IsotropicProgramme
from ocr_core.search.kernel_input import kernel_of
from ocr_core.search.powers import PowerProgramme
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import ITERATIONS, Found, minimise
from ocr_core.search.starts import random_draws
from ocr_core.system.surfaces.beyond_diagonal import BeyondDiagonal
from ocr_core.system.system import ScaledTransmission, System

# Below this many numbers in the cascades, an iteration is shorter than starting a thread.
_THREADED_SIZE = 20_000


class _InKernel(NonlinearProgramme):
    """`evaluate` is still NumPy's, for the methods that look inside an evaluation."""

    def __init__(self, system: System, rule: Rule) -> None:
        directions = self.directions if isinstance(self, PowerProgramme) else None
        isotropic = isinstance(self, IsotropicProgramme)
        self.kernel, auxiliaries = kernel_of(system, rule, directions, isotropic)
        self.threads = _threads() if system.cascade.size >= _THREADED_SIZE else 1
        super().__init__(system, rule)
        # The other searches take so long that their starts are not worth writing twice.
        plain = not (system.has_arrays or isinstance(system.surface, BeyondDiagonal))
        self._makes_starts = plain and system.layers == 1
        self.angles = slice(auxiliaries, auxiliaries + system.surface.size)

    def _tight_auxiliaries(self, angles: Array, vectors: Array) -> Array:
        unset = np.zeros((len(angles), self.angles.start))
        return self.kernel.evaluate(np.hstack([unset, angles, self._coordinates(vectors)]))[2]

    def favour_bob(
        self, angles: Array, rounds: int, shares: Array | None = None
    ) -> tuple[Array, Array]:
        if not self._makes_starts:
            return super().favour_bob(angles, rounds, shares)
        return self.kernel.favour_bob(angles, rounds, shares)


class CompiledIsotropic(_InKernel, IsotropicProgramme):
    """The maximum-ratio scheme, searched in the kernel."""


class CompiledPowers(PowerProgramme, _InKernel):
    """A scheme of fixed directions, searched in the kernel."""


class CompiledProgramme(_InKernel):
    """Any beams and noise, with the starts and the designs made in the kernel too."""

    def values(self, points: Array) -> Array:
        return self.kernel.evaluate(points)[0]

    def noise_gradient(self, points: Array, multipliers: Array) -> tuple[Array, Array, Array]:
        return self.kernel.noise_gradient(points, multipliers)

    def starts(self, angles: Array, rng: np.random.Generator) -> Array:
        if not self._makes_starts:
            return super().starts(angles, rng)
        random = random_draws(self.system, len(angles), rng)
        return self.pack(angles, self.kernel.initial_vectors(angles, *random))

    def maximum_ratio_points(self, angles: Array) -> Array:
        return self.pack(angles, self.kernel.bob_channels(angles) + 1e-30)

    def _design(self, point: Array) -> ScaledTransmission:
        return ScaledTransmission(*self.kernel.design_at(point[None]))


@minimise.register(_InKernel)
def _(
    programme: _InKernel,
    points: Array,
    *,
    free: Array | float = 1.0,
    iterations: int = ITERATIONS,
    cutoff: float | None = math.inf,
    patient: bool = False,
    report: Callable[[float], None] = lambda cost: None,
) -> Found:
    movable = (1.0, free.astype(float)) if isinstance(free, np.ndarray) else (free, None)
    cutoff = math.nan if cutoff is None else cutoff
    kernel, threads = programme.kernel, programme.threads
    return Found(*kernel.minimise(points, *movable, iterations, cutoff, patient, threads, report))


def _threads() -> int:
    """OMP_NUM_THREADS, which pools of workers set, or else the processors that we may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
