"""Models of the cascaded channel's error, as seen through the surface.

Given φ, that error adds conj(BΣ_geBᴴ), with B = I ⊗ φᵀ, to the covariance of the channel.
Every model writes conj(Σ_ge) as a short sum Σ_p E_p ⊗ T_p of Nt × Nt matrices E_p (`basis`) and
M × M operators T_p (`apply`). The covariance is then Σ_p (φᴴT_pφ)·E_p, and its derivative comes
from the same vectors T_pφ. No MNt × MNt matrix is formed unless the user gave one.
"""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from ocr_core.numerics import Array, outer, squared_norm

# A power of η below this counts as 0. Its products would underflow to subnormal numbers, on which
# some processors take a hundred times as long.
_LEAST_POWER = 1e-30


class ErrorModel(Protocol):
    basis: Array
    """E_p, (P, Nt, Nt)."""
    norm_bound: float
    """At least λ_max(Σ_ge)."""

    def apply(self, phases: Array) -> Array:
        """T_pφ, (..., P, M), for phases (..., M)."""


class Uncorrelated:
    """Σ_ge = I."""

    def __init__(self, antennas: int) -> None:
        self.basis: Array = np.eye(antennas)[None]
        self.norm_bound = 1.0

    def apply(self, phases: Array) -> Array:
        return phases[..., None, :]


class Exponential:
    """Σ_ge ∝ S², with S[m, n] = η^|m−n| of side MNt, scaled to the Frobenius norm of I.

    The diagonal blocks of S are one Toeplitz matrix, applied by FFT. The blocks above them are
    multiples of one rank-one matrix, and those below of its transpose. So S is a sum of three
    Kronecker products, and S² of nine.
    """

    def __init__(self, antennas: int, elements: int, correlation: float) -> None:
        self.correlation = correlation
        scale = exponential_scale(antennas * elements, correlation)
        row_sum = min((1 + correlation) / (1 - correlation), antennas * elements)
        self.norm_bound = scale * row_sum**2
        self._falling = _powers(correlation, np.arange(elements))
        self._rising = _powers(correlation, np.arange(elements, 0, -1))
        column = np.zeros(2 ** math.ceil(math.log2(2 * elements)))
        column[:elements] = self._falling
        column[len(column) - elements + 1 :] = self._falling[:0:-1]
        self._spectrum = np.fft.fft(column).real
        gap = np.arange(antennas) - np.arange(antennas)[:, None]
        above = np.where(gap > 0, _powers(correlation, elements * np.maximum(gap - 1, 0)), 0)
        blocks = np.stack([np.eye(antennas), above, above.T])
        self.basis: Array = scale * (blocks @ blocks[:, None]).reshape(9, antennas, antennas)

    def apply(self, phases: Array) -> Array:
        twice = self._three_parts(self._three_parts(phases))
        return twice.reshape(*phases.shape[:-1], 9, -1)

    def _three_parts(self, vectors: Array) -> Array:
        elements = vectors.shape[-1]
        parts = np.empty((*vectors.shape[:-1], 3, elements), complex)
        spectrum = np.fft.fft(vectors, len(self._spectrum)) * self._spectrum
        parts[..., 0, :] = np.fft.ifft(spectrum)[..., :elements]
        parts[..., 1, :] = (vectors @ self._falling)[..., None] * self._rising
        parts[..., 2, :] = (vectors @ self._rising)[..., None] * self._falling
        return parts


class Given:
    """Any positive semidefinite Σ_ge, one term per block."""

    def __init__(self, covariance: Array, antennas: int) -> None:
        elements = len(covariance) // antennas
        self.norm_bound = float(np.linalg.norm(covariance))
        blocks = covariance.conj().reshape(antennas, elements, antennas, elements)
        self.rows = blocks.transpose(0, 2, 1, 3).reshape(-1, elements)
        self.basis: Array = np.eye(antennas**2).reshape(-1, antennas, antennas)

    def apply(self, phases: Array) -> Array:
        return (phases @ self.rows.T).reshape(*phases.shape[:-1], len(self.basis), -1)


class Factor:
    """A factor model: ΔG = c·F + independent rows, each with the covariance E, for c ~ CN(0, 1).

    So C(φ) = ‖φ‖²·E + vvᴴ, with vᴴ = φᵀF. The first term has T = I, and entry (i, j) of the second
    has T = conj(f_i)·f_jᵀ, for the columns f of F. With no F there is only the first.
    """

    def __init__(self, covariance: Array, factor: Array | None) -> None:
        self.basis: Array = covariance[None]
        self.norm_bound = float(np.trace(covariance).real)
        self.columns = None if factor is None else np.ascontiguousarray(factor.T)
        if factor is not None:
            entries = np.eye(covariance.size).reshape(-1, *covariance.shape)
            self.basis = np.concatenate([self.basis, entries])
            self.norm_bound += float(np.vdot(factor, factor).real)

    def apply(self, phases: Array) -> Array:
        if self.columns is None:
            return phases[..., None, :]
        terms = self.columns.conj()[:, None] * (phases @ self.columns.T)[..., None, :, None]
        terms = terms.reshape(*phases.shape[:-1], len(self.basis) - 1, -1)
        return np.concatenate([phases[..., None, :], terms], axis=-2)


class Scattered:
    """ΔG = diag(Δh_rᴴ)·G for Δh_r ~ CN(0, I): the fading of the link from the surface.

    So C(φ) = Σ |φ_m|²·g_mᴴg_m over the rows of G. Its entry (i, j) has T = diag(conj(g_mi)·g_mj).
    Where all |φ_m| are equal, `Factor` with E = GᴴG/M is the same, and quicker.
    """

    def __init__(self, incident: Array) -> None:
        antennas = incident.shape[1]
        self.basis: Array = np.eye(antennas**2).reshape(-1, antennas, antennas)
        self.norm_bound = float(squared_norm(incident).max())
        self.diagonals = np.ascontiguousarray(
            outer(incident, incident).conj().reshape(len(incident), -1).T
        )

    def apply(self, phases: Array) -> Array:
        return self.diagonals * phases[..., None, :]


def exponential_scale(side: int, correlation: float) -> float:
    """‖I‖_F / ‖S²‖_F, in O(side·log side).

    On diagonal d, entry i of S² is η^d·(d + 1 + e_i + e_j), where j counts from the other end
    and e_i = η² + … + η^(2i).
    """
    ends = np.concatenate([[0], np.cumsum(_powers(correlation, 2 * np.arange(1, side)))])
    crossed = np.fft.irfft(np.fft.rfft(ends, 2 * side) ** 2)[:side]
    length = np.arange(1.0, side + 1)
    inner = side - length + 1
    sums = length * inner**2 + 4 * inner * np.cumsum(ends) + 2 * np.cumsum(ends**2) + 2 * crossed
    diagonals = _powers(correlation, 2 * (inner - 1)) * sums
    return math.sqrt(side / (2 * diagonals.sum() - diagonals[-1]))


def exponential_covariance(side: int, correlation: float) -> Array:
    """The scaled S² in full, for the direct link."""
    if correlation == 0:
        return np.eye(side)
    root = _powers(correlation, np.abs(np.arange(side) - np.arange(side)[:, None]))
    return exponential_scale(side, correlation) * root @ root


def exponential_trace(side: int, correlation: float) -> float:
    """The trace of the scaled S², from tr S² = Σ η^(2|m−n|). It is `side` with no correlation."""
    if correlation == 0:
        return side
    gaps = np.arange(1, side)
    trace = side + 2 * (side - gaps) @ _powers(correlation, 2 * gaps)
    return float(exponential_scale(side, correlation) * trace)


def _powers(correlation: float, exponents: Array) -> Array:
    """η^m, set to 0 where it is negligible."""
    reach = math.log(_LEAST_POWER, correlation) if correlation else 0.0
    return np.where(exponents <= reach, correlation ** np.minimum(exponents, reach), 0.0)
