"""A search for the worst bounded error, by gradient ascent over every entry of Δh and ΔG."""

from __future__ import annotations

import numpy as np

from ocr_validate.arrays import Array
from ocr_validate.sampling.links import Link

_STEPS = 300
_BATCH_ENTRIES = 2**16


def worst_sinr(link: Link, rng: np.random.Generator) -> float:
    """The SINR worst for the link that projected gradient ascent finds, from random starts.

    The errors are held in units of their radii, so each lies in a unit ball.
    """
    (direct_radius, _), (cascaded_radius, _) = link.roots
    antennas, phases, sign = len(link.estimate), link.phases, -1.0 if link.is_floor else 1.0
    count = int(np.clip(_BATCH_ENTRIES // (antennas * len(phases)), 2, 16))

    def channels(direct: Array, cascaded: Array) -> Array:
        return link.estimate + direct_radius * direct[:, 0] + cascaded_radius * (phases @ cascaded)

    shapes = (count, 1, 2 * antennas), (count, len(phases), 2 * antennas)
    errors = [_into_ball(rng.standard_normal(shape).view(complex)) for shape in shapes]
    scores, lengths = sign * link.sinrs(channels(*errors)), np.ones((count, 1, 1))
    for _ in range(_STEPS):
        slope = sign * _sinr_direction(link, channels(*errors))[:, None]
        slopes = slope, phases.conj()[:, None] * slope
        moved = [
            _into_ball(error + lengths * part / (_norms(part) + 1e-300))
            for error, part in zip(errors, slopes, strict=True)
        ]
        reached = sign * link.sinrs(channels(*moved))
        better = (reached > scores)[:, None, None]
        errors = [np.where(better, new, old) for new, old in zip(moved, errors, strict=True)]
        scores = np.maximum(scores, reached)
        lengths = np.minimum(lengths * np.where(better, 1.5, 0.4), 9)
        if lengths.max() < 1e-7:
            break
    return float(sign * scores.max())


def _sinr_direction(link: Link, rows: Array) -> Array:
    """The gradient of the SINR in hᴴ is a positive multiple of hᴴ(BBᴴ − SINR·VVᴴ)."""
    signal = rows @ link.beam @ link.beam.conj().T
    return signal - link.sinrs(rows)[:, None] * (rows @ link.jamming @ link.jamming.conj().T)


def _norms(matrices: Array) -> Array:
    return np.linalg.norm(matrices, axis=(1, 2), keepdims=True)


def _into_ball(matrices: Array) -> Array:
    return matrices / np.maximum(_norms(matrices), 1)
