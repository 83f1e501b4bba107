"""Search over phases on a grid of 2^bits values, with beams and noise re-solved for each."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ocr_core.methods.task import Task
from ocr_core.numerics import Array
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import minimise
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.system import ScaledTransmission

# A grid of up to 2^10 points is searched exhaustively, in batches. Where one batch has room, each
# point gets several starts, since the beams have local optima too.
_ENUMERATED_BITS, _BATCH, _MOST_STARTS = 10, 128, 6
# The fraction of the elements that has been rounded after each stage.
_FIXED_FRACTIONS = (0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 1.0)
# The local search has at most _ROUNDS rounds, and ends after _PATIENCE in a row with no gain.
_ROUNDS = 40
_PATIENCE = 3


def search_grid(
    programme: NonlinearProgramme,
    task: Task,
    guide: ScaledTransmission,
    incumbent: ScaledTransmission | None,
) -> ScaledTransmission | None:
    """The best design found on the grid, never worse than `incumbent`.

    `guide` is a design with continuous phases. Small grids are enumerated. Otherwise the guide's
    phases are rounded a few at a time, and then neighbouring grid points are tried.
    """
    bits, elements = programme.system.surface.bits, programme.system.elements
    assert bits is not None
    search = _GridSearch(programme, task, bits, incumbent)
    if bits * elements <= _ENUMERATED_BITS:
        grid = np.array(list(itertools.product(range(2**bits), repeat=elements)))
        everything = search.spacing * grid
        everything = everything[np.argsort(search.least_cost(everything))]
        everything = everything.repeat(np.clip(_BATCH // len(everything), 1, _MOST_STARTS), axis=0)
        for angles in np.array_split(everything, math.ceil(len(everything) / _BATCH)):
            search.offer(angles)
        return search.best
    search.round_in_stages(guide)
    if (terms := programme.system.terms) and terms.depend_on_phases:
        # A limit on neighbours' differences may allow only equal phases, which no move reaches.
        levels = np.linspace(0, 2 * np.pi, min(2**bits, 16), endpoint=False)
        search.offer(levels[:, None].repeat(elements, axis=1))
    idle = 0
    for _ in range(_ROUNDS):
        idle = 0 if search.offer(search.neighbours(guide)) else idle + 1
        if idle == _PATIENCE:
            break
    return search.best


class _GridSearch:
    def __init__(
        self, programme: NonlinearProgramme, task: Task, bits: int, best: ScaledTransmission | None
    ) -> None:
        self.programme, self.task, self.bits, self.best = programme, task, bits, best
        self.spacing = 2 * np.pi / 2**bits
        self.elements = programme.system.elements
        self.batch = int(np.clip(2**18 // programme.system.cascade.size, 4, 96))
        self.multipliers: Array | None = None

    def least_cost(self, angles: Array) -> Array:
        system = self.programme.system
        channels = system.channels_at(system.surface.reflection(angles))
        return system.objective.least_cost(system.links, system.bob_gains(channels))

    def offer(self, angles: Array) -> bool:
        """Solve at each row of `angles`; say whether the best design improved."""
        if self.best is not None:
            angles = angles[self.least_cost(angles) < self.best.cost]
        if not len(angles):
            return False
        # On a small surface one element changes the channels too much for a warm start to help.
        if self.best is None or self.elements <= 32:
            return self._keep_best(self.programme.starts(angles, self.task.rng))
        points = self.programme.points_of([self.best]).repeat(len(angles), axis=0)
        points[:, self.programme.angles] = angles
        return self._keep_best(points)

    def round_in_stages(self, guide: ScaledTransmission) -> None:
        """Fix the elements nearest the grid first, and let the free ones make up for them."""
        count = min(self.batch, 16) // 2
        points = self.programme.points_of([guide]).repeat(count, axis=0)
        offsets = self.spacing * (np.arange(count)[:, None] - count // 2) / count
        points[:, self.programme.angles] += offsets
        free = np.ones((count, self.elements), bool)
        for fixed in sorted({math.ceil(part * self.elements) for part in _FIXED_FRACTIONS}):
            angles = points[:, self.programme.angles]
            nearest = self._nearest(angles)
            distance = np.where(free, np.abs(angles - nearest), -1)
            free = distance.argsort(1).argsort(1) >= fixed
            angles[~free] = nearest[~free]
            if free.any():
                found = minimise(self.programme, points, free=free, iterations=40, cutoff=None)
                points = found.points
        self._keep_best(points)

    def neighbours(self, guide: ScaledTransmission) -> Array:
        """The one-element moves that most lower the Lagrangian, and random sets of such moves."""
        rng, programme = self.task.rng, self.programme
        if self.best is None:
            jitter = self.spacing * rng.normal(0, 0.4, (self.batch, self.elements))
            jitter[::2] = programme.system.surface.random(rng, len(jitter[::2]))
            return self._nearest(np.angle(guide.phases) + jitter)
        here = programme.evaluate(programme.points_of([self.best]))
        angles = np.angle(self.best.phases)
        multipliers = self.multipliers
        if multipliers is None:
            multipliers = programme.formulation.initial_multipliers()[None]
        turns = self.spacing * np.array([1, -1][: self.bits])
        changes = programme.system.surface.reflection(angles + turns[:, None]) - self.best.phases
        rises = (programme.lagrangian_gradient(multipliers, here.grad_phases) * changes.conj()).real
        turn, element = np.divmod(np.argsort(rises, axis=None)[: self.batch // 2], self.elements)
        moves = np.zeros((len(turn), self.elements))
        moves[np.arange(len(turn)), element] = turns[turn]
        picks = rng.integers(len(moves), size=(self.batch - len(moves), 4))
        sizes = rng.integers(2, 5, len(picks))
        sets = [moves[pick[:size]].sum(0) for pick, size in zip(picks, sizes, strict=True)]
        return self._nearest(angles + np.vstack([moves, sets]))

    def _nearest(self, angles: Array) -> Array:
        return np.round(angles / self.spacing) * self.spacing

    def _keep_best(self, points: Array) -> bool:
        cutoff = math.inf if self.best is None else self.best.cost - TOLERANCES.tie
        found = minimise(self.programme, points, free=0.0, iterations=150, cutoff=cutoff)
        top = found.cost.argmin()
        if not found.cost[top] < cutoff:
            return False
        sent = self.programme.transmission(found.points[top], found.cost[top])
        self.best = sent._replace(phases=self.programme.system.surface.on_grid(sent.phases))
        self.multipliers = found.multipliers[top, None]
        self.task.report(sent.cost)
        return True
