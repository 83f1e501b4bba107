"""The landscape whose starts and search run in the C++ kernel.

Python still draws every random number, so both searches begin from the same points.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from functools import partial

import numpy as np

from ocr_core import kernel
from ocr_core.model.error_models import Exponential, Given, Uncorrelated
from ocr_core.model.surfaces.base import Surface
from ocr_core.model.surfaces.passive import Lossy, Passive
from ocr_core.model.system import ScaledTransmission, System
from ocr_core.model.uncertainty import Bounded, Gaussian
from ocr_core.numerics import Array
from ocr_core.rules.level import Rule
from ocr_core.rules.registry import BTI, EXACT
from ocr_core.rules.worst_case import worst_level
from ocr_core.search.isotropic import IsotropicLandscape
from ocr_core.search.landscape import Landscape
from ocr_core.search.sqp import ITERATIONS, Found, minimise
from ocr_core.search.starts import chances

# Below this many numbers in the cascades, an iteration is shorter than starting a thread.
_THREADED_SIZE = 20_000

Named = tuple[str, list[float]]
"""A rule or a surface as kernel/registry.hpp takes it: a name, and its numbers."""


def covers(system: System, rule: Rule) -> bool:
    errors, interferes = system.uncertainty, system.links.interferes
    if system.ensembles or _named_rule(rule) is None or _named_surface(system.surface) is None:
        return False
    if np.count_nonzero(interferes) != np.count_nonzero(interferes == 1):
        return False  # The kernel hears a stream wholly or not at all.
    if system.novelty or system.has_limits or system.goal.fair or system.goal.circuit:
        return False
    if np.count_nonzero(system.links.side < 0) != system.bobs:
        return False
    if isinstance(errors, Gaussian):
        return all(type(model) in (Uncorrelated, Exponential, Given) for model in errors.models)
    return isinstance(errors, Bounded)


def _named_rule(rule: Rule) -> Named | None:
    if rule is BTI or rule is EXACT:
        return ("bti" if rule is BTI else "exact"), []
    if rule.bounded and isinstance(rule.level, partial) and rule.level.func is worst_level:
        return "worst-case", [rule.level.keywords["rounding"]]
    return None


def _named_surface(surface: Surface) -> Named | None:
    if isinstance(surface, Passive) and type(surface) in (Passive, Lossy):
        return "passive", [surface.min_amplitude]
    return None


class _InKernel(Landscape):
    """`evaluate` is still NumPy's, for the methods that look inside an evaluation."""

    def __init__(self, system: System, rule: Rule) -> None:
        super().__init__(system, rule)
        module, links = kernel.fastest(), system.links
        assert module
        self.kernel = module.Kernel(
            system.direct,
            system.cascade,
            system.bobs,
            _named_surface(system.surface),
            _named_rule(rule),
            system.weights,
            system.has_exact_scaling,
            isinstance(self, IsotropicLandscape),
        )
        if isinstance(errors := system.uncertainty, Bounded):
            self.kernel.set_bounded_errors(errors.direct, errors.cascaded)
        else:
            self._set_gaussian_errors(system.gaussian)
        self.kernel.set_links(
            links.receiver, links.stream, links.side, links.interferes, links.sinr, links.outage
        )
        self.threads = _threads() if system.cascade.size >= _THREADED_SIZE else 1

    def _set_gaussian_errors(self, errors: Gaussian) -> None:
        models, side = list(dict.fromkeys(errors.models)), self.system.antennas
        described = [
            (
                model.basis.astype(complex),
                model.correlation if isinstance(model, Exponential) else 0.0,
                model.rows if isinstance(model, Given) else None,
            )
            if self.system.elements
            else (np.zeros((1, side, side), complex), 0.0, None)
            for model in models
        ]
        numbers = [models.index(model) for model in errors.models]
        self.kernel.set_gaussian_errors(errors.direct, errors.weights, numbers, described)

    def favouring(
        self, angles: Array, rounds: int, shares: Array | None = None
    ) -> tuple[Array, Array]:
        return self.kernel.favour_bob(angles, rounds, shares)


class CompiledIsotropic(_InKernel, IsotropicLandscape):
    """The maximum-ratio scheme, searched in the kernel."""


class CompiledLandscape(_InKernel):
    """Any beams and noise, with the starts and the designs made in the kernel too."""

    def values(self, points: Array) -> Array:
        return self.kernel.evaluate(points)[0]

    def noise_slopes(self, points: Array, multipliers: Array) -> tuple[Array, Array, Array]:
        return self.kernel.noise_slopes(points, multipliers)

    def starts(self, angles: Array, rng: np.random.Generator) -> Array:
        random = chances(self.system, len(angles), rng)
        return self.pack(angles, self.kernel.fresh_vectors(angles, *random))

    def transmission(self, point: Array, cost: float) -> ScaledTransmission:
        beams, noise, phases = self.kernel.design_at(point[None])
        return ScaledTransmission(
            beams, noise, phases, None if self.system.weights is None else -cost
        )

    def _first_extras(self, angles: Array, vectors: Array, points: Array) -> Array:
        return self.kernel.evaluate(np.pad(points, ((0, 0), (self.angles.start, 0))))[2]


@minimise.register(_InKernel)
def _(
    landscape: _InKernel,
    points: Array,
    *,
    free: Array | float = 1.0,
    iterations: int = ITERATIONS,
    rival: float | None = math.inf,
    report: Callable[[float], None] = lambda cost: None,
) -> Found:
    movable = (1.0, free.astype(float)) if isinstance(free, np.ndarray) else (free, None)
    rival = math.nan if rival is None else rival
    return Found(
        *landscape.kernel.minimise(points, *movable, iterations, rival, landscape.threads, report)
    )


def _threads() -> int:
    """OMP_NUM_THREADS, which pools of workers set, or else the processors that we may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
