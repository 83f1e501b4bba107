"""A link's outage as a quadratic in Nt normals, derived from the validator's own Σ^½.

The channel's error is linear in the normals behind Δh and ΔG, so Nt normals u can stand for them:
hᴴ = estimate + u·factor. Rotating u so that the quadratic is diagonal, the link fails when

    X = constant + Σ a_i|u_i|² + 2Re(b_i·u_i) > 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ocr_validate.arrays import Array
from ocr_validate.sampling.links import Link

_MOST_NODES = 2**17


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """X, divided by its standard deviation `unit` where that is not zero."""

    factor: Array
    a: Array
    b: Array
    constant: float
    unit: float

    @classmethod
    def of(cls, link: Link, bounded: bool = False) -> QuadraticForm:
        """X = ‖hᴴB‖² − sinr·(1 + ‖hᴴV‖²) for a ceiling, and minus that for a floor.

        For bounded errors u lies in the unit ball, and the factor is the radius of the row's error.
        """
        side = -1.0 if link.is_floor else 1.0
        columns = np.column_stack([link.beam, math.sqrt(link.sinr) * link.jamming])
        signs = side * np.repeat([1.0, -1.0], [link.beam.shape[1], link.jamming.shape[1]])
        if bounded:
            radius = link.roots[0][0] + np.linalg.norm(link.phases) * link.roots[1][0]
            factor = radius * np.eye(len(link.estimate))
        else:
            factor = error_factor(link)
        spread, heard = factor @ columns, link.estimate @ columns
        a, turn = np.linalg.eigh((spread * signs) @ spread.conj().T)
        b = turn.conj().T @ spread @ (signs * heard.conj())
        constant = float(signs @ np.abs(heard) ** 2) - side * link.sinr
        unit = math.sqrt(np.sum(a**2) + 2 * np.sum(np.abs(b) ** 2))
        scale = unit or 1.0
        return cls(turn.conj().T @ factor, a / scale, b / scale, constant / scale, unit)

    def at(self, normals: Array) -> Array:
        return self.constant + np.abs(normals) ** 2 @ self.a + 2 * (normals @ self.b).real

    def bernstein(self, outage: float) -> float:
        """The paper's Lemma 1: X exceeds this with probability at most ρ. With σ = −ln ρ, it is

        constant + Σa + √(2σ)·√(Σa² + 2Σ|b|²) + σ·max(a, 0).
        """
        sigma = -math.log(outage)
        spread = math.sqrt(2 * sigma) * (self.unit > 0) + sigma * max(self.a.max(), 0)
        return float(self.constant + self.a.sum() + spread) * (self.unit or 1.0)

    def largest(self) -> float:
        """An upper bound on X over ‖u‖ ≤ 1, which the S-lemma makes tight.

        Any λ > max(a, 0) gives X ≤ constant + λ + Σ|b|²/(λ − a). Bisection finds the least.
        """
        top, strengths = max(self.a.max(), 0), np.abs(self.b) ** 2
        gaps, low, high = top - self.a, -60.0, 1.0
        for _ in range(40):
            middle = (low + high) / 2
            rising = np.sum(strengths / (math.exp(middle) + gaps) ** 2) < 1
            low, high = (low, middle) if rising else (middle, high)
        shift = math.exp(high)
        bound = top + shift + np.sum(strengths / (shift + gaps)) if self.unit else 0.0
        return float(self.constant + bound) * (self.unit or 1.0)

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


def error_factor(link: Link) -> Array:
    """F with FᴴF = E[eᴴe] for the row e = Δhᴴ + φᵀΔG. Nothing of side M·Nt is formed."""
    antennas, phases = len(link.estimate), link.phases
    (direct_scale, direct), (scale, cascaded) = link.roots
    identity = np.eye(antennas)
    moment = direct_scale**2 * direct.apply(direct.apply(identity)).T + 0j
    if cascaded.is_identity or not scale:
        moment += scale**2 * np.vdot(phases, phases).real * identity
    else:
        for antenna, unit in enumerate(identity):  # Entry n of φᵀΔG is (e_n ⊗ φ)ᵀvec(ΔG).
            spread = cascaded.apply(cascaded.apply(np.kron(unit, phases.conj())[None]))
            moment[antenna] += scale**2 * (spread.reshape(antennas, -1) @ phases)
    values, vectors = np.linalg.eigh(moment)
    return (vectors * np.sqrt(values.clip(0))).conj().T
