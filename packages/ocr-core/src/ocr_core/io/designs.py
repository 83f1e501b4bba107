"""Design files: `w`, `Z`, `phi`, a format version, and the settings that made them."""

from __future__ import annotations

import math

from ocr_core.errors import InputError
from ocr_core.io.storage import FilePath, read_variables, reading, write_variables
from ocr_core.model.transmission import Transmission, phase_vector
from ocr_core.numerics import Array
from ocr_core.result import Result


def save_design(path: FilePath, result: Result) -> None:
    """Write .npz, .mat or .json, by the name's ending. A failed write leaves the old file."""
    sent = result.transmission
    if sent is None:
        raise InputError(f"there is no design to save: {result.message}")
    arrays = {"w": sent.beamformers, "Z": sent.noise_covariance, "phi": sent.phases}
    write_variables(path, arrays, result.settings)


def load_design(path: FilePath) -> Transmission:
    """Read `w` (B, Nt), `Z` and `phi` from our file or another tool's. One beam may be a column."""
    variables = read_variables(path)
    with reading(path):
        beams, noise, phases = (_take(variables, name) for name in ("w", "Z", "phi"))
        antennas = math.isqrt(noise.size)
        if antennas == 1:
            beams, noise = beams.reshape(-1, 1), noise.reshape(-1, 1)
        elif beams.shape == (antennas, 1):
            beams = beams.T
        return Transmission(beams, noise, phases)


def load_phases(path: FilePath) -> Array:
    """A file's `phi`, or its only variable."""
    variables = read_variables(path)
    with reading(path):
        return phase_vector(
            _take(variables, next(iter(variables)) if len(variables) == 1 else "phi")
        )


def _take(variables: dict[str, Array], name: str) -> Array:
    if name not in variables:
        raise InputError(
            f"it has no variable {name}; it holds: {', '.join(variables) or 'nothing'}"
        )
    return variables[name]
