"""What the search knows of a surface.

Every surface is linear in a flat vector of coefficients φ, so a receiver's channel is
direct + paths·φ*. The search moves real variables, the "angles", which the surface turns into φ.
Arrays of either have a first axis of S independent starts.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array, adjoint
from ocr_core.problem.channels import Channels, of_receivers
from ocr_core.system.power_constraints import PowerConstraint
from ocr_core.system.uncertainty import Bounded, Gaussian, Uncertainty


class Surface(ABC):
    """The defaults suit a diagonal surface with one variable for each of its M elements.

    Attributes:
        elements: M; 0 in a system whose phases are built in.
        size: the number of variables.
        lossless: whether the norm of the φ that each receiver sees is the same at all angles.
        bits: the angles must end on a grid of 2^bits values, which `methods/grid.py` searches.
        loads: its own power limits.
    """

    lossless = False
    bits: int | None = None
    power_constraints: tuple[PowerConstraint, ...] = ()

    def __init__(self, elements: int, size: int | None = None) -> None:
        self.elements, self.size = elements, elements if size is None else size

    def paths(self, channels: Channels, rows: Array) -> Array:
        """(*rows.shape, Nt, coefficients), for the receivers `rows`, counted from the Bobs."""
        return adjoint(of_receivers(channels, "cascaded", rows))

    def noise_channels(self, channels: Channels, rows: Array) -> Array | None:
        """Where it adds noise, l (*rows.shape, coefficients): a receiver gets Σ l*·φ·CN(0, 1)."""
        return None

    def errors(self, uncertainty: Gaussian | Bounded, rows: Array) -> Uncertainty:
        """As a function of its coefficients, from those of a diagonal surface."""
        return uncertainty

    # Variables to coefficients, and back.

    @abstractmethod
    def reflection(self, angles: Array) -> Array:
        """φ."""

    @property
    def any_phases(self) -> Array:
        """One φ that it can make."""
        return self.reflection(self.random(np.random.default_rng(0), 1))[0]

    @abstractmethod
    def backprop(self, angles: Array, phases: Array, grad_phases: Array) -> Array:
        """Gradients (S, J, size) from those in φ, (S, J, coefficients)."""

    @abstractmethod
    def angles_of(self, phases: Array) -> Array:
        """The variables that give φ, or the nearest that it can make."""

    def curvature(self, angles: Array, grad_lagrangian: Array) -> Array:
        """The Lagrangian's in each variable, roughly, from its gradient in φ.

        At its best angle, that of an element of modulus 1 is |∂L/∂φ_m|.
        """
        return regularised(np.abs(grad_lagrangian))

    def moved(self, angles: Array, step: Array) -> Array:
        return angles + step

    # Starts.

    @abstractmethod
    def best_angles(self, gradient: Array) -> Array:
        """The variables that about maximise Re(gradientᴴφ)."""

    def random(self, rng: np.random.Generator, count: int) -> Array:
        return 2 * np.pi * rng.random((count, self.size))

    def drawn(self, rng: np.random.Generator) -> list[Array]:
        """The φ of the random baselines, which take the best where there are several."""
        return list(self.reflection(self.random(rng, 1)))

    def on_grid(self, phases: Array) -> Array:
        """The nearest φ that it can make, on its grid if it has one."""
        return self.reflection(self.angles_of(phases[None]))[0]

    # Coefficients, and φ as users hold it.

    def stated(self, phases: Array) -> Array:
        return phases

    def coefficients(self, stated: Array) -> Array:
        return stated.ravel()

    def nearest(self, stated: Array) -> Array:
        """The nearest φ that it can make, as users hold it."""
        return self.stated(self.on_grid(self.coefficients(stated)))

    def accepted(self, stated: Array) -> Array:
        """Users' φ with its rounding removed, or an error that says what is wrong with it."""
        nearest = self.nearest(stated)
        off = np.abs(nearest - stated)
        if off.max() > 1e-3 * max(np.abs(nearest).max(), 1):
            where = tuple(map(int, np.unravel_index(off.argmax(), off.shape)))
            raise InputError(
                f"phi (phases) is {off.max():.3g} from what this surface can do, at index {where}"
            )
        return nearest


def regularised(curvatures: Array) -> Array:
    """With a fifth of their mean added, so that a tiny curvature does not cause a huge step."""
    added = curvatures.sum(-1, keepdims=True) * (0.2 / max(curvatures.shape[-1], 1))
    return curvatures + added + 1e-12
