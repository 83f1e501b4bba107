"""Alternate the SDP for (W, Z) with the CCP for the phases."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.conic.beamforming import bernstein_ratios, best_beams
from ocr_core.errors import InputError, first_true
from ocr_core.methods.ao.ccp import PhaseProblem, Proposal
from ocr_core.methods.fixed_phase import at_phases, is_well_conditioned
from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.numerics import Array, complex_normal, squared_norm, to_dbm
from ocr_core.result import Iteration, Step, StopReason
from ocr_core.rules.registry import BTI
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.system.system import ScaledTransmission, System

TOLERANCE = 1e-3
ITERATIONS = 100
_FIRST_PHASES = 50
STEP_LENGTHS = (1.0, 0.5, 0.25, 0.125, 0.0625)
_SAMPLES = 1000
_MAX_ANTENNAS, _MAX_ELEMENTS = 16, 256

Solved = tuple[ScaledTransmission, float]
"""A feasible design, and λ₂/λ₁ of the W behind it (NaN where no solver made it)."""


def require_papers_problem(system: System, task: Task) -> None:
    if task.rule is not BTI:
        raise InputError(
            "the method ao is built on the Bernstein constraint and cannot take the exact one, "
            "worst-case or sampled; use the method joint"
        )
    departures = {
        "limits on an antenna's or a received power": system.has_limits,
        "trusted Eves": system.links.size < len(system.direct) and not system.ensembles,
        system.objective.name: not system.objective.minimises_power,
        "interfering streams, or NOMA": system.has_interference,
        "Eves with several antennas (eve_groups)": bool(system.ensembles),
        "multicast": system.streams < system.bobs,
        "errors on Bob's channel": not system.uncertainty.known[: system.bobs].all(),
        "lossy elements (min_amplitude)": not system.surface.lossless,
    }
    if what := system.unsupported_feature or first_true(departures):
        raise InputError(
            f"the method ao is the paper's algorithm, and cannot take {what}; use the method joint"
        )
    if system.antennas > _MAX_ANTENNAS or system.elements > _MAX_ELEMENTS:
        raise InputError(
            f"the method ao takes at most Nt={_MAX_ANTENNAS} and M={_MAX_ELEMENTS}, as its "
            "subproblems are dense; use the method joint"
        )


def alternate(system: System, task: Task) -> Outcome:
    current = _first(system, task)
    if current is None:
        return Outcome(None)
    records: list[Iteration] = []

    def record(solved: Solved, proposal: Proposal, step: Step) -> None:
        sent, rank_ratio = solved
        task.report(sent.cost)
        records.append(
            Iteration(
                transmission=system.to_transmission(sent),
                power_dbm=to_dbm(sent.power * system.watts),
                rank_ratio=rank_ratio,
                ccp_steps=proposal.steps,
                ccp_slack=proposal.slack,
                step=step,
            )
        )

    record(current, Proposal(current[0].phases, 0, 0.0), Step.START)
    if task.phases is not None:
        return Outcome(current[0], tuple(records), StopReason.CONVERGED)
    phase_problem = PhaseProblem(system, task.solver)
    reason = StopReason.ITERATION_LIMIT
    for _ in range(ITERATIONS):
        before = current[0].power
        proposal = phase_problem.improve(current[0])
        current, step = _take(system, task, current, proposal.phases)
        record(current, proposal, step)
        if current[0].power > (1 - TOLERANCE) * before:
            reason = StopReason.NO_DESCENT if step is Step.REJECTED else StopReason.CONVERGED
            break
    return Outcome(current[0], tuple(records), reason)


def _take(system: System, task: Task, current: Solved, proposed: Array) -> tuple[Solved, Step]:
    """Move towards the proposed phases, as far as lowers the SDP's power."""
    sent = current[0]
    turn = np.angle(proposed / sent.phases)
    for length in STEP_LENGTHS:
        phases = system.surface.on_grid(sent.phases * np.exp(1j * length * turn))
        solved = _solve(system, task, phases)
        if solved is not None and solved[0].power < sent.power:
            return solved, Step.FULL if length == 1 else Step.SHORTENED
    # A given or sampled start can still gain from the SDP at its own phases.
    solved = _solve(system, task, sent.phases) if math.isnan(current[1]) else None
    return solved if solved and solved[0].power < sent.power else current, Step.REJECTED


def _solve(system: System, task: Task, phases: Array) -> Solved | None:
    if not is_well_conditioned(system):
        refined = at_phases(system, task.quiet(), phases)
        return None if refined is None else (refined, math.nan)
    solved = best_beams(system, phases, task.solver)
    return None if solved is None else (solved[0], solved[1].rank_ratio)


def _first(system: System, task: Task) -> Solved | None:
    if task.phases is not None:
        return _solve(system, task, task.phases)
    if task.start is not None:
        phases = system.surface.on_grid(task.start.phases)
        sent = system.scale_to_rates(task.start._replace(phases=phases))
        if (bernstein_ratios(system, sent) <= 1).all():
            return sent, math.nan
        if solved := _solve(system, task, sent.phases):
            return solved
    for _ in range(_FIRST_PHASES):
        phases = system.surface.drawn(task.rng)[0]
        if solved := _solve(system, task, phases):
            if not task.exhaustive_start:
                return solved
            if sampled := _best_sample(system, task, phases):
                return sampled, math.nan
    return None


def _best_sample(system: System, task: Task, phases: Array) -> ScaledTransmission | None:
    """The paper's AO-EXH: the best of 1,000 random feasible beams and noise covariances.

    Directions are isotropic, the noise power is log-uniform, and beams are scaled to Bob's rate.
    Where feasible draws are rare, it takes the best among 100,000 draws.
    """
    programme = NonlinearProgramme(system.held_at(phases), task.rule)
    best, wanted = None, _SAMPLES
    for _ in range(100):
        vectors = complex_normal(task.rng, _SAMPLES, system.bobs + system.antennas, system.antennas)
        vectors /= np.sqrt(squared_norm(vectors))[..., None]
        powers = 10 ** task.rng.uniform(-4, 2, (_SAMPLES, system.antennas, 1))
        vectors[:, system.bobs :] *= np.sqrt(powers * system.bob_only_power(phases))
        points = programme.pack(np.empty((_SAMPLES, 0)), vectors)
        values = programme.evaluate(points).values
        feasible = np.flatnonzero((values[:, 1:] <= 0).all(1))[:wanted]
        if feasible.size:
            top = feasible[values[feasible, 0].argmin()]
            best = cheapest(best, programme.transmission(points[top], values[top, 0]))
        wanted -= feasible.size
        if not wanted:
            break
    return None if best is None else best._replace(phases=phases)
