"""How an element reflects: φ_m = a(θ_m)·exp(jθ_m) for the angle θ_m that it is set to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocr_core.model.surface import PassiveSurface
from ocr_core.numerics import Array

_OFFSET, _STEEPNESS = 0.43 * np.pi, 1.6
_TRIED_ANGLES = np.linspace(-np.pi, np.pi, 32, endpoint=False)


@dataclass(frozen=True, kw_only=True)
class Surface:
    """Ideal elements: a = 1. With `bits`, the angles are 2π·i/2^bits.

    A search moves the angles freely, and `methods/grid.py` brings them to that grid.
    """

    bits: int | None = None
    lossless = True

    def reflection(self, angles: Array) -> Array:
        return np.exp(1j * angles)

    def slope(self, angles: Array, reflection: Array) -> Array:
        """dφ/dθ."""
        return 1j * reflection

    def best_angles(self, gradient: Array) -> Array:
        """For each element, the θ that maximises Re(gradient·φ*)."""
        return np.angle(gradient)

    def nearest(self, phases: Array) -> Array:
        """The φ that it can make with the angles of `phases`, or the nearest on its grid."""
        angles = np.angle(phases)
        if self.bits is not None:
            levels = 2**self.bits
            angles = 2 * np.pi * (np.round(angles * levels / (2 * np.pi)) % levels) / levels
        return self.reflection(angles)


@dataclass(frozen=True)
class LossySurface(Surface):
    """a(θ) = (1 − a_min)·((sin(θ − 0.43π) + 1)/2)^1.6 + a_min.

    The model is that of Abeywickrama, Zhang, Wu and Yuen.
    """

    min_amplitude: float
    lossless = False

    def reflection(self, angles: Array) -> Array:
        rise = (np.sin(angles - _OFFSET) + 1) / 2
        amplitude = (1 - self.min_amplitude) * rise**_STEEPNESS + self.min_amplitude
        return amplitude * np.exp(1j * angles)

    def slope(self, angles: Array, reflection: Array) -> Array:
        """dφ/dθ = a′(θ)·exp(jθ) + jφ."""
        rise = (np.sin(angles - _OFFSET) + 1) / 2
        by_rise = (1 - self.min_amplitude) * _STEEPNESS * rise ** (_STEEPNESS - 1)
        return by_rise * np.cos(angles - _OFFSET) / 2 * np.exp(1j * angles) + 1j * reflection

    def best_angles(self, gradient: Array) -> Array:
        best, highest = np.zeros(gradient.shape), np.full(gradient.shape, -np.inf)
        for angle, reflection in zip(_TRIED_ANGLES, self.reflection(_TRIED_ANGLES), strict=True):
            gain = (gradient * reflection.conjugate()).real
            best, highest = np.where(gain > highest, angle, best), np.maximum(gain, highest)
        return best


def surface_of(stated: PassiveSurface) -> Surface:
    if stated.min_amplitude == 1:
        return Surface(bits=stated.phase_bits)
    return LossySurface(stated.min_amplitude, bits=stated.phase_bits)
