"""Coordinates that follow the channels.

At an SINR γ a beam holds nulls of depth 1/γ, and a step in θ moves the channels from under them.
The feasible set is then a thin, bent valley. So each step takes the beams and the columns of V
along: a vector v becomes the v′ that is nearest to it, while the receivers whom it must spare hear
what they would have heard. With μ′ the moved channels,

    v′ = argmin ‖v′ − v‖² + Σ k_r·|μ′_rᴴv′ − μ_rᴴv|² = v + Σ p′_r·(μ_r − μ′_r)ᴴv,

    p_r = k_r·T⁻¹μ_r,    T = I + Σ k_r·μ_r·μ_rᴴ.

The stiffness k_r is about the power over what receiver r may hear of v. It is read off the
curvatures at each point, so a null is let go once noise masks that Eve, errors fill it in, or that
Bob is no longer served. At a low SINR k is 0, and nothing changes.
"""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array, solve, squared_norm

# The depth of a null is k·‖μ‖². The search holds a shallow one well enough alone, and following it
# costs time. Past the deepest, T loses its I to rounding.
SHALLOW, _DEEPEST = 100.0, 1e12


def stiffness_of(depths: Array, channels: Array) -> Array:
    """k from depths (S, blocks, R). It fades in, so that the frame is smooth in the point."""
    faded = np.minimum(np.minimum(depths, (depths / SHALLOW - 1) ** 2), _DEEPEST)
    return np.where(depths > SHALLOW, faded / squared_norm(channels)[:, None], 0)


def carrying(stiffness: Array, before: Array, after: Array) -> Array:
    """The matrices (S, blocks, Nt, Nt) that take v to v′, for channels (S, R, Nt)."""
    drift = (before - after).conj()[:, None]
    return np.eye(before.shape[-1]) + _pseudo_inverses(stiffness, after) @ drift


def through_frame(stiffness: Array, channels: Array, vectors: Array, by_vectors: Array) -> Array:
    """dv = −Σ p_r·dμ_rᴴv, so the gradient in μ_r, (S, J, R, Nt), gains −Σ (by_vᴴp_r)·v."""
    blocks = np.minimum(np.arange(vectors.shape[1]), stiffness.shape[1] - 1)
    along = by_vectors.conj().swapaxes(1, 2) @ _pseudo_inverses(stiffness, channels)[:, blocks]
    return -along.transpose(0, 2, 3, 1) @ vectors[:, None]


def _pseudo_inverses(stiffness: Array, channels: Array) -> Array:
    """The p_r as columns, (S, blocks, Nt, R)."""
    weighted = channels.mT[:, None] * stiffness[:, :, None]
    return solve(np.eye(channels.shape[-1]) + weighted @ channels.conj()[:, None], weighted)
