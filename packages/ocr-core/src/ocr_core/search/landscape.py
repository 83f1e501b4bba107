"""Power and Eves' constraints as smooth functions of (θ, u, V), with analytic gradients.

A point is one real row: the angles θ of φ, then the real and imaginary parts of B beam
directions u_b and of the columns of V, where Z = VVᴴ. Each beam is scaled so that its Bob gets
exactly his rate, which removes his constraint. Rows are independent starts.

The gradient g of a real f in a complex z is defined by df = Re(gᴴdz).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocr_core.model.system import Plan, System
from ocr_core.numerics import Array, outer, psd_factor, squared_norm, trace_product
from ocr_core.outage.level import Rule
from ocr_core.search.starts import fresh_vectors

# Keeps the root in each constraint away from zero, where its slope is unbounded.
_STRETCH = 0.95


class Evaluation(NamedTuple):
    """For S starts. Function 0 is the log of the power; function 1 + k is Eve k's constraint.

    Attributes:
        values: (S, 1 + K).
        jacobian: (S, 1 + K, n).
        phase_pull: the gradient in φ*, rotated by φ, (S, 1 + K, M). Its imaginary part is the
            slope in θ, and its modulus is the curvature in θ_m at the best θ_m.
        noise_slope: the gradient in Z, (S, 1 + K, Nt, Nt).
        stiffness: a positive semidefinite estimate of the Hessian in each beam direction, and
            last in any column of V, (S, 1 + K, B + 1, Nt, Nt).
    """

    values: Array
    jacobian: Array
    phase_pull: Array
    noise_slope: Array
    stiffness: Array


class Slopes(NamedTuple):
    """An evaluation before the chain rule: gradients in the vectors (u, V) and in Bob's channel."""

    values: Array
    by_vectors: Array
    by_bobs: Array
    eve_pull: Array
    noise_slope: Array
    stiffness: Array


class Landscape:
    """Any beams and any noise covariance."""

    def __init__(self, system: System, rule: Rule) -> None:
        self.system, self.rule = system, rule
        self._spread = system.uncertainty.at(np.ones(system.elements))[0]
        self._bob_cascade = system.cascade[: system.bobs].reshape(
            system.bobs * system.antennas, system.elements
        )
        self._identity = np.eye(system.antennas)
        self._hears = np.vstack([np.ones(system.bobs), np.eye(system.bobs)[system.overheard]])
        self._exposure = 2 * self._hears / np.append(1, system.eve_sinr)[:, None]
        self._threshold = system.eve_sinr[:, None, None]

    def evaluate(self, points: Array) -> Evaluation:
        phases = np.exp(1j * points[:, : self.system.elements])
        channels = self.system.channels_at(phases)
        slopes = self._slopes(phases, channels, self.vectors(points))
        by_rest = slopes.by_vectors.reshape(*slopes.values.shape, -1).view(float)
        return self._assemble(phases, slopes, by_rest)

    def blockwise(self, matrices: Array, rows: Array) -> Array:
        """Matrices laid out as `stiffness`, times rows (S, J, n − M) of beams and columns."""
        vectors = rows.view(complex).reshape(*rows.shape[:2], -1, self.system.antennas)
        blocks = matrices[:, np.minimum(np.arange(vectors.shape[2]), self.system.bobs)]
        return np.matvec(blocks[:, None], vectors).reshape(*rows.shape[:2], -1).view(float)

    def vectors(self, points: Array) -> Array:
        """The beam directions and then the columns of V, (S, B + rank, Nt)."""
        rest = points[:, self.system.elements :]
        return rest.view(complex).reshape(len(points), -1, self.system.antennas)

    def pack(self, head: Array, vectors: Array) -> Array:
        """Angles, or whole points, followed by vectors (S, count, Nt)."""
        rest = np.ascontiguousarray(vectors, complex).view(float)
        rest = rest.reshape(len(rest), rest[0].size)
        return np.concatenate([head, rest], axis=1)

    def starts(self, phases: Array, rng: np.random.Generator) -> Array:
        """One fresh point for each row of `phases`."""
        return self.pack(np.angle(phases), fresh_vectors(self.system, phases, rng))

    def plan(self, point: Array) -> Plan:
        system = self.system
        vectors = self.vectors(point[None])[0]
        beams, columns = vectors[: system.bobs], vectors[system.bobs :]
        plan = Plan(beams, columns.T @ columns.conj(), np.exp(1j * point[: system.elements]))
        return system.serve_bobs(plan)

    def points_of(self, plans: Sequence[Plan]) -> Array:
        """Plans as starts. Their noise keeps every direction that holds any power."""
        beams = np.stack([plan.beams for plan in plans])
        columns = psd_factor(np.stack([plan.noise for plan in plans])).mT
        powers = np.array([plan.power for plan in plans])[:, None]
        columns = columns[:, (squared_norm(columns) > 1e-9 * powers).any(0)]
        return self.pack(np.angle([plan.phases for plan in plans]), np.hstack([beams, columns]))

    def join(self, points: Array, plans: Sequence[Plan]) -> Array:
        """`points`, and then `plans` as further starts."""
        if not plans:
            return points
        parts = [points, self.points_of(plans)]
        width = max(part.shape[1] for part in parts)
        return np.vstack([np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in parts])

    def _assemble(self, phases: Array, slopes: Slopes, by_rest: Array) -> Evaluation:
        count, functions = slopes.values.shape
        pull = slopes.by_bobs.reshape(count * functions, -1).conj() @ self._bob_cascade
        pull = pull.reshape(count, functions, self.system.elements)
        pull[:, 1:] += slopes.eve_pull
        pull *= phases.conj()[:, None]
        jacobian = np.concatenate([pull.imag, by_rest], axis=2)
        return Evaluation(slopes.values, jacobian, pull, slopes.noise_slope, slopes.stiffness)

    def _slopes(self, phases: Array, channels: Array, vectors: Array) -> Slopes:
        system, streams = self.system, self.system.bobs
        count, functions = len(phases), 1 + system.eves
        bobs, means = channels[:, :streams], channels[:, streams:]
        beams, columns = vectors[:, :streams], vectors[:, streams:]

        noise = columns.mT @ columns.conj()
        noise_at = channels @ noise.mT
        jamming = np.vecdot(channels, noise_at).real
        floor = 1 + jamming[:, :streams]
        inverse_gain = 1 / np.vecdot(bobs, beams)
        scale = system.bob_sinr * floor * np.abs(inverse_gain) ** 2
        lengths = squared_norm(vectors)
        power = np.vecdot(scale, lengths[:, :streams]) + lengths[:, streams:].sum(1)

        spread = self._spread
        applied: list[Array] = []
        if system.uncertainty.varies:
            spread, applied = system.uncertainty.at(phases)
        scaled = beams * scale[..., None]
        form = outer(scaled, beams)[:, system.overheard] / self._threshold - noise[:, None]
        level = self.rule(form, means, spread, system.outage)

        # level ≤ 1 is restated as √(SINR-like ratio) ≤ 1, which stays near linear in the beam
        # and keeps its scale however much noise is sent.
        masking = 1 + jamming[:, streams:] + trace_product(spread.covariance, noise[:, None])
        excess = np.maximum((level.value - 1) / masking, -1.0)
        root = np.sqrt(1 + excess * _STRETCH)
        by_level = (excess > -1) * (0.5 * _STRETCH) / (root * masking)
        by_masking = -by_level * excess
        values = np.concatenate([np.log(power)[:, None], root - 1], axis=1)

        by_signal = np.empty((count, functions, *self._identity.shape), complex)
        by_signal[:, 0] = self._identity / power[:, None, None]
        by_form = level.by_form * by_level[..., None, None]
        by_signal[:, 1:] = by_form / self._threshold
        noise_slope = by_signal.copy()
        second_moment = spread.covariance + outer(means, means)
        noise_slope[:, 1:] = by_masking[..., None, None] * second_moment - by_form

        by_beams = (scaled[:, None] @ by_signal.mT) * self._hears[:, :, None]
        by_log_scale = np.vecdot(beams[:, None], by_beams).real[..., None]
        bobs_over_floor = bobs / floor[..., None]
        bob_jamming = (by_log_scale * bobs_over_floor[:, None]).mT @ bobs.conj()[:, None]
        noise_slope += bob_jamming
        by_beams -= by_log_scale * (bobs * inverse_gain.conj()[..., None])[:, None]
        by_vectors = 2 * np.concatenate([by_beams, columns[:, None] @ noise_slope.mT], axis=2)
        log_scale_by_bobs = (
            noise_at[:, :streams] / floor[..., None] - beams * inverse_gain[..., None]
        )
        by_bobs = 2 * by_log_scale * log_scale_by_bobs[:, None]

        by_means = by_level[..., None] * level.by_mean
        by_means += 2 * by_masking[..., None] * noise_at[:, streams:]
        eve_pull = (by_means.conj().swapaxes(0, 1) @ system.cascade[streams:]).swapaxes(0, 1)
        if applied:
            by_covariance = by_level[..., None, None] * (form + form @ level.bend() @ form)
            by_covariance += by_masking[..., None, None] * noise[:, None]
            eve_pull += 2 * system.uncertainty.gradient(applied, by_covariance)

        by_signal[:, 1:] = by_level[..., None, None] * second_moment
        shares = np.full((count, functions, streams + 1), 2.0)
        shares[:, :, :streams] = scale[:, None] * self._exposure
        stiffness = shares[..., None, None] * by_signal[:, :, None]
        stiffness[:, :, -1] += 2 * bob_jamming
        return Slopes(values, by_vectors, by_bobs, eve_pull, noise_slope, stiffness)
