"""The covariance C(φ) of the error in each receiver's channel, and its derivative."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from ocr_core.numerics import Array, adjoint, psd_factor, squared_norm
from ocr_core.system.error_models import ErrorModel, Uncorrelated


class ErrorCovariance:
    """Matrices C = LLᴴ, (..., R, Nt, Nt), with the products that rules need.

    The channel is μ + L·v: with v ~ CN(0, I) for Gaussian errors, and ‖v‖ ≤ 1 for bounded ones.
    """

    def __init__(self, covariance: Array) -> None:
        self.covariance = covariance

    @cached_property
    def factor(self) -> Array:
        return psd_factor(self.covariance)

    @cached_property
    def variance(self) -> Array:
        """tr C/Nt, (..., R)."""
        return np.einsum("...ii", self.covariance).real / self.covariance.shape[-1]

    def whiten(self, form: Array) -> Array:
        """LᴴQL."""
        return adjoint(self.factor) @ form @ self.factor

    def colour(self, vectors: Array) -> Array:
        """L times each column."""
        return self.factor @ vectors


class IsotropicCovariance(ErrorCovariance):
    """Covariances that are multiples of I, for which those products are plain scalings."""

    def __init__(self, covariance: Array) -> None:
        super().__init__(covariance)
        self._variance = covariance[..., :1, :1].real
        self._deviation = np.sqrt(self._variance)

    def whiten(self, form: Array) -> Array:
        return self._variance * form

    def colour(self, vectors: Array) -> Array:
        return self._deviation * vectors


class Uncertainty(Protocol):
    """The errors of R receivers' channels."""

    @property
    def known(self) -> Array:
        """Whether each receiver has no error, (R,)."""

    @property
    def varies(self) -> bool:
        """Whether C depends on which unit-modulus phases are chosen."""

    def at(self, phases: Array) -> tuple[ErrorCovariance, Any]:
        """C(φ) for phases (..., M), and the intermediate results that `gradient` needs."""

    def gradient(self, work: Any, slopes: Array) -> Array:
        """∂ tr(slopes[r]·C_r)/∂φ*, (..., R, M), for Hermitian slopes (..., R, Nt, Nt)."""

    def take(self, receivers: Array) -> Self: ...

    def fixed_at(self, error: ErrorCovariance) -> Uncertainty:
        """Errors whose C is `error` at every φ, for a system whose phases are held."""


@dataclass(frozen=True, eq=False)
class Gaussian:
    """C_r(φ) = direct[r] + weights[r]·(the covariance that models[r] gives the reflected path)."""

    direct: Array
    weights: Array
    models: tuple[ErrorModel, ...]

    @cached_property
    def known(self) -> Array:
        return (self.weights == 0) & ~self.direct.any((1, 2))

    @cached_property
    def varies(self) -> bool:
        return any(
            not isinstance(model, Uncorrelated) and weight > 0
            for model, weight in zip(self.models, self.weights.tolist(), strict=True)
        )

    def at(self, phases: Array) -> tuple[ErrorCovariance, tuple[Array, list[Array]]]:
        """C = direct + weight·Σ_p (φᴴT_pφ)·E_p."""
        covariance = np.broadcast_to(self.direct, (*phases.shape[:-1], *self.direct.shape)).copy()
        applied = [model.apply(phases) for model, _ in self._groups]
        for (model, rows), vectors in zip(self._groups, applied, strict=True):
            sums = np.vecdot(phases[..., None, :], vectors)
            seen = np.einsum("...p,pij->...ij", sums, model.basis)
            covariance[..., rows, :, :] += self.weights[rows, None, None] * seen[..., None, :, :]
        kind = IsotropicCovariance if self._isotropic else ErrorCovariance
        return kind(covariance), (phases, applied)

    def gradient(self, work: tuple[Array, list[Array]], slopes: Array) -> Array:
        """weight·Σ_p tr(slope·E_p)·T_pφ."""
        phases, applied = work
        result = np.zeros((*slopes.shape[:-2], phases.shape[-1]), complex)
        for (model, rows), vectors in zip(self._groups, applied, strict=True):
            traces = np.einsum("...ij,pji->...p", slopes[..., rows, :, :], model.basis)
            result[..., rows, :] = (self.weights[rows, None] * traces) @ vectors
        return result

    def take(self, receivers: Array) -> Gaussian:
        models = tuple(self.models[receiver] for receiver in receivers)
        return Gaussian(self.direct[receivers], self.weights[receivers], models)

    def scaled(self, factor: float) -> Gaussian:
        """With the power of the cascaded channel's error multiplied by `factor`."""
        return Gaussian(self.direct, factor * self.weights, self.models)

    def fixed_at(self, error: ErrorCovariance) -> Gaussian:
        return Gaussian(error.covariance, np.zeros(len(self.weights)), self.models)

    def largest_variance(self, receiver: int, elements: int) -> float:
        """A bound on λ_max(C(φ)) for every φ of modulus at most 1."""
        reflected = elements * self.weights[receiver] * self.models[receiver].norm_bound
        return float(np.linalg.eigvalsh(self.direct[receiver])[-1] + reflected)

    def kernel(self, receiver: int, elements: int) -> Array:
        """conj(Σ_ge) as (Nt, M, Nt, M), for `ao` and the lifted bound, which are dense anyway."""
        model = self.models[receiver]
        columns = model.apply(np.eye(elements, dtype=complex))
        return self.weights[receiver] * np.einsum("pij,npm->imjn", model.basis, columns)

    def cascaded_norm(self, receiver: int, weighting: Array, elements: int) -> float:
        """λ_max of (weighting ⊗ I)·conj(Σ_ge)·(weighting ⊗ I), for a Hermitian weighting."""
        if isinstance(self.models[receiver], Uncorrelated):
            elements = 1  # Every element gives the same spectrum.
        kernel = self.kernel(receiver, elements)
        weighted = np.einsum("ai,imjn,jb->ambn", weighting, kernel, weighting, optimize=True)
        return float(np.linalg.eigvalsh(weighted.reshape(len(weighting) * elements, -1))[-1])

    def quadratic(self, receiver: int, slope: Array, elements: int) -> Array:
        """The M × M matrix T with φᴴTφ = tr(slope·(C(φ) − direct))."""
        model = self.models[receiver]
        traces = np.einsum("ij,pji->p", slope, model.basis)
        return self.weights[receiver] * (traces @ model.apply(np.eye(elements, dtype=complex))).T

    @cached_property
    def _groups(self) -> list[tuple[ErrorModel, Array]]:
        """Each distinct model, with the receivers who use it and have a cascaded error."""
        groups: dict[ErrorModel, list[int]] = {}
        for receiver in np.flatnonzero(self.weights):
            groups.setdefault(self.models[receiver], []).append(int(receiver))
        return [(model, np.array(rows)) for model, rows in groups.items()]

    @cached_property
    def _isotropic(self) -> bool:
        scaled_identity = self.direct[:, :1, :1] * np.eye(self.direct.shape[-1])
        return not self.varies and np.array_equal(self.direct, scaled_identity)


@dataclass(frozen=True, eq=False)
class Bounded:
    """‖Δh‖ ≤ direct[r] and ‖ΔG‖_F ≤ cascaded[r].

    The channel then fills exactly the ball of radius direct + ‖φ‖·cascaded about its estimate.
    """

    direct: Array
    cascaded: Array
    antennas: int
    varies = False

    @property
    def known(self) -> Array:
        return (self.direct == 0) & (self.cascaded == 0)

    def at(self, phases: Array) -> tuple[ErrorCovariance, Array]:
        """C = radius²·I."""
        covariance = self._radii(phases)[..., None, None] ** 2 * np.eye(self.antennas)
        return IsotropicCovariance(covariance), phases

    def gradient(self, work: Array, slopes: Array) -> Array:
        """tr(slope)·radius·cascaded·φ/‖φ‖."""
        direction = work / np.sqrt(squared_norm(work) + 1e-300)[..., None]
        rates = np.einsum("...ii", slopes).real * self._radii(work) * self.cascaded
        return rates[..., None] * direction[..., None, :]

    def take(self, receivers: Array) -> Bounded:
        return Bounded(self.direct[receivers], self.cascaded[receivers], self.antennas)

    def scaled(self, factor: float) -> Bounded:
        return Bounded(self.direct, factor**0.5 * self.cascaded, self.antennas)

    def fixed_at(self, error: ErrorCovariance) -> Bounded:
        return Bounded(np.sqrt(error.variance), np.zeros(len(self.direct)), self.antennas)

    def _radii(self, phases: Array) -> Array:
        return self.direct + np.sqrt(squared_norm(phases))[..., None] * self.cascaded
