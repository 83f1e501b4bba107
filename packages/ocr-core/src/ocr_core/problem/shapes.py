"""Whether a given design has the dimensions of a problem."""

from __future__ import annotations

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import name_of
from ocr_core.problem.transmission import Transmission, phase_array
from ocr_core.problem.validation import shaped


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
