"""One SQP step: a quasi-Newton model of the Lagrangian under linearised constraints."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ocr_core.numerics import Array, solve
from ocr_core.search.lbfgs import Lbfgs
from ocr_core.search.programme import Evaluation, NonlinearProgramme

# Steps aim inside each constraint, so that iterates are strictly feasible well before they stop
# moving. The distance is set to cost this much of the objective: 1e-4 dB of power.
_MARGIN_COST = 2e-5


class Step(NamedTuple):
    """For each start.

    Attributes:
        direction: the full step, (S, n).
        multipliers: of the objective (1) and of each constraint, (S, functions).
        gradient: the Lagrangian's, with them, (S, n).
        decrement: the fall of the Lagrangian along `direction`, to first order, (S,).
        restoration: what it costs the objective to bring the constraints to equality, (S,).
        norm: the length of `direction` in the norm of the estimated Hessian, before scaling, (S,).
        inverse_diagonal, inverse_blocks: the inverse of that estimate, after scaling.
    """

    direction: Array
    multipliers: Array
    gradient: Array
    decrement: Array
    restoration: Array
    norm: Array
    inverse_diagonal: Array
    inverse_blocks: Array


def propose(
    programme: NonlinearProgramme,
    here: Evaluation,
    multipliers: Array,
    free: Array,
    scale: Array,
    memory: Lbfgs,
) -> Step:
    """Minimise gᵀd + dᵀHd/2 subject to c + J·d ≤ −margin, through its dual: d = −H⁻¹(g + Jᵀλ).

    L-BFGS builds H from the programme's estimate H₀. That is multiplied by `scale` (S,), except
    in the objective's own variables, where the functions are linear.
    """
    count, scalars = free.shape
    diagonal, blocks = programme.hessian(here, multipliers)
    inverses = free / diagonal, _inverse(blocks) / scale[:, None, None, None]
    inverses[0][:, programme.angles] /= scale[:, None]
    solved = memory.solve(here.jacobian, partial(initial_inverse, programme, *inverses))
    total = multipliers.sum(1)
    gaps = here.values[:, 1:] + programme.margins(here, (_MARGIN_COST / total)[:, None])
    damping = 0.3 * np.minimum(gaps.max(1, initial=0), 1) / total + 1e-12
    gram, coupled = here.jacobian @ solved.mT, programme.system.terms is not None
    proposed = _multipliers(gram, gaps, multipliers, damping, coupled)
    direction = -np.vecmat(proposed, solved)
    gradient = np.vecmat(proposed, here.jacobian)
    head, rest = direction[:, :scalars], direction[:, scalars:]
    square = np.vecdot(head * diagonal, head)
    square += np.vecdot(rest, programme.blockwise(blocks, rest[:, None]).reshape(count, -1))
    decrement, restoration = -np.vecdot(gradient, direction), np.vecdot(proposed[:, 1:], gaps)
    return Step(direction, proposed, gradient, decrement, restoration, np.sqrt(square), *inverses)


def initial_inverse(
    programme: NonlinearProgramme, diagonal: Array, blocks: Array, rows: Array
) -> Array:
    """H₀⁻¹ times each of `rows` (S, J, n), from the two parts of H₀⁻¹."""
    scalars = diagonal.shape[1]
    rest = programme.blockwise(blocks, rows[..., scalars:])
    return np.concatenate([rows[..., :scalars] * diagonal[:, None], rest], axis=2)


def _multipliers(gram: Array, gaps: Array, previous: Array, damping: Array, coupled: bool) -> Array:
    """Solve the step's dual, a small nonnegative quadratic programme, by pivoting.

    `damping` ties the multipliers to their previous values. That keeps the programme solvable
    where the linearised constraints contradict each other. A user's constraints may be many and
    `coupled`, and would take tens of pivots. So where the first guess is wrong, least squares
    solves it.
    """
    constraints = gaps.shape[1]
    identity = np.eye(constraints)
    matrix = gram[:, 1:, 1:] * (1 + 1e-12 * identity) + damping[:, None, None] * identity
    target = gaps - gram[:, 1:, 0] + damping[:, None] * previous[:, 1:]
    active = (previous[:, 1:] > 0) | (gaps > 0)
    for attempt in range(4 * constraints + 4):
        masked = np.where(active[:, :, None] & active[:, None], matrix, identity)
        solution = np.matvec(_inverse(masked), target * active)
        wrong = np.where(active, solution < 0, np.matvec(matrix, solution) < target)
        if not wrong.any():
            break
        if coupled:
            rows = wrong.any(1)
            solution[rows] = _by_least_squares(matrix[rows], target[rows])
            break
        # Flipping every wrong index can cycle; flipping only the first cannot.
        active ^= wrong if attempt < 3 else wrong & (wrong.cumsum(1) == 1)
    result = np.ones_like(previous)
    result[:, 1:] = np.maximum(solution, 0)
    return result


def _by_least_squares(matrices: Array, targets: Array) -> Array:
    """For A = LLᵀ, the λ ≥ 0 that minimises λᵀAλ/2 − bᵀλ also minimises ‖Lᵀλ − L⁻¹b‖.

    It is NaN where A is not positive definite, which ends that start.
    """
    from scipy.linalg.lapack import dpotrf, dtrtrs
    from scipy.optimize import nnls

    scales = np.einsum("sii->si", matrices) ** -0.5
    matrices, targets = matrices * scales[:, None] * scales[..., None], targets * scales
    solutions = np.full_like(targets, np.nan)
    for matrix, target, solution in zip(matrices, targets, solutions, strict=True):
        lower, failed = dpotrf(matrix, lower=True)
        if not failed:
            with suppress(ValueError, RuntimeError):  # Not finite, or too many iterations.
                solution[:] = nnls(lower.T, dtrtrs(lower, target, lower=True)[0])[0]
    return scales * solutions


def _inverse(matrices: Array) -> Array:
    return solve(matrices, np.eye(matrices.shape[-1]))
