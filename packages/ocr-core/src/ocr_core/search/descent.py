"""Search from a batch of starts, and escape the saddle points where Z has too low a rank."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import Found, minimise
from ocr_core.search.tolerances import TOLERANCES
from ocr_core.system.system import ScaledTransmission

_RESTORED, _RESTORING_ITERATIONS = 3, 100
_TRIAL_ITERATIONS = 100


class Descent(NamedTuple):
    """The end of a search.

    Attributes:
        best: the best feasible design, if any.
        optimal: whether it is stationary, and no further noise would help. For the paper's
            problem that makes it the SDP's optimum at its phases.
        agreement: the fraction of the starts whose predicted cost was near its cost.
    """

    best: ScaledTransmission | None
    optimal: bool
    agreement: float


def best_end(
    programme: NonlinearProgramme,
    points: Array,
    *,
    cutoff: float = math.inf,
    report: Callable[[float], None] = lambda cost: None,
) -> ScaledTransmission | None:
    """The best design that `minimise` reaches, for a scheme whose noise has a fixed shape."""
    found = minimise(programme, points, cutoff=cutoff, report=report)
    top = found.cost.argmin()
    if found.cost[top] == math.inf:
        return None
    return programme.transmission(found.points[top], found.cost[top])


def most_promising(found: Found) -> Array:
    """Points to go on from: the four cheapest, or else those with the least predicted cost."""
    return found.points[np.lexsort([found.predicted, found.cost])[:4]]


def descend_from_trials(
    programme: NonlinearProgramme, points: Array, cutoff: float
) -> ScaledTransmission | None:
    """`descend` from the most promising starts after a short search in which none is dropped.

    That suits unusual starts, since those that end best often begin slowly.
    """
    ends = minimise(programme, points, iterations=_TRIAL_ITERATIONS, cutoff=None)
    return descend(programme, most_promising(ends), cutoff=cutoff).best


@np.errstate(all="ignore")
def descend(
    programme: NonlinearProgramme,
    points: Array,
    *,
    cutoff: float = math.inf,
    report: Callable[[float], None] = lambda cost: None,
) -> Descent:
    """Minimise; then, while more noise in some direction would help, add it and minimise again.

    At fixed phases a stationary point of the paper's problem is the global optimum once the
    Lagrangian's gradient in Z is positive semidefinite. Its gradient in W needs no test: that is
    positive definite but for Bob's rank-one term, and stationarity puts w in its null space.
    """
    found = _minimise_and_restore(programme, points, cutoff, report)
    least = min(found.cost.tolist())
    gaps = (abs(cost - least) for cost in found.predicted.tolist())
    agreement = sum(gap < TOLERANCES.same_optimum for gap in gaps) / len(points)
    result = Descent(None, optimal=False, agreement=agreement)
    # A quantile of samples has kinks, so each restart on it gains a little, and at a high cost. It
    # is restarted only with more noise.
    least_gain = TOLERANCES.converged if programme.is_smooth else TOLERANCES.improvement
    lowest = math.inf
    for repeat in range(2 + programme.system.antennas.bit_length()):
        top = int(found.cost.argmin())
        feasible = found.cost[top] < math.inf
        if not feasible and (repeat or cutoff < math.inf):
            break
        chosen = slice(top, top + 1) if feasible else np.argsort(found.predicted)[:4]
        points = found.points[chosen]
        power, values, directions = programme.noise_gradient(points, found.multipliers[chosen])
        wanted = values < -TOLERANCES.noise_slope
        if feasible:
            gain = lowest - found.cost[top]
            if gain > 0:
                lowest = found.cost[top]
                optimal = bool(found.converged[top] and not np.count_nonzero(wanted))
                result = Descent(programme.transmission(points[0], lowest), optimal, agreement)
            may_gain = gain >= least_gain and (programme.is_smooth or wanted.any())
            if result.optimal or found.dropped[top] or not may_gain:
                break
        extra = (directions * wanted[..., None])[:, : wanted.sum(1).max()]
        extra *= 0.1 * np.sqrt(power)[:, None, None]
        vectors = np.concatenate([programme.vectors(points), extra], axis=1)
        points = programme.pack(points[:, programme.angles], vectors)
        found = _minimise_and_restore(programme, points, cutoff, report)
    return result


def _minimise_and_restore(
    programme: NonlinearProgramme, points: Array, cutoff: float, report: Callable[[float], None]
) -> Found:
    """`minimise`, and then a second try for the best starts that ended infeasible.

    In a narrow valley the steps are short, so a start can use up its iterations just outside the
    constraints, at a cost far below that of any feasible point that it met. With the surface held
    fixed, it becomes feasible quickly.
    """
    found = minimise(programme, points, cutoff=cutoff, report=report)
    ended = found.converged | found.dropped
    if all(ended.tolist()) or not (programme.is_smooth and programme.system.elements):
        return found
    least = min(found.cost.min(), cutoff)
    hopeful = np.flatnonzero(~ended & (found.predicted < least - TOLERANCES.improvement))
    rows = hopeful[found.predicted[hopeful].argsort()[: _RESTORED if least < math.inf else 1]]
    if not len(rows):
        return found
    last = found.last[rows]
    held = minimise(programme, last, free=0.0, iterations=_RESTORING_ITERATIONS, cutoff=None)
    top = held.cost.argmin()
    if held.cost[top] < least:
        report(held.cost[top])
        found.points[rows[top]], found.cost[rows[top]] = held.points[top], held.cost[top]
        found.multipliers[rows[top]] = held.multipliers[top]
    return found
