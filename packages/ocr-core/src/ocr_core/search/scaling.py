"""Scale each beam so that its known Bob gets exactly his rate, and carry gradients through that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array
from ocr_core.search.responses import Gradients


class Scaling(NamedTuple):
    """w_b = √scale·u_b, with scale = γ·floor/|gain|², floor = 1 + h_bᴴZh_b and gain = h_bᴴu_b."""

    scale: Array
    floor: Array
    gain: Array
    jamming: Array
    """Z·h_b."""


def scaling_of(bobs: Array, directions: Array, noise: Array, sinr: Array) -> Scaling:
    jamming = bobs @ noise.mT
    floor, gain = 1 + np.vecdot(bobs, jamming).real, np.vecdot(bobs, directions)
    return Scaling(sinr * floor / np.abs(gain) ** 2, floor, gain, jamming)


def through_scaling(
    gradients: Gradients, scaling: Scaling, bobs: Array, directions: Array
) -> Gradients:
    """With w = √scale·u, df = √scale·Re(by_wᴴdu) + by_log·d(ln scale), where

    by_log = Re(wᴴby_w)/2,    d(ln scale) = d(hᴴZh)/floor − 2Re(d(hᴴu)/gain).
    """
    scale, floor, gain, jamming = scaling
    by_beams = gradients.by_beams * np.sqrt(scale)[:, None, :, None]
    twice_by_log = np.vecdot(directions[:, None], by_beams).real[..., None]
    by_beams -= twice_by_log * (bobs / gain.conj()[..., None])[:, None]
    hessian = (twice_by_log * (bobs / floor[..., None])[:, None]).mT @ bobs.conj()[:, None]
    by_bobs = twice_by_log * (jamming / floor[..., None] - directions / gain[..., None])[:, None]
    gradients.curvatures[..., :-1] *= scale[:, None]
    return gradients._replace(
        by_beams=by_beams,
        by_noise=gradients.by_noise + hessian / 2,
        by_bobs=by_bobs,
        scaling_hessian=hessian,
        heard_noise=twice_by_log[:, 0, :, 0] / floor,
    )
