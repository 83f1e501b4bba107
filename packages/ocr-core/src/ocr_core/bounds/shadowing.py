"""A proof that no design exists: an Eve who may have Bob's own channel, whatever the phases.

The relaxations seldom prove this. Power sent where Bob hears nothing costs them nothing, so their
certificates are singular, and rounding leaves a huge but finite bound.
"""

from __future__ import annotations

import math

import numpy as np

from ocr_core.bounds.bob_only import gain_bound
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import BTI, EXACT
from ocr_core.system.error_models import Uncorrelated
from ocr_core.system.links import EVE
from ocr_core.system.system import System


def has_shadowed_bob(system: System, rule: Rule) -> bool:
    """The argument needs a known Bob and Gaussian errors. Interference only harms him."""
    links = system.links
    return (rule is BTI or rule is EXACT) and any(
        shadows_bob(system, row, bob, rule)
        for row in np.flatnonzero(links.rates_of(EVE)).tolist()
        for bob in range(system.bobs)
        if links.stream[row] == links.stream[bob] and system.uncertainty.known[bob]
    )


def shadows_bob(system: System, row: int, bob: int, rule: Rule) -> bool:
    """Whether this Eve's bound is at least that of a known channel α·h_b that exceeds her cap.

    With μ − α·h_b = Lδ, her Bernstein bound minus that channel's is at least
    (√(2ℓ) − √(Nt + ‖δ‖⁴))·√(‖A‖_F² + 2‖u‖²), by Cauchy–Schwarz. And since γ ≥ β, a channel α·h_b
    is in outage wherever Bob has his rate, if |α|²(γ − 1) > β − 1.
    """
    links, eve = system.links, system.links.receiver[row]
    own, bobs = system.paths[eve], system.paths[bob]
    ratio = np.vdot(bobs, own) / np.vdot(bobs, bobs)
    least = math.sqrt(links.sinr[row] / links.sinr[bob]) * (1 + 1e-9)
    difference = own - max(abs(ratio), least) * np.exp(1j * np.angle(ratio)) * bobs
    identical = np.linalg.norm(difference) <= 1e-14 * np.linalg.norm(own)  # Up to rounding.

    uncertainty = system.gaussian
    least_covariance = uncertainty.direct[eve]
    if not (least_covariance.any() or uncertainty.weights[eve]):
        return bool(identical and (rule is BTI or links.outage[row] < 1))
    room = -2 * math.log(links.outage[row]) - system.antennas
    if rule is EXACT or room <= 0:
        return False
    if isinstance(uncertainty.models[eve], Uncorrelated) and system.surface.lossless:
        reflected = system.elements * uncertainty.weights[eve]
        least_covariance = least_covariance + reflected * np.eye(system.antennas)
    values, vectors = np.linalg.eigh(least_covariance)
    if identical or values[0] <= 1e-9 * values[-1]:
        return bool(identical)
    whitened = (vectors / np.sqrt(values)).conj().T @ difference
    return gain_bound(whitened) ** 2 < room * (1 - 1e-6)
