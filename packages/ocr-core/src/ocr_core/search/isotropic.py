"""The landscape of the paper's baseline: a maximum-ratio beam and isotropic noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ocr_core.model.system import Plan
from ocr_core.numerics import Array, adjoint, outer, squared_norm, trace_product
from ocr_core.search.landscape import Evaluation, Landscape
from ocr_core.search.sqp import minimise


class IsotropicLandscape(Landscape):
    """w ∝ h_b and Z = t²·P for one Bob, where P projects off h_b. A point is (θ, t)."""

    def best(
        self, phases: Array, rng: np.random.Generator, free: float, report: Callable[[float], None]
    ) -> Plan | None:
        """The best plan from each row of `phases`, which move if `free` is 1 and stay if 0."""
        found = minimise(self, self.starts(phases, rng), free=free, report=report)
        top = found.log_power.argmin()
        return self.plan(found.points[top]) if found.log_power[top] < np.inf else None

    def evaluate(self, points: Array) -> Evaluation:
        phases = np.exp(1j * points[:, :-1])
        channels = self.system.channels_at(phases)
        slopes = self._slopes(phases, channels, self.vectors(points))
        bob = channels[:, :1]
        projector = _projector(bob)
        by_columns = slopes.by_vectors[:, :, 1:].mT
        by_projector = by_columns + adjoint(by_columns)
        turned = np.matvec(projector @ by_projector, bob / squared_norm(bob)[..., None])
        by_bob = (
            slopes.by_bobs[:, :, 0] + slopes.by_vectors[:, :, 0] - points[:, -1:, None] * turned
        )
        # The small multiple of I keeps the stiffness positive at Nt = 1, where P = 0.
        stiffness = trace_product(projector + 1e-9 * self._identity, slopes.stiffness[:, :, -1])
        slopes = slopes._replace(by_bobs=by_bob, stiffness=stiffness[..., None, None, None])
        return self._assemble(phases, slopes, trace_product(projector, by_projector)[..., None] / 2)

    def blockwise(self, matrices: Array, rows: Array) -> Array:
        return matrices[:, 0] * rows

    def vectors(self, points: Array) -> Array:
        bob = self.system.channels_at(np.exp(1j * points[:, :-1]))[:, :1]
        return np.hstack([bob, points[:, -1:, None] * _projector(bob)[:, 0].mT])

    def starts(self, phases: Array, rng: np.random.Generator) -> Array:
        shares = np.resize([0.3, 3, 1, 10], len(phases))
        return np.column_stack(
            [np.angle(phases), shares * self.system.bob_only_power(phases) ** 0.5]
        )

    def points_of(self, plans: Sequence[Plan]) -> Array:
        directions = max(self.system.antennas - 1, 1)
        levels = [np.sqrt(abs(np.trace(plan.noise)) / directions) for plan in plans]
        return np.column_stack([np.angle([plan.phases for plan in plans]), levels])


def _projector(vector: Array) -> Array:
    return np.eye(vector.shape[-1]) - outer(vector, vector) / squared_norm(vector)[..., None, None]
