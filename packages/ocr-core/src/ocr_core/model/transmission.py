"""What Alice and the surface do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.model.channels import Channels
from ocr_core.model.problem import Problem
from ocr_core.model.reflection import surface_of
from ocr_core.model.validation import complex_array, shaped
from ocr_core.numerics import Array, squared_norm


@dataclass(frozen=True, eq=False, init=False)
class Transmission:
    """Alice sends Σ w_b·s_b + z with z ~ CN(0, Z), and the surface reflects with φ.

    Attributes:
        beamformers: w, (streams, Nt) complex, in √W. There is a stream per Bob, but for multicast.
        noise_covariance: Z, (Nt, Nt) complex, in W.
        phases: φ, (M,) complex, with its amplitudes. All zero where there is no surface.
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


def require_fit(transmission: Transmission, problem: Problem) -> None:
    """Refuse a transmission that was made for other dimensions."""
    rows = {"streams" if problem.streams == "multicast" else "B": problem.stream_count}
    shaped("w (beamformers)", transmission.beamformers, **rows, Nt=problem.channels.antennas)
    _require_length(transmission.phases, problem.channels)


def reflection_of(phases: ArrayLike, problem: Problem) -> Array:
    """Users' φ, checked, with the rounding of its moduli removed.

    On a lossy surface it may have either modulus 1, as the setting alone, or its amplitude a(θ).
    """
    vector = phase_vector(phases)
    _require_length(vector, problem.channels)
    reflection = surface_of(problem.surface).reflection(np.angle(vector))
    errors = min(np.abs(np.abs(vector) - 1), np.abs(vector - reflection), key=np.max)
    if errors.max() > 1e-3:
        worst = int(errors.argmax())
        lossy = ", or a(θ) for every element" * (problem.min_amplitude < 1)
        raise InputError(
            f"phi (phases) has modulus {abs(vector[worst]):.4g} at index {worst}; expected "
            f"complex numbers of modulus 1{lossy}. For angles θ, pass exp(1j·θ)"
        )
    return reflection


def _require_length(phases: Array, channels: Channels) -> None:
    if len(phases) != channels.elements:
        raise InputError(f"phi (phases) has {len(phases)} entries; expected M={channels.elements}")
