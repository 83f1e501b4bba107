"""Power limits that do not depend on any uncertain channel: tr(A·X) + c ≤ 1, for X = ΣW + Z.

An antenna's limit is one, and so is an active surface's, whose A and c depend on φ.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ocr_core.numerics import Array


class PowerConstraint(Protocol):
    """J such limits."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def watts(self) -> Array:
        """Each limit in watts, which is what tr(A·X) + c = 1 stands for, (J,)."""

    def at(self, phases: Array) -> tuple[Array, Array]:
        """A (S, J, Nt, Nt) and c (S, J)."""

    def gradient(self, phases: Array, covariance: Array) -> Array:
        """The gradient of tr(A·X) + c in φ, (S, J, coefficients), for X (S, Nt, Nt)."""

    def held_at(self, phases: Array) -> PowerConstraint:
        """The same limits with A and c fixed at these phases."""


class FixedPowerConstraint(NamedTuple):
    """Limits whose A and c do not depend on φ."""

    names: tuple[str, ...]
    watts: Array
    matrices: Array
    offsets: Array

    @classmethod
    def of_antennas(cls, limits: Array, unit: float) -> FixedPowerConstraint:
        """X[n, n] ≤ limits[n], in watts."""
        antennas, picks = np.flatnonzero(limits < np.inf), np.eye(len(limits))
        matrices = picks[antennas, :, None] * picks * (unit / limits[antennas])[:, None, None]
        names = tuple(f"Antenna {antenna + 1}" for antenna in antennas)
        return cls(names, limits[antennas], matrices + 0j, np.zeros(len(antennas)))

    def at(self, phases: Array) -> tuple[Array, Array]:
        return np.broadcast_to(self.matrices, (len(phases), *self.matrices.shape)), self.offsets

    def gradient(self, phases: Array, covariance: Array) -> Array:
        return np.zeros((len(phases), len(self.names), phases.shape[1]))

    def held_at(self, phases: Array) -> FixedPowerConstraint:
        return self
