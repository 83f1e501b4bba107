"""With a power budget: look for a better local optimum with the same streams."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocr_core.methods.fixed_rates import nulling_starts
from ocr_core.methods.jamming import has_large_errors
from ocr_core.methods.multistart import SMALL_SURFACE
from ocr_core.methods.stages import Search, Stage
from ocr_core.methods.stream_sets import among_all, has_secrecy, sent_streams
from ocr_core.search.descent import descend, descend_from_trials, most_promising
from ocr_core.search.sqp import minimise
from ocr_core.system.links import BOB
from ocr_core.system.objective import MostSecrecy
from ocr_core.system.system import ScaledTransmission

_NULLING_STARTS, _FAINT_STARTS = 16, 4
# The Eves hear much where they take more than this share of the Bobs' rates.
_LARGE_SHARE = 0.3
# The factors on the power of the beams, and on that of the noise.
_LOWER = (0.1, 1.0), (0.01, 1.0), (0.1, 0.1), (0.01, 0.01)
# A further round follows one that gained this fraction. It is relative, as the secrecy may be tiny.
_ROUNDS, _LEAST_GAIN = 5, 0.005


def _may_have_other_optima(search: Search) -> bool:
    system = search.system
    small = 0 < system.elements < SMALL_SURFACE and (system.eves > 0 or system.bobs > 1)
    budget = isinstance(system.objective, MostSecrecy) and has_secrecy(search.best)
    return (budget and small and search.programme.is_smooth) or _eves_hear_much(search)


def _eves_hear_much(search: Search) -> bool:
    """Whether, under a budget, the Eves take a large share of the Bobs' rates in the incumbent."""
    system, best = search.system, search.best
    if not (isinstance(system.objective, MostSecrecy) and best and has_secrecy(best)):
        return False
    links, rates = system.links, np.full(system.streams, np.inf)
    of_bobs = links.rates_of(BOB)
    np.minimum.at(rates, links.stream[of_bobs], np.log1p(system.sinr(best)[of_bobs]))
    with_no_eves = system.objective.cost(rates, best.power)
    return best.cost > (1 - _LARGE_SHARE) * with_no_eves and search.programme.is_smooth


def _other_optima(search: Search) -> ScaledTransmission | None:
    """A better design for the same streams, from starts that are unlike the usual ones.

    The usual starts favour the Bobs, and these null the Eves. A small surface cannot do both, and
    where the Eves hear much, a large one has not.
    """
    system, task = search.system, search.task
    chosen = sorted(sent_streams(system, search.best))
    programme = task.programme(system.with_streams(chosen))
    angles = system.surface.random(task.rng, _NULLING_STARTS + _FAINT_STARTS)
    nulling = nulling_starts(programme, task, angles[_FAINT_STARTS:], search.cost)
    usual = programme.vectors(programme.starts(angles[:_FAINT_STARTS], task.rng))
    points = np.vstack([nulling, programme.pack(angles[:_FAINT_STARTS], 0.1 * usual)])
    found = descend_from_trials(programme, points, search.cutoff)
    return None if found is None else among_all(system, chosen, found)


def _may_have_other_powers(search: Search) -> bool:
    budget = search.system.objective.has_budget and has_secrecy(search.best)
    return budget and (has_large_errors(search) or _eves_hear_much(search))


def _other_powers(search: Search) -> ScaledTransmission | None:
    """Search again from the best design at other powers.

    Where the Eves hear much, a louder beam raises both rates alike. The secrecy rate is then nearly
    flat in the power, and a start stops at about the power at which it began. No start is dropped
    early, since each begins worse than the design that it comes from.
    """
    system, best = search.system, search.best
    assert best is not None and isinstance(system.objective, MostSecrecy)
    objective, factor = system.objective.rescaled(best.power)
    programme = search.task.programme(replace(system, objective=objective))
    best = best._replace(objective_value=factor * best.cost)
    for _ in range(_ROUNDS):
        room = 0.99 / best.power
        higher = [(room, room), (room**0.5, room**0.5)] if room > 2 else []
        starts = [
            best._replace(beams=best.beams * of_beams**0.5, noise=best.noise * of_noise)
            for of_beams, of_noise in ((1, 1), *_LOWER, *higher)
        ]
        ends = minimise(programme, programme.points_of(starts), cutoff=None)
        found = descend(programme, most_promising(ends)).best
        if found is None or not found.cost < best.cost:
            break
        before, best = best.cost, found
        if best.cost > (1 + _LEAST_GAIN) * before:
            break
    return best._replace(objective_value=best.cost / factor)


OTHER_OPTIMA = Stage("other optima", _may_have_other_optima, _other_optima)
OTHER_POWERS = Stage("other powers", _may_have_other_powers, _other_powers)
