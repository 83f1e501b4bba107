"""The power that the Bobs need with no Eves, whatever the phases."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.numerics import Array, adjoint, squared_norm
from ocr_core.rules.base import Rule
from ocr_core.system.system import System


def bob_only_bound(system: System, rule: Rule) -> float:
    """A stream needs the largest power that any of its Bobs needs, and the streams' powers add.

    With no noise or interference, Bob needs ‖w‖²·‖μ‖² ≥ γ if his errors are bounded or absent. If
    they are Gaussian, Markov's inequality gives ‖w‖²·(‖μ‖² + λ_max(C)) ≥ (1 − ρ)·γ.

    No power is enough for too many Bobs who all interfere: Σ SINR/(1 + SINR) is always below Nt.
    """
    links, needs = system.links, np.zeros(system.streams)
    sinrs, others = links.sinr[: system.bobs], links.interferes[: system.bobs].sum(1)
    all_interfere = system.bobs > 1 and (others == system.bobs - 1).all()
    exact = rule.bounded or system.known_bobs
    if exact and all_interfere and (sinrs / (1 + sinrs)).sum() > system.antennas * (1 + 1e-6):
        return math.inf
    for bob, paths in enumerate(system.paths[: system.bobs]):
        gain, sinr = gain_bound(paths), links.sinr[bob]
        if not (rule.bounded or system.uncertainty.known[bob]):
            gain += system.gaussian.largest_variance(bob, system.elements)
            sinr *= 1 - links.outage[bob]
        needs[links.stream[bob]] = max(needs[links.stream[bob]], sinr / gain if gain else math.inf)
    return float(needs.sum())


def gain_bound(paths: Array) -> float:
    """An upper bound on ‖Aξ‖² over ξ of modulus at most 1, for A (Nt, M + 1).

    For any positive diagonal D, ‖Aξ‖² ≤ λ_max(AD⁻¹Aᴴ)·ξᴴDξ ≤ λ_max(AD⁻¹Aᴴ)·tr D. The iteration
    only looks for a good D, that of the semidefinite relaxation; every iterate is a proof.
    """
    paths = paths[:, squared_norm(paths.T) > 0]
    if not paths.size:
        return 0.0
    best = math.inf
    mixer = np.eye(len(paths), dtype=complex)
    for _ in range(200):
        diagonal = np.sqrt(squared_norm(adjoint(paths) @ mixer))
        diagonal += 1e-12 * diagonal.max()
        gram = (paths / diagonal) @ adjoint(paths)
        best = min(best, float(np.linalg.eigvalsh(gram)[-1] * diagonal.sum()))
        mixer = gram @ mixer
        reached = float(squared_norm(mixer.ravel()))
        if best <= reached * (1 + 1e-6):
            break
    return best * (1 + 1e-12)
