"""Points that cover a zone, finely against the beamwidths of the surface and of Alice.

A line of n elements has a beamwidth of 2/n in the cosine of the direction, and a step of δ times
the distance changes that cosine by at most δ. The lobes of a long, thin surface are narrow in one
direction only. So the grid is made of lines along each axis: the points of a line resolve the
surface's longer side, and the lines' spacing resolves its shorter one. Every edge of a box is such
a line.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ocr_core import InputError
from ocr_validate.arrays import Array
from ocr_validate.sampling.zone import Zone

# Path loss varies even where no beam does, so no array counts as shorter than this.
_SHORTEST = 2
_FEWEST_PER_BEAMWIDTH = 2
# A grid has at most this many points for each point per beamwidth that is asked for.
_MOST_POINTS = 250_000


class Lattice(NamedTuple):
    """`counts` points along each axis of `piece`, which is part of `box`. Both are (2, 3)."""

    box: Array
    piece: Array
    counts: tuple[int, ...]

    def points(self) -> Array:
        ticks = map(np.linspace, *self.piece, self.counts)
        return np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, 3)


def grid(zone: Zone, density: float) -> tuple[list[Lattice], float]:
    """The lattices, and their points per beamwidth: `density`, or fewer for a very large zone."""
    pieces = [(box, piece) for box in boxes(zone) for piece in _pieces(zone, box)]
    most, reached = _MOST_POINTS * max(density, 8), density
    while reached >= _FEWEST_PER_BEAMWIDTH:
        lattices = [one for box, piece in pieces for one in _lattices(zone, box, piece, reached)]
        if sum(math.prod(one.counts) for one in lattices) <= most:
            return lattices, reached
        reached = math.floor(0.85 * reached)
    raise InputError(
        f"the zone is too large to search at {_FEWEST_PER_BEAMWIDTH} points per beamwidth, which "
        f"takes over {most:,.0f} points; check its boxes one by one, or make them flatter"
    )


def boxes(zone: Zone) -> Iterator[Array]:
    """The zone's boxes, cut at the surface's plane, since Θ may differ on its two sides."""
    for box in np.array(zone.scenario.eve_zone, float):
        behind = zone.is_behind(box)
        if behind[0] == behind[1]:
            yield box
            continue
        for corner in range(2):
            part = box.copy()
            towards = box[corner, 0] if behind[corner] else zone.surface[0]
            part[1 - corner, 0] = zone.surface[0] + 1e-9 * (towards - zone.surface[0])
            yield part


def spacing(zone: Zone, to_surface: Array, to_alice: Array, side: int, density: float) -> Array:
    """The step in metres that resolves Alice's array, and `side` elements of the surface."""
    of_alice = to_alice / max(zone.scenario.antennas, _SHORTEST)
    return 2 / density * np.minimum(to_surface / max(side, _SHORTEST), of_alice)


def _distances(zone: Zone, box: Array) -> Array:
    """From the box to the surface, and to Alice."""
    ends = np.array([zone.surface, zone.alice])
    return np.asarray(np.linalg.norm(ends.clip(*box) - ends, axis=1))


def _pieces(zone: Zone, box: Array) -> Iterator[Array]:
    """Halve the box until each piece is small against its distance, so that one step suits it."""
    sides = box[1] - box[0]
    if sides.max() <= _distances(zone, box).min():
        yield box
        return
    for corner in range(2):
        half = box.copy()
        half[corner, sides.argmax()] = box[:, sides.argmax()].mean()
        yield from _pieces(zone, half)


def _lattices(zone: Zone, box: Array, piece: Array, density: float) -> Iterator[Lattice]:
    sides, (to_surface, to_alice) = piece[1] - piece[0], _distances(zone, piece)
    coarse, fine = (
        1 + np.ceil(sides / spacing(zone, to_surface, to_alice, side, density)).astype(int)
        for side in sorted((zone.rows, zone.columns))
    )
    lines = {
        tuple(np.where(along, fine, coarse).tolist()) for along in np.eye(3, dtype=bool)[sides > 0]
    }
    if not lines or sum(map(math.prod, lines)) >= fine.prod(dtype=float):
        lines = {tuple(fine.tolist())}
    return (Lattice(box, piece, counts) for counts in sorted(lines))
