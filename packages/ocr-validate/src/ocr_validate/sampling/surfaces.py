"""Each surface from its definition: what a φ does to the channels, and what a φ must satisfy.

A receiver sees h_dᴴ + h_rᴴΘG. Receivers are counted from the Bobs' antennas to the Eves'.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    InputError,
    PassiveSurface,
    Problem,
    StarSurface,
)
from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import has_only_links


class Condition(NamedTuple):
    """By how much φ misses a condition of its surface. `detail` has a place for that number."""

    name: str
    miss: float
    detail: str = "largest deviation {:.2g}"
    key: str = "modulus_error"


class PowerConstraint(NamedTuple):
    """A power that is known exactly, and its limit."""

    name: str
    watts: float
    limit_dbm: float


def to_watts(dbm: Any) -> Any:
    return 1e-3 * 10 ** (dbm / 10)


def to_dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30 if watts else -math.inf


class SurfaceModel:
    """A surface that is set to φ. The defaults are those of Θ = diag(φ), with no noise.

    Attributes:
        phase_noise: each phase is off by an ε that is uniform within ± this, in radians.
        noise: σ_v² at each element's input, in W.
    """

    phase_noise = 0.0
    noise = 0.0

    def __init__(self, problem: Problem, phases: Array) -> None:
        self.problem, self.phases, self.channels = problem, phases, problem.channels
        self.stated: Any = problem.surface

    def estimates(self) -> Array:
        """Every receiver's hᴴ with no error, (B + K, Nt)."""
        direct = np.vstack([self.channels.bob_direct, self.channels.eve_direct])
        return direct.conj() + self._reflected()

    def side_of(self, receiver: int) -> int:
        """Receivers on the same side have the same `error_weights`."""
        return 0

    def error_weights(self, receiver: int) -> Array:
        """The φ (M,) by which its cascaded error arrives, as φᵀΔG."""
        return self.phases

    def added_noise(self, receivers: Array) -> Array:
        """The covariance (n, A, A) that it adds at antennas (n, A), in W."""
        return np.zeros((1, 1, 1))

    def outgoing(self, incident: Array, behind: bool) -> Array:
        """ΘG for G (M, Nt), towards a place in front of the surface or behind it."""
        return self.phases[:, None] * incident

    def conditions(self) -> Iterator[Condition]:
        raise NotImplementedError

    def power_constraints(self, columns: Array) -> list[PowerConstraint]:
        """For the transmission ΣW + Z = columns·columnsᴴ."""
        return []

    def _reflected(self) -> Array:
        return self._cascaded(self.phases)

    def _cascaded(self, phases: Array) -> Array:
        if has_only_links(self.problem):
            rows, incident = self._links
            return rows @ (phases[:, None] * incident)
        return np.vstack([phases @ self.channels.bob_cascaded, phases @ self.channels.eve_cascaded])

    @cached_property
    def _links(self) -> tuple[Array, Array]:
        """Every h_rᴴ, (B + K, M), and G. `Problem` asks for them where the surface needs them."""
        h_rb, h_re = self.channels.surface_to_bob, self.channels.surface_to_eve
        assert h_rb is not None and h_re is not None and self.channels.alice_to_surface is not None
        return np.vstack([h_rb, h_re]).conj(), self.channels.alice_to_surface


class Passive(SurfaceModel):
    def __init__(self, problem: Problem, phases: Array) -> None:
        super().__init__(problem, phases)
        self.phase_noise = math.radians(self.stated.phase_noise) if phases.any() else 0.0

    def conditions(self) -> Iterator[Condition]:
        # |φ| = (1 − a_min)·((sin(θ − 0.43π) + 1)/2)^1.6 + a_min, which is 1 for ideal elements.
        least, angles, moduli = self.stated.min_amplitude, np.angle(self.phases), abs(self.phases)
        rise = (np.sin(angles - 0.43 * np.pi) + 1) / 2
        miss = np.abs(moduli - (1 - least) * rise**1.6 - least).max()
        yield Condition("unit modulus" if least == 1 else "amplitudes", miss)
        if bits := self.stated.phase_bits:
            # Every angle is a multiple of 2π/2^bits. An element that reflects nothing has no angle.
            step = 2 * np.pi / 2**bits
            miss = (np.abs((angles + step / 2) % step - step / 2) * moduli).max()
            detail = f"an element is up to {{:.2g}} from the {bits}-bit grid"
            yield Condition("phase grid", miss, detail, "grid_error")


class Active(SurfaceModel):
    def __init__(self, problem: Problem, phases: Array) -> None:
        super().__init__(problem, phases)
        own = self.stated.noise_dbm
        self.noise = float(to_watts(problem.noise_dbm[0] if own is None else own))

    def added_noise(self, receivers: Array) -> Array:
        """σ_v²·H_rΘΘᴴH_rᴴ."""
        passed = self._links[0][receivers] * self.phases
        return self.noise * passed @ passed.conj().mT

    def conditions(self) -> Iterator[Condition]:
        top, limit = float(np.abs(self.phases).max()), self.stated.max_gain_db
        detail = f"{20 * math.log10(top or 1):.4f} of {limit:g} dB"
        yield Condition("largest gain", max(top / 10 ** (limit / 20) - 1, 0), detail)

    def power_constraints(self, columns: Array) -> list[PowerConstraint]:
        """Σ|φ_m|²·(g_m(ΣW + Z)g_mᴴ + σ_v²)."""
        arriving = np.sum(np.abs(self._links[1] @ columns) ** 2, axis=1) + self.noise
        watts = float(np.abs(self.phases) ** 2 @ arriving)
        return [PowerConstraint("Surface output", watts, self.stated.power_dbm)]


class Star(SurfaceModel):
    """Θ is diag(φʳ) in front and diag(φᵗ) behind."""

    def __init__(self, problem: Problem, phases: Array) -> None:
        super().__init__(problem, phases)
        self._behind = problem.sides == "t"

    def side_of(self, receiver: int) -> int:
        return int(self._behind[receiver])

    def error_weights(self, receiver: int) -> Array:
        return self.phases[self.side_of(receiver)]

    def outgoing(self, incident: Array, behind: bool) -> Array:
        return self.phases[int(behind), :, None] * incident

    def conditions(self) -> Iterator[Condition]:
        # |φʳ|² + |φᵗ|² = 1.
        yield Condition("energy conservation", abs(np.linalg.norm(self.phases, axis=0) - 1).max())
        if self.stated.coupled:  # Phases that differ by ±90° have Re(φʳ·conj(φᵗ)) = 0.
            overlap = (self.phases[0] * self.phases[1].conj()).real
            yield Condition("coupled phases", np.abs(overlap).max(), key="coupling_error")

    def _reflected(self) -> Array:
        in_front, behind = map(self._cascaded, self.phases)
        return np.where(self._behind[:, None], behind, in_front)


class BeyondDiagonal(SurfaceModel):
    """φ is Θ itself."""

    def error_weights(self, receiver: int) -> Array:
        """Each entry of Θ meets an uncorrelated error, so a row's errors add up to one, times the
        row's norm."""
        return np.linalg.norm(self.phases, axis=1) + 0j

    def outgoing(self, incident: Array, behind: bool) -> Array:
        return self.phases @ incident

    def conditions(self) -> Iterator[Condition]:
        theta, size = self.phases, self.stated.group_size or len(self.phases)
        # Every singular value is 1. Entry by entry, many small errors could hide one large gain.
        yield Condition("unitarity", np.abs(np.linalg.svd(theta, compute_uv=False) - 1).max())
        yield Condition("symmetry", np.abs(theta - theta.T).max(), key="symmetry_error")
        if size < len(theta):
            group = np.arange(len(theta)) // size
            detail = f"the largest entry outside the blocks of {size} is {{:.2g}}"
            outside = np.abs(theta[group[:, None] != group]).max()
            yield Condition("blocks", outside, detail, "block_error")

    def _reflected(self) -> Array:
        rows, incident = self._links
        return rows @ (self.phases @ incident)


_KINDS: dict[type, type[SurfaceModel]] = {
    PassiveSurface: Passive,
    ActiveSurface: Active,
    StarSurface: Star,
    BeyondDiagonalSurface: BeyondDiagonal,
}


def surface_model(problem: Problem, phases: Array) -> SurfaceModel:
    """A subclass of a known surface is refused too, since it may behave otherwise."""
    kind = type(problem.surface)
    if kind not in _KINDS:
        known = ", ".join(one.__name__ for one in _KINDS)
        raise InputError(f"the validator has no model of {kind.__name__}; it judges {known}")
    return _KINDS[kind](problem, phases)
