"""Sequential quadratic programming for a batch of starts.

At small sizes NumPy's call overhead is the whole cost, so one iteration serves every start with
one evaluation. There is no inner line search: a start whose trial point is refused stays where
it is, learns the curvature from that trial, and tries a shorter step in the next iteration.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array, adjoint
from ocr_core.search.frame import transport_matrices
from ocr_core.search.lbfgs import Lbfgs
from ocr_core.search.programme import Evaluation, NonlinearProgramme
from ocr_core.search.step import Step, propose
from ocr_core.search.tolerances import TOLERANCES

ITERATIONS, _SAMPLED_ITERATIONS = 500, 80
_MEMORY = 30
# A start is dropped only if it would still lose after this many times its predicted decrease.
_DECREMENT_FACTOR = 15
_LONGEST_STEP = 2.0
# Multipliers grow without bound where a start cannot reach the feasible set.
_LARGE_MULTIPLIER = 1e3
_DIVERGED_MULTIPLIER = 1e7
_DIVERGED_COST = 28.0


class Found(NamedTuple):
    """Where each start ended.

    Attributes:
        points: the lowest feasible point that it met, else its last point, (S, n).
        cost: at that point; infinite where it is not feasible, (S,).
        multipliers: the last, of the objective (1) and of each constraint, (S, functions).
        converged: whether the first-order conditions held at the end, (S,).
        dropped: whether it was given up because it could not beat the cutoff or another start,
            (S,).
        predicted: the cost that it would have at its last point once the constraints were met, to
            first order, (S,).
        last: its last point, feasible or not, (S, n).
    """

    points: Array
    cost: Array
    multipliers: Array
    converged: Array
    dropped: Array
    predicted: Array
    last: Array


@dataclass
class _Batch:
    """The starts that are still running; every field has one row per start."""

    index: Array
    points: Array
    free: Array
    multipliers: Array
    length: Array
    here: Evaluation
    memory: Lbfgs

    def keep(self, rows: Array) -> None:
        for name in ("index", "points", "free", "multipliers", "length"):
            setattr(self, name, getattr(self, name)[rows])
        self.here = Evaluation(*(part[rows] for part in self.here))
        self.memory.keep(rows)


@singledispatch
@np.errstate(all="ignore")
def minimise(
    programme: NonlinearProgramme,
    points: Array,
    *,
    free: Array | float = 1.0,
    iterations: int = ITERATIONS,
    cutoff: float | None = math.inf,
    report: Callable[[float], None] = lambda cost: None,
) -> Found:
    """Descend from each row of `points`. The kernel does the same for a `CompiledProgramme`.

    Args:
        free: 1 for each angle that may move and 0 for the others; broadcasts to the angles.
        cutoff: a cost to beat. A start with no prospect of beating this, or the best start so
            far, is dropped. With None, every start runs to its end.
        report: called with the lowest feasible cost whenever it falls.
    """
    count, size = points.shape
    tolerance = TOLERANCES.converged if programme.is_smooth else TOLERANCES.converged_on_samples
    iterations = iterations if programme.is_smooth else min(iterations, _SAMPLED_ITERATIONS)
    here = programme.evaluate(points)
    multipliers = np.tile(programme.formulation.initial_multipliers(), (count, 1))
    movable = np.ones((count, programme.angles.stop))
    movable[:, programme.angles] = free
    costs, predicted, flags = np.full(count, np.inf), np.empty(count), np.zeros((2, count), bool)
    found = Found(
        points.copy(), costs, multipliers.copy(), flags[0], flags[1], predicted, points.copy()
    )
    memory = Lbfgs(count, size, _MEMORY)
    batch = _Batch(np.arange(count), points, movable, multipliers, np.ones(count), here, memory)
    best, leader = math.inf, -1
    for iteration in range(iterations + 1):
        objective, cost = batch.here.values[:, 0], batch.here.cost
        feasible, better = cost < np.inf, cost < found.cost[batch.index]
        if better.any():
            found.points[batch.index[better]] = batch.points[better]
            found.cost[batch.index[better]] = cost[better]
            leader = int(found.cost.argmin())
            best = found.cost[leader]
            report(best)

        step = propose(programme, batch.here, batch.multipliers, batch.free, batch.memory)
        converged = feasible & (step.decrement + np.abs(step.restoration) < tolerance)
        going = ~converged & (iteration < iterations)
        going &= (step.decrement >= 0) & (batch.length > 1e-9)
        going &= (step.multipliers.sum(1) < _DIVERGED_MULTIPLIER) & (objective < _DIVERGED_COST)
        dropped = np.zeros_like(going)
        if cutoff is not None and iteration >= 4:
            reachable = objective + np.minimum(step.restoration, 0)
            reachable -= _DECREMENT_FACTOR * step.decrement
            to_beat = min(best, cutoff) - TOLERANCES.tie
            dropped = reachable > np.where(batch.index == leader, cutoff, to_beat)
            if min(best, cutoff) < math.inf:
                dropped |= (step.multipliers.sum(1) > _LARGE_MULTIPLIER) & (batch.index != leader)
            going &= ~dropped
        if not going.all():
            ended = batch.index[~going]
            found.multipliers[ended] = batch.multipliers[~going]
            found.converged[ended], found.dropped[ended] = converged[~going], dropped[~going]
            found.predicted[ended] = (objective + step.restoration)[~going]
            found.last[ended] = batch.points[~going]
            lost = ~going & (found.cost[batch.index] == np.inf)
            found.points[batch.index[lost]] = batch.points[lost]
            if not going.any():
                break
            batch.keep(going)
            step = Step(*(part[going] for part in step))
        _advance(programme, batch, step)
    return found


def _advance(programme: NonlinearProgramme, batch: _Batch, step: Step) -> None:
    """Try one point per start, update L-BFGS with it, and move there if it is better."""
    here = batch.here
    stride = np.minimum(batch.length, _LONGEST_STEP / step.norm)
    move = stride[:, None] * step.direction
    trial, onward = programme.moved(batch.points, move, here)
    there = programme.evaluate(trial)

    # The merit is the Lagrangian, plus a penalty on any violation that the model did not foresee.
    foreseen = np.matvec(here.jacobian[:, 1:], move)
    before = np.maximum(here.values[:, 1:] + np.maximum(foreseen, 0), 0)
    after = np.maximum(there.values[:, 1:], 0)
    rise = np.vecdot(step.multipliers, there.values - here.values)
    rise += 0.5 * step.multipliers.sum(1) * np.vecdot(after - before, after + before)
    accepted = rise <= 1e-13 - 1e-4 * stride * step.decrement

    # Powell's damping keeps the model convex where the Lagrangian is not.
    change = np.vecmat(step.multipliers, there.jacobian)
    if onward is not None:
        programme.transport(adjoint(onward), change[:, None])
    change -= step.gradient
    modelled = stride**2 * step.decrement
    curvature = np.vecdot(move, change)
    weak = curvature < 0.2 * modelled
    if weak.any():
        share = np.where(weak, 0.8 * modelled / (modelled - curvature), 1)
        change = share[:, None] * change - ((1 - share) * stride)[:, None] * step.gradient
        curvature = np.maximum(curvature, 0.2 * modelled)
    useless = ~((curvature > 1e-100) & (curvature < np.inf))
    if useless.any():
        change[useless], move[useless], curvature[useless] = 0, 0, np.inf
    batch.memory.add(move, change, curvature)
    # Carry the L-BFGS pairs to the next point's frame: steps by the transport, and gradients by the
    # adjoint of the transport back.
    if onward is not None:
        back = adjoint(transport_matrices(here.null_weights, there.channels, here.channels))
        for blocks, rows in zip((onward, back), batch.memory.pairs, strict=True):
            blocks[~accepted] = np.eye(blocks.shape[-1])
            programme.transport(blocks, rows)

    batch.length = np.where(accepted, np.minimum(3 * batch.length, 1), 0.3 * stride)
    if not accepted.all():
        refused, kept = ~accepted, (batch.points, batch.multipliers, *here)
        for new, old in zip((trial, step.multipliers, *there), kept, strict=True):
            new[refused] = old[refused]
    batch.points, batch.multipliers, batch.here = trial, step.multipliers, there
