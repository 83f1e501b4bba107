"""Algorithm 1 as a user would write it today: the benchmark's baseline.

It has the step control and settings of `ao`, without which it would stop early. It differs
in solving the full-size SDP, and in stating every subproblem afresh in CVXPY.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.toolkit import PaperSteps
from ocr_validate.arrays import Array
from ocr_validate.reference.full_size import solve_full_size, solved


def algorithm_one(problem: Problem, seed: int, sdp_solver: str = "scs") -> Transmission | None:
    """For one Bob and uncorrelated errors. None where the first phases are infeasible."""
    steps = PaperSteps(problem)

    def beams(phases: Array) -> Transmission | None:
        raw = solve_full_size(problem, phases, sdp_solver)
        return None if raw is None else steps.recover(raw.signals, raw.noise, phases)

    sent = beams(np.exp(2j * np.pi * np.random.default_rng(seed).random(problem.channels.elements)))
    if sent is None:
        return None
    for _ in range(steps.iterations):
        before, turn = sent, np.angle(_phases(steps, sent) / sent.phases)
        trials = (beams(before.phases * np.exp(1j * s * turn)) for s in steps.step_lengths)
        sent = next((new for new in trials if new and new.power < before.power), before)
        if sent.power > (1 - steps.tolerance) * before.power:
            break
    return sent


def _phases(steps: PaperSteps, sent: Transmission) -> Array:
    (bob, eves, rewards), phases = steps.phase_terms(sent), sent.phases
    psi = cp.Variable(len(phases), complex=True)
    room = cp.Variable(len(rewards), nonneg=True)
    slack = cp.Variable((2, len(phases)), nonneg=True)

    def convex(matrix: Array, vector: Array, constant: float) -> Any:
        values, vectors = np.linalg.eigh(matrix)
        factor = (vectors * np.sqrt(values.clip(0))).conj().T
        return cp.sum_squares(factor @ psi) + 2 * cp.real(vector.conj() @ psi) + constant

    constraints = [convex(*bob) + room[0] <= 0, cp.square(cp.abs(psi)) <= 1 + slack[1]]
    for index, eve in enumerate(eves, 1):
        deviation = cp.norm(cp.hstack([np.array([eve.error_norm]), eve.direct + eve.cascade @ psi]))
        constraints.append(convex(*eve.quadratic) + deviation + room[index] <= eve.limit)
    reward = rewards @ room
    for penalty in steps.penalties:
        tangent = np.abs(phases) ** 2 - 2 * cp.real(cp.multiply(phases, psi)) <= slack[0] - 1
        objective = cp.Maximize(reward - penalty * cp.sum(slack))
        if not solved(cp.Problem(objective, [*constraints, tangent]), "clarabel"):
            break
        previous, phases = phases, np.conj(psi.value)
        if steps.has_settled(slack.value.sum(), phases, previous):
            break
    return phases
