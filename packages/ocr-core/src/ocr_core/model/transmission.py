"""What Alice and the surface do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.model.channels import Channels
from ocr_core.model.validation import complex_array, shaped
from ocr_core.numerics import Array, squared_norm


@dataclass(frozen=True, eq=False, init=False)
class Transmission:
    """Alice sends Σ w_b·s_b + z with z ~ CN(0, Z), and the surface reflects with φ.

    Attributes:
        beamformers: w, (B, Nt) complex, in √W.
        noise_covariance: Z, (Nt, Nt) complex, in W.
        phases: φ, (M,) complex. All zero where there is no surface.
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
        vars(self).update(beamformers=beams, noise_covariance=noise, phases=phase_vector(phases))

    @property
    def noise_power(self) -> float:
        """tr Z, in W."""
        return float(np.trace(self.noise_covariance).real)

    @property
    def power(self) -> float:
        """Σ‖w_b‖² + tr Z, in W."""
        return float(squared_norm(self.beamformers).sum()) + self.noise_power


def phase_vector(phases: ArrayLike) -> Array:
    array = complex_array("phi (phases)", phases)
    if array.size != max(array.shape, default=1):
        raise InputError(f"phi (phases) has shape {array.shape}; expected (M,)")
    return array.ravel()


def require_fit(transmission: Transmission, channels: Channels) -> None:
    """Refuse a transmission that was made for other dimensions."""
    shaped("w (beamformers)", transmission.beamformers, B=channels.bobs, Nt=channels.antennas)
    _require_length(transmission.phases, channels)


def unit_phases(phases: ArrayLike, channels: Channels) -> Array:
    """Users' phases, checked, with the rounding of their moduli removed."""
    vector = phase_vector(phases)
    _require_length(vector, channels)
    worst = int(np.argmax(np.abs(np.abs(vector) - 1)))
    if abs(abs(vector[worst]) - 1) > 1e-3:
        raise InputError(
            f"phi (phases) has modulus {abs(vector[worst]):.4g} at index {worst}; expected "
            "complex numbers of modulus 1. For angles θ, pass exp(1j·θ)"
        )
    return vector / np.abs(vector)


def _require_length(phases: Array, channels: Channels) -> None:
    if len(phases) != channels.elements:
        raise InputError(f"phi (phases) has {len(phases)} entries; expected M={channels.elements}")
