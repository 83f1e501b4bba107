"""Coordinates that follow the channels.

At an SINR γ a beam holds nulls of depth 1/γ, and a step in θ moves the channels out of those nulls.
The feasible set is then a narrow, curved valley. So each step takes the beams and the columns of V
along: a vector v becomes the v′ that is nearest to it, while the receivers towards whom it holds
nulls hear what they heard before. With μ′ the moved channels,

    v′ = argmin ‖v′ − v‖² + Σ k_r·|μ′_rᴴv′ − μ_rᴴv|² = v + Σ p′_r·(μ_r − μ′_r)ᴴv,

    p_r = k_r·T⁻¹μ_r,    T = I + Σ k_r·μ_r·μ_rᴴ.

The weight k_r is about the transmit power divided by the power of v that receiver r may hear. It is
computed from the curvatures at each point. So it falls when a null stops mattering: when artificial
noise jams that Eve, channel errors fill the null in, or that Bob is no longer served. At a low SINR
k is 0, and nothing changes.
"""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array, solve, squared_norm
from ocr_core.search.link_functions import Gradients
from ocr_core.system.links import BOB, Links
from ocr_core.system.system import System

# The depth of a null is k·‖μ‖². The search holds a shallow one well enough alone, and following it
# costs time. Beyond _DEEPEST, the I in T would be lost to rounding.
_SHALLOW, _DEEPEST = 100.0, 1e12


class Nulls:
    """Finds the nulls that each beam, and last the noise, must hold for a table of links."""

    def __init__(self, system: System, links: Links, powers: int) -> None:
        """`powers` is the number of rows for transmit powers, which come before the links' rows."""
        self._system, self._antennas = system, 1.0 * links.antennas(len(system.direct))
        of_bobs, received = links.side[:, None] == BOB, links.received[:, None]
        harms = np.hstack([np.where(of_bobs, links.interferes, links.own), of_bobs ^ received])
        self._harms = np.vstack([np.ones((powers, system.beams + 1)), harms])
        self._links = slice(powers, None)

    def null_weights(self, channels: Array, gradients: Gradients) -> Array | None:
        """k (S, blocks, R): a vector's curvature along the channel of a receiver whom it harms,
        over the curvature that is the same in all directions. None where every null is shallow."""
        system = self._system
        curvatures, gains = (gradients.curvatures * self._harms).mT, squared_norm(channels)
        along = curvatures[..., self._links]
        # An array's moments are taken after its combiner, and noise makes them smaller.
        if system.ensembles:
            traces = np.einsum("sjii->sj", gradients.moments)
            of_means = (traces.real - system.antennas * gradients.variances)[:, self._links]
            along = along * (of_means / (gains @ self._antennas.T + 1e-100))[:, None]
        along = along @ self._antennas
        if gradients.noise_curvatures is not None:
            along[:, -1, : system.bobs] += gradients.noise_curvatures
        depths = along * gains[:, None] / (curvatures @ gradients.variances[..., None])
        if not (deep := depths > _SHALLOW).any():
            return None
        # It fades in, so that the frame is smooth in the point.
        faded = np.minimum(np.minimum(depths, (depths / _SHALLOW - 1) ** 2), _DEEPEST)
        return np.divide(faded, gains[:, None], out=np.zeros_like(faded), where=deep)


def transport_matrices(null_weights: Array, before: Array, after: Array) -> Array:
    """The matrices (S, blocks, Nt, Nt) that take v to v′, for channels (S, R, Nt)."""
    drift = (before - after).conj()[:, None]
    return np.eye(before.shape[-1]) + _pseudo_inverses(null_weights, after) @ drift


def backprop_frame(
    null_weights: Array, channels: Array, vectors: Array, grad_vectors: Array
) -> Array:
    """dv = −Σ p_r·dμ_rᴴv, so the gradient in μ_r, (S, J, R, Nt), gains −Σ (grad_vᴴp_r)·v."""
    blocks = np.minimum(np.arange(vectors.shape[1]), null_weights.shape[1] - 1)
    along = grad_vectors.conj().swapaxes(1, 2) @ _pseudo_inverses(null_weights, channels)[:, blocks]
    return -along.transpose(0, 2, 3, 1) @ vectors[:, None]


def _pseudo_inverses(null_weights: Array, channels: Array) -> Array:
    """The p_r as columns, (S, blocks, Nt, R)."""
    weighted = channels.mT[:, None] * null_weights[:, :, None]
    return solve(np.eye(channels.shape[-1]) + weighted @ channels.conj()[:, None], weighted)
