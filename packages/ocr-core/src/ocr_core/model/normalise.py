"""From a `Problem` to the units that every method works in.

Channels are divided by each receiver's noise amplitude, and power is counted in what the Bobs would
need at least, or in the budget. Noise is then 1 and powers are near 1, whatever units the user
chose. Without this, conic solvers report "optimal" for wrong answers.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ocr_core.errors import InputError
from ocr_core.model.channels import of_receivers
from ocr_core.model.links import Links
from ocr_core.model.loads import FixedLoad
from ocr_core.model.objective import Goal
from ocr_core.model.problem import Problem
from ocr_core.model.surfaces.registry import formulas_of
from ocr_core.model.system import System
from ocr_core.model.uncertainty import Bounded, Gaussian
from ocr_core.model.validation import MAX_RECEIVERS
from ocr_core.numerics import Array, squared_norm, to_watts


def system_of(problem: Problem, bounded: bool = False, shown: Array | None = None) -> System:
    """`shown` picks the samples that stand for an unknown Eve."""
    channels, links, eves = problem.channels, Links.of(problem), problem.eve_members
    if problem.eve_samples:
        few = np.concatenate([eves[sample] for sample in ([0] if shown is None else shown)])
        eves, hers = [few[:MAX_RECEIVERS]], links.who == problem.bob_count
        links = links._replace(width=np.where(hers, len(eves[0]), links.width))
    # Each receiver's antennas are put next to each other.
    rows = np.concatenate([*problem.bob_members, *(channels.bobs + own for own in eves)])
    noise = to_watts(problem.noise_dbm)[np.minimum(rows, len(problem.noise_dbm) - 1)]
    direct = of_receivers(channels, "direct", rows)
    snrs = _best_snrs(direct, of_receivers(channels, "cascaded", rows), noise)
    of_bobs = [snrs[first] for first in links.receiver[: problem.bob_count].tolist()]
    needs = zip(links.sinr.tolist(), of_bobs, strict=False)
    watts = sum(sinr / snr for sinr, snr in needs if snr > 0) or 1.0
    if problem.power_dbm is not None:
        watts = float(to_watts(np.array(problem.power_dbm)))

    surface = formulas_of(problem.surface).of(problem.surface, problem, watts)
    gains, leaks = watts / noise, surface.leaks(channels, rows)
    roots = np.sqrt(gains, dtype=complex)[:, None]
    errors = (Bounded if bounded else Gaussian).of(problem, gains, rows)
    loads = surface.loads
    if (at_antennas := np.array(problem.limits.antenna_power_dbm)).min() < math.inf:
        loads += (FixedLoad.of_antennas(to_watts(at_antennas), watts),)
    system = System(
        direct=direct * roots,
        cascade=np.multiply(surface.paths(channels, rows), roots[:, None], order="C"),
        bobs=problem.bob_count,
        links=links,
        uncertainty=surface.errors(errors, rows),
        surface=surface,
        weights=None if problem.power_dbm is None else problem.weights / problem.weights.max(),
        watts=watts,
        layers=problem.layers,
        goal=Goal.of(problem.objective, watts, max(of_bobs) * watts),
        loads=loads,
        leaks=None if leaks is None else leaks / np.sqrt(noise)[:, None],
        phase_noise=math.radians(getattr(problem.surface, "phase_noise", 0)),
        unknown_eve=problem.eve_samples,
    )
    if max(links.width.tolist()) == 1:
        return system
    arrays = np.flatnonzero((links.width > 1) & system.known_links).tolist()
    return replace(
        system, ensembles={int(links.receiver[row]): system.ensemble_of(row) for row in arrays}
    )


def _best_snrs(direct: Array, cascaded: Array, noise: Array) -> list[float]:
    """Per watt, if every path of a passive surface added in phase."""
    with np.errstate(all="ignore"):
        amplitudes = np.sqrt(squared_norm(direct)) + np.sqrt(squared_norm(cascaded)).sum(1)
        snrs = (amplitudes * amplitudes / noise).tolist()
    sizes = amplitudes.tolist()
    if not all(size == 0 or 1e-100 < snr < 1e100 for size, snr in zip(sizes, snrs, strict=True)):
        raise InputError("a channel gain is over 1,000 dB away from the noise; check the units")
    return snrs
