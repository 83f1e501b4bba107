"""With a power budget and large errors: aim the surface at the Eves, and jam them through it.

An Eve hears a beam through the error of her channel, which no null removes. Noise drowns that only
if she is sure to hear it, so her mean channel must be far stronger than its error. The best design
then often gives the Eves a hundred times the Bobs' gain, and no start that favours the Bobs or
nulls the Eves leads to it.
"""

from __future__ import annotations

import numpy as np

from ocr_core.methods.fixed_rates import at_fixed_rates, rough_designs
from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.stream_sets import (
    among_all,
    gains_alone,
    strongest_first,
    wanted_streams,
)
from ocr_core.methods.streams import best_streams, may_drop_streams
from ocr_core.methods.task import cheapest
from ocr_core.numerics import Array, adjoint, squared_norm
from ocr_core.search.descent import descend_from_trials
from ocr_core.system.objective import MostSecrecy
from ocr_core.system.system import ScaledTransmission, System

# Errors are large where a beam of the whole budget would reach an Eve through hers at this SNR.
_LARGE_ERROR = 0.3
_STARTS, _ROUNDS, _STREAMS_ALONE = 8, 3, 3
# The starts first meet these SINRs of the Bobs and the Eves, in this many iterations.
_BOB_SINR, _EVE_SINR, _ITERATIONS = 3, 1, 60


def has_large_errors(search: Search) -> bool:
    system = search.system
    if not (isinstance(system.objective, MostSecrecy) and system.eves and system.elements):
        return False
    if not search.programme.is_smooth:
        return False
    phases = system.surface.reflection(search.favoured[0][:1])[0]
    errors = system.errors.take(np.arange(system.bob_antennas, len(system.direct))).at(phases)[0]
    variance = np.einsum("...ii", errors.covariance).real.max() / system.antennas
    return bool(variance > _LARGE_ERROR)


def _jamming(search: Search) -> ScaledTransmission | None:
    """With all the streams, and with each of the strongest alone. Other sets follow any gain."""
    system, sets = search.system, [sorted(wanted_streams(search.system))]
    if may_drop_streams(search) and len(sets[0]) > 1:
        sets += [[one] for one in strongest_first(system, gains_alone(system))[:_STREAMS_ALONE]]
    found = cheapest(*(_with_streams(search, chosen) for chosen in sets))
    return (
        best_streams(system, search.task, found) if found and found.cost < search.cutoff else None
    )


JAMMING = Stage("jamming", has_large_errors, _jamming)


@np.errstate(all="ignore")
def _with_streams(search: Search, chosen: list[int]) -> ScaledTransmission | None:
    """Half of a start's power is noise. Its design for fixed rates is scaled down to the budget but
    never up, since an Eve's cap could then leap. The search raises the power."""
    system, task = search.system.with_streams(chosen), search.task
    programme = task.programme(system)
    fixed = task.programme(at_fixed_rates(system, _BOB_SINR, _EVE_SINR))
    angles, noise = favour_eves(system, system.surface.random(task.rng, _STARTS))
    angles[::2] = system.surface.at_full_gain(angles[::2])
    beams = programme.vectors(programme.starts(angles, task.rng))[:, : system.beams]
    beams /= np.sqrt(squared_norm(beams).sum(1))[:, None, None]
    points = fixed.as_starts(fixed.pack(angles, np.hstack([beams, noise[:, None]]) * 0.5**0.5))
    angles, vectors = rough_designs(fixed, points, _ITERATIONS, patient=True)
    vectors /= np.sqrt(np.maximum(squared_norm(vectors).sum(1) / 0.99, 1))[:, None, None]
    found = descend_from_trials(programme, programme.pack(angles, vectors), search.cutoff)
    return found and among_all(search.system, chosen, found)


def favour_eves(system: System, angles: Array) -> tuple[Array, Array]:
    """Angles that raise the Eves' gains, and the unit vector z (S, Nt) that reaches them best.

    Each round aligns the elements with the gradient of Σ ln‖μ_k‖² over the Eves. It is projected
    off the Bobs' zᴴ·cascade, so that the surface reflects little of the noise to them.
    """
    first, surface = system.bob_antennas, system.surface

    def eves_at(angles: Array) -> tuple[Array, Array]:
        eves = system.channels_at(surface.reflection(angles))[:, first:]
        norms = np.sqrt(squared_norm(eves) + 1e-100)[..., None]
        return eves / norms**2, np.linalg.svd(eves / norms, full_matrices=False)[2][:, 0]

    for _ in range(_ROUNDS):
        weights, noise = eves_at(angles)
        gradient = np.tensordot(weights.conj(), system.cascade[first:], 2)
        to_bobs = np.linalg.qr(np.einsum("si,bim->smb", noise.conj(), system.cascade[:first]))[0]
        gradient -= np.matvec(to_bobs, np.matvec(adjoint(to_bobs), gradient))
        angles = surface.best_angles(gradient)
    return angles, eves_at(angles)[1]
