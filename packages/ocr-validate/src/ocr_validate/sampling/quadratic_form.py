"""A link's outage as a quadratic in Nt normals, derived from the validator's own Σ^½.

The channel's error is linear in the normals behind Δh and ΔG, so Nt normals u can stand for them:
hᴴ = estimate + u·factor. Rotating u so that the quadratic is diagonal, the link fails when

    X = constant + Σ a_i|u_i|² + 2Re(b_i·u_i) > 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ocr_validate.arrays import Array
from ocr_validate.sampling.error_roots import RootShape
from ocr_validate.sampling.links import Link

_MOST_NODES = 2**17


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """X, divided by its standard deviation `unit` where that is not zero.

    It may hold n forms along a first axis. Their three bounds then come as arrays.
    """

    factor: Array
    a: Array
    b: Array
    constant: Any
    unit: Any

    @classmethod
    def of(cls, link: Link, bounded: bool = False) -> QuadraticForm:
        """For bounded errors u lies in the unit ball, and the factor is the row's error radius."""
        if bounded:
            radius = link.roots[0][0] + np.linalg.norm(link.phases) * link.roots[1][0]
            factor = radius * np.eye(len(link.estimate))
        else:
            factor = error_factor(link)
        return cls.of_channels(
            link.estimate, factor, link.beam, link.jamming, link.sinr, link.is_floor
        )

    @classmethod
    def of_channels(
        cls, estimate: Array, factor: Array, beam: Array, jamming: Array, sinr: Any, is_floor: bool
    ) -> QuadraticForm:
        """X = ‖hᴴB‖² − sinr·(1 + ‖hᴴV‖²) for a ceiling, and minus that for a floor."""
        side, columns = -1.0 if is_floor else 1.0, np.column_stack([beam, jamming])
        is_signal = np.arange(columns.shape[1]) < beam.shape[1]
        weights = side * np.where(is_signal, 1.0, -np.asarray(sinr)[..., None])
        spread, heard = factor @ columns, estimate @ columns
        a, turn = np.linalg.eigh((spread * weights[..., None, :]) @ spread.conj().mT)
        b = (turn.conj().mT @ spread @ (weights * heard.conj())[..., None])[..., 0]
        constant = np.sum(weights * np.abs(heard) ** 2, axis=-1) - side * sinr
        unit = np.sqrt(np.sum(a**2 + 2 * np.abs(b) ** 2, axis=-1))
        scale = np.where(unit > 0, unit, 1.0)
        a, b = a / scale[..., None], b / scale[..., None]
        return cls(turn.conj().mT @ factor, a, b, _plain(constant / scale), _plain(unit))

    def at_index(self, index: int) -> QuadraticForm:
        """One of n forms."""
        return QuadraticForm(*(_plain(part[index]) for part in vars(self).values()))

    def at(self, normals: Array) -> Array:
        return self.constant + np.abs(normals) ** 2 @ self.a + 2 * (normals @ self.b).real

    def bernstein(self, outage: Any) -> Any:
        """The paper's Lemma 1: X exceeds this with probability at most ρ. With σ = −ln ρ, it is

        constant + Σa + √(2σ)·√(Σa² + 2Σ|b|²) + σ·max(a, 0).
        """
        sigma = -np.log(outage)
        spread = np.sqrt(2 * sigma) * (self.unit > 0) + sigma * self.a.max(-1, initial=0)
        return self._unscaled(self.constant + self.a.sum(-1) + spread)

    def largest(self) -> Any:
        """An upper bound on X over ‖u‖ ≤ 1, which the S-lemma makes tight.

        Any λ > max(a, 0) gives X ≤ constant + λ + Σ|b|²/(λ − a). Bisection finds the least.
        """
        top, strengths = self.a.max(-1, initial=0), np.abs(self.b.T) ** 2
        gaps, high, width = top - self.a.T, np.ones_like(top), 61.0
        for _ in range(40):
            width /= 2
            rising = (strengths / (np.exp(high - width) + gaps) ** 2).sum(0) < 1
            high = high - width * rising
        shift = np.exp(high)
        bound = top + shift + (strengths / (shift + gaps)).sum(0)
        return self._unscaled(self.constant + bound * (self.unit > 0))

    def chernoff(self) -> Any:
        """Any s from 0 to 1/max(a) gives P(X > 0) ≤ exp(K(s)). Bisection finds a good one."""
        top, strengths = self.a.max(-1, initial=0), np.abs(self.b) ** 2
        log_t, step = np.zeros_like(top), 5.0
        for _ in range(12):
            s = 1 / (np.exp(-log_t) + top)
            gaps = 1 - s[..., None] * self.a
            terms = self.a / gaps + s[..., None] * strengths * (1 + gaps) / gaps**2
            log_t, step = log_t - step * np.sign(self.constant + terms.sum(-1)), step / 2
        return _plain(np.exp(self.cumulant(s).clip(-700, 0)))

    def _unscaled(self, value: Any) -> Any:
        return _plain(value * np.where(self.unit > 0, self.unit, 1.0))

    def cumulant(self, s: Array) -> Array:
        """K(s) = ln E[exp(sX)] = s·constant + Σ s²|b|²/(1 − s·a) − ln(1 − s·a)."""
        gaps = 1 - s[..., None] * self.a
        return (
            s * self.constant + s**2 * (np.abs(self.b) ** 2 / gaps).sum(-1) - np.log(gaps).sum(-1)
        )

    def saddle(self) -> float:
        """The s > 0 that minimises exp(K(s))/s; infinite where X cannot exceed 0."""

        def slope(log_s: float) -> float:
            s = math.exp(log_s)
            gaps = 1 - s * self.a
            terms = self.a / gaps + s * np.abs(self.b) ** 2 * (1 + gaps) / gaps**2
            return float(self.constant + terms.sum() - 1 / s)

        highest = math.log((1 - 1e-12) / max(self.a.max(), 1e-15))
        if slope(highest) <= 0:
            return math.inf
        return math.exp(brentq(slope, -math.log(abs(self.constant) + 1e3), highest, xtol=1e-13))

    def probability(self) -> float:
        """P(X > 0) = (1/π)·∫₀^∞ Re[exp(K(s + jω))/(s + jω)] dω, on the line through the saddle.

        The trapezoidal rule converges geometrically at a step well below the distance to the
        nearest singularity. A smooth window ends the sum, and is widened until the sum settles.
        """
        if not self.unit or self.constant > 1e3:
            return float(self.constant > 0)
        s = self.saddle()
        height = float(self.cumulant(np.array(s))) if s < math.inf else -math.inf
        if height < -700:
            return 0.0
        gaps = 1 - s * self.a
        curvature = np.sum(self.a**2 / gaps**2 + 2 * np.abs(self.b) ** 2 / gaps**3) + 1 / s**2
        step = float(curvature) ** -0.5 / 6
        terms, total = np.array([0.5 / s]), math.nan
        while len(terms) < _MOST_NODES:
            nodes = s + 1j * step * np.arange(len(terms), max(2 * len(terms), 128))
            terms = np.append(terms, (np.exp(self.cumulant(nodes) - height) / nodes).real)
            window = np.exp(-30 * np.linspace(0, 1, len(terms)) ** 8)
            previous, total = total, float(terms @ window)
            if abs(total - previous) < 1e-8 * abs(total):
                break
        return min(max(total * step / math.pi * math.exp(height), 0.0), 1.0)


def _plain(value: Any) -> Any:
    return value if np.ndim(value) else float(value)


def error_factor(link: Link) -> Array:
    """F with FᴴF = E[eᴴe] for the row e = Δhᴴ + φᵀΔG."""
    (direct_scale, direct), (scale, cascaded) = link.roots
    shape = cascaded if scale else RootShape()
    of_direct, of_cascade = error_moments(direct, shape, link.phases, len(link.estimate))
    return factor_of(direct_scale**2 * of_direct + scale**2 * of_cascade)


def error_moments(
    direct: RootShape, cascaded: RootShape, phases: Array, antennas: int
) -> tuple[Array, Array]:
    """E[eᴴe] for e = Δhᴴ and for e = φᵀΔG, at a scale of 1. Nothing of side M·Nt is formed."""
    identity = np.eye(antennas)
    of_direct = direct.apply(direct.apply(identity)).T + 0j
    if cascaded.is_identity:
        return of_direct, np.vdot(phases, phases).real * identity
    # Entry n of φᵀΔG is (e_n ⊗ φ)ᵀvec(ΔG).
    spreads = (
        cascaded.apply(cascaded.apply(np.kron(unit, phases.conj())[None])) for unit in identity
    )
    return of_direct, np.array([spread.reshape(antennas, -1) @ phases for spread in spreads])


def factor_of(moment: Array) -> Array:
    """F with FᴴF = moment, for one matrix or a stack."""
    values, vectors = np.linalg.eigh(moment)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]).conj().mT
