"""Zero forcing: beams that null the other Bobs and the Eves' estimates, and isotropic noise in the
Bobs' null space. Only the powers are optimised."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.errors import InputError, first_true
from ocr_core.methods.task import Task
from ocr_core.numerics import Array, squared_norm
from ocr_core.search.descent import best_end
from ocr_core.system.links import BOB, EVE
from ocr_core.system.system import ScaledTransmission, System


def require_nulls(system: System, task: Task) -> None:
    if what := _obstacle(system):
        raise InputError(
            f"the method zero-forcing cannot take {what}; use the method joint or random-irs"
        )
    needed = len(_nulled(system))
    if system.antennas < needed:
        raise InputError(
            f"the method zero-forcing needs an antenna for each Bob and for each antenna of an "
            f"estimated Eve: Nt of at least {needed}, and there are {system.antennas}; use the "
            "method joint or random-irs"
        )


def zero_forcing_at(
    system: System, task: Task, phases: Array, cutoff: float = math.inf
) -> ScaledTransmission | None:
    """None where the nulls cannot be made, or a bound shows that they cannot beat `cutoff`."""
    if _obstacle(system) or system.antennas < len(_nulled(system)):
        return None
    channels = system.channels_at(phases)
    beams = _beams(system, channels[_nulled(system)])
    if beams is None:
        return None
    bobs = channels[: system.bobs]
    gains = np.abs(np.vecdot(bobs, system.links.own[: system.bobs] @ beams)) ** 2
    if not task.may_beat(system, phases, gains, cutoff):
        return None
    columns = np.linalg.svd(bobs)[2][system.bobs :] if system.eves else beams[:0]
    programme = task.power_programme(system.held_at(phases), beams, columns)
    found = best_end(programme, programme.starts(np.empty((4, 0)), task.rng), report=task.report)
    return None if found is None else found._replace(phases=phases)


def _obstacle(system: System) -> str:
    has_noma = system.links.rates_of(BOB).sum() > system.bobs
    obstacles = {
        "NOMA, where a Bob must hear the others' streams": has_noma,
        "Bobs with several antennas (bob_groups)": system.bob_antennas > system.bobs,
        "several layers": system.layers > 1,
    }
    return first_true(obstacles)


def _nulled(system: System) -> Array:
    """The Bobs, and the antennas that have a cap or a ceiling. An unknown Eve has no estimate."""
    capped = system.antennas_of[(system.links.side == EVE) & (not system.unknown_eve)].any(0)
    return np.append(np.arange(system.bobs), np.flatnonzero(capped))


def _beams(system: System, channels: Array) -> Array | None:
    """Unit beams from the columns of H⁺, for H's rows hᴴ: column b reaches Bob b and no one else.

    Multicast adds them, so that each Bob gets the amplitude √γ.
    """
    lengths = np.sqrt(squared_norm(channels))
    rows = channels.conj() / np.where(lengths > 0, lengths, 1)[:, None]
    columns = np.linalg.pinv(rows, rtol=1e-12)[:, : system.bobs]
    if np.abs(rows @ columns - np.eye(len(rows), system.bobs)).max() > 1e-3:
        return None  # A Bob's channel is in the span of the others'.
    amplitudes = np.sqrt(system.links.sinr[: system.bobs]) / lengths[: system.bobs]
    beams = ((columns * amplitudes) @ system.links.own[: system.bobs]).T
    return beams / np.sqrt(squared_norm(beams))[:, None]
