"""Links whose SINR is no quadratic form of one Gaussian: arrays, and channels known by samples."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ocr_core.model.ensemble import Ensemble, combined_sinr
from ocr_core.model.links import EVE, Links
from ocr_core.numerics import Array, adjoint, solve
from ocr_core.search.responses import Response, Signals, eve_constraint, rate_of

# The quantile at rank r is averaged over min(0.8·r, 5√r) ranks on either side, and a few at least.
# A narrower average is less biased, but fits its samples' accidents and is slower to search.
_RANK_FRACTION, _RANK_DEVIATIONS, _FEWEST_RANKS = 0.8, 5.0, 3.0


class SampledLinks:
    """One receiver's links, each judged by a quantile of its SINR over an ensemble."""

    def __init__(self, links: Links, ensemble: Ensemble) -> None:
        self.links, self._ensemble = links, ensemble
        self._side = float(links.side[0])
        self._first, self._weights = rank_weights(ensemble.size, float(links.outage[0]))

    def constraints(self, signals: Signals) -> Response:
        """√(SINR/γ) − 1 for Eve and ln(γ/SINR) for Bob, as for known channels."""

        def shape(quantile: Array, sinr: float) -> tuple[Array, Array]:
            if self._side != EVE:
                return np.log(sinr / quantile), -1 / quantile
            shaped = eve_constraint(quantile / sinr - 1, np.ones(1))
            return shaped.values, shaped.by_excess / sinr

        return self._respond(signals, shape)

    def rates(self, signals: Signals) -> Response:
        return self._respond(signals, lambda quantile, _: rate_of(quantile))

    def _respond(
        self, signals: Signals, shape: Callable[[Array, float], tuple[Array, Array]]
    ) -> Response:
        """`shape` gives a function of the quantile, and its slope."""
        channels, work = self._ensemble.channels_at(signals.phases)
        disturbances = self.links.disturbances(signals.beams, signals.noise)
        responses = []
        for row, (stream, sinr) in enumerate(zip(self.links.stream, self.links.sinr, strict=True)):
            beam, disturbance = (
                signals.beams[:, stream],
                disturbances[:, row % disturbances.shape[1]],
            )
            sinrs = combined_sinr(channels, beam, disturbance)
            samples = self._around_the_quantile(sinrs)
            quantile = np.take_along_axis(sinrs, samples, 1) @ self._weights
            values, slope = shape(quantile, sinr)
            near = np.take_along_axis(channels, samples[..., None, None], 1)
            by_beam, by_noise, by_channels, moment = _slopes(near, self._weights, beam, disturbance)
            by_phases = self._ensemble.gradient(work, samples, by_channels)
            curvatures = 2 * np.abs(slope)[:, None] * np.column_stack([quantile**0, quantile])
            scatter = near.var(1).sum((1, 2)) / ((np.abs(near) ** 2).mean(1).sum((1, 2)) + 1e-300)
            variance = scatter * np.einsum("sii->s", moment).real / moment.shape[-1]
            slope = slope[:, None]
            responses.append(
                (
                    values,
                    slope * by_beam,
                    slope[..., None] * by_noise,
                    slope * by_phases,
                    moment,
                    curvatures,
                    variance,
                )
            )
        return Response(*(np.stack(parts, axis=1) for parts in zip(*responses, strict=True)))

    def _around_the_quantile(self, sinrs: Array) -> Array:
        """The samples that the weights apply to, from the worst for this link to the better."""
        last = self._first + len(self._weights)
        badness = -self._side * sinrs
        worst = np.argpartition(badness, last - 1, axis=1)[:, :last]
        order = np.argsort(np.take_along_axis(badness, worst, 1), axis=1)
        return np.take_along_axis(worst, order[:, self._first :], 1)


def rank_weights(size: int, outage: float) -> tuple[int, Array]:
    """The first rank, counted from the worst sample, and a parabola of weights about rank ρ·N."""
    centre = min(max(outage * size - 0.5, 0), size - 1)
    tail = min(centre, size - 1 - centre)
    width = max(
        min(_RANK_FRACTION * tail, _RANK_DEVIATIONS * tail**0.5), min(_FEWEST_RANKS, centre + 1)
    )
    ranks = np.arange(max(int(centre - width), 0), min(int(centre + width) + 1, size))
    weights = np.maximum(1 - ((ranks - centre) / width) ** 2, 0)
    return int(ranks[0]), weights / weights.sum()


def _slopes(
    channels: Array, weights: Array, beam: Array, disturbance: Array
) -> tuple[Array, Array, Array, Array]:
    """The weighted mean SINR's gradients in w, N and each channel, and half its Hessian in w.

    With K = I + HNHᴴ, the best combiner is u = K⁻¹Hw, and it makes the channel g = Hᴴu. Then

        dγ = 2Re(gᴴdw) − gᴴ·dN·g + 2Re(uᴴ·dH·(w − Ng)),    and the Hessian is 2·HᴴK⁻¹H.
    """
    count, _, antennas, side = channels.shape
    rows = channels.conj()
    covariance = np.eye(antennas) + rows @ disturbance[:, None] @ channels.mT
    whitened = rows / covariance if antennas == 1 else solve(covariance, rows)
    combiner = np.matvec(whitened, beam[:, None])
    combined = np.matvec(channels.mT, combiner)
    weighted = weights[:, None] * combined
    residual = weights[:, None] * (beam[:, None] - combined @ disturbance.mT)
    by_channels = 2 * combiner.conj()[..., None] * residual[:, :, None]
    stacked = (weights[:, None, None] * rows).reshape(count, -1, side)
    moment = adjoint(stacked) @ whitened.reshape(count, -1, side)
    return 2 * weighted.sum(1), -weighted.mT @ combined.conj(), by_channels, moment
