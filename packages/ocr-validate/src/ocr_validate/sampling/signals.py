"""The signal model: what Alice sends, and which of it is each receiver's signal or noise."""

from __future__ import annotations

from functools import cache, cached_property, partial

import numpy as np

from ocr_core import Problem, Transmission
from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import Constraint
from ocr_validate.sampling.error_roots import Root, error_roots
from ocr_validate.sampling.surfaces import PowerConstraint, surface_model, to_watts


def sendable_noise(sent: Transmission) -> Array:
    """V with VVᴴ the positive part of Z. Nobody can send a negative part, to cancel noise."""
    values, vectors = np.linalg.eigh((sent.noise_covariance + sent.noise_covariance.conj().T) / 2)
    return vectors * np.sqrt(values.clip(0))


def sent_watts(sent: Transmission) -> float:
    """Σ‖w‖² + tr Z, of the part of Z that can be sent."""
    return float(np.linalg.norm(sent.beamformers) ** 2 + np.linalg.norm(sendable_noise(sent)) ** 2)


def sinrs_of(rows: Array, beam: Array, jamming: Array, noise: Array) -> Array:
    """For channels H (n, A, Nt): 2^rate − 1, where the rate is the mutual information

    log₂ det(R + HBBᴴHᴴ) − log₂ det R,    R = noise + HVVᴴHᴴ.
    """
    signal, jammed = _times(rows, beam), _times(rows, jamming)
    if rows.shape[1] == 1:
        disturbance = noise[:, 0].real + np.vecdot(jammed, jammed).real
        return (np.vecdot(signal, signal).real / disturbance)[:, 0]
    whitened = np.linalg.solve(np.linalg.cholesky(noise + jammed @ jammed.conj().mT), signal)
    if beam.shape[1] == 1:  # det(I + xxᴴ) = 1 + ‖x‖².
        return np.sum(np.abs(whitened) ** 2, axis=(1, 2))
    gram = np.eye(beam.shape[1]) + whitened.conj().mT @ whitened
    return np.expm1(np.linalg.slogdet(gram).logabsdet.clip(0))


def _times(rows: Array, columns: Array) -> Array:
    """rows @ columns as one product, which is far quicker than n small ones."""
    return (rows.reshape(-1, len(columns)) @ columns).reshape(*rows.shape[:2], columns.shape[1])


class Signals:
    """A transmission in a problem. Columns are in √W.

    Attributes:
        beams: each stream's layers as columns, (streams, Nt, layers).
        artificial: V.
        everything: all those columns, as a matrix C with CCᴴ = ΣW + Z.
    """

    def __init__(self, problem: Problem, sent: Transmission) -> None:
        self.problem, self.sent = problem, sent
        self.surface = surface_model(problem, sent.phases)
        self.beams = sent.beamformers.reshape(problem.stream_count, problem.layers, -1).mT
        self.artificial = sendable_noise(sent)
        self.everything = np.hstack([*self.beams, self.artificial])
        self._roots = cache(partial(error_roots, problem))

    @cached_property
    def estimates(self) -> Array:
        return self.surface.estimates()

    def is_quadratic(self, constraint: Constraint) -> bool:
        """Whether it is a quadratic form in one Gaussian or bounded channel."""
        return constraint.antennas.size == 1 and not (
            constraint.is_unknown or self.surface.phase_noise
        )

    def columns(self, constraint: Constraint) -> tuple[Array, Array]:
        """The columns of its signal; and those of the artificial noise, then the interference."""
        if constraint.stream is None:
            return self.everything, self.everything[:, :0]
        others = (self.beams[stream] for stream in constraint.interfering)
        return self.beams[constraint.stream], np.hstack([self.artificial, *others])

    def thermal_noise(self, constraint: Constraint) -> Array:
        """At each antenna (A,), in W. An unknown Eve has one value."""
        noises = self.problem.noise_dbm
        return to_watts(noises[np.minimum(constraint.antennas[0], len(noises) - 1)])

    def noise(self, constraint: Constraint) -> Array:
        """The covariance (n or 1, A, A) of its own noise and the surface's, in W."""
        if not constraint.is_rate:
            return np.full((1, 1, 1), to_watts(constraint.limit_dbm))
        thermal = np.diag(self.thermal_noise(constraint))
        return thermal + self.surface.added_noise(constraint.antennas)

    def rows(self, constraint: Constraint) -> Array:
        """Its antennas (n, A), counted among the Bobs' alone or the Eves' alone."""
        return constraint.antennas - self.problem.channels.bobs * (not constraint.is_bob)

    def roots(self, constraint: Constraint) -> tuple[list[Root], list[Root]]:
        """Σ^½ of the direct and of the cascaded error, for each of its n·A receivers."""
        direct, cascaded = self._roots("bob" if constraint.is_bob else "eve")
        rows = self.rows(constraint).ravel().tolist()
        return [direct[row] for row in rows], [cascaded[row] for row in rows]

    def power_constraints(self) -> list[PowerConstraint]:
        """The surface's, and each limited antenna's diagonal entry of ΣW + Z."""
        powers = np.sum(np.abs(self.everything) ** 2, axis=1)
        limits = np.asarray(self.problem.limits.antenna_power_dbm, float)
        return self.surface.power_constraints(self.everything) + [
            PowerConstraint(f"Antenna {n + 1}", float(powers[n]), float(limits[n]))
            for n in np.flatnonzero(np.isfinite(limits))
        ]
