"""Where to look in a zone: a grid that is fine against the beams' widths, and a climb to each peak.

Eve's channel depends on her place only through her directions and distances from the surface and
from Alice. `coordinates` scales these so that one unit is a step of the grid.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.problem.scenario import Scenario

POINTS_PER_BEAMWIDTH = 4
_STEPS_PER_LOG_DISTANCE = 5
_MAX_POINTS = 2_000_000
# Peaks are sought among this many of the highest points, and this many of them are climbed.
_HIGHEST, _PEAKS, _FEWEST_PEAKS = 30_000, 600, 40
_CLIMBS, _LEAST_STEP = 40, 1 / 64


class ZoneGrid:
    """The points of all the boxes.

    Attributes:
        boxes: (boxes, 2, 3). One that lies on both sides of the surface is cut in two.
        points, box_of: (n, 3), and the box of each.
        fastest: for each box, the coordinate that changes most in it.
    """

    def __init__(self, scenario: Scenario, density: int = POINTS_PER_BEAMWIDTH) -> None:
        self._ends = np.vstack(
            [scenario._points(f"{end}_position") for end in ("surface", "alice")]
        )
        rows = scenario.surface_rows
        lines = np.array([[1, scenario.elements // rows, rows], [scenario.antennas, 1, 1]])
        self._per_cosine = np.maximum(lines, 2) * density / 2  # A beamwidth is 2/n.
        self._per_log = _STEPS_PER_LOG_DISTANCE * density / POINTS_PER_BEAMWIDTH
        self.boxes = np.array([part for box in scenario.eve_zone for part in self._cut(box)])
        fastest, points = zip(*map(self._of_box, self.boxes), strict=True)
        self.fastest, self.points = np.array(fastest), np.vstack(points)
        self.box_of = np.arange(len(points)).repeat([len(own) for own in points])
        _require_few(len(self.points))

    def coordinates(self, points: Array) -> Array:
        """The cosines of the direction and ln distance, from the surface and Alice: (..., 8)."""
        offsets = points[..., None, :] - self._ends
        distances = np.sqrt((offsets * offsets).sum(-1, keepdims=True))
        parts = self._per_cosine * offsets / distances, self._per_log * np.log(distances)
        return np.concatenate(parts, axis=-1).reshape(*points.shape[:-1], 8)

    def _cut(self, box: Array) -> list[Array]:
        """A STAR surface sends different beams to its two sides, and a climb stays in its box."""
        box, (plane, alice) = np.array(box), self._ends[:, 0]
        behind = plane - 1e-9 * np.sign(alice - plane) * max(abs(plane), 1)
        low, high = sorted([plane, behind])
        if not box[0, 0] <= low < high <= box[1, 0]:
            return [box]
        first, second = box.copy(), box.copy()
        first[1, 0], second[0, 0] = low, high
        return [first, second]

    def _of_box(self, box: Array) -> tuple[int, Array]:
        """A lattice on which the slower coordinates change by at most a step, and points along its
        edges until the fastest does too.

        The lattice has planes through Alice and the surface, so within a cell every coordinate is
        monotonic along each axis. A lobe that enters a cell then crosses one of its edges. So the
        points grow as M, where those of a full grid would grow as M³.
        """
        axes = [np.unique([*box[:, i], *self._ends[:, i].clip(*box[:, i])]) for i in range(3)]
        fastest = int(np.ptp(self.coordinates(_lattice(axes)).reshape(-1, 8), axis=0).argmax())
        while True:
            _require_few(int(np.prod([len(axis) for axis in axes])))
            nodes = _lattice(axes)
            slower = np.delete(self.coordinates(nodes), fastest, axis=-1)
            finer = [_halved(axis, np.moveaxis(slower, i, 0)) for i, axis in enumerate(axes)]
            if list(map(len, finer)) == list(map(len, axes)):
                break
            axes = finer
        along = [np.moveaxis(nodes, i, 0) for i in range(3)]
        starts = np.vstack([own[:-1].reshape(-1, 3) for own in along])
        ends = np.vstack([own[1:].reshape(-1, 3) for own in along])
        points = [nodes.reshape(-1, 3)]
        while len(starts):
            long = np.abs(self.coordinates(ends) - self.coordinates(starts))[:, fastest] > 1
            middles = (starts[long] + ends[long]) / 2
            points.append(middles)
            _require_few(sum(map(len, points)))
            starts, ends = np.vstack([starts[long], middles]), np.vstack([middles, ends[long]])
        return fastest, np.vstack(points)

    def peaks(self, heights: Array, stride: int) -> Array:
        """The indices of the points that have no higher one within a step, the highest first.

        `heights` are those of every `stride`-th point. With a stride, fewer peaks are returned.
        """
        highest = stride * np.argsort(-heights)[:_HIGHEST]
        alone = self.highest_nearby(self.points[highest], self.box_of[highest], stride ** (1 / 3))
        return highest[alone][: max(_PEAKS // stride, _FEWEST_PEAKS)]

    def spread_out(self, points: Array, heights: Array, taken: Array, count: int) -> Array:
        """Up to `count` of the points above 0, by farthest-point sampling weighted by height.

        Each is at least a step from the others, and from those already `taken`.
        """
        points, heights = points[heights > 0], heights[heights > 0]
        places, chosen = self.coordinates(points), list[int]()
        gaps = np.full(len(points), np.inf)
        for place in self.coordinates(taken) if count > 0 else ():
            gaps = np.minimum(gaps, np.abs(places - place).max(1))
        while len(chosen) < count and (scores := heights * gaps * (gaps >= 1)).any():
            chosen.append(int(scores.argmax()))
            gaps = np.minimum(gaps, np.abs(places - places[chosen[-1]]).max(1))
        return points[chosen]

    def highest_nearby(self, points: Array, boxes: Array, steps: float) -> Array:
        """Whether no earlier one of `points` in the same box lies within that many steps."""
        from scipy.spatial import KDTree  # Slow to import, and only zones need it.

        places = np.column_stack([self.coordinates(points), 2 * steps * boxes])
        alone = np.ones(len(points), bool)
        alone[KDTree(places).query_pairs(steps, p=np.inf, output_type="ndarray")[:, 1]] = False
        return alone

    def climb(
        self, height: Callable[[Array], Array], starts: Array, floor: float
    ) -> tuple[Array, Array]:
        """A pattern search from the grid's points `starts`. Returns where each ends, and how high.

        A start is given up once it has no prospect of reaching `floor`, or the highest of all.
        """
        points, heights = self.points[starts], height(self.points[starts])
        boxes, steps = self.box_of[starts], np.full(len(starts), 0.5)
        for _ in range(_CLIMBS):
            going = np.flatnonzero(steps >= _LEAST_STEP)
            if not len(going):
                break
            trials = self._neighbours(points[going], boxes[going], steps[going])
            found = height(trials.reshape(-1, 3)).reshape(trials.shape[:2])
            best, gain = found.argmax(1), found.max(1) - heights[going]
            points[going] = np.where(
                gain[:, None] > 0, trials[np.arange(len(best)), best], points[going]
            )
            heights[going] += gain.clip(0)
            prospect = heights[going] + 2 * np.ptp(found, axis=1)
            steps[going] *= np.where(gain > 1e-5, 1, 0.5) * (prospect >= min(floor, heights.max()))
        return points, heights

    def _neighbours(self, points: Array, boxes: Array, steps: Array) -> Array:
        """Trial points (n, trials, 3), `steps` away: along each axis, and along the lobe.

        A lobe is a narrow ridge that lies askew to the axes. To follow it, a long move on one axis
        is made good on another, so that the fastest coordinate keeps its value. The lobes of a
        planar surface are rays from it, so those are tried too.
        """
        low, high = self.boxes[boxes, 0], self.boxes[boxes, 1]
        rows, fastest, here = np.arange(len(points)), self.fastest[boxes], self.coordinates(points)
        slopes = (self.coordinates(points[:, None] + 1e-6 * np.eye(3)) - here[:, None]) / 1e-6
        of_fastest, steepest = slopes[rows, :, fastest], np.abs(slopes).max(2)
        slopes[rows, :, fastest] = 0
        short, long = (steps[:, None] / (one + 1e-12) for one in (steepest, np.abs(slopes).max(2)))
        ray = (points - self._ends[0]) * steps[:, None] / self._per_log
        free, unit = np.flatnonzero((high > low).any(0)).tolist(), np.eye(3)
        trials = [points + ray, points - ray]
        for axis, sign in itertools.product(free, (1, -1)):
            trials.append(points + sign * short * unit[axis])
            for other in set(free) - {axis}:
                trial = (points + sign * long * unit[axis]).clip(low, high)
                slope = of_fastest[:, other]
                for _ in range(2):  # Newton's method, with the slope at the start.
                    miss = (self.coordinates(trial) - here)[rows, fastest]
                    trial[:, other] -= miss * slope / (slope**2 + 1e-12)
                    trial = trial.clip(low, high)
                trials.append(trial)
        return np.stack(trials, axis=1).clip(low[:, None], high[:, None])


def _lattice(axes: list[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def _halved(axis: Array, coordinates: Array) -> Array:
    """With a new value in each gap across which any coordinate changes by more than a step."""
    wide = np.abs(np.diff(coordinates, axis=0)).max((1, 2, 3)) > 1
    return np.union1d(axis, ((axis[:-1] + axis[1:]) / 2)[wide])


def _require_few(points: int) -> None:
    if points > _MAX_POINTS:
        raise InputError(
            f"eve_zone needs a grid of more than {_MAX_POINTS:,} points against this surface's "
            "beams; use smaller or flat boxes, or keep them further from the surface"
        )
