"""What Alice and the surface do."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.model.problem import Problem
from ocr_core.model.surfaces.registry import name_of
from ocr_core.model.validation import complex_array, shaped
from ocr_core.numerics import Array, squared_norm


@dataclass(frozen=True, eq=False, init=False)
class Transmission:
    """Alice sends Σ w_b·s_b + z with z ~ CN(0, Z), and the surface reflects with φ.

    Attributes:
        beamformers: w, (streams·layers, Nt) complex, in √W, stream by stream. There is a stream per
            Bob, but for multicast.
        noise_covariance: Z, (Nt, Nt) complex, in W.
        phases: φ, (M,) complex, with its amplitudes; (2, M) for a STAR surface, reflection first,
            and (M, M) for a beyond-diagonal one. All zero where there is no surface.
    """

    beamformers: Array
    noise_covariance: Array
    phases: Array

    def __init__(
        self, beamformers: ArrayLike, noise_covariance: ArrayLike, phases: ArrayLike
    ) -> None:
        beams = shaped("w (beamformers)", beamformers, B=None, Nt=None)
        side = beams.shape[1]
        noise = shaped("Z (noise_covariance)", noise_covariance, rows=side, columns=side)
        vars(self).update(beamformers=beams, noise_covariance=noise, phases=phase_array(phases))

    @property
    def noise_power(self) -> float:
        """tr Z, in W."""
        return float(np.trace(self.noise_covariance).real)

    @property
    def power(self) -> float:
        """Σ‖w_b‖² + tr Z, in W."""
        return float(squared_norm(self.beamformers).sum()) + self.noise_power


def phase_array(phases: ArrayLike) -> Array:
    """(M,), (2, M) or (M, M). A row or a column is a vector."""
    array = complex_array("phi (phases)", phases)
    if array.size == max(array.shape, default=1):
        return array.ravel()
    if array.ndim != 2 or len(array) not in (2, array.shape[1]):
        raise InputError(f"phi (phases) has shape {array.shape}; expected (M,), (2, M) or (M, M)")
    return array


def fitted_phases(phases: ArrayLike, problem: Problem) -> Array:
    """φ in the shape of the problem's surface. A vector is the diagonal of a beyond-diagonal Θ."""
    array, shape, elements = phase_array(phases), problem.phase_shape, problem.channels.elements
    if array.shape == shape or (elements == 1 and array.size == math.prod(shape)):
        return array.reshape(shape)
    if array.shape == (elements,) and name_of(problem.surface) == "beyond-diagonal":
        return np.diag(array)
    if array.ndim == len(shape) == 1:
        raise InputError(f"phi (phases) has {len(array)} entries; expected M={elements}")
    raise InputError(
        f"phi (phases) has shape {array.shape}; expected {shape} for the surface "
        f"{name_of(problem.surface)} (--surface)"
    )


def fitted(transmission: Transmission, problem: Problem) -> Transmission:
    """With φ in the problem's shape. Refuses a transmission that was made for other dimensions."""
    shapes = (problem.stream_count * problem.layers, problem.channels.antennas), problem.phase_shape
    if (transmission.beamformers.shape, transmission.phases.shape) == shapes:
        return transmission
    label = "streams·layers" if problem.layers > 1 else "B"
    label = "streams" if (label, problem.streams) == ("B", "multicast") else label
    shaped("w (beamformers)", transmission.beamformers, **{label: shapes[0][0]}, Nt=shapes[0][1])
    transmission = copy.copy(transmission)
    vars(transmission)["phases"] = fitted_phases(transmission.phases, problem)
    return transmission
