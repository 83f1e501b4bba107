"""The programme of a scheme whose directions are fixed, so that only its powers are chosen."""

from __future__ import annotations

import numpy as np

from ocr_core.numerics import Array, squared_norm
from ocr_core.rules.base import Rule
from ocr_core.search.programme import Evaluation, NonlinearProgramme
from ocr_core.system.system import System


class PowerProgramme(NonlinearProgramme):
    """w_s = a_s·beams[s] and Z = t²·Σ vvᴴ over `columns`, for a system with no elements.

    A point is the objective's own variables, the amplitudes a, and t.
    """

    def __init__(self, system: System, rule: Rule, beams: Array, columns: Array) -> None:
        self.directions = np.vstack([beams, columns])
        super().__init__(system, rule)
        self._blocks = np.minimum(np.arange(len(self.directions)), system.beams)
        self._members = np.eye(system.beams + 1)[self._blocks]

    def evaluate(self, points: Array) -> Evaluation:
        """The slope in an amplitude is Re(directionᴴ·grad_vector), summed over its vectors."""
        here, first = super().evaluate(points), self.angles.stop
        grad_vectors = np.ascontiguousarray(here.jacobian[..., first:]).view(complex)
        grad_vectors = grad_vectors.reshape(*here.values.shape, *self.directions.shape)
        slopes = np.vecdot(self.directions, grad_vectors).real @ self._members
        return here._replace(jacobian=np.concatenate([here.jacobian[..., :first], slopes], axis=2))

    def hessian(self, here: Evaluation, multipliers: Array) -> tuple[Array, Array]:
        diagonal, blocks = super().hessian(here, multipliers)
        along = np.vecdot(self.directions, np.matvec(blocks[:, self._blocks], self.directions))
        return diagonal, (along.real @ self._members + 1e-100)[..., None, None]

    def blockwise(self, blocks: Array, rows: Array) -> Array:
        return blocks[:, None, :, 0, 0] * rows

    def vectors(self, points: Array) -> Array:
        return points[:, self.angles.stop + self._blocks, None] * self.directions

    def _coordinates(self, vectors: Array) -> Array:
        """The amplitudes of vectors that are multiples of the directions."""
        powers = squared_norm(vectors) @ self._members
        return np.sqrt(powers / (squared_norm(self.directions) @ self._members + 1e-300))

    def starts(self, angles: Array, rng: np.random.Generator) -> Array:
        """Each Bob just gets his rate, or his share of a budget.

        The starts differ in their noise.
        """
        system, beams = self.system, self.directions[: self.system.beams]
        own = system.links.own[: system.bobs]
        gains = np.abs(np.vecdot(system.direct[: system.bobs], own @ beams)) ** 2
        powers = ((system.links.sinr[: system.bobs] / gains)[:, None] * own).max(0)
        powers = system.objective.initial_powers(powers)
        noise = np.resize([1e-4, 0.03, 1, 30], len(angles)) * powers.sum()
        shares = np.column_stack([np.tile(powers, (len(angles), 1)), noise])
        shares *= system.objective.initial_scale(shares.sum(1, keepdims=True))
        shares /= squared_norm(self.directions) @ self._members + 1e-300
        return self.pack(angles, np.sqrt(shares)[:, self._blocks, None] * self.directions)
