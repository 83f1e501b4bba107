"""The worst point and phase in a zone: a grid, a climb from each of its peaks, and the integral.

A search is no proof. It can miss only a peak that is narrower than its grid.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import Constraint
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.zone import Zone, ZoneLink
from ocr_validate.sampling.zone_grid import Lattice, grid, spacing
from ocr_validate.sampling.zone_scores import scores

POINTS_PER_BEAMWIDTH = 8
# How many peaks climb, and for how many steps, in each round. A good design has dozens of peaks of
# nearly the same height, so many are kept.
_ROUNDS = ((600, 5), (100, 16))
_POLISHED = 2
# Peaks whose score is further below the highest are not integrated. At an outage of 0.05, it is a
# quarter of the outage.
_MARGIN = 0.15


class Peaks(NamedTuple):
    """n points (n, 3), the box (n, 2, 3) that each must stay in, and their scores."""

    points: Array
    boxes: Array
    heights: Array

    def highest(self, count: int) -> Peaks:
        return self.at(np.argsort(-self.heights, kind="stable")[:count])

    def at(self, indices: Array) -> Peaks:
        return Peaks(*(part[indices] for part in self))


def worst_link(zone: Zone, cap: Constraint, bernstein: bool, density: float) -> ZoneLink:
    """Eve where her outage is highest; or with `bernstein`, where that bound on it is."""
    lattices, density = grid(zone, density)
    found = [_on_lattice(zone, cap, lattice, bernstein) for lattice in lattices]
    peaks = _one_per_lobe(zone, Peaks(*map(np.concatenate, zip(*found, strict=True))))
    for count, steps in _ROUNDS:
        peaks = _climbed(zone, cap, peaks.highest(count), bernstein, steps, density)
    peaks = _one_per_lobe(zone, peaks)
    peaks = peaks.at(np.flatnonzero(peaks.heights >= peaks.heights[0] - _MARGIN))
    phases = scores(zone, cap, peaks.points, bernstein)[1].tolist()
    links = [zone.link_at(cap, *where) for where in zip(peaks.points, phases, strict=True)]
    worst = links[0]
    if cap.sinr:  # Under a cap of 0, every outage is 1 or the stream is not sent.
        # The sort is stable, so the scores decide among outages that are all 0 or all 1.
        order = sorted(range(len(links)), key=lambda n: -_height(links[n], bernstein))[:_POLISHED]
        polished = [_polished(zone, cap, links[n], peaks.boxes[n], bernstein) for n in order]
        worst = max(polished, key=lambda link: _height(link, bernstein))
    tried = sum(math.prod(lattice.counts) for lattice in lattices)
    return replace(worst, grid_points=tried, points_per_beamwidth=density)


def _height(link: ZoneLink, bernstein: bool) -> float:
    """With no approximation: the logarithm of the outage, or the Bernstein bound over γ."""
    form = QuadraticForm.of(link)
    if bernstein:
        return float(form.bernstein(link.outage)) / max(link.sinr, 1e-12)
    return math.log(max(form.probability(), 1e-300))


def _on_lattice(zone: Zone, cap: Constraint, lattice: Lattice, bernstein: bool) -> Peaks:
    """The local maxima along the lattice's finest lines."""
    points, axis = lattice.points(), int(np.argmax(lattice.counts))
    heights = scores(zone, cap, points, bernstein, rough=True)[0]
    rises = np.diff(heights.reshape(lattice.counts), axis=axis, prepend=-np.inf, append=-np.inf)
    tops = (np.delete(rises, -1, axis) >= 0) & (np.delete(rises, 0, axis) < 0)
    boxes = np.broadcast_to(lattice.box, (len(points), 2, 3))
    return Peaks(points, boxes, heights).at(np.flatnonzero(tops))


def _one_per_lobe(zone: Zone, peaks: Peaks) -> Peaks:
    """The highest in each cell of half a beamwidth in direction, and a fifth in distance."""
    peaks, cells = peaks.highest(len(peaks.heights)), []
    for end, sizes in (
        (zone.surface, (2, max(zone.columns, 4), max(zone.rows, 4))),
        (zone.alice, (zone.scenario.antennas, 0, 0)),
    ):
        distances = np.linalg.norm(peaks.points - end, axis=1, keepdims=True)
        cells += [sizes * (peaks.points - end) / distances, 5 * np.log(distances)]
    keys = np.column_stack([np.floor(np.hstack(cells)), peaks.boxes.reshape(-1, 6)])
    return peaks.at(np.sort(np.unique(keys, axis=0, return_index=True)[1]))


def _step(zone: Zone, points: Array, density: float) -> Array:
    ends = (np.linalg.norm(points - end, axis=-1) for end in (zone.surface, zone.alice))
    return spacing(zone, next(ends), next(ends), max(zone.rows, zone.columns), density)


def _climbed(
    zone: Zone, cap: Constraint, peaks: Peaks, bernstein: bool, steps: int, density: float
) -> Peaks:
    """A compass search: move to the best neighbour, or else halve the step.

    Besides the axes it tries the line from the surface, along which a lobe's ridge runs.
    """
    points, (low, high) = peaks.points.copy(), peaks.boxes.transpose(1, 0, 2)
    heights, size = scores(zone, cap, points, bernstein)[0], _step(zone, points, density) / 2
    axes, each = np.eye(3)[(high > low).any(0)], np.arange(len(points))
    for _ in range(steps):
        away = points - zone.surface
        away *= 8 / np.linalg.norm(away, axis=1, keepdims=True)
        moves = np.concatenate([np.repeat(axes[:, None], len(points), 1), away[None]])
        tried = (points + size[:, None] * np.concatenate([moves, -moves])).clip(low, high)
        there = scores(zone, cap, tried.reshape(-1, 3), bernstein)[0].reshape(len(tried), -1)
        best = there.argmax(0)
        better = there[best, each] > heights
        points[better], heights[better] = tried[best, each][better], there[best, each][better]
        size *= np.where(better, 1.3, 0.5)
    return Peaks(points, peaks.boxes, heights)


def _polished(zone: Zone, cap: Constraint, link: ZoneLink, box: Array, bernstein: bool) -> ZoneLink:
    """Maximise `_height` itself, over ψ and the position in beamwidths."""
    width, free = _step(zone, link.point, 1), box[1] > box[0]

    def moved(x: Array) -> ZoneLink:
        point = link.point.copy()
        point[free] += width * x[1:]
        return zone.link_at(cap, point.clip(*box), (link.phase + x[0]) % (2 * math.pi))

    found = minimize(
        lambda x: -_height(moved(x), bernstein),
        np.zeros(1 + free.sum()),
        method="L-BFGS-B",
        bounds=[(-math.pi, math.pi), *((box - link.point) / width).T[free]],
        options={"eps": 1e-5, "maxfun": 80, "ftol": 1e-7},
    )
    return max(moved(0 * found.x), moved(found.x), key=lambda one: _height(one, bernstein))
