"""The SINR that a rule guarantees: a lower bound for Bob, and an upper bound for Eve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array, outer, trace_product
from ocr_core.rules.base import BoundFunction, QuantileBound
from ocr_core.system.links import EVE, Links
from ocr_core.system.uncertainty import ErrorCovariance

_NEWTON_STEPS = 40


class GuaranteedSinr(NamedTuple):
    """γ, with dγ = side·d(bound)/slope.

    Bob's γ is negative where he can be promised nothing, so that a search still has a gradient to
    follow. Eve's is infinite where no cap meets the rule, as under the BTI with noise that she may
    not hear.
    """

    sinr: Array
    bound: QuantileBound
    slope: Array


def guaranteed_sinr(
    bound_of: BoundFunction,
    links: Links,
    signals: Array,
    disturbances: Array,
    means: Array,
    error: ErrorCovariance,
    tolerance: float = 1e-5,
) -> GuaranteedSinr:
    """Solve bound(side·(W − γN)) = side·γ for γ, by Newton's method (Dinkelbach's).

    The derivative in γ is −side·slope, with slope = 1 + tr(grad_form·N). The last step is smaller
    than `tolerance` of γ, so the error is about its square.
    """
    moment = error.covariance + outer(means, means)
    sinr = trace_product(moment, signals) / (1 + trace_product(moment, disturbances))
    for _ in range(_NEWTON_STEPS):
        bound = bound_of(links.forms(signals, disturbances, sinr), means, error, links.outage)
        slope = 1 + trace_product(bound.grad_form, disturbances)
        excess = bound.value - links.side * sinr
        stuck = (slope < 0.01) & (excess > 0)
        unbound = bound.value == -np.inf  # An Eve whose outage may be 1.
        step = np.where(stuck | unbound, 0, links.side * excess / np.maximum(slope, 0.01))
        sinr = np.where(links.side == EVE, np.maximum(sinr + step, 0), sinr + step)
        if not (np.abs(step) > tolerance * (np.abs(sinr) + 1e-9)).any():
            break
    hopeless = np.where(links.side == EVE, np.inf, 0)
    sinr = np.where(stuck, hopeless, np.where(unbound, 0, sinr))
    return GuaranteedSinr(sinr, bound, np.where(stuck | unbound, np.inf, np.maximum(slope, 0.01)))
