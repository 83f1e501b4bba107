"""Draw ΔG and Δh entry by entry, form each receiver's channel, and count its outages."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ocr_validate.arrays import Array
from ocr_validate.sampling.error_roots import RootShape
from ocr_validate.sampling.links import Link

_BATCH_ENTRIES = 2**17
_BATCHES_PER_SEED = 16

Progress = Callable[[int], object]
"""Called with the number of samples just finished."""


class Counts(NamedTuple):
    """Outages of each link in all the samples, and of any Eve's in `joint_trials` trials."""

    outages: Array
    joint_outages: int
    joint_trials: int


def generator(seed: int, block: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence([seed, block])))


def count_outages(
    links: Sequence[Link],
    samples: int,
    seed: int,
    threads: int = 1,
    progress: Progress = lambda done: None,
) -> Counts:
    """Sample in batches of bounded memory. The counts do not depend on `threads`.

    Drawing normals is nearly the whole cost, so every receiver's error is made from the same ones.
    Each link's own count is unaffected. A joint trial takes each Eve from a different sample, so
    that their errors are independent there, as the model says.
    """
    elements, antennas = len(links[0].phases), len(links[0].estimate)
    of_eves = [index for index, link in enumerate(links) if link.is_cap] or [0]
    eves = len(of_eves)
    # An error that is zero for every link is not drawn.
    has_direct = any(link.roots[0][0] for link in links)
    has_cascaded = any(link.roots[1][0] and link.phases.any() for link in links)
    entries = antennas * (elements * has_cascaded + 1)
    batch = eves * max(1, _BATCH_ENTRIES // (entries * eves))

    def one_batch(rng: np.random.Generator, size: int) -> Array:
        direct = rng.standard_normal((size, 2 * antennas * has_direct)).view(complex)
        cascaded = rng.standard_normal((size, 2 * antennas * elements * has_cascaded)).view(complex)
        reflected: dict[tuple[RootShape, bytes], Array] = {}
        failed = np.empty((size, len(links)), bool)
        for index, link in enumerate(links):
            (direct_scale, direct_shape), (scale, shape) = link.roots
            error = np.zeros(antennas)
            if direct_scale:
                error = direct_scale * direct_shape.apply(direct).conj()
            if scale and has_cascaded:
                path = shape, link.phases.tobytes()
                if path not in reflected:  # φᵀΔG, where vec(ΔG) stacks columns of length M.
                    columns = shape.apply(cascaded).reshape(-1, elements)
                    reflected[path] = (columns @ link.phases).reshape(size, antennas)
                error = error + scale * reflected[path]
            failed[:, index] = link.fails(link.estimate + math.sqrt(0.5) * error)
        trials = failed[: size - size % eves, of_eves].reshape(-1, eves, eves).diagonal(0, 1, 2)
        return np.array([*map(np.count_nonzero, failed.T), trials.any(1).sum(), len(trials)])

    def one_block(first: int) -> Array:
        rng, last = generator(seed, first), min(first + _BATCHES_PER_SEED * batch, samples)
        counts = sum(one_batch(rng, min(batch, last - at)) for at in range(first, last, batch))
        progress(last - first)
        return np.asarray(counts)

    blocks = range(0, samples, _BATCHES_PER_SEED * batch)
    totals = np.zeros(len(links) + 2, int)
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(blocks), 256):
            totals += sum(pool.map(one_block, blocks[first : first + 256]))
    return Counts(totals[:-2], int(totals[-2]), int(totals[-1]))
