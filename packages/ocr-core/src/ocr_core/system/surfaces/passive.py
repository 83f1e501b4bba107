"""Θ = diag(φ), with φ_m = a(θ_m)·exp(jθ_m) for the angle θ_m that element m is set to."""

from __future__ import annotations

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.system.surfaces.base import Surface

_OFFSET, _STEEPNESS = 0.43 * np.pi, 1.6
_TRIED_ANGLES = np.linspace(-np.pi, np.pi, 32, endpoint=False)


class Passive(Surface):
    """Ideal elements: a = 1."""

    lossless = True

    def __init__(self, elements: int, bits: int | None = None, min_amplitude: float = 1.0) -> None:
        super().__init__(elements)
        self.bits, self.min_amplitude = bits, min_amplitude

    def reflection(self, angles: Array) -> Array:
        return np.exp(1j * angles)

    @property
    def any_phases(self) -> Array:
        return self.reflection(np.zeros(self.elements))

    def slope(self, angles: Array, reflection: Array) -> Array:
        """dφ/dθ."""
        return 1j * reflection

    def backprop(self, angles: Array, phases: Array, grad_phases: Array) -> Array:
        return (grad_phases * self.slope(angles, phases).conj()[:, None]).real

    def angles_of(self, phases: Array) -> Array:
        return np.angle(phases)

    def best_angles(self, gradient: Array) -> Array:
        return np.angle(gradient)

    def drawn(self, rng: np.random.Generator) -> list[Array]:
        return [self.on_grid(np.exp(1j * self.random(rng, 1)[0]))]

    def on_grid(self, phases: Array) -> Array:
        """The φ that it can make with the angles of `phases`, or the nearest on its grid."""
        angles = np.angle(phases)
        if self.bits is not None:
            levels = 2**self.bits
            angles = 2 * np.pi * (np.round(angles * levels / (2 * np.pi)) % levels) / levels
        return self.reflection(angles)

    def accepted(self, stated: Array) -> Array:
        """A lossy element may be given either modulus 1, as its setting alone, or its a(θ)."""
        reflection = self.reflection(np.angle(stated))
        errors = min(np.abs(np.abs(stated) - 1), np.abs(stated - reflection), key=np.max)
        if errors.max() > 1e-3:
            worst, lossy = int(errors.argmax()), ", or a(θ) for every element" * (not self.lossless)
            raise InputError(
                f"phi (phases) has modulus {abs(stated[worst]):.4g} at index {worst}; expected "
                f"complex numbers of modulus 1{lossy}. For angles θ, pass exp(1j·θ)"
            )
        return reflection


class Lossy(Passive):
    """a(θ) = (1 − a_min)·((sin(θ − 0.43π) + 1)/2)^1.6 + a_min.

    The model is that of Abeywickrama, Zhang, Wu and Yuen.
    """

    lossless = False

    def reflection(self, angles: Array) -> Array:
        rise = (np.sin(angles - _OFFSET) + 1) / 2
        amplitude = (1 - self.min_amplitude) * rise**_STEEPNESS + self.min_amplitude
        return amplitude * np.exp(1j * angles)

    def slope(self, angles: Array, reflection: Array) -> Array:
        """dφ/dθ = a′(θ)·exp(jθ) + jφ."""
        rise = (np.sin(angles - _OFFSET) + 1) / 2
        grad_rise = (1 - self.min_amplitude) * _STEEPNESS * rise ** (_STEEPNESS - 1)
        return grad_rise * np.cos(angles - _OFFSET) / 2 * np.exp(1j * angles) + 1j * reflection

    def best_angles(self, gradient: Array) -> Array:
        best, highest = np.zeros(gradient.shape), np.full(gradient.shape, -np.inf)
        for angle, reflection in zip(_TRIED_ANGLES, self.reflection(_TRIED_ANGLES), strict=True):
            gain = (gradient * reflection.conjugate()).real
            best, highest = np.where(gain > highest, angle, best), np.maximum(gain, highest)
        return best
