"""Links that no rule's formula covers: receivers with arrays, and channels known by samples."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocr_core.numerics import Array, adjoint, solve, squared_norm
from ocr_core.search.link_functions import Derivatives, Signals, eve_constraint, rate_of
from ocr_core.system.ensemble import Ensemble, EnsembleAtPhases
from ocr_core.system.links import EVE, Links

# The quantile at rank r is averaged over min(0.8·r, 5√r) ranks on either side, and a few at least.
# A narrower average is less biased, but overfits its samples and is slower to search.
_RANK_FRACTION, _RANK_DEVIATIONS, _FEWEST_RANKS = 0.8, 5.0, 3.0

_Shape = Callable[[Array, float], tuple[Array, Array]]


class SampledLinks:
    """One receiver's links, each judged by a quantile of its SINR over an ensemble."""

    def __init__(self, links: Links, ensemble: Ensemble) -> None:
        self.links, self._ensemble = links, ensemble
        self._side = float(links.side[0])
        self._first, self._weights = rank_weights(ensemble.size, float(links.outage[0]))

    def constraints(self, signals: Signals) -> Derivatives:
        """√(SINR/γ) − 1 for Eve and ln(γ/SINR) for Bob, as for known channels."""

        def shape(quantile: Array, sinr: float) -> tuple[Array, Array]:
            if self._side != EVE:
                return np.log(sinr / quantile), -1 / quantile
            scaled = eve_constraint(quantile / sinr - 1, np.ones(1))
            return scaled.values, scaled.grad_excess / sinr

        return self._differentiate(signals, shape)

    def rates(self, signals: Signals) -> Derivatives:
        return self._differentiate(signals, lambda quantile, _: rate_of(quantile))

    def _differentiate(self, signals: Signals, shape: _Shape) -> Derivatives:
        """`shape` maps the quantile and the link's γ to the function's value and its slope."""
        ensemble = EnsembleAtPhases(self._ensemble, signals.phases)
        rows = [self._one_link(row, ensemble, signals, shape) for row in range(self.links.size)]
        return Derivatives(*(np.stack(parts, axis=1) for parts in zip(*rows, strict=True)))

    def _one_link(
        self, row: int, ensemble: EnsembleAtPhases, signals: Signals, shape: _Shape
    ) -> Derivatives:
        layers, others = self.links.factors(row, signals.beams, signals.columns)
        sinrs, disturbance = ensemble.sinrs(layers, others), others.mT @ others.conj()
        samples, quantile = self._around_the_quantile(sinrs)
        values, slope = shape(quantile, self.links.sinr[row])
        near = ensemble.channels(samples)
        grad_own, grad_noise, grad_near, moment = _slopes(near, self._weights, layers, disturbance)
        grad_own, grad_noise = slope[:, None, None] * grad_own, slope[:, None, None] * grad_noise
        grad_phases = slope[:, None] * ensemble.gradient(samples, near, grad_near)
        # If the receiver can separate r layers, each has 1 + SINR ≈ (1 + quantile)^(1/r).
        rest = (1 + quantile) ** (1 - 1 / min(near.shape[2], layers.shape[1]))
        curvatures = np.column_stack([rest, quantile + (1 - rest)]) * (2 * np.abs(slope)[:, None])
        # The share of E‖h‖² that is not in ‖E h‖².
        mean, whole = near.mean(1).reshape(len(near), -1), near.reshape(len(near), -1)
        steady = near.shape[1] * squared_norm(mean) / (squared_norm(whole) + 1e-300)
        scatter = np.maximum(1 - steady, 0)
        variance = scatter * np.einsum("sii->s", moment).real / moment.shape[-1]
        return Derivatives(values, grad_own, grad_noise, grad_phases, moment, curvatures, variance)

    def _around_the_quantile(self, sinrs: Array) -> tuple[Array, Array]:
        """The samples that the weights apply to, from the worst for this link to the better, and
        their weighted SINR."""
        last, starts = self._first + len(self._weights), np.arange(len(sinrs))[:, None]
        badness = -self._side * sinrs
        worst = badness.argpartition(last - 1)[:, :last]
        samples = worst[starts, badness[starts, worst].argsort()[:, self._first :]]
        return samples, sinrs[starts, samples] @ self._weights


def rank_weights(size: int, outage: float) -> tuple[int, Array]:
    """The first rank, counted from the worst sample, and a parabola of weights about rank ρ·N."""
    centre = min(max(outage * size - 0.5, 0), size - 1)
    tail = min(centre, size - 1 - centre)
    width = min(_RANK_FRACTION * tail, _RANK_DEVIATIONS * tail**0.5)
    width = max(width, min(_FEWEST_RANKS, centre + 1))
    ranks = np.arange(max(int(centre - width), 0), min(int(centre + width) + 1, size))
    weights = np.maximum(1 - ((ranks - centre) / width) ** 2, 0)
    return int(ranks[0]), weights / weights.sum()


def _slopes(
    channels: Array, weights: Array, layers: Array, disturbance: Array
) -> tuple[Array, Array, Array, Array]:
    """The weighted mean SINR's gradients in W, N and each channel, and the mean of A = HᴴK⁻¹H.

    With K = I + HNHᴴ and the layers as the columns of F, the best combiners are U = K⁻¹HF, and
    they make the channels G = HᴴU. With D = I + FᴴG, so that 1 + γ = det D, and E = det D·D⁻¹,

        dγ = tr((det D·A − GEGᴴ)·dW) − tr(GEGᴴ·dN) + 2Re tr(E·Uᴴ·dH·(F − NG)).

    With one layer or one antenna γ is tr(AW), which needs no such difference.
    """
    count, _, antennas, side = channels.shape
    rows, factor, weights = channels.conj(), layers.mT[:, None], weights[:, None, None]
    # The rows of HN, by one product for all the samples.
    jammed = (rows.reshape(count, -1, side) @ disturbance).reshape(rows.shape)
    covariance = np.eye(antennas) + np.vecdot(rows[:, :, None], jammed[:, :, :, None])
    whitened = rows / covariance if antennas == 1 else solve(covariance, rows)
    combiners = whitened @ factor
    combined = channels.mT @ combiners
    residuals = factor.mT - combiners.mT @ jammed.conj()

    def mean(left: Array, right: Array) -> Array:
        """Of leftᴴ·right over the samples."""
        return adjoint((weights * left).reshape(count, -1, side)) @ right.reshape(count, -1, side)

    moment, heard = mean(rows, whitened), adjoint(combined)
    if antennas == 1 or layers.shape[1] == 1:
        return moment, -mean(heard, heard), 2 * weights * (combiners.conj() @ residuals), moment
    gram = np.eye(layers.shape[1]) + heard @ factor
    growth = np.linalg.det(gram).real[..., None, None]
    adjugate = growth * solve(gram, np.eye(layers.shape[1]))
    grad_noise = -mean(heard, adjugate @ heard)
    grad_channels = 2 * weights * ((combiners @ adjugate).conj() @ residuals)
    return mean(growth * rows, whitened) + grad_noise, grad_noise, grad_channels, moment
