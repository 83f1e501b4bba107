"""The links' constraints and rates as functions of the phases, beams and noise, with gradients.

The gradient g of a real f in a complex z is defined by df = Re(gᴴdz), and in a Hermitian N by
df = tr(g·dN). Arrays have a first axis of S independent starts.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ocr_core.numerics import Array, outer, trace_product
from ocr_core.rules.base import BoundFunction, QuantileBound
from ocr_core.rules.sinr import guaranteed_sinr
from ocr_core.system.amplified import backprop_noise_powers, noise_powers
from ocr_core.system.links import EVE, Links
from ocr_core.system.system import System
from ocr_core.system.uncertainty import ErrorCovariance

# Keeps the root in each constraint away from zero, where its slope is unbounded.
_STRETCH = 0.95


class Signals(NamedTuple):
    """One design for each start: φ, the channels (S, R, Nt), w (S, beams, Nt), V as rows, and Z."""

    phases: Array
    channels: Array
    beams: Array
    columns: Array
    noise: Array


class Derivatives(NamedTuple):
    """One function f of each of L links.

    Attributes:
        values: (S, L).
        grad_signal: in its W, (S, L, Nt, Nt).
        grad_noise: in N, which is Z and each stream that interferes, (S, L, Nt, Nt).
        grad_phases: in φ, (S, L, M).
        moment: E[hhᴴ], (S, L, Nt, Nt).
        curvatures: the multiples of `moment` that estimate f's Hessian in a factor of W and in
            one of N, (S, L, 2).
        variance: the mean eigenvalue of the part of `moment` that errors make, (S, L).
    """

    values: Array
    grad_signal: Array
    grad_noise: Array
    grad_phases: Array
    moment: Array
    curvatures: Array
    variance: Array


class Gradients(NamedTuple):
    """The stacked values and gradients of J functions: ln power, then one for each power
    constraint, then one for each link.

    Attributes:
        grad_phases: in φ, (S, J, M).
        grad_beams: in each beam's vector u, (S, J, beams, Nt).
        grad_noise: in Z, (S, J, Nt, Nt).
        grad_bobs: in the Bobs' channels, through the scaling of their beams, (S, J, B, Nt). None
            where the beams are not scaled.
        moments, curvatures, scaling_hessian: see `programme.Evaluation`.
        variances: as in `Derivatives`.
        noise_curvatures: the second derivative of ln power in a column of V, along each Bob's
            channel, (S, B). It arises because noise that reaches him makes his beam grow. None
            where the beams are not scaled.
    """

    values: Array
    grad_phases: Array
    grad_beams: Array
    grad_noise: Array
    moments: Array
    curvatures: Array
    variances: Array
    grad_bobs: Array | None = None
    scaling_hessian: Array | None = None
    noise_curvatures: Array | None = None


class LinkGroup(Protocol):
    """Links that are evaluated together."""

    links: Links

    def constraints(self, signals: Signals) -> Derivatives:
        """Functions that are at most 0 where the links hold."""

    def rates(self, signals: Signals) -> Derivatives:
        """The rate that each link's rule guarantees, in nats."""


class ScaledConstraint(NamedTuple):
    """A constraint, and its slopes in the three numbers that it is made of.

    They are the excess, (quantile bound)/γ − side, which is at most 0 where the link holds; the
    interference plus noise, 1 + E[hᴴNh]; and the signal, E|hᴴw|²/γ. The last two only set the
    scale, so that the constraint keeps its size however much noise is sent.
    """

    values: Array
    grad_excess: Array
    grad_interference: Array
    grad_signal: Array | None


def eve_constraint(excess: Array, interference: Array) -> ScaledConstraint:
    """About √(1 + excess/interference) − 1.

    With no error that is √(SINR/γ) − 1, which is nearly linear in the beam.
    """
    ratio = np.maximum(excess / interference, -1.0)
    root = np.sqrt(1 + _STRETCH * ratio)
    grad_excess = (ratio > -1) * (0.5 * _STRETCH) / (root * interference)
    return ScaledConstraint(root - 1, grad_excess, -grad_excess * ratio, None)


def bob_constraint(excess: Array, interference: Array, signal: Array) -> ScaledConstraint:
    """2·asinh(excess/(2√(interference·signal))). With no error that is ln(γ/SINR).

    When the beam shrinks it grows as fast as ln power falls, so sending nothing is no gain.
    """
    scale = 2 * np.sqrt(interference * signal)
    grad_excess = 2 / np.hypot(scale, excess)
    values, grad_log = 2 * np.arcsinh(excess / scale), -0.5 * grad_excess * excess
    return ScaledConstraint(values, grad_excess, grad_log / interference, grad_log / signal)


def rate_of(sinr: Array) -> tuple[Array, Array]:
    """ln(1 + γ) and its slope, mirrored below 0."""
    return np.sign(sinr) * np.log1p(np.abs(sinr)), 1 / (1 + np.abs(sinr))


class SingleAntennaLinks:
    """Links of single antennas, all Bobs' or all Eves', judged by a rule's bound on hᴴQh."""

    def __init__(self, system: System, rows: Array, bound_of: BoundFunction) -> None:
        self.links, self._bound_of = system.links.take(rows), bound_of
        receivers = self.links.receiver
        in_a_row = (np.diff(receivers) == 1).all()  # Then nothing needs copying.
        self._receivers = slice(receivers[0], receivers[-1] + 1) if in_a_row else receivers
        self._cascade = system.cascade[self._receivers]
        noise = system.amplified_noise
        self._amplified_noise = None if noise is None else noise[receivers]
        self._uncertainty = system.errors.take(receivers)
        self._curvatures = 2 * np.column_stack([np.ones(len(rows)), self.links.sinr])
        self._fixed_error = None
        steady = system.surface.lossless and not self._uncertainty.varies
        if steady or self._uncertainty.known.all():
            self._fixed_error = self._uncertainty.at(system.surface.any_phases)[0]

    def constraints(self, signals: Signals) -> Derivatives:
        links, side = self.links, self.links.side
        own, disturbances = links.matrices(signals.beams, signals.noise)
        means, error, work = self._channels(signals)
        forms = links.forms(own, disturbances, links.sinr)
        bound = self._bound_of(forms, means, error, links.outage)
        moment = error.covariance + outer(means, means)
        excess = bound.value / links.sinr - side
        interference = 1 + trace_product(moment, disturbances)
        if side[0] == EVE:
            scaled = eve_constraint(excess, interference)
        else:
            scaled = bob_constraint(excess, interference, trace_product(moment, own) / links.sinr)

        # Back through the bound, through 1 + tr(moment·N), and through tr(moment·W)/γ.
        grad_bound = scaled.grad_excess / links.sinr
        grad_own, grad_noise = _backprop_form(bound, grad_bound, side, links.sinr)
        grad_noise += scaled.grad_interference[..., None, None] * moment
        grad_moment = scaled.grad_interference[..., None, None] * disturbances
        if scaled.grad_signal is not None:
            grad_signal = scaled.grad_signal / links.sinr
            grad_own += grad_signal[..., None, None] * moment
            grad_moment += grad_signal[..., None, None] * own
        grad_means = grad_bound[..., None] * bound.grad_mean + 2 * np.matvec(grad_moment, means)
        grad_phases = self._backprop_means(signals.phases, means, grad_means)
        if work is not None:
            grad_covariance = grad_bound[..., None, None] * bound.grad_covariance() + grad_moment
            grad_phases += 2 * self._uncertainty.gradient(work, grad_covariance)
        curvatures = grad_bound[..., None] * self._curvatures
        values, variance = scaled.values, np.full(excess.shape, error.variance)
        return Derivatives(values, grad_own, grad_noise, grad_phases, moment, curvatures, variance)

    def rates(self, signals: Signals) -> Derivatives:
        """From the γ at which each bound equals side·γ, so that dγ = side·d(bound)/slope."""
        links = self.links
        own, disturbances = links.matrices(signals.beams, signals.noise)
        means, error, work = self._channels(signals)
        sinr, bound, slope = guaranteed_sinr(self._bound_of, links, own, disturbances, means, error)
        values, grad_sinr = rate_of(sinr)
        grad_bound = links.side * grad_sinr / slope
        grad_own, grad_noise = _backprop_form(bound, grad_bound, links.side, sinr)
        grad_means = grad_bound[..., None] * bound.grad_mean
        grad_phases = self._backprop_means(signals.phases, means, grad_means)
        if work is not None:
            grad_covariance = grad_bound[..., None, None] * bound.grad_covariance()
            grad_phases += 2 * self._uncertainty.gradient(work, grad_covariance)
        curvatures = 2 * np.abs(np.stack([grad_bound, grad_bound * sinr], axis=-1))
        moment = error.covariance + outer(means, means)
        variance = np.full(values.shape, error.variance)
        return Derivatives(values, grad_own, grad_noise, grad_phases, moment, curvatures, variance)

    def _channels(self, signals: Signals) -> tuple[Array, ErrorCovariance, object]:
        """Each link's μ and C, and what C's gradient needs; None where C does not depend on φ."""
        means = signals.channels[:, self._receivers]
        if self._fixed_error is None:
            return means, *self._uncertainty.at(signals.phases)
        return means, self._fixed_error, None

    def _backprop_means(self, phases: Array, means: Array, grad_means: Array) -> Array:
        """μ = direct + cascade·φ*, so the gradient in φ is grad_meanᴴ·cascade. An active surface
        adds a term, since the noise power that normalises μ depends on φ too."""
        added = 0.0
        if (noise := self._amplified_noise) is not None:
            powers = noise_powers(noise, phases)
            grad_means, grad_powers = backprop_noise_powers(powers, means, grad_means)
            added = grad_powers[..., None] * noise * phases[:, None]
        return (grad_means.conj().swapaxes(0, 1) @ self._cascade).swapaxes(0, 1) + added


def _backprop_form(
    bound: QuantileBound, grad_bound: Array, side: Array, sinr: Array
) -> tuple[Array, Array]:
    """Q = side·(W − γN), so the gradients in W and N are Y and −γY, for Y = side·grad_form."""
    grad_signal = (side * grad_bound)[..., None, None] * bound.grad_form
    return grad_signal, -sinr[..., None, None] * grad_signal
