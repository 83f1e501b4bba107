"""A convex relaxation over beams, noise and phases together, and a proof from its dual.

With ξ = [φ; 1], lift to X_b = ξξᴴ ⊗ W_b and Y = ξξᴴ ⊗ Z. Every hᴴQh and Qμ is linear in these.
Relax them to positive semidefinite matrices whose diagonal blocks are all equal. They are scaled
to a total power of 1, and t = unit/power is maximised, so that every variable is bounded and an
inexact dual point can be repaired into a proof.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ocr_core.conic.beamforming import bernstein_cones
from ocr_core.conic.program import Cone, coordinates, hermitian, homogeneous
from ocr_core.conic.solvers import solve
from ocr_core.errors import first_true
from ocr_core.numerics import Array, adjoint, outer, psd_factor
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import BTI, EXACT
from ocr_core.system.links import BOB
from ocr_core.system.system import System

# A quadratic form in complex Gaussians has a kurtosis of at most 9, and a variable of kurtosis κ
# exceeds its mean with probability at least (2√3 − 3)/κ. For ρ below that, the exact constraint
# implies that the mean is below the threshold.
_MEAN_IS_NECESSARY = (2 * math.sqrt(3) - 3) / 9


def obstacle(system: System, rule: Rule) -> str:
    """Why the relaxation is not valid, or too large for seconds and a gigabyte or two; else ""."""
    side = (system.elements + 1) * system.antennas
    variables = (system.streams + 1) * side**2
    entries = (system.links.size - system.bobs) * variables * system.antennas**2
    obstacles = {
        "needs the constraint bti or exact": not (rule is BTI or rule is EXACT),
        "covers no limit on an antenna's or a received power": system.has_limits,
        "does not cover NOMA": system.links.rates_of(BOB).sum() > system.bobs,
        "needs ideal elements": not system.surface.lossless,
        "needs Bob's channel to be known": not system.uncertainty.known[: system.bobs].all(),
        f"needs (M + 1)·Nt of at most 48, and here it is {side}": side > 48,
        "is too large with so many streams and Eves": variables > 7000 or entries > 2**25,
    }
    return first_true(obstacles)


def is_tiny(system: System) -> bool:
    """Whether a relaxation takes so little that a process of its own would cost more."""
    return (system.elements + 1) * system.antennas <= 8 and system.links.size <= 12


class Node(NamedTuple):
    """A bound on the power of designs whose noise share is in [low, high]."""

    power: float
    low: float
    high: float
    share: float


class Lifting:
    def __init__(self, system: System, bernstein: bool, unit: float) -> None:
        self._system, self._unit = system, unit
        self._copies = system.elements + 1
        self._side = self._copies * system.antennas
        self._entries = (system.streams + 1) * self._side**2
        links, eves = system.links, system.links.size - system.bobs
        self._size = self._entries + eves + 1
        basis = hermitian(np.eye(self._side**2))
        self._blocks = basis.reshape(-1, *(self._copies, system.antennas) * 2)
        self._paths = system.paths.mT
        # Upper limits on the variables after the matrices: each Eve's λ_max, and then t.
        self._limits = np.zeros(eves + 1)
        gain = self._copies * np.linalg.norm(self._paths[0]) ** 2
        self._limits[-1] = unit * gain / links.sinr[0]

        diagonal = coordinates(np.einsum("vmimj->vmij", self._blocks))
        unequal = (diagonal[:, :-1] - diagonal[:, -1:]).reshape(len(basis), -1)
        self._power = np.einsum("vii->v", self._blocks[:, -1, :, -1]).real
        self._traces = coordinates(np.einsum("vmini->vmn", self._blocks))
        self._cones = [Cone("zero", self._mix(self._power, 1.0, 1.0)[None], -np.ones(1))]
        if system.elements:
            self._cones += [
                homogeneous("zero", self._mix(unequal, weights[:-1], weights[-1]).T)
                for weights in np.eye(system.streams + 1)
            ]
        if system.elements and system.antennas > 1:
            # A Kronecker product stays positive semidefinite when one factor is transposed.
            swapped = coordinates(self._blocks.transpose(0, 1, 4, 3, 2).reshape(basis.shape))
            self._cones += [
                homogeneous("semidefinite", sparse.csr_array(self._mix(swapped, w[:-1], w[-1]).T))
                for w in np.eye(system.streams + 1)
            ]
        for bob in range(system.bobs):
            path = self._paths[bob].ravel()
            signal = links.own[bob] / links.sinr[bob] - links.interferes[bob]
            margin = self._mix(coordinates(outer(path, path)), unit * signal, -unit)
            self._cones.append(homogeneous("nonnegative", (margin - self._pick(-1))[None]))
        for row in range(system.bobs, links.size):
            self._cones += self._eve_cones(row, bernstein)

    def bound(self, low: float, high: float, seconds: float) -> Node:
        """Relax for noise shares in [low, high], which also ties the phases of Z to those of W."""
        cones = list(self._cones)
        if low > 0:
            cones.append(homogeneous("semidefinite", self._mix(self._traces, -low, 1 - low).T))
        if high < 1:
            cones.append(homogeneous("semidefinite", self._mix(self._traces, high, high - 1).T))
        square = self._side**2
        own = [
            homogeneous("semidefinite", sparse.eye(square, self._size, first))
            for first in range(0, self._entries, square)
        ]
        solver = "clarabel" if self._side <= 8 else "scs"
        found = solve(-self._pick(-1), cones + own, solver, tolerance=1e-6, seconds=seconds)
        share = float(self._mix(self._power, 0.0, 1.0) @ found.point)
        return Node(self._prove(cones, found.duals), low, high, share)

    def _prove(self, cones: list[Cone], duals: list[Array]) -> float:
        """The bound that these duals prove, however inexact they are.

        Once in the dual cones they give 0 ≤ gᵀx + offset for every lifted design. Bounding each
        part of gᵀx by its worst case leaves κ·t ≤ ceiling.
        """
        if not duals or not all(np.isfinite(dual).all() for dual in duals[: len(cones)]):
            return 0.0
        slope, ceiling, magnitude = np.zeros(self._size), 0.0, 0.0
        for cone, dual in zip(cones, duals, strict=False):
            inside = _into_cone(cone, dual)
            slope += inside @ cone.rows
            ceiling += inside @ cone.offset
            magnitude += (np.abs(inside) @ abs(cone.rows)).sum()
        matrices = hermitian(slope[: self._entries].reshape(-1, self._side**2))
        ceiling += self._copies * np.linalg.eigvalsh(matrices).max()
        ceiling += np.maximum(slope[self._entries :], 0) @ self._limits
        ceiling += 1e-13 * self._copies * magnitude  # Far more than the rounding errors.
        if ceiling < 0:
            return math.inf
        return self._unit * float(max(-slope[-1], 0) / max(ceiling, 1e-300))

    def _eve_cones(self, row: int, bernstein: bool) -> list[Cone]:
        system, antennas = self._system, self._system.antennas
        links, eve, peak_index = system.links, system.links.receiver[row], row - system.bobs
        signal = self._unit * links.own[row] / links.sinr[row]
        path, least_covariance = self._paths[eve], system.gaussian.direct[eve]
        moment = outer(path.ravel(), path.ravel())
        moment[-antennas:, -antennas:] += least_covariance
        if system.elements:
            kernel = system.gaussian.kernel(eve, system.elements).transpose(1, 0, 3, 2)
            kernel = kernel.reshape(self._side - antennas, -1)
            moment[:-antennas, :-antennas] += kernel
            # The mean is exact. The other terms grow with C, so a lower bound on C(φ) gives a valid
            # relaxation.
            least = max(np.linalg.eigvalsh(kernel)[0], 0)
            least_covariance = least_covariance + system.elements * least * np.eye(antennas)
        room = self._pick(-1) - self._mix(coordinates(moment), signal, -self._unit)
        if not bernstein:
            necessary = links.outage[row] < _MEAN_IS_NECESSARY
            return [homogeneous("nonnegative", room[None])] if necessary else []
        self._limits[peak_index] = signal.max() * np.linalg.eigvalsh(least_covariance)[-1]
        form = self._mix(self._blocks[:, -1, :, -1], signal, -self._unit)
        image = self._mix(np.einsum("vinj,nj->vi", self._blocks[:, -1], path), signal, -self._unit)
        peak = self._pick(self._entries + peak_index)
        cones = bernstein_cones(form, image, least_covariance, links.outage[row], peak, room, 0.0)
        return [cone._replace(rows=sparse.csr_array(cone.rows)) for cone in cones]

    def _mix(self, functional: Array, signals: Array | float, noise: float) -> Array:
        """Σ signals[b]·f(X_b) + noise·f(Y) per variable, from f per coordinate (first axis)."""
        weights = np.append(np.broadcast_to(signals, self._system.streams), noise)
        rest = np.zeros((self._size - self._entries, *functional.shape[1:]))
        return np.concatenate([*(weight * functional for weight in weights), rest])

    def _pick(self, index: int) -> Array:
        return np.eye(1, self._size, index % self._size)[0]


def _into_cone(cone: Cone, dual: Array) -> Array:
    if cone.kind == "nonnegative":
        return np.maximum(dual, 0)
    if cone.kind == "second-order":
        return np.append(max(dual[0], np.linalg.norm(dual[1:])), dual[1:])
    if cone.kind == "semidefinite":
        factor = psd_factor(hermitian(dual))
        return coordinates(factor @ adjoint(factor))
    return dual
