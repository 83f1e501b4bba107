"""Algorithm 1 as a user would write it today: the benchmark's baseline.

It has the repairs and settings of `ao`, without which it would stall and look quick. It differs
in solving the full-size SDP, and in stating every subproblem afresh in CVXPY.
"""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np

from ocr_core import Problem, Transmission
from ocr_core.conic.beamforming import Relaxed, recover
from ocr_core.methods.ao import alternation, ccp
from ocr_core.methods.ao.convexify import EveBound, Quadratic, bob_shortfall
from ocr_core.model.system import Plan, System
from ocr_core.numerics import Array, adjoint, psd_factor
from ocr_core.outage.bernstein import bernstein_level
from ocr_core.search.starts import random_phases
from ocr_validate.reference.full_size import solve_full_size, solved


def algorithm_one(problem: Problem, seed: int, sdp_solver: str = "scs") -> Transmission | None:
    """For one Bob and uncorrelated errors. None where the first phases are infeasible."""
    system = System.of(problem)

    def beams(phases: Array) -> Plan | None:
        raw = solve_full_size(problem, phases, sdp_solver)
        if raw is None:
            return None
        return recover(
            system, Relaxed(raw.signals / system.watts, raw.noise / system.watts), phases
        )

    plan = beams(random_phases(np.random.default_rng(seed), system.elements))
    if plan is None:
        return None
    for _ in range(alternation.ITERATIONS):
        before, turn = plan, np.angle(_phases(system, plan) / plan.phases)
        trials = (beams(before.phases * np.exp(1j * s * turn)) for s in alternation.STEP_LENGTHS)
        plan = next((new for new in trials if new and new.power < before.power), before)
        if plan.power > (1 - alternation.TOLERANCE) * before.power:
            break
    return system.to_transmission(plan)


def _phases(system: System, plan: Plan) -> Array:
    psi = cp.Variable(system.elements, complex=True)
    room = cp.Variable(1 + system.eves, nonneg=True)
    slack = cp.Variable((2, system.elements), nonneg=True)

    def convex(quadratic: Quadratic) -> Any:
        linear = 2 * cp.real(quadratic.vector.conj() @ psi) + quadratic.constant
        return cp.sum_squares(adjoint(psd_factor(quadratic.matrix)) @ psi) + linear

    constraints = [
        convex(bob_shortfall(system, plan, 0)) + room[0] <= 0,
        cp.square(cp.abs(psi)) <= 1 + slack[1],
    ]
    for eve, level in enumerate(system.levels(plan, bernstein_level)):
        bound = EveBound(system, plan, eve)
        mean = system.direct[1 + eve] + system.cascade[1 + eve] @ psi
        deviation = cp.norm(cp.hstack([np.array([bound.floor]), bound.gain * mean]))
        value = convex(bound.mean.plus(bound.peak(plan.phases), bound.rarity))
        value += math.sqrt(2 * bound.rarity) * deviation
        constraints.append(value + room[1 + eve] <= 1 + bound.at(plan.phases) - level)
    reward = np.append(1, system.eve_sinr / system.bob_sinr) @ room
    phases = plan.phases
    for penalty in ccp.PENALTIES:
        tangent = np.abs(phases) ** 2 - 2 * cp.real(cp.multiply(phases, psi)) <= slack[0] - 1
        objective = cp.Maximize(reward - penalty * cp.sum(slack))
        if not solved(cp.Problem(objective, [*constraints, tangent]), "clarabel"):
            break
        previous, phases = phases, np.conj(psi.value)
        if ccp.has_settled(slack.value.sum(), phases, previous):
            break
    return phases
