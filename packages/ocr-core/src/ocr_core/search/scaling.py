"""Scale each beam so that its known Bob gets exactly his rate, and carry gradients through that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array
from ocr_core.search.link_functions import Gradients


class Scaling(NamedTuple):
    """w = √scale·u, with scale = γ·bob_noise/|gain|², bob_noise = 1 + hᴴZh and gain = hᴴu."""

    scale: Array
    bob_noise: Array
    gain: Array
    jamming: Array
    """Z·h_b."""


def scaling_of(bobs: Array, directions: Array, noise: Array, sinr: Array) -> Scaling:
    jamming = bobs @ noise.mT
    bob_noise, gain = 1 + np.vecdot(bobs, jamming).real, np.vecdot(bobs, directions)
    return Scaling(sinr * bob_noise / np.abs(gain) ** 2, bob_noise, gain, jamming)


def backprop_scaling(
    gradients: Gradients, scaling: Scaling, bobs: Array, directions: Array
) -> Gradients:
    """With w = √scale·u, df = √scale·Re(grad_wᴴdu) + grad_log·d(ln scale), where

    grad_log = Re(wᴴgrad_w)/2,    d(ln scale) = d(hᴴZh)/bob_noise − 2Re(d(hᴴu)/gain).
    """
    scale, bob_noise, gain, jamming = scaling
    grad_beams = gradients.grad_beams * np.sqrt(scale)[:, None, :, None]
    twice_grad_log = np.vecdot(directions[:, None], grad_beams).real[..., None]
    grad_beams -= twice_grad_log * (bobs / gain.conj()[..., None])[:, None]
    hessian = (twice_grad_log * (bobs / bob_noise[..., None])[:, None]).mT @ bobs.conj()[:, None]
    grad_log_scale = jamming / bob_noise[..., None] - directions / gain[..., None]
    gradients.curvatures[..., :-1] *= scale[:, None]
    return gradients._replace(
        grad_beams=grad_beams,
        grad_noise=gradients.grad_noise + hessian / 2,
        grad_bobs=twice_grad_log * grad_log_scale[:, None],
        scaling_hessian=hessian,
        noise_curvatures=twice_grad_log[:, 0, :, 0] / bob_noise,
    )
