"""What Alice and the surface do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.numerics import Array, squared_norm
from ocr_core.problem.validation import complex_array, shaped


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
    def covariance(self) -> Array:
        """X = Σ w_b·w_bᴴ + Z, the covariance of what Alice sends, (Nt, Nt), in W."""
        return self.beamformers.T @ self.beamformers.conj() + self.noise_covariance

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
