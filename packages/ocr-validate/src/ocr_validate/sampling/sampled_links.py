"""Constraints whose outage must be sampled: arrays, the unknown Eve, and phase noise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ocr_core import Problem, Transmission
from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import Constraint, fixed_constraints
from ocr_validate.sampling.error_roots import Root
from ocr_validate.sampling.links import Link
from ocr_validate.sampling.signals import Signals, sinrs_of

_BATCH_ENTRIES = 2**17


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledLink(Constraint):
    """It has n sets of A antennas. An unknown Eve's sets are samples, each of which is used once.

    Attributes:
        number: its index among the sampled links, which selects its random numbers.
        estimates: the rows hᴴ, (n, A, Nt).
        phases: the φ by which each antenna's cascaded error arrives, (A, M).
        phase_noise: the largest phase error, in radians.
        cascades: the G_c of all the Bobs or all the Eves, and `rows` (n, A) its own among them.
        roots: Σ^½ of the direct and of the cascaded error, for each of the n·A rows.
        noise: the covariance (n, A, A) of its own noise and the surface's, in W.
        beam, jamming: the columns B of its signal, and V of the jamming and interference, in √W.
    """

    number: int
    estimates: Array
    phases: Array
    phase_noise: float
    cascades: Array
    rows: Array
    roots: tuple[list[Root], list[Root]]
    noise: Array
    beam: Array
    jamming: Array

    @property
    def has_errors(self) -> bool:
        return bool(self.phase_noise) or any(scale for roots in self.roots for scale, _ in roots)

    @property
    def is_known(self) -> bool:
        return not (self.is_unknown or self.has_errors)

    @property
    def is_certain(self) -> bool:
        """Whether every sample gives the same SINR."""
        return self.is_known or not self.beam.any()

    @property
    def nominal_sinr(self) -> float:
        """With no error; the median over an unknown Eve's samples."""
        return float(np.median(sinrs_of(self.estimates, self.beam, self.jamming, self.noise)))

    def scaled(self, factor: float, most: int) -> SampledLink:
        """With all errors `factor` times as large, and no more than `most` sets."""
        estimates = self.estimates[:most]
        kept = estimates.shape[0] * estimates.shape[1]
        direct, cascaded = (
            [(factor * scale, shape) for scale, shape in part[:kept]] for part in self.roots
        )
        phase_noise = min(factor * self.phase_noise, math.pi)
        return replace(self, estimates=estimates, roots=(direct, cascaded), phase_noise=phase_noise)

    def sampled_sinrs(self, samples: int, rng: np.random.Generator) -> Iterator[Array]:
        """In batches. Every antenna's ΔG and Δh is drawn entry by entry, and independently.
        The antennas of a sample share its phase errors."""
        (sets, antennas, side), elements = self.estimates.shape, self.phases.shape[1]
        total = sets if self.is_unknown or self.is_known else samples
        scales = np.reshape([[one[0] for one in part] for part in self.roots], (2, sets, antennas))
        batch, spread = max(_BATCH_ENTRIES // (side * elements), 1), self.phase_noise

        def errors(part: int, antenna: int, size: int, length: int) -> Array:
            normals = rng.standard_normal((size, 2 * side * length)).view(complex)
            return self.roots[part][antenna][1].apply(normals) * math.sqrt(0.5)

        for first in range(0, total, batch):
            size = min(batch, total - first)
            own = slice(first, first + size) if self.is_unknown else slice(1)
            rows = np.broadcast_to(self.estimates[own], (size, antennas, side)).copy()
            turns = np.ones((1, 1))
            if self.phase_noise:
                turns = np.exp(1j * rng.uniform(-spread, spread, (size, elements)))
            for antenna, intended in enumerate(self.phases):
                phases = intended * turns
                if self.phase_noise:
                    cascades = self.cascades[self.rows[own, antenna]]
                    rows[:, antenna] += ((phases - intended)[:, None] @ cascades)[:, 0]
                if (scale := scales[0][own, antenna, None]).any():
                    rows[:, antenna] += scale * errors(0, antenna, size, 1).conj()
                if (scale := scales[1][own, antenna, None]).any():
                    error = errors(1, antenna, size, elements).reshape(size, side, elements)
                    rows[:, antenna] += scale * (error @ phases[..., None])[..., 0]
            yield sinrs_of(rows, self.beam, self.jamming, self.noise[own])


AnyLink = Link | SampledLink


def sampled_links(problem: Problem, sent: Transmission, every: bool = False) -> list[SampledLink]:
    """The rows of `fixed_constraints(problem, every)` that are not `links`."""
    signals, channels = Signals(problem, sent), problem.channels
    found: list[SampledLink] = []
    for constraint in fixed_constraints(problem, every):
        if signals.is_quadratic(constraint):
            continue
        (beam, jamming), (sets, antennas) = signals.columns(constraint), constraint.antennas.shape
        link = SampledLink(
            **vars(constraint),
            number=len(found),
            estimates=signals.estimates[constraint.antennas],
            phases=np.array([signals.surface.error_weights(one) for one in constraint.antennas[0]]),
            phase_noise=signals.surface.phase_noise,
            cascades=channels.bob_cascaded if constraint.is_bob else channels.eve_cascaded,
            rows=signals.rows(constraint),
            roots=signals.roots(constraint),
            noise=np.broadcast_to(signals.noise(constraint), (sets, antennas, antennas)),
            beam=beam,
            jamming=jamming,
        )
        found.append(link)
    return found
