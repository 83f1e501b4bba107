"""A problem's channel errors, as the covariances or the radii that the rules take."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array, adjoint, complex_normal, psd_factor, squared_norm
from ocr_core.problem.corrected import CorrectedChannels
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import BeyondDiagonalSurface, PassiveSurface
from ocr_core.problem.zone import ZonePoints
from ocr_core.system.error_models import (
    ErrorModel,
    Exponential,
    Factor,
    Given,
    Scattered,
    Uncorrelated,
    exponential_covariance,
)
from ocr_core.system.uncertainty import Bounded, Gaussian

_MAX_ANTENNAS_SCATTERED = 32  # Its basis has Nt⁴ entries.


def gaussian_errors(problem: Problem, gains: Array, rows: Array, energies: Array) -> Gaussian:
    """The errors of the channels' receivers `rows`, with their powers multiplied by `gains`.

    `energies` are their ‖h_d‖² and ‖G_c‖_F², (2, R).
    """
    channels = problem.channels
    if isinstance(channels, CorrectedChannels):
        learnt = channels.errors
        factors = [learnt.factor[row] if learnt.factor[row].any() else None for row in rows]
        return Gaussian(
            learnt.direct[rows] * gains[:, None, None],
            gains * learnt.present("cascaded")[rows],
            tuple(map(Factor, learnt.element[rows], factors)),
        )
    bobs, elements, antennas = channels.bob_cascaded.shape
    variances, weights = _sizes(problem, rows, energies)
    correlations = _stated(problem, "error_correlation", rows)
    shared = {eta: _correlated(antennas, elements, eta) for eta in set(correlations)}
    kinds = [shared[eta] for eta in correlations]
    direct = variances[:, None, None] * np.array([shape for shape, _ in kinds], complex)
    models = [model for _, model in kinds]
    if (matrices := channels.direct_covariance) is not None and not problem.eve_samples:
        direct[bobs:] = matrices[(rows[bobs:] - bobs) % len(matrices)]
    if (matrices := channels.cascaded_covariance) is not None and not problem.eve_samples:
        own = ((rows[bobs:] - bobs) % len(matrices)).tolist()
        given = {index: Given(matrices[index], antennas) for index in set(own)}
        models[bobs:] = [given[index] for index in own]
        weights[bobs:] = 1
    if isinstance(channels, ZonePoints):
        # C = v_d·I + v_r·GᴴΘᴴΘG. `error_scale` is in the gains, and does not apply to fading.
        points, fading, unscaled = rows[bobs:] - bobs, channels.fading, problem.error_scale**-2
        direct[bobs:] = unscaled * fading.direct_variance[points, None, None] * np.eye(antennas)
        weights[bobs:] = unscaled * fading.reflected_variance[points]
        models[bobs:] = [_reflected_fading(problem)] * len(points)
    return Gaussian(direct * gains[:, None, None], weights * gains, tuple(models))


def _reflected_fading(problem: Problem) -> ErrorModel:
    """The model whose covariance is GᴴΘᴴΘG, which is GᴴG if the surface is lossless."""
    incident, surface = problem.channels.alice_to_surface, problem.surface
    assert incident is not None
    ideal = type(surface) is PassiveSurface and surface.min_amplitude == 1
    if ideal or isinstance(surface, BeyondDiagonalSurface):
        return Factor(adjoint(incident) @ incident / len(incident), None)
    if problem.channels.antennas > _MAX_ANTENNAS_SCATTERED:
        raise InputError(
            "an eve_zone with a lossy, active or STAR surface needs Nt of at most "
            f"{_MAX_ANTENNAS_SCATTERED}"
        )
    return Scattered(incident)


def bounded_errors(problem: Problem, gains: Array, rows: Array, energies: Array) -> Bounded:
    channels = problem.channels
    given = channels.direct_covariance is not None or channels.cascaded_covariance is not None
    if given or any(_stated(problem, "error_correlation", rows)):
        raise InputError(
            "the constraint worst-case bounds the errors by their norms, so it takes no "
            "error_correlation, Sigma_he or Sigma_ge; use the constraint bti or exact"
        )
    direct, cascaded = np.sqrt(_sizes(problem, rows, energies) * gains)
    return Bounded(direct, cascaded, channels.antennas)


def sample_errors(
    problem: Problem, members: Array, gain: float, rng: np.random.Generator
) -> tuple[Array, Gaussian | None, Array | None]:
    """One error for each sample of an unknown Eve, which are the channels' Eves `members` (N, A).

    Returns the direct link's error, and for the cascade's a C(φ) and the normals that it colours.
    """
    channels, correlation = problem.channels, float(problem.error_correlation[0])
    antennas, elements = channels.antennas, channels.elements
    gain *= problem.error_scale
    direct = gain * channels.eve_direct[members]
    shape, scales = (
        exponential_covariance(antennas, correlation),
        problem.direct_error**2 * squared_norm(direct),
    )
    if channels.direct_covariance is not None:
        shape, scales = channels.direct_covariance[0], np.full(direct.shape[:2], gain**2)
    direct_error = (
        np.sqrt(scales)[..., None] * complex_normal(rng, *direct.shape) @ psd_factor(shape).T
    )

    model: ErrorModel = (
        Exponential(antennas, elements, correlation) if correlation else Uncorrelated(antennas)
    )
    scales = (gain * problem.cascaded_error) ** 2 * squared_norm(channels.eve_cascaded).sum(1)[
        members
    ]
    if channels.cascaded_covariance is not None:
        model, scales = (
            Given(channels.cascaded_covariance[0], antennas),
            np.full(scales.shape, gain**2),
        )
    if not scales.any():
        return direct_error, None, None
    errors = Gaussian(np.zeros((1, antennas, antennas), complex), np.ones(1), (model,))
    normals = np.sqrt(scales)[..., None] * complex_normal(rng, *direct.shape)
    return direct_error, errors, np.ascontiguousarray(np.moveaxis(normals, 0, 2))


def _stated(problem: Problem, name: str, rows: Array) -> list[float]:
    """For the channels' receivers `rows`. An unknown Eve's samples get their errors elsewhere."""
    bobs, eves = getattr(problem, f"bob_{name}").tolist(), getattr(problem, name).tolist()
    both = bobs if problem.eve_samples else bobs + eves
    return [both[row] if row < len(both) else 0.0 for row in rows.tolist()]


def _sizes(problem: Problem, rows: Array, energies: Array) -> Array:
    """δ_h²‖h_d‖² and δ_g²‖G_c‖_F² of those receivers, (2, R), from those squared norms."""
    deltas = [_stated(problem, name, rows) for name in ("direct_error", "cascaded_error")]
    return np.square(deltas) * energies


@lru_cache(maxsize=8)
def _correlated(antennas: int, elements: int, correlation: float) -> tuple[Array, ErrorModel]:
    """The shape of the direct link's covariance, and the cascade's model."""
    if correlation == 0:
        model = Uncorrelated(antennas)
        return model.basis[0], model
    shape = exponential_covariance(antennas, correlation)
    return shape, Exponential(antennas, elements, correlation)
