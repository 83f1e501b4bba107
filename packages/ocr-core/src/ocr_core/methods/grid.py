"""Search over phases on a grid of 2^bits values, with beams and noise re-solved for each."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ocr_core.methods.task import Task
from ocr_core.model.system import Plan
from ocr_core.numerics import Array
from ocr_core.search.landscape import Landscape
from ocr_core.search.sqp import minimise
from ocr_core.search.starts import random_phases

_ENUMERATED_BITS = 10
_FIXED_FRACTIONS = (0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 1.0)
_ROUNDS = 40
_PATIENCE = 3


def snap(phases: Array, bits: int | None) -> Array:
    """The nearest phases exp(2πj·i/2^bits); unchanged where there is no grid."""
    if bits is None:
        return phases
    levels = 2**bits
    return np.exp(
        2j * np.pi * (np.round(np.angle(phases) * levels / (2 * np.pi)) % levels) / levels
    )


def search_grid(
    landscape: Landscape, task: Task, bits: int, guide: Plan, incumbent: Plan | None
) -> Plan | None:
    """The best plan found on the grid, never worse than `incumbent`.

    `guide` is a design with continuous phases. Small grids are enumerated. Otherwise the guide is
    fixed to the grid by degrees, and then neighbouring grid points are tried.
    """
    search = _GridSearch(landscape, task, bits, incumbent)
    elements = landscape.system.elements
    if bits * elements <= _ENUMERATED_BITS:
        everything = np.exp(
            1j * search.spacing * np.array(list(itertools.product(range(2**bits), repeat=elements)))
        )
        everything = everything[np.argsort(landscape.system.bob_only_power(everything))]
        for phases in np.array_split(everything, math.ceil(len(everything) / 128)):
            search.offer(phases)
        return search.best
    search.fix_by_degrees(guide)
    idle = 0
    for _ in range(_ROUNDS):
        idle = 0 if search.offer(search.neighbours(guide)) else idle + 1
        if idle == _PATIENCE:
            break
    return search.best


class _GridSearch:
    def __init__(self, landscape: Landscape, task: Task, bits: int, best: Plan | None) -> None:
        self.landscape, self.task, self.bits, self.best = landscape, task, bits, best
        self.spacing = 2 * np.pi / 2**bits
        self.elements = landscape.system.elements
        self.batch = int(np.clip(2**18 // landscape.system.cascade.size, 4, 96))
        self.weights = np.eye(1 + landscape.system.eves)[0]

    def offer(self, phases: Array) -> bool:
        """Solve at each row of `phases`; say whether the best plan improved."""
        if self.best is not None:
            phases = phases[self.landscape.system.bob_only_power(phases) < self.best.power]
        if not len(phases):
            return False
        # On a small surface one element changes the channels too much for a warm start to help.
        if self.best is None or self.elements <= 32:
            return self._keep_best(self.landscape.starts(phases, self.task.rng))
        points = self.landscape.points_of([self.best]).repeat(len(phases), axis=0)
        points[:, : self.elements] = np.angle(phases)
        return self._keep_best(points)

    def fix_by_degrees(self, guide: Plan) -> None:
        """Fix the elements nearest the grid first, and let the free ones make up for them."""
        count = min(self.batch, 16) // 2
        points = self.landscape.points_of([guide]).repeat(count, axis=0)
        points[:, : self.elements] += (
            self.spacing * (np.arange(count)[:, None] - count // 2) / count
        )
        free = np.ones((count, self.elements), bool)
        for fixed in sorted({math.ceil(part * self.elements) for part in _FIXED_FRACTIONS}):
            angles = points[:, : self.elements]
            nearest = np.round(angles / self.spacing) * self.spacing
            distance = np.where(free, np.abs(angles - nearest), -1)
            free = distance.argsort(1).argsort(1) >= fixed
            angles[~free] = nearest[~free]
            if free.any():
                points = minimise(
                    self.landscape, points, free=free, iterations=40, rival=None
                ).points
        self._keep_best(points)

    def neighbours(self, guide: Plan) -> Array:
        """The one-element moves that the Lagrangian likes most, and random sets of such moves."""
        rng = self.task.rng
        if self.best is None:
            jitter = np.exp(1j * self.spacing * rng.normal(0, 0.4, (self.batch, self.elements)))
            jitter[::2] = random_phases(rng, *jitter[::2].shape)
            return snap(guide.phases * jitter, self.bits)
        pull = (
            self.weights
            @ self.landscape.evaluate(self.landscape.points_of([self.best])).phase_pull[0]
        )
        turns = np.exp(1j * self.spacing * np.array([1, -1][: self.bits]))
        rises = (pull * (turns.conj()[:, None] - 1)).real
        turn, element = np.divmod(np.argsort(rises, axis=None)[: self.batch // 2], self.elements)
        moves = np.ones((len(turn), self.elements), complex)
        moves[np.arange(len(turn)), element] = turns[turn]
        picks = rng.integers(len(moves), size=(self.batch - len(moves), 4))
        sizes = rng.integers(2, 5, len(picks))
        sets = [moves[pick[:size]].prod(0) for pick, size in zip(picks, sizes, strict=True)]
        return snap(self.best.phases * np.vstack([moves, sets]), self.bits)

    def _keep_best(self, points: Array) -> bool:
        rival = math.inf if self.best is None else math.log(self.best.power) - 1e-4
        found = minimise(self.landscape, points, free=0.0, iterations=150, rival=rival)
        top = found.log_power.argmin()
        if not found.log_power[top] < rival:
            return False
        plan = self.landscape.plan(found.points[top])
        self.best, self.weights = (
            plan._replace(phases=snap(plan.phases, self.bits)),
            found.weights[top],
        )
        self.task.report(plan.power)
        return True
