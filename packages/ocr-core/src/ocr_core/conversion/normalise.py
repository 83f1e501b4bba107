"""From a `Problem` to the units that every method works in.

Channels are divided by each receiver's noise amplitude, and power is counted in what the Bobs would
need at least, or in the budget. Noise is then 1 and powers are near 1, whatever units the user
chose. Without this, conic solvers report "optimal" for wrong answers.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ocr_core.conversion.errors import bounded_errors, gaussian_errors
from ocr_core.conversion.links import links_of
from ocr_core.conversion.surfaces import surface_of
from ocr_core.errors import InputError
from ocr_core.numerics import Array, squared_norm, to_watts
from ocr_core.problem.channels import of_receivers
from ocr_core.problem.objective import Efficiency
from ocr_core.problem.problem import Problem
from ocr_core.problem.surfaces import ActiveSurface
from ocr_core.problem.terms import Cost, label
from ocr_core.problem.validation import MAX_RECEIVERS
from ocr_core.problem.zone import ZoneChannels, ZonePoints
from ocr_core.system.objective import (
    EfficientSecrecy,
    FairSecrecy,
    LeastPower,
    MostSecrecy,
    Objective,
    OwnCost,
)
from ocr_core.system.power_constraints import FixedPowerConstraint
from ocr_core.system.surfaces.base import Surface
from ocr_core.system.system import System
from ocr_core.system.terms.terms import Source, Terms

# The search takes no smaller circuit power than one that would give the strongest Bob this SNR.
_LEAST_CIRCUIT_SNR = 1e-3


def system_of(problem: Problem, bounded: bool = False, shown: Array | None = None) -> System:
    """The problem in normalised units. With `bounded`, the errors' sizes are read as radii.

    If Eve is known only by samples, `shown` picks the few of them that the starts treat as her
    channels.
    """
    if isinstance(problem.channels, ZoneChannels) or problem._is_map:
        raise InputError("only design and assess take an eve_zone, or this many listed Eves")
    channels, links, eves = problem.channels, links_of(problem), problem.eve_members
    if problem.eve_samples:
        few = np.concatenate([eves[sample] for sample in ([0] if shown is None else shown)])
        eves, unknown = [few[:MAX_RECEIVERS]], links.who == problem.bob_count
        links = links._replace(width=np.where(unknown, len(eves[0]), links.width))
    # Each receiver's antennas are put next to each other.
    first_eve = channels.bobs
    hers = [first_eve + eve for own in eves for eve in own.tolist()]
    rows = np.array([bob for own in problem.bob_members for bob in own.tolist()] + hers)
    noise = to_watts(problem.noise_dbm).take(rows, mode="clip")
    direct, cascaded = (of_receivers(channels, part, rows) for part in ("direct", "cascaded"))
    snrs, energies = _strengths(direct, cascaded, noise)
    of_bobs = [snrs[first] for first in links.receiver[: problem.bob_count].tolist()]
    needs = zip(links.sinr.tolist(), of_bobs, strict=False)
    watts = sum(sinr / snr for sinr, snr in needs if snr > 0) or 1.0
    if problem.power_dbm is not None:
        watts = float(to_watts(np.array(problem.power_dbm)))

    surface = surface_of(problem, watts)
    gains, noise_channels = watts / noise, surface.noise_channels(channels, rows)
    if noise_channels is not None and isinstance(channels, ZonePoints):
        noise_channels[channels.bobs :] = 0  # It fades with h_r, so it cannot be counted on.
    roots = np.sqrt(gains, dtype=complex)[:, None]
    errors_of = bounded_errors if bounded else gaussian_errors
    errors = errors_of(problem, gains * problem.error_scale**2, rows, energies)
    power_constraints = surface.power_constraints
    if min(at_antennas := vars(problem.limits)["antenna_power_dbm"]) < math.inf:
        limits = to_watts(np.array(at_antennas))
        power_constraints += (FixedPowerConstraint.of_antennas(limits, watts),)
    own, shape = problem._terms, (links.own.shape[1], channels.antennas)
    objective = _objective(problem, surface, watts, max(of_bobs) * watts)
    system = System(
        direct=direct * roots,
        cascade=np.multiply(surface.paths(channels, rows), roots[:, None], order="C"),
        bobs=problem.bob_count,
        links=links,
        uncertainty=surface.errors(errors, rows),
        surface=surface,
        objective=objective,
        watts=watts,
        power_constraints=power_constraints,
        noise_channels=None if noise_channels is None else noise_channels / np.sqrt(noise)[:, None],
        phase_noise=math.radians(getattr(problem.surface, "phase_noise", 0)),
        unknown_eve=problem.eve_samples,
        terms=Terms(Source(own, surface, shape, watts, objective), own) if own else None,
    )
    if max(links.width.tolist()) == 1:
        return system
    arrays = np.flatnonzero((links.width > 1) & system.known_links).tolist()
    return replace(
        system, ensembles={int(links.receiver[row]): system.ensemble_of(row) for row in arrays}
    )


def _objective(problem: Problem, surface: Surface, watts: float, snr: float) -> Objective:
    """`snr` is the strongest Bob's with a passive surface and all the budget, the unit of power."""
    if isinstance(problem.objective, Cost):
        return OwnCost(label(problem.objective))
    if problem.power_dbm is None:
        return LeastPower()
    stated, weights = problem.objective, problem.weights / problem.weights.max()
    if not isinstance(stated, Efficiency):
        return FairSecrecy(weights) if stated == "min" else MostSecrecy(weights)
    # ln(1 + snr·P)/(P + P_c) peaks near P = √(P_c/snr) at a low SNR, and below P_c at a high one.
    own, snr = 10 ** (stated.circuit_power_dbm / 10 - 3) / watts, max(snr, 1e-100)
    if isinstance(problem.surface, ActiveSurface):
        snr *= max(np.abs(surface.any_phases).max(), 1) ** 2
    circuit = max(own, _LEAST_CIRCUIT_SNR / snr)
    power = min(circuit / 3 + math.sqrt(circuit / snr), 1)
    scale = (circuit + power) / min(math.log1p(snr * power), 1)
    smaller = own if own < circuit else None
    return EfficientSecrecy(
        weights, power, circuit_power=circuit, scale=scale, stated_circuit_power=smaller
    )


def _strengths(direct: Array, cascaded: Array, noise: Array) -> tuple[list[float], Array]:
    """The SNRs per watt if every path of a passive surface added in phase; and ‖h_d‖², ‖G_c‖_F²."""
    with np.errstate(all="ignore"):
        of_direct, of_elements = squared_norm(direct), squared_norm(cascaded)
        amplitudes = np.sqrt(of_direct) + np.add.reduce(np.sqrt(of_elements), 1)
        snrs = (amplitudes * amplitudes / noise).tolist()
    sizes = amplitudes.tolist()
    if not all(size == 0 or 1e-100 < snr < 1e100 for size, snr in zip(sizes, snrs, strict=True)):
        raise InputError("a channel gain is over 1,000 dB away from the noise; check the units")
    return snrs, np.array([of_direct, np.add.reduce(of_elements, 1)])
