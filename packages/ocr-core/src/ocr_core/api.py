"""The one entry point: a problem goes to a method, and what comes back is checked."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.assessment import assess, measure, meets
from ocr_core.bounds.branching import lower_bound
from ocr_core.conic.solvers import SOLVERS, require_solver
from ocr_core.errors import InputError, NoDesignError
from ocr_core.methods import baselines
from ocr_core.methods.ao.alternation import alternate
from ocr_core.methods.grid import snap
from ocr_core.methods.joint import joint
from ocr_core.methods.task import RULES, Outcome, Task
from ocr_core.model.problem import REQUIREMENTS, Problem
from ocr_core.model.system import Plan, System
from ocr_core.model.transmission import Transmission, unit_phases
from ocr_core.model.validation import require_choice, require_integer
from ocr_core.numerics import Array, to_dbm
from ocr_core.result import Certificate, Result, Status

METHODS: dict[str, Callable[[System, Task], Outcome]] = {
    "joint": joint,
    "ao": alternate,
    "random-irs": baselines.random_irs,
    "mrt-random-irs": baselines.mrt_random_irs,
    "mrt-optimized-irs": baselines.mrt_optimized_irs,
    "no-irs": baselines.no_irs,
}


def design(
    problem: Problem,
    *,
    method: str = "joint",
    constraint: str = "bti",
    solver: str = "clarabel",
    seed: int | np.random.Generator = 0,
    phases: ArrayLike | None = None,
    phase_bits: int | None = None,
    start: Transmission | Literal["exhaustive"] | None = None,
    certify: bool = False,
    certify_seconds: float = 45.0,
    progress: Callable[[float], None] | None = None,
    raise_on_failure: bool = True,
) -> Result:
    """Find beams, artificial noise and phases of least power that meet `problem`.

    Args:
        method: "joint", "ao" (the paper's Algorithm 1), "random-irs", "mrt-random-irs",
            "mrt-optimized-irs" or "no-irs".
        constraint: "bti", the paper's Bernstein-type inequality, or "exact".
        solver: "clarabel", "scs" or "mosek", for the cone programmes.
        seed: the source of all randomness.
        phases: hold φ at these (M,) unit-modulus values.
        phase_bits: restrict φ to exp(2πj·i/2^phase_bits).
        start: a point for "joint" or "ao" to start from, or "exhaustive" for the paper's AO-EXH.
        certify: also prove a lower bound on the power, in about `certify_seconds` at most.
        progress: called with the power in dBm whenever a better feasible point is met.
        raise_on_failure: with False, no design is a `Result` with a status, as sweeps want.

    Raises:
        InputError: an option is invalid or does not apply to the method.
        NoDesignError: no design was found.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"design takes a Problem, such as Problem(channels); got {problem!r:.60}")
    require_choice("method", method, METHODS)
    require_choice("constraint", constraint, RULES)
    require_choice("solver", solver, SOLVERS)
    require_solver(solver)
    if not isinstance(seed, np.random.Generator):
        seed = require_integer("seed", seed, 0)
    if phase_bits is not None:
        phase_bits = require_integer("phase_bits", phase_bits, 1, 16)
    if not 0 <= certify_seconds < math.inf:
        raise InputError(f"certify_seconds must be finite and at least 0; got {certify_seconds}")

    began = time.perf_counter()
    system = System.of(problem)
    task = Task(
        constraint=constraint,
        solver=solver,
        rng=np.random.default_rng(seed),
        phases=None if phases is None else _held_phases(problem, method, phases, phase_bits),
        phase_bits=phase_bits,
        start=_start(problem, system, method, start),
        exhaustive_start=isinstance(start, str),
        progress=lambda power: progress(to_dbm(power * system.watts)) if progress else None,
    )
    settings = {name: tuple(getattr(problem, name).tolist()) for name in REQUIREMENTS} | {
        "method": method,
        "constraint": constraint,
        "solver": solver,
        "seed": seed if isinstance(seed, int) else None,
        "phase_bits": phase_bits,
        "phases_held": phases is not None,
        "start": "given" if isinstance(start, Transmission) else start,
    }
    result = Result(status=Status.NONE_FOUND, seconds=0.0, settings=settings)
    result = _checked(problem, system, task, METHODS[method](system, task), result)
    result = replace(result, seconds=time.perf_counter() - began)

    if certify or result.transmission is None:
        held = np.zeros(system.elements) if method == "no-irs" else task.phases
        # A failure gets a proof unasked only where that is quick, and so is repeatable.
        quick = held is not None and system.antennas <= 8
        seconds = certify_seconds if certify or quick else 0.0
        certificate = _certificate(system, constraint, held, result, seconds)
        result = replace(result, certificate=certificate if certify else None)
        if result.transmission is None:
            result = _explain(result, certificate.lower_bound_dbm)
            if raise_on_failure:
                raise NoDesignError(result)
    return result


def _held_phases(problem: Problem, method: str, phases: ArrayLike, bits: int | None) -> Array:
    if method == "no-irs":
        raise InputError("the method no-irs has no surface, so it cannot take phases")
    held = unit_phases(phases, problem.channels)
    if np.abs(snap(held, bits) - held).max() > 1e-3:
        raise InputError(f"phi (phases) is not on the {bits}-bit grid; drop one of the two options")
    return snap(held, bits)


def _start(problem: Problem, system: System, method: str, start: object) -> Plan | None:
    if start is None:
        return None
    if not isinstance(start, Transmission):
        if not isinstance(start, str) or start != "exhaustive" or method != "ao":
            raise InputError("start must be a design, or 'exhaustive' with the method ao")
        return None
    if method not in ("joint", "ao"):
        raise InputError(f"the method {method} takes no start; joint and ao do")
    if not all(assess(problem, start).bob_rate):
        raise InputError("w (beamformers) of the start sends nothing to a Bob")
    return system.to_plan(start)._replace(phases=unit_phases(start.phases, problem.channels))


def _checked(
    problem: Problem, system: System, task: Task, outcome: Outcome, none: Result
) -> Result:
    """The outcome as a result if it passes the check, and otherwise `none`."""
    if outcome.plan is None or not math.isfinite(outcome.plan.power):
        return none
    transmission = system.to_transmission(outcome.plan)
    got = measure(system, transmission)
    if not meets(problem, task.constraint, transmission, got):
        return none
    history = [to_dbm(power * system.watts) for power in task.history]
    return replace(
        none,
        **vars(got),
        status=Status.DESIGNED,
        transmission=transmission,
        history_dbm=(*(dbm for dbm in history if dbm > got.power_dbm + 1e-9), got.power_dbm),
        iterations=outcome.iterations,
        stop_reason=outcome.stop_reason,
    )


def _certificate(
    system: System, constraint: str, held: Array | None, result: Result, seconds: float
) -> Certificate:
    began = time.perf_counter()
    asked = system if held is None else system.held_at(held)
    power = None if result.transmission is None else result.transmission.power / system.watts
    bound = lower_bound(asked, constraint, power, seconds)
    lower_bound_dbm = to_dbm(bound.power * system.watts)
    return Certificate(
        lower_bound_dbm=lower_bound_dbm,
        gap_db=result.power_dbm - lower_bound_dbm,
        bound=bound.name,
        nodes=bound.nodes,
        seconds=time.perf_counter() - began,
    )


def _explain(result: Result, lower_bound_dbm: float) -> Result:
    proved = lower_bound_dbm == math.inf
    settings = result.settings
    remedies = [
        "lower bob_rate",
        "raise eve_rate or outage",
        "reduce the CSI errors",
        "add antennas",
    ]
    if settings["constraint"] == "bti":
        remedies.insert(0, "use the constraint exact")
    if settings["method"] != "joint":
        remedies.insert(0, "use the method joint")
    if settings["phases_held"] or settings["phase_bits"]:
        remedies.insert(0, "free the phases")
    verdict = (
        "no design was found, which does not prove that none exists; "
        f"any design needs at least {lower_bound_dbm:.1f} dBm"
    )
    if proved:
        verdict = "proved infeasible: no design meets these requirements"
    return replace(
        result,
        status=Status.PROVED_INFEASIBLE if proved else Status.NONE_FOUND,
        message=f"{verdict}. What to try: {'; '.join(remedies)}.",
    )
