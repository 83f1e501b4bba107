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
from ocr_core.search.step import Step, initial_inverse, propose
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
# Where it can, the violation falls as the multipliers rise. So a start is stuck if their sum has
# passed _STRAINED and has risen _STUCK_RISE times, while a violation of over _STUCK_VIOLATION has
# changed by less than a factor of _STUCK_CHANGE.
_STRAINED, _STUCK_RISE, _STUCK_VIOLATION, _STUCK_CHANGE = 100.0, 4.0, 0.01, 0.9
# The scale of H₀ moves by this power of what one step suggests, between 1 and _LARGEST_SCALE. It
# returns to 1 once the multipliers are _UNSCALED_FROM times their first guess: a stiffer model
# needs larger multipliers to reach the constraints, which make it stiffer still.
_SCALE_RATE, _LARGEST_SCALE, _UNSCALED_FROM = 0.3, 100.0, 15.0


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
    """The starts that are still running; every field has one row per start.

    `length` is the next step's as a share of the full one, and `scale` multiplies H₀. `strain`
    holds the sum of the multipliers and the violation, as they were when last compared.
    """

    index: Array
    points: Array
    free: Array
    multipliers: Array
    length: Array
    scale: Array
    strain: Array
    here: Evaluation
    memory: Lbfgs

    def keep(self, rows: Array) -> None:
        for name in ("index", "points", "free", "multipliers", "length", "scale", "strain"):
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
    patient: bool = False,
    report: Callable[[float], None] = lambda cost: None,
) -> Found:
    """Descend from each row of `points`. The kernel does the same for a `CompiledProgramme`.

    Args:
        free: 1 for each angle that may move and 0 for the others; broadcasts to the angles.
        cutoff: a cost to beat. A start with no prospect of beating this, or the best start so
            far, is dropped. With None, no start is dropped for its cost.
        patient: keep a start that seems stuck outside the constraints. A few of those recover.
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
    length, scale, strain = np.ones(count), np.ones(count), np.tile([0, np.inf], (count, 1))
    rows = np.arange(count), points, movable, multipliers, length, scale, strain
    batch, unscaled_from = _Batch(*rows, here, memory), _UNSCALED_FROM * multipliers[0].sum()
    if not (programme.is_smooth or programme.system.objective.has_budget):
        unscaled_from = 0  # A kink looks like curvature, and would stall a start while infeasible.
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

        step = propose(programme, batch.here, batch.multipliers, batch.free, batch.scale, memory)
        converged = feasible & (step.decrement + np.abs(step.restoration) < tolerance)
        going = ~converged & (iteration < iterations)
        going &= (step.decrement >= 0) & (batch.length > 1e-9)
        going &= patient or ~_stuck(batch)
        going &= (step.multipliers.sum(1) < _DIVERGED_MULTIPLIER) & (objective < _DIVERGED_COST)
        dropped = np.zeros_like(going)
        if cutoff is not None and iteration >= 4:
            reachable = objective + np.minimum(step.restoration, 0)
            reachable -= _DECREMENT_FACTOR * step.decrement
            to_beat = min(best - TOLERANCES.improvement, cutoff)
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
        _advance(programme, batch, step, unscaled_from)
    return found


def _stuck(batch: _Batch) -> Array:
    total, (marked, before) = batch.multipliers.sum(1), batch.strain.T
    if not (risen := total > np.maximum(_STUCK_RISE * marked, _STRAINED)).any():
        return risen
    violation = batch.here.values[:, 1:].max(1)
    steady = (violation > _STUCK_CHANGE * before) & (_STUCK_CHANGE * violation < before)
    batch.strain = np.where(risen[:, None], np.column_stack([total, violation]), batch.strain)
    return risen & steady & (violation > _STUCK_VIOLATION)


def _advance(
    programme: NonlinearProgramme, batch: _Batch, step: Step, unscaled_from: float
) -> None:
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

    # Oren's self-scaling: yᵀH₀⁻¹y/sᵀy is 1 where H₀ has the right size. In a narrow, curved valley
    # H₀ is far too soft, and without this every other step would be refused. It begins with
    # the first refusal.
    if (rescaled := ~accepted | (batch.scale > 1)).any():
        change[:, : programme.angles.start] = 0
        inverses = step.inverse_diagonal, step.inverse_blocks
        solved = initial_inverse(programme, *inverses, change[:, None])[:, 0]
        ratio = np.clip(np.vecdot(change, solved) / curvature, 0.1, 10)
        ratio[useless | np.isnan(ratio) | ~rescaled] = 1
        ratio[step.multipliers.sum(1) > unscaled_from] = 0.1
        batch.scale = np.clip(batch.scale * ratio**_SCALE_RATE, 1, _LARGEST_SCALE)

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
