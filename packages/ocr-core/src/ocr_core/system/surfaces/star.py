"""Θ = diag(φʳ) or diag(φᵗ), by the receiver's side, with |φʳ_m|² + |φᵗ_m|² = 1.

The coefficients are φʳ and then φᵗ, and a receiver's paths through the other side's are zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ocr_core.numerics import Array, complex_normal
from ocr_core.problem.channels import Channels
from ocr_core.system.surfaces.base import Surface, regularised
from ocr_core.system.uncertainty import ErrorCovariance, Uncertainty


class Star(Surface):
    """The variables are the real and imaginary parts of an x_m in ℂ², and φ_m = x_m/‖x_m‖.

    Amplitudes and angles would be singular where an element sends everything one way.
    """

    per_element = 4

    def __init__(self, elements: int, behind: Array) -> None:
        super().__init__(elements, self.per_element * elements)
        self.behind = behind

    def paths(self, channels: Channels, rows: Array) -> Array:
        cascade, behind = super().paths(channels, rows), self.behind[rows][..., None, None]
        return np.concatenate([cascade * ~behind, cascade * behind], axis=-1)

    def errors(self, uncertainty: Uncertainty, rows: Array) -> Uncertainty:
        return Sided(uncertainty, self.behind[rows])

    def reflection(self, angles: Array) -> Array:
        pairs = self._pairs(angles)
        return (pairs / _norms(pairs)).reshape(len(angles), -1)

    def backprop(self, angles: Array, phases: Array, grad_phases: Array) -> Array:
        """(g − Re(φᴴg)·φ)/‖x‖, element by element."""
        unit = phases.reshape(len(angles), 1, 2, -1)
        slopes = grad_phases.reshape(*grad_phases.shape[:2], 2, -1)
        slopes = slopes - (unit.conj() * slopes).real.sum(2, keepdims=True) * unit
        slopes /= _norms(self._pairs(angles))[:, None]
        return slopes.reshape(grad_phases.shape).view(float)

    def curvature(self, angles: Array, grad_lagrangian: Array) -> Array:
        sizes = regularised(_norms(grad_lagrangian.reshape(len(angles), 2, -1)))
        each = sizes / _norms(self._pairs(angles)) ** 2
        return np.tile(each[:, 0].repeat(2, axis=1), 2)

    def angles_of(self, phases: Array) -> Array:
        pairs = phases.reshape(len(phases), 2, -1) + 1e-100
        return np.ascontiguousarray(pairs / _norms(pairs)).reshape(len(phases), -1).view(float)

    def best_angles(self, gradient: Array) -> Array:
        return self.angles_of(gradient)

    def random(self, rng: np.random.Generator, count: int) -> Array:
        return self.angles_of(complex_normal(rng, count, 2 * self.elements))

    def stated(self, phases: Array) -> Array:
        return phases.reshape(2, self.elements)

    def _pairs(self, angles: Array) -> Array:
        return np.ascontiguousarray(angles).view(complex).reshape(len(angles), 2, -1)


class CoupledStar(Star):
    """Re(φʳ*·φᵗ) = 0 too, so φʳ ± φᵗ both have modulus 1. Their angles are the variables."""

    per_element = 2

    def reflection(self, angles: Array) -> Array:
        return _sum_and_difference(np.exp(1j * angles)) / 2

    def backprop(self, angles: Array, phases: Array, grad_phases: Array) -> Array:
        turning = 1j * _sum_and_difference(phases)
        return (_sum_and_difference(grad_phases) * turning.conj()[:, None]).real / 2

    def curvature(self, angles: Array, grad_lagrangian: Array) -> Array:
        return regularised(np.abs(_sum_and_difference(grad_lagrangian)) / 2)

    def angles_of(self, phases: Array) -> Array:
        return np.angle(_sum_and_difference(phases))


def _norms(pairs: Array) -> Array:
    return np.hypot(np.abs(pairs[:, :1]), np.abs(pairs[:, 1:]))


def _sum_and_difference(halves: Array) -> Array:
    half = halves.shape[-1] // 2
    first, second = halves[..., :half], halves[..., half:]
    return np.concatenate([first + second, first - second], axis=-1)


@dataclass(frozen=True, eq=False)
class Sided:
    """Errors for a STAR surface: each receiver's C depends only on the φ of its own side."""

    inner: Uncertainty
    behind: Array
    varies = True

    @property
    def known(self) -> Array:
        return self.inner.known

    def at(self, phases: Array) -> tuple[ErrorCovariance, Any]:
        error, work = self.inner.at(phases.reshape(*phases.shape[:-1], 2, -1))
        own = error.covariance[..., 1 * self.behind, np.arange(len(self.behind)), :, :]
        return type(error)(own), work

    def gradient(self, work: Any, slopes: Array) -> Array:
        sides = np.stack([~self.behind, self.behind])[..., None, None]
        both = self.inner.gradient(work, slopes[..., None, :, :, :] * sides)
        return both.swapaxes(-2, -3).reshape(*slopes.shape[:-2], -1)

    def take(self, receivers: Array) -> Sided:
        return Sided(self.inner.take(receivers), self.behind[receivers])

    def fixed_at(self, error: ErrorCovariance) -> Uncertainty:
        return self.inner.fixed_at(error)
