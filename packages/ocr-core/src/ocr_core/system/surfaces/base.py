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
        power_constraints: its own power limits.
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
        """The channels l from each element's own noise, (*rows.shape, coefficients), or None.

        A receiver gets the noise Σ l_m*·φ_m·CN(0, 1).
        """
        return None

    def errors(self, uncertainty: Gaussian | Bounded, rows: Array) -> Uncertainty:
        """The receivers' errors as seen through this surface, given those for a diagonal one."""
        return uncertainty

    # Variables to coefficients, and back.

    @abstractmethod
    def reflection(self, angles: Array) -> Array:
        """The coefficients φ that these variables give."""

    @property
    def any_phases(self) -> Array:
        """One φ that it can make."""
        return self.reflection(self.random(np.random.default_rng(0), 1))[0]

    @abstractmethod
    def backprop(self, angles: Array, phases: Array, grad_phases: Array) -> Array:
        """The chain rule: from gradients in φ, (S, J, coefficients), to those in the variables."""

    @abstractmethod
    def angles_of(self, phases: Array) -> Array:
        """The variables that give φ, or the nearest that it can make."""

    def curvature(self, angles: Array, grad_lagrangian: Array) -> Array:
        """Roughly the Lagrangian's second derivative in each variable, from its gradient in φ.

        For an element of modulus 1 at its best angle, it is |∂L/∂φ_m|.
        """
        return regularised(np.abs(grad_lagrangian))

    def moved(self, angles: Array, step: Array) -> Array:
        """The variables after a step. A surface on a manifold maps the step back onto it."""
        return angles + step

    # Starts.

    @abstractmethod
    def best_angles(self, gradient: Array) -> Array:
        """The variables that roughly maximise Re(gradientᴴφ)."""

    def at_full_gain(self, angles: Array) -> Array:
        """The same phases with nearly the largest gain, if the surface amplifies."""
        return angles

    def random(self, rng: np.random.Generator, count: int) -> Array:
        return 2 * np.pi * rng.random((count, self.size))

    def drawn(self, rng: np.random.Generator) -> list[Array]:
        """Random φ for the baselines. If there are several, a baseline uses the best."""
        return list(self.reflection(self.random(rng, 1)))

    def on_grid(self, phases: Array) -> Array:
        """The nearest φ that it can make, on its grid if it has one."""
        return self.reflection(self.angles_of(phases[None]))[0]

    # Coefficients, and φ as users hold it.

    def stated(self, phases: Array) -> Array:
        """The flat coefficients, in the shape of `Transmission.phases`."""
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
