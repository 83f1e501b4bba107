"""With large errors: aim the surface at the Eves, and jam them through it.

An Eve hears a beam through the error of her channel, which no null removes. Noise drowns that only
if she is sure to hear it, so her mean channel must be far stronger than its error. The best design
then often gives the Eves a hundred times the Bobs' gain, and no start that favours the Bobs or
nulls the Eves leads to it.
"""

from __future__ import annotations

import numpy as np

from ocr_core.methods.edge import is_near_the_edge
from ocr_core.methods.fixed_rates import at_fixed_rates, rough_designs
from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.stream_sets import among_all, gains_alone, strongest_first, wanted_streams
from ocr_core.methods.streams import best_streams, may_drop_streams
from ocr_core.methods.task import Task, cheapest
from ocr_core.numerics import Array, adjoint, squared_norm
from ocr_core.search.descent import descend_from_trials
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.system.links import EVE
from ocr_core.system.system import ScaledTransmission, System

# Errors are large where an Eve's is this share of the best Bob's gain, as from a δ of about 0.02.
_LARGE_ERROR = 3e-4
_STARTS, _ROUNDS, _STREAMS_ALONE = 8, 3, 3
# Under a budget the starts first get this many iterations to meet these SINRs.
_BOB_SINR, _EVE_SINR, _ITERATIONS = 3, 1, 60


def has_large_errors(search: Search) -> bool:
    system, of_eves = search.system, search.system.links.rates_of(EVE)
    if not (of_eves.any() and system.elements and search.programme.is_smooth):
        return False
    phases = system.surface.reflection(search.favoured[0][:1])[0]
    errors = system.errors.take(system.links.receiver[of_eves]).at(phases)[0]
    variance = np.einsum("...ii", errors.covariance).real.max() / system.antennas
    return bool(variance > _LARGE_ERROR * system.bob_gains(system.channels_at(phases)).max())


def _may_need_jamming(search: Search) -> bool:
    hard = search.system.objective.has_budget or (not search.easy and is_near_the_edge(search))
    return hard and has_large_errors(search)


def _jamming(search: Search) -> ScaledTransmission | None:
    if search.system.objective.has_budget:
        return _under_a_budget(search)
    points = _starts(search.programme, search.programme, search.task, _STARTS)
    return descend_from_trials(search.programme, points, search.cutoff)


JAMMING = Stage("jamming", _may_need_jamming, _jamming)


def _under_a_budget(search: Search) -> ScaledTransmission | None:
    """With all the streams, and with each of the strongest alone. Other sets follow any gain."""
    system, sets = search.system, [sorted(wanted_streams(search.system))]
    if may_drop_streams(search) and len(sets[0]) > 1:
        sets += [[one] for one in strongest_first(system, gains_alone(system))[:_STREAMS_ALONE]]
    count = 2 * _STARTS if len(sets) == 1 else _STARTS
    found = cheapest(*(_with_streams(search, chosen, count) for chosen in sets))
    if found is None or found.cost >= search.cutoff:
        return None
    return best_streams(system, search.task, found)


@np.errstate(all="ignore")
def _with_streams(search: Search, chosen: list[int], count: int) -> ScaledTransmission | None:
    """A start's design for fixed rates is scaled down to the budget but never up, since an Eve's
    cap could then leap. The search raises the power."""
    system, task = search.system.with_streams(chosen), search.task
    programme = task.programme(system)
    fixed = task.programme(at_fixed_rates(system, _BOB_SINR, _EVE_SINR))
    points = _starts(programme, fixed, task, count)
    angles, vectors = rough_designs(fixed, points, _ITERATIONS, patient=True)
    vectors /= np.sqrt(np.maximum(squared_norm(vectors).sum(1) / 0.99, 1))[:, None, None]
    found = descend_from_trials(programme, programme.pack(angles, vectors), search.cutoff)
    return found and among_all(search.system, chosen, found)


def _starts(
    programme: NonlinearProgramme, fixed: NonlinearProgramme, task: Task, count: int
) -> Array:
    """Points of `fixed`, with the usual beams of `programme` and as much power in the noise."""
    system = programme.system
    angles, direction = _favour_eves(system, system.surface.random(task.rng, count))
    angles[::2] = system.surface.at_full_gain(angles[::2])
    beams = programme.vectors(programme.starts(angles, task.rng))[:, : system.beams]
    noise = direction * np.sqrt(squared_norm(beams).sum(1))[:, None]
    return fixed.as_starts(fixed.pack(angles, np.hstack([beams, noise[:, None]])))


def _favour_eves(system: System, angles: Array) -> tuple[Array, Array]:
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
        weights, direction = eves_at(angles)
        gradient = np.tensordot(weights.conj(), system.cascade[first:], 2)
        to_bobs = np.einsum("si,bim->smb", direction.conj(), system.cascade[:first])
        basis = np.linalg.qr(to_bobs)[0]
        gradient -= np.matvec(basis, np.matvec(adjoint(basis), gradient))
        angles = surface.best_angles(gradient)
    return angles, eves_at(angles)[1]
