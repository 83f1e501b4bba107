"""One SQP step: a quasi-Newton model of the Lagrangian under linearised constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array
from ocr_core.search.landscape import Evaluation, Landscape
from ocr_core.search.memory import Memory

# Steps aim inside each constraint, so that iterates are strictly feasible well before they stop
# moving. The distance is set to cost this much log power: 1e-4 dB.
_MARGIN_COST = 2e-5


class Step(NamedTuple):
    """For each start.

    Attributes:
        direction: the full step, (S, n).
        weights: the new multipliers, (S, 1 + K).
        slope: the Lagrangian's gradient with them, (S, n).
        descent: the fall of the Lagrangian along `direction`, to first order, (S,).
        debt: the log power that it costs to bring the constraints to equality, (S,).
        size: the length of `direction` in units of the natural step, (S,).
    """

    direction: Array
    weights: Array
    slope: Array
    descent: Array
    debt: Array
    size: Array


def propose(
    landscape: Landscape, here: Evaluation, weights: Array, free: Array, memory: Memory
) -> Step:
    count, elements = free.shape
    # The Hessian is diagonal in θ and block diagonal in the vectors, but for terms of low rank.
    # Starting from those parts frees the number of iterations from M and from the conditioning.
    pull = np.abs(weights[:, None] @ here.phase_pull)[:, 0]
    pull += pull.sum(1, keepdims=True) * (0.2 / max(elements, 1)) + 1e-12
    phase_compliance = (free / pull)[:, None]
    stiffness = np.einsum("sj,sjbmn->sbmn", weights, here.stiffness)
    compliance = _inverse(stiffness)

    def first_guess(rows: Array) -> Array:
        rest = landscape.blockwise(compliance, rows[..., elements:])
        return np.concatenate([rows[..., :elements] * phase_compliance, rest], axis=2)

    solved = memory.solve(here.jacobian, first_guess)
    total = weights.sum(1)
    gaps = here.values[:, 1:] + (_MARGIN_COST / total)[:, None]
    softness = 0.3 * np.minimum(gaps.max(1, initial=0), 1) / total + 1e-12
    proposed = _multipliers(here.jacobian @ solved.mT, gaps, weights, softness)
    direction = -np.vecmat(proposed, solved)
    slope = np.vecmat(proposed, here.jacobian)
    turn, rest = direction[:, :elements], direction[:, elements:]
    size = np.vecdot(turn * pull, turn)
    size += np.vecdot(rest, landscape.blockwise(stiffness, rest[:, None]).reshape(count, -1))
    descent = -np.vecdot(slope, direction)
    return Step(
        direction, proposed, slope, descent, np.vecdot(proposed[:, 1:], gaps), np.sqrt(size)
    )


def _multipliers(gram: Array, gaps: Array, previous: Array, softness: Array) -> Array:
    """Solve the step's dual, a small nonnegative quadratic programme, by pivoting.

    `softness` ties the multipliers to their previous values. That keeps the programme solvable
    where the linearised constraints contradict each other.
    """
    eves = gaps.shape[1]
    identity = np.eye(eves)
    matrix = gram[:, 1:, 1:] * (1 + 1e-12 * identity) + softness[:, None, None] * identity
    target = gaps - gram[:, 1:, 0] + softness[:, None] * previous[:, 1:]
    active = (previous[:, 1:] > 0) | (gaps > 0)
    for attempt in range(4 * eves + 4):
        masked = np.where(active[:, :, None] & active[:, None], matrix, identity)
        solution = np.matvec(_inverse(masked), target * active)
        wrong = np.where(active, solution < 0, np.matvec(matrix, solution) < target)
        if not wrong.any():
            break
        # Flipping every wrong index can cycle; flipping only the first cannot.
        active ^= wrong if attempt < 3 else wrong & (wrong.cumsum(1) == 1)
    result = np.ones_like(previous)
    result[:, 1:] = np.maximum(solution, 0)
    return result


def _inverse(matrices: Array) -> Array:
    """One diverged start must not end the batch, so singular matrices get a pseudo-inverse."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0))
