"""The covariance C(φ) of each Eve's channel, and its derivative."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ocr_core.model.error_models import (
    ErrorModel,
    Exponential,
    Given,
    Uncorrelated,
    exponential_covariance,
)
from ocr_core.model.problem import Problem
from ocr_core.numerics import Array, adjoint, psd_factor, squared_norm


class Spread:
    """Covariances C = LLᴴ, (..., K, Nt, Nt), with the products that outage formulas need."""

    def __init__(self, covariance: Array) -> None:
        self.covariance = covariance

    @cached_property
    def factor(self) -> Array:
        return psd_factor(self.covariance)

    def whiten(self, form: Array) -> Array:
        """LᴴQL."""
        return adjoint(self.factor) @ form @ self.factor

    def colour(self, vectors: Array) -> Array:
        """L times each column."""
        return self.factor @ vectors


class RoundSpread(Spread):
    """Covariances that are multiples of I, for which the products are scalings."""

    def __init__(self, covariance: Array) -> None:
        super().__init__(covariance)
        self._variance = covariance[..., :1, :1].real
        self._deviation = np.sqrt(self._variance)

    def whiten(self, form: Array) -> Array:
        return self._variance * form

    def colour(self, vectors: Array) -> Array:
        return self._deviation * vectors


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """C_k(φ) = direct[k] + weights[k]·(what models[k] lets through the surface)."""

    direct: Array
    weights: Array
    models: tuple[ErrorModel, ...]

    @classmethod
    def of(cls, problem: Problem, gains: Array) -> Uncertainty:
        """The problem's error statistics, with Eve k's channel power multiplied by gains[k]."""
        channels = problem.channels
        eves, elements, antennas = channels.eve_cascaded.shape

        @cache
        def correlated(correlation: float) -> ErrorModel:
            if correlation == 0:
                return Uncorrelated(antennas)
            return Exponential(antennas, elements, correlation)

        if channels.direct_covariance is None:
            shapes = [exponential_covariance(antennas, eta) for eta in problem.error_correlation]
            variance = problem.direct_error**2 * squared_norm(channels.eve_direct)
            direct = variance[:, None, None] * np.reshape(shapes, (eves, antennas, antennas))
        else:
            direct = channels.direct_covariance
        if channels.cascaded_covariance is None:
            weights = problem.cascaded_error**2 * squared_norm(channels.eve_cascaded).sum(axis=1)
            models = [correlated(float(eta)) for eta in problem.error_correlation]
        else:
            weights = np.ones(eves)
            given = [Given(matrix, antennas) for matrix in channels.cascaded_covariance]
            models = [given[eve % len(given)] for eve in range(eves)]
        return cls(direct * gains[:, None, None] + 0j, weights * gains, tuple(models))

    @cached_property
    def varies(self) -> bool:
        """Whether C depends on which unit-modulus phases are chosen."""
        return any(not isinstance(model, Uncorrelated) for model, _ in self._groups)

    def at(self, phases: Array) -> tuple[Spread, list[Array]]:
        """C(φ) for phases (..., M), and the vectors T_pφ that `gradient` needs."""
        covariance = np.broadcast_to(self.direct, (*phases.shape[:-1], *self.direct.shape)).copy()
        applied = [model.apply(phases) for model, _ in self._groups]
        for (model, eves), vectors in zip(self._groups, applied, strict=True):
            sums = np.vecdot(phases[..., None, :], vectors)
            seen = np.einsum("...p,pij->...ij", sums, model.basis)
            covariance[..., eves, :, :] += self.weights[eves, None, None] * seen[..., None, :, :]
        return (RoundSpread if self._round else Spread)(covariance), applied

    def gradient(self, applied: list[Array], slopes: Array) -> Array:
        """∂ tr(slopes[k]·C_k)/∂φ*, (..., K, M), for Hermitian slopes (..., K, Nt, Nt)."""
        result = np.zeros((*slopes.shape[:-2], applied[0].shape[-1]), complex)
        for (model, eves), vectors in zip(self._groups, applied, strict=True):
            traces = np.einsum("...ij,pji->...p", slopes[..., eves, :, :], model.basis)
            result[..., eves, :] = (self.weights[eves, None] * traces) @ vectors
        return result

    def kernel(self, eve: int, elements: int) -> Array:
        """conj(Σ_ge) as (Nt, M, Nt, M), for the methods whose own size is of that order."""
        model = self.models[eve]
        columns = model.apply(np.eye(elements, dtype=complex))
        return self.weights[eve] * np.einsum("pij,npm->imjn", model.basis, columns)

    def cascaded_norm(self, eve: int, weighting: Array, elements: int) -> float:
        """λ_max of (weighting ⊗ I)·conj(Σ_ge)·(weighting ⊗ I), for a Hermitian weighting."""
        if isinstance(self.models[eve], Uncorrelated):
            elements = 1  # Every element gives the same spectrum.
        kernel = self.kernel(eve, elements)
        weighted = np.einsum("ai,imjn,jb->ambn", weighting, kernel, weighting, optimize=True)
        return float(np.linalg.eigvalsh(weighted.reshape(len(weighting) * elements, -1))[-1])

    def quadratic(self, eve: int, slope: Array, elements: int) -> Array:
        """The M × M matrix T with φᴴTφ = tr(slope·(C(φ) − direct))."""
        model = self.models[eve]
        traces = np.einsum("ij,pji->p", slope, model.basis)
        return self.weights[eve] * (traces @ model.apply(np.eye(elements, dtype=complex))).T

    @cached_property
    def _groups(self) -> list[tuple[ErrorModel, Array]]:
        """Each distinct model that has an effect, with the Eves who share it."""
        groups: dict[ErrorModel, list[int]] = {}
        for eve in np.flatnonzero(self.weights):
            groups.setdefault(self.models[eve], []).append(int(eve))
        return [(model, np.array(eves)) for model, eves in groups.items()]

    @cached_property
    def _round(self) -> bool:
        scaled_identity = self.direct[:, :1, :1] * np.eye(self.direct.shape[-1])
        return not self.varies and np.array_equal(self.direct, scaled_identity)
