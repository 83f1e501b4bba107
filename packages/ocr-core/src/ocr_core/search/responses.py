"""What a set of links makes of the beams and the noise, with gradients.

The gradient g of a real f in a complex z is defined by df = Re(gᴴdz), and in a Hermitian N by
df = tr(g·dN). Arrays have a first axis of S independent starts.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ocr_core.model.amplified import floors, through_floors
from ocr_core.model.links import EVE, Links
from ocr_core.model.system import System
from ocr_core.model.uncertainty import Spread
from ocr_core.numerics import Array, outer, trace_product
from ocr_core.rules.level import Level, LevelFunction
from ocr_core.rules.sinr import claimed_sinr

# Keeps the root in each constraint away from zero, where its slope is unbounded.
_STRETCH = 0.95


class Signals(NamedTuple):
    """What is on the air: φ, the channels (S, R, Nt), w (S, beams, Nt), V as rows, and Z."""

    phases: Array
    channels: Array
    beams: Array
    columns: Array
    noise: Array


class Response(NamedTuple):
    """One function f of each of L links.

    Attributes:
        values: (S, L).
        by_signal: in its W, (S, L, Nt, Nt).
        by_noise: in N, which is Z and each stream that interferes, (S, L, Nt, Nt).
        by_phases: in φ, (S, L, M).
        moment: E[hhᴴ], (S, L, Nt, Nt).
        curvatures: the multiples of `moment` that estimate f's Hessian in a factor of W and in
            one of N, (S, L, 2).
        variance: the mean eigenvalue of the part of `moment` that errors make, (S, L).
    """

    values: Array
    by_signal: Array
    by_noise: Array
    by_phases: Array
    moment: Array
    curvatures: Array
    variance: Array


class Gradients(NamedTuple):
    """Of ln power, of each load and then of each link's function, J in all.

    Attributes:
        by_phases: (S, J, M).
        by_beams: in each beam's vector u, (S, J, beams, Nt).
        by_noise: in Z, (S, J, Nt, Nt).
        by_bobs: in the Bobs' channels through the scaling of their beams, (S, J, B, Nt) or None.
        moments, curvatures, scaling_hessian: see `landscape.Evaluation`.
        variances: as in `Response`.
        heard_noise: the curvature of ln power in a column of V along each Bob's channel, through
            the scaling of his beam, (S, B) or None.
    """

    values: Array
    by_phases: Array
    by_beams: Array
    by_noise: Array
    by_bobs: Array | None
    moments: Array
    curvatures: Array
    scaling_hessian: Array
    variances: Array
    heard_noise: Array | None = None


class LinkGroup(Protocol):
    """Links that are evaluated together."""

    links: Links

    def constraints(self, signals: Signals) -> Response:
        """Functions that are at most 0 where the links hold."""

    def rates(self, signals: Signals) -> Response:
        """The rate that each link may claim, in nats."""


class Shaped(NamedTuple):
    """A constraint, and its slopes in the three numbers that it is made of.

    They are the excess level/γ − side, which is at most 0 where the link holds, the masking
    1 + E[hᴴNh], and the signal E|hᴴw|²/γ. The last two only set the scale, so that the constraint
    keeps its size however much noise is sent.
    """

    values: Array
    by_excess: Array
    by_masking: Array
    by_signal: Array | None


def eve_constraint(excess: Array, masking: Array) -> Shaped:
    """√(1 + excess/masking) − 1. With no error that is √(SINR/γ) − 1, nearly linear in the beam."""
    ratio = np.maximum(excess / masking, -1.0)
    root = np.sqrt(1 + _STRETCH * ratio)
    by_excess = (ratio > -1) * (0.5 * _STRETCH) / (root * masking)
    return Shaped(root - 1, by_excess, -by_excess * ratio, None)


def bob_constraint(excess: Array, masking: Array, signal: Array) -> Shaped:
    """2·asinh(excess/(2√(masking·signal))). With no error that is ln(γ/SINR).

    It grows as fast as ln power falls when the beam shrinks, so sending nothing is no gain.
    """
    scale = 2 * np.sqrt(masking * signal)
    by_excess = 2 / np.hypot(scale, excess)
    by_log = -0.5 * by_excess * excess
    return Shaped(2 * np.arcsinh(excess / scale), by_excess, by_log / masking, by_log / signal)


def rate_of(sinr: Array) -> tuple[Array, Array]:
    """ln(1 + γ) and its slope, mirrored below 0."""
    return np.sign(sinr) * np.log1p(np.abs(sinr)), 1 / (1 + np.abs(sinr))


class RuledLinks:
    """Links of single antennas, all on one side, judged by a rule's level of each form."""

    def __init__(self, system: System, rows: Array, level_of: LevelFunction) -> None:
        self.links, self._level_of = system.links.take(rows), level_of
        receivers = self.links.receiver
        in_a_row = (np.diff(receivers) == 1).all()  # Then nothing needs copying.
        self._receivers = slice(receivers[0], receivers[-1] + 1) if in_a_row else receivers
        self._cascade = system.cascade[self._receivers]
        self._hiss = None if system.hiss is None else system.hiss[receivers]
        self._uncertainty = system.errors.take(receivers)
        self._curvatures = 2 * np.column_stack([np.ones(len(rows)), self.links.sinr])
        self._fixed_spread = None
        steady = system.surface.lossless and not self._uncertainty.varies
        if steady or self._uncertainty.known.all():
            self._fixed_spread = self._uncertainty.at(system.surface.any_phases)[0]

    def constraints(self, signals: Signals) -> Response:
        links, side = self.links, self.links.side
        own, disturbances, means, spread, work = self._heard(signals)
        level = self._level_of(
            links.forms(own, disturbances, links.sinr), means, spread, links.outage
        )
        moment = spread.covariance + outer(means, means)
        excess, masking = level.value / links.sinr - side, 1 + trace_product(moment, disturbances)
        if side[0] == EVE:
            shaped = eve_constraint(excess, masking)
        else:
            shaped = bob_constraint(excess, masking, trace_product(moment, own) / links.sinr)

        # The masking and the signal are tr(moment·N) and tr(moment·W)/γ.
        by_level = shaped.by_excess / links.sinr
        by_own, by_noise = _through_form(level, by_level, side, links.sinr)
        by_noise += shaped.by_masking[..., None, None] * moment
        by_moment = shaped.by_masking[..., None, None] * disturbances
        if shaped.by_signal is not None:
            by_signal = shaped.by_signal / links.sinr
            by_own += by_signal[..., None, None] * moment
            by_moment += by_signal[..., None, None] * own
        by_means = by_level[..., None] * level.by_mean + 2 * np.matvec(by_moment, means)
        by_phases = self._through_means(signals.phases, means, by_means)
        if work is not None:
            by_covariance = by_level[..., None, None] * level.by_covariance() + by_moment
            by_phases += 2 * self._uncertainty.gradient(work, by_covariance)
        curvatures = by_level[..., None] * self._curvatures
        variance = np.full(excess.shape, spread.variance)
        return Response(shaped.values, by_own, by_noise, by_phases, moment, curvatures, variance)

    def rates(self, signals: Signals) -> Response:
        """From the γ that puts each level at its limit, so that dγ = side·d(level)/slope."""
        links = self.links
        own, disturbances, means, spread, work = self._heard(signals)
        sinr, level, slope = claimed_sinr(self._level_of, links, own, disturbances, means, spread)
        values, by_sinr = rate_of(sinr)
        by_level = links.side * by_sinr / slope
        by_own, by_noise = _through_form(level, by_level, links.side, sinr)
        by_phases = self._through_means(signals.phases, means, by_level[..., None] * level.by_mean)
        if work is not None:
            by_covariance = by_level[..., None, None] * level.by_covariance()
            by_phases += 2 * self._uncertainty.gradient(work, by_covariance)
        curvatures = 2 * np.abs(np.stack([by_level, by_level * sinr], axis=-1))
        moment = spread.covariance + outer(means, means)
        variance = np.full(values.shape, spread.variance)
        return Response(values, by_own, by_noise, by_phases, moment, curvatures, variance)

    def _heard(self, signals: Signals) -> tuple[Array, Array, Array, Spread, object]:
        """Each link's W, N, μ and C, and the work for C's gradient where it has one."""
        spread, work = self._fixed_spread, None
        if spread is None:
            spread, work = self._uncertainty.at(signals.phases)
        return (
            *self.links.matrices(signals.beams, signals.noise),
            signals.channels[:, self._receivers],
            spread,
            work,
        )

    def _through_means(self, phases: Array, means: Array, by_means: Array) -> Array:
        """μ = direct + cascade·φ*, so the gradient in φ is by_meanᴴ·cascade, but for the floor."""
        if self._hiss is not None:
            by_means, by_floors = through_floors(floors(self._hiss, phases), means, by_means)
        by_phases = (by_means.conj().swapaxes(0, 1) @ self._cascade).swapaxes(0, 1)
        if self._hiss is not None:
            by_phases += by_floors[..., None] * self._hiss * phases[:, None]
        return by_phases


def _through_form(level: Level, by_level: Array, side: Array, sinr: Array) -> tuple[Array, Array]:
    """Q = side·(W − γN), so the gradients in W and N are Y and −γY, for Y = side·by_form."""
    by_signal = (side * by_level)[..., None, None] * level.by_form
    return by_signal, -sinr[..., None, None] * by_signal
