"""A proof that no design exists: an Eve who may have Bob's own channel, whatever the phases.

The relaxations seldom prove this. Power sent where Bob hears nothing costs them nothing, so their
certificates are singular, and rounding leaves a huge but finite bound.
"""

from __future__ import annotations

import math

import numpy as np

from ocr_core.bounds.bob_only import gain_bound
from ocr_core.model.error_models import Uncorrelated
from ocr_core.model.system import System


def shadows_bob(system: System, eve: int, constraint: str) -> bool:
    """Whether this Eve's level is at least that of a known channel α·h_b, which exceeds her cap.

    With μ − α·h_b = Lδ, the Bernstein level less that channel's is at least
    (√(2ℓ) − √(Nt + ‖δ‖⁴))·√(‖A‖_F² + 2‖u‖²), by Cauchy–Schwarz. And since γ ≥ β, a channel α·h_b
    is in outage wherever Bob has his rate, if |α|²(γ − 1) > β − 1.
    """
    bob = system.overheard[eve]
    own, bobs = system.paths[system.bobs + eve], system.paths[bob]
    ratio = np.vdot(bobs, own) / np.vdot(bobs, bobs)
    least = math.sqrt(system.eve_sinr[eve] / system.bob_sinr[bob]) * (1 + 1e-9)
    difference = own - max(abs(ratio), least) * np.exp(1j * np.angle(ratio)) * bobs
    identical = np.linalg.norm(difference) <= 1e-14 * np.linalg.norm(own)  # Up to rounding.

    uncertainty = system.uncertainty
    floor = uncertainty.direct[eve]
    if not (floor.any() or uncertainty.weights[eve]):
        return bool(identical and (constraint == "bti" or system.outage[eve] < 1))
    room = -2 * math.log(system.outage[eve]) - system.antennas
    if constraint == "exact" or room <= 0:
        return False
    if isinstance(uncertainty.models[eve], Uncorrelated):
        floor = floor + system.elements * uncertainty.weights[eve] * np.eye(system.antennas)
    values, vectors = np.linalg.eigh(floor)
    if identical or values[0] <= 1e-9 * values[-1]:
        return bool(identical)
    whitened = (vectors / np.sqrt(values)).conj().T @ difference
    return gain_bound(whitened) ** 2 < room * (1 - 1e-6)
