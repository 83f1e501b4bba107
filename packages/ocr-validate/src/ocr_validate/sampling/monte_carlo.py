"""Draw ΔG and Δh entry by entry, form each Eve's channel, and count how often she gets too much."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.numerics import Array
from ocr_validate.sampling.error_roots import Shaper, error_roots

_BATCH_ENTRIES = 2**17
_BATCHES_PER_SEED = 16


class Counts(NamedTuple):
    """Outages of each Eve in `samples` draws, and of any Eve in `joint_trials` trials."""

    outages: Array
    samples: int
    joint_outages: int
    joint_trials: int


def rates(rows: Array, beam: Array, noise_covariance: Array, noise_dbm: float) -> Array:
    """log₂(1 + SINR) for channels hᴴ, one per row."""
    jamming = np.einsum("ni,ni->n", rows @ noise_covariance, rows.conj()).real
    with np.errstate(invalid="ignore", divide="ignore"):  # An indefinite Z has no rate.
        return np.log2(1 + np.abs(rows @ beam) ** 2 / (1e-3 * 10 ** (noise_dbm / 10) + jamming))


def bob_rates(problem: Problem, sent: Transmission) -> list[float]:
    rows = problem.channels.bob_direct.conj() + sent.phases @ problem.channels.bob_cascaded
    return [
        float(rates(row[None], beam, sent.noise_covariance, noise)[0])
        for row, beam, noise in zip(rows, sent.beamformers, problem.noise_dbm, strict=False)
    ]


def generator(seed: int, block: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence([seed, block])))


def count_outages(
    problem: Problem,
    sent: Transmission,
    samples: int,
    seed: int,
    threads: int = 1,
    progress: Callable[[int], object] = lambda done: None,
) -> Counts:
    """Sample in batches of bounded memory. The counts do not depend on `threads`.

    Drawing normals is nearly the whole cost, so every Eve's error is made from the same ones.
    Each Eve's own count is unaffected. A joint trial takes each Eve from a different sample, so
    that their errors are independent there, as the model says.
    """
    channels = problem.channels
    eves, elements, antennas = channels.eve_cascaded.shape
    if not eves:
        return Counts(np.zeros(0, int), samples, 0, samples)
    direct_roots, cascaded_roots = error_roots(problem)
    estimates = channels.eve_direct.conj() + sent.phases @ channels.eve_cascaded
    beams = sent.beamformers[problem.overheard]
    noise_dbm = problem.noise_dbm[channels.bobs :]
    entries = antennas * (elements + 1)
    batch = eves * max(1, _BATCH_ENTRIES // (entries * eves))

    def one_batch(rng: np.random.Generator, size: int) -> Array:
        direct = rng.standard_normal((size, 2 * antennas)).view(complex)
        cascaded = rng.standard_normal((size, 2 * antennas * elements)).view(complex)
        reflected: dict[Shaper, Array] = {}
        exceeded = np.empty((size, eves), bool)
        for eve in range(eves):
            (direct_scale, direct_shaper), (scale, shaper) = direct_roots[eve], cascaded_roots[eve]
            if shaper not in reflected:  # φᵀΔG, where vec(ΔG) stacks columns of length M.
                columns = shaper.apply(cascaded).reshape(-1, elements)
                reflected[shaper] = (columns @ sent.phases).reshape(size, antennas)
            error = direct_scale * direct_shaper.apply(direct).conj() + scale * reflected[shaper]
            rows = estimates[eve] + math.sqrt(0.5) * error
            heard = rates(rows, beams[eve], sent.noise_covariance, noise_dbm[eve])
            exceeded[:, eve] = ~(heard <= problem.eve_rate[eve])
        trials = exceeded[: size - size % eves].reshape(-1, eves, eves).diagonal(axis1=1, axis2=2)
        return np.array([*map(np.count_nonzero, exceeded.T), trials.any(1).sum(), len(trials)])

    def one_block(first: int) -> Array:
        rng, last = generator(seed, first), min(first + _BATCHES_PER_SEED * batch, samples)
        counts = sum(one_batch(rng, min(batch, last - at)) for at in range(first, last, batch))
        progress(last - first)
        return np.asarray(counts)

    blocks = range(0, samples, _BATCHES_PER_SEED * batch)
    totals = np.zeros(eves + 2, int)
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(blocks), 256):
            totals += sum(pool.map(one_block, blocks[first : first + 256]))
    return Counts(totals[:eves], samples, int(totals[-2]), int(totals[-1]))
