"""Why a design may have failed: the common mistakes in writing one to a file."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocr_core import InputError, StarSurface, Transmission
from ocr_core.toolkit import transmission_of
from ocr_validate.arrays import Array
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import would_pass

_TOLERANCES = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
_MISTAKES: dict[str, Callable[[Array, Array, Array], tuple[Array, Array, Array]]] = {
    "with the phases conjugated": lambda w, z, phi: (w, z, phi.conj()),
    "with w and Z conjugated": lambda w, z, phi: (w.conj(), z.conj(), phi),
    "with w conjugated": lambda w, z, phi: (w.conj(), z, phi),
    "if its powers are in milliwatts": lambda w, z, phi: (w / np.sqrt(1e3), z / 1e3, phi),
}


def hints_for(criteria: Criteria, sent: Transmission, angles: Array | None) -> list[str]:
    """The fewest changes with which it would pass. `angles` are those that φ was read from."""
    mistakes, tolerance = dict(_MISTAKES), criteria.tolerance
    if angles is not None:
        degrees = np.exp(1j * np.deg2rad(angles))[: criteria.problem.channels.elements]
        with contextlib.suppress(InputError):
            turned = Transmission(sent.beamformers, sent.noise_covariance, degrees)
            degrees = transmission_of(turned, criteria.problem).phases
            mistakes = {
                "if its angles are in degrees": lambda w, z, phi: (w, z, degrees),
                **mistakes,
            }
    if isinstance(criteria.problem.surface, StarSurface):
        mistakes["with reflection and transmission swapped"] = lambda w, z, phi: (w, z, phi[::-1])
    tolerances = [tolerance, *(looser for looser in _TOLERANCES if looser > tolerance)]
    for count in range(3):
        hints = []
        for chosen in itertools.combinations(mistakes, count):
            parts = sent.beamformers, sent.noise_covariance, sent.phases
            for mistake in chosen:
                parts = mistakes[mistake](*parts)
            corrected = Transmission(*parts)
            if would_pass(replace(criteria, tolerance=tolerances[-1]), corrected):
                least = next(
                    t for t in tolerances if would_pass(replace(criteria, tolerance=t), corrected)
                )
                conditions = [*chosen, *[f"with --tolerance {least:g}"] * (least > tolerance)]
                hints += [f"it would pass {' and '.join(conditions)}"] * bool(conditions)
                if not chosen:
                    return hints
        if hints:
            return hints
    return []
