"""The power that the Bobs need with no Eves, whatever the phases."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.model.system import System
from ocr_core.numerics import Array, adjoint, squared_norm


def bob_only_bound(system: System) -> float:
    gains = [gain_bound(paths) for paths in system.paths[: system.bobs]]
    return float((system.bob_sinr / gains).sum()) if all(gains) else math.inf


def gain_bound(paths: Array) -> float:
    """An upper bound on ‖Aξ‖² over unit-modulus ξ, for A (Nt, M + 1).

    For any positive diagonal D, ‖Aξ‖² ≤ λ_max(AD⁻¹Aᴴ)·ξᴴDξ = λ_max(AD⁻¹Aᴴ)·tr D. The iteration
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
