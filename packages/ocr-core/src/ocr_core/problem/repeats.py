"""Repeats among an unknown Eve's samples. A bound that took them as independent would be wrong."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels

# Fingerprints agree to this fraction, so a copy that was stored in single precision mostly does.
_RESOLUTION = 1e-6
SILENT = np.iinfo(np.int64).min


def distinct_samples(channels: Channels, members: list[Array]) -> list[Array]:
    """The first of each sample, where `members` lists each one's rows among the Eves.

    Independent samples can agree in having no path at all, so that alone is no repeat.
    """
    prints = _fingerprints(channels, members)
    firsts = np.unique(prints, axis=0, return_index=True)[1]
    silent = (prints == SILENT).all(1)
    if np.count_nonzero(~silent[firsts]) == np.count_nonzero(~silent):
        return members
    return [members[first] for first in np.sort(firsts)]


def shared_samples(*sets: tuple[Channels, list[Array]]) -> int:
    """How many samples with any path are in both of two sets."""
    first, second = (set(map(tuple, _fingerprints(*one).tolist())) for one in sets)
    return sum(any(entry != SILENT for entry in one) for one in first & second)


def _fingerprints(channels: Channels, members: list[Array]) -> Array:
    rows = np.hstack([channels.eve_direct.conj(), channels.eve_cascaded.reshape(channels.eves, -1)])
    return fingerprints(rows[np.array(members)])


def fingerprints(samples: Array) -> Array:
    """The log powers of three fixed projections of (samples, rows, n). No phase changes them."""
    powers = (np.abs(samples @ _chirps(samples.shape[-1])) ** 2).sum(1)
    steps = np.round(np.log(np.where(powers > 0, powers, 1)) / _RESOLUTION).astype(np.int64)
    return np.where(powers > 0, steps, SILENT)


@lru_cache(maxsize=1)
def _chirps(length: int) -> Array:
    return np.exp(1j * np.sqrt([2, 3, 5]) * np.arange(length)[:, None] ** 2)
