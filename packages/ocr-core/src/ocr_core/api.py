"""The one entry point: a problem goes to a method, and what comes back is checked."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.calibration.calibration import Calibration, calibrated, design_settings
from ocr_core.check.assessment import measure, measure_given, stream_rates
from ocr_core.check.assumptions import warn_of_unused_errors
from ocr_core.check.judges import TOLERANCE, is_physical
from ocr_core.check.terms import require_minimum, term_results, with_unmet
from ocr_core.check.verdicts import certificate, explained
from ocr_core.conversion.normalise import system_of
from ocr_core.errors import InputError
from ocr_core.exchange.eves import Eves
from ocr_core.exchange.loop import eves_of, exchange, needs_exchange, require_supported
from ocr_core.kernel import chosen_search
from ocr_core.methods.confirmation import fit_and_confirm
from ocr_core.methods.efficiency import at_best_power
from ocr_core.methods.registry import METHODS
from ocr_core.methods.samples import Samples
from ocr_core.methods.task import Outcome, Task
from ocr_core.numerics import Array, adjoint, psd_factor, to_dbm
from ocr_core.options import Options
from ocr_core.problem.problem import Problem, passive
from ocr_core.problem.settings import requirements_of
from ocr_core.problem.shapes import fitted, fitted_phases
from ocr_core.problem.transmission import Transmission
from ocr_core.problem.validation import require_integer
from ocr_core.result import NoDesignError, Result, Status, transmission_of
from ocr_core.rules.registry import RULES
from ocr_core.search.kernel_input import covers
from ocr_core.system.objective import MostSecrecy
from ocr_core.system.system import ScaledTransmission, System

_UNDER_CALIBRATION = (
    "That is for the errors that the calibration learnt, and any change needs a new calibration."
)


def design(
    problem: Problem,
    *,
    method: str = Options.method,
    constraint: str = Options.constraint,
    solver: str = Options.solver,
    seed: int | np.random.Generator = 0,
    phases: ArrayLike | None = None,
    phase_bits: int | None = None,
    start: Transmission | Result | Literal["exhaustive"] | None = None,
    certify: bool = False,
    certify_seconds: float = Options.certify_seconds,
    progress: Callable[[float], None] | None = None,
    raise_on_failure: bool = True,
    starts: int | None = None,
    samples: int | None = None,
    search: str = Options.search,
    calibration: Calibration | None = None,
) -> Result:
    """Find the beams, artificial noise and phases of least power, or of most secrecy for a budget.

    Args:
        problem: the channels and the requirements.
        method: "joint", "ao" (the paper's Algorithm 1), "random-irs", "zero-forcing",
            "mrt-random-irs", "mrt-optimized-irs" or "no-irs".
        constraint: "bti" (the paper's Bernstein-type inequality) or "exact" for Gaussian errors,
            "worst-case" for bounded ones, or "sampled". An unknown Eve, errors on an array
            or phase noise imply that one.
        solver: "clarabel", "scs" or "mosek", for the cone programmes.
        seed: the source of all randomness.
        phases: hold φ at these values, in the shape of `Transmission.phases`.
        phase_bits: short for a problem whose surface has these `phase_bits`.
        start: a design for "joint" or "ao" to start from, or "exhaustive" for the paper's AO-EXH.
        certify: also prove a lower bound on the power, in about `certify_seconds` at most.
        progress: called with the power in dBm whenever a better feasible point is met.
        raise_on_failure: with False, no design is a `Result` with a status, as sweeps want.
        starts: search from at least this many starts. By default the problem decides.
        samples: under "sampled", how many to fit and confirm on. By default enough for ρ, or all of
            an unknown Eve's.
        search: "numpy" or "compiled" forces one. "auto" obeys the variable OCR_SEARCH, and else
            takes the kernel where it is installed and covers the problem.
        calibration: from `calibrate`. It corrects the estimates, replaces the error options, and
            gives the requirements and options that are not stated here. The result's rates and
            outages are then those of the corrected channels under the learnt model.

    Returns:
        A `Result`, whose `transmission` holds w, Z and φ.

    Raises:
        InputError: an option is invalid or does not apply to the method.
        NoDesignError: no design was found.
    """
    began = time.perf_counter()
    options = Options(
        method=method,
        constraint=constraint,
        solver=solver,
        starts=starts,
        samples=samples,
        search=search,
        certify_seconds=certify_seconds,
    )
    if not isinstance(seed, np.random.Generator):
        seed = require_integer("seed", seed, 0)
    if not isinstance(problem, Problem):
        raise InputError(f"design takes a Problem, such as Problem(channels); got {problem!r:.60}")
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function of the power in dBm; got {progress!r:.60}")
    for name, switch in (("certify", certify), ("raise_on_failure", raise_on_failure)):
        if switch not in (True, False, None):
            raise InputError(f"{name} must be true or false; got {switch!r:.60}")
    problem = problem if phase_bits is None else _on_grid(problem, phase_bits)
    if calibration is not None:
        if phases is not None or start is not None:
            raise InputError("a calibration tested the designer with no phases or start given")
        estimates = problem.channels
        problem, options, seed = calibrated(calibration, problem, options, seed)
        population = calibration._population
        population.warn_if_unlike(population.describe(estimates)[None])
    warn_of_unused_errors(problem)
    method = options.method
    eves = _many_eves(problem, options, certify)
    few = problem if eves is None else eves.problem_for(eves.first())
    options, system, task = prepare(few, options, np.random.default_rng(seed), phases, start)
    objective = system.objective
    if certify and (unbounded := _beyond_the_bounds(system)):
        raise InputError(
            f"certify bounds the least power, and no bound here covers {unbounded}; leave it out, "
            "and compare with more starts (--starts)"
        )
    if progress and objective.minimises_power:
        task = replace(task, progress=lambda cost: progress(_dbm(system, cost)))
    settings = requirements_of(problem) | {
        "method": options.method,
        "constraint": options.constraint,
        "solver": options.solver,
        "seed": seed if isinstance(seed, int) else None,
        "phases_held": phases is not None,
        "start": "given" if isinstance(start, Transmission | Result) else start,
        "starts": options.starts,
        "samples": options.samples,
    }
    settings |= {} if calibration is None else design_settings(calibration)

    def failed(result: Result) -> Result:
        if problem._terms:
            alike = {name: getattr(options, name) for name in ("method", "constraint", "samples")}
            attempt = partial(design, seed=seed, phases=phases, raise_on_failure=False, **alike)
            result = replace(result, message=with_unmet(result.message, problem, attempt))
        if raise_on_failure:
            raise NoDesignError(result)
        return result

    if eves is not None:
        begun = (
            transmission_of(start, problem) if isinstance(start, Transmission | Result) else None
        )
        solve = partial(_design_few, options, task, task.bookmark(), phases, settings)
        result = exchange(eves, solve, begun, restarts=method == "joint" and phases is None)
        result = replace(result, seconds=time.perf_counter() - began, settings=settings)
        if result.transmission is None:
            return failed(result)
        if progress and objective.minimises_power:
            progress(result.power_dbm)
        return result
    run, drawn = METHODS[method].run, None
    if task.rule.sampled:
        drawn = Samples(problem, options.samples, task.rng)
        rates_of = partial(stream_rates, drawn.system, task.rule, samples=drawn)
        system, run = drawn.system, partial(fit_and_confirm, drawn, rates_of, method)
    given = None if phases is None else _accepted(problem, system, phases)
    found = _run_and_check(problem, system, task, run, drawn, given)
    result = Result(
        **found,
        status=Status.DESIGNED if "transmission" in found else Status.NONE_FOUND,
        seconds=time.perf_counter() - began,
        settings=settings,
        search="compiled" if task.compiled else "numpy",
    )

    proof, held = None, np.zeros(system.cascade.shape[2]) if method == "no-irs" else task.phases
    if certify or (result.transmission is None and not _beyond_the_bounds(system)):
        # A failure gets a proof unasked only where that is quick, and so is repeatable.
        quick = held is not None and system.antennas <= 8
        proof = certificate(system, task.rule, held, result, certify_seconds * (certify or quick))
        result = replace(result, certificate=proof if certify else None, bound_scope=proof.scope)
    if result.transmission is None:
        result = explained(system, task.rule, held, result, proof)
        if calibration is not None:
            result = replace(result, message=f"{result.message} {_UNDER_CALIBRATION}")
        return failed(result)
    return result


def _beyond_the_bounds(system: System) -> str:
    """The name of a feature that no lower bound on the power covers, or ""."""
    return system.unsupported_feature if system.objective.minimises_power else system.objective.name


def require_valid(problem: Problem, **options: Any) -> None:
    """Raise what `design` would for these `Options`, but for what only one method refuses."""
    eves = _many_eves(problem, asked := Options(**options), certify=False)
    few = problem if eves is None else eves.problem_for(eves.first())
    prepare(few, asked, np.random.default_rng(0))


def _many_eves(problem: Problem, options: Options, certify: bool) -> Eves | None:
    """The problem's zone or map, if it has one, which is then designed for by exchange."""
    if not needs_exchange(problem):
        return None
    require_supported(problem, options.method, certify)
    rule = RULES[options.fitted_to(problem).constraint]
    return eves_of(problem, rule, partial(measure_given, rule=rule, search=options.search))


def _design_few(
    options: Options,
    first: Task,
    rewind: Callable[[], None],
    phases: ArrayLike | None,
    settings: dict[str, Any],
    problem: Problem,
    start: Transmission | None,
    search: Callable[[System, Task], Outcome],
) -> Result:
    """One round of the exchange. A baseline takes no start or `search`, and repeats its draws."""
    joint = options.method == "joint"
    if not joint:
        rewind()
    _, system, task = prepare(problem, options, first.rng, phases, start if joint else None)
    run = search if joint else METHODS[options.method].run
    given = None if phases is None else _accepted(problem, system, phases)
    found = _run_and_check(problem, system, task, run, None, given)
    result = Result(
        **found,
        status=Status.DESIGNED,
        seconds=0.0,
        settings=settings,
        search="compiled" if task.compiled else "numpy",
    )
    held = np.zeros(system.cascade.shape[2]) if options.method == "no-irs" else task.phases
    return result if result.transmission else explained(system, task.rule, held, result, None)


def _on_grid(problem: Problem, bits: int) -> Problem:
    surface, own = passive(problem.surface, phase_bits=bits), passive(problem.surface).phase_bits
    if own not in (None, surface.phase_bits):
        raise InputError(f"phase_bits is {bits}, and the problem's surface has {own}; give it once")
    return replace(problem, surface=surface)


def prepare(
    problem: Problem,
    options: Options,
    rng: np.random.Generator,
    phases: ArrayLike | None = None,
    start: object = None,
) -> tuple[Options, System, Task]:
    """Refuse whatever does not go together, before any search."""
    options = options.fitted_to(problem)
    rule = RULES[options.constraint]
    system = system_of(problem, rule.bounded)
    task = Task(
        rule=rule,
        solver=options.solver,
        rng=rng,
        phases=None if phases is None else _held_phases(problem, system, options, phases),
        start=_start(problem, system, options.method, start),
        exhaustive_start=isinstance(start, str),
        starts=options.starts,
        compiled=_is_compiled(options, system),
    )
    METHODS[options.method].require(system, task)
    return options, system, task


def _is_compiled(options: Options, system: System) -> bool:
    covered = METHODS[options.method].compiled and covers(system, RULES[options.constraint])
    if options.search == "compiled" and system.terms:
        raise InputError(
            f"the compiled search cannot call {system.unsupported_feature}; use the search auto"
        )
    if options.search == "compiled" and not covered:
        methods = ", ".join(name for name, method in METHODS.items() if method.compiled)
        raise InputError(
            f"the compiled search covers the methods {methods}, under bti, exact or worst-case; "
            "use the search auto"
        )
    return chosen_search(options.search, covered) != "numpy" and covered


def _held_phases(problem: Problem, system: System, options: Options, phases: ArrayLike) -> Array:
    if options.method == "no-irs":
        raise InputError("the method no-irs has no surface, so it cannot take phases")
    surface = system.surface
    held = surface.coefficients(_accepted(problem, system, phases))
    if surface.bits is not None and np.abs(surface.on_grid(held) - held).max() > 1e-3:
        raise InputError(
            f"phi (phases) is not on the {surface.bits}-bit grid; drop one of the two options"
        )
    return held if surface.bits is None else surface.on_grid(held)


def _accepted(problem: Problem, system: System, phases: ArrayLike) -> Array:
    return system.surface.accepted(fitted_phases(phases, problem))


def _start(
    problem: Problem, system: System, method: str, start: object
) -> ScaledTransmission | None:
    if start is None:
        return None
    if not isinstance(start, Transmission | Result):
        if not isinstance(start, str) or start != "exhaustive" or method != "ao":
            raise InputError("start must be a design, or 'exhaustive' with the method ao")
        return None
    if method not in ("joint", "ao"):
        raise InputError(f"the method {method} takes no start; joint and ao do")
    sent = system.scaled(start := transmission_of(start, problem))
    values = np.linalg.eigvalsh(sent.noise)
    if values[0] < -1e-3 * abs(sent.power):  # Another solver's residual is no reason to refuse.
        raise InputError("Z (noise_covariance) must be Hermitian and positive semidefinite")
    factor = psd_factor(sent.noise)
    phases = system.surface.coefficients(_accepted(problem, system, start.phases))
    sent = sent._replace(noise=factor @ adjoint(factor), phases=phases)
    reached = system.sinr(sent)[: system.bobs] > 0
    if not (reached.any() if system.objective.has_budget else reached.all()):
        raise InputError("w (beamformers) of the start sends nothing to a Bob")
    return sent


def _run_and_check(
    problem: Problem,
    system: System,
    task: Task,
    run: Callable[[System, Task], Outcome],
    samples: Samples | None,
    held: Array | None,
) -> dict[str, Any]:
    """The method's design as fields of a `Result` if it passes the check, and its log.

    Where rounding alone fails it, the method runs again with every link tightened by that much.
    What is checked is φ as the user gets it, which is the one `held` if there is one.
    """
    asked, margin, rewind, searching = system, 0.0, task.bookmark(), task
    if task.rule.safer is not None and system.known_links.all():  # With no errors they agree.
        searching = replace(task, rule=task.rule.safer)
    for _ in range(3):
        outcome = run(asked, searching)
        if outcome.best is None or not math.isfinite(outcome.best.power):
            break
        surface = system.surface
        phases = surface.stated(outcome.best.phases) if held is None else surface.nearest(held)
        sent = outcome.best._replace(phases=surface.coefficients(phases))
        sent = _sendable(system, task, at_best_power(asked, task, sent), samples)
        verdict = measure(problem, system, task.rule, sent, samples, task.compiled)
        holds, rounding, got = verdict.holds, verdict.rounding, verdict.assessment()
        if holds and is_physical(system, sent, phases, task.compiled) and not got.objective <= 0:
            history = [_dbm(system, c) for c in task.history if system.objective.minimises_power]
            falling = [dbm for dbm in history if dbm > got.power_dbm + 1e-9]
            transmission = fitted(system.to_transmission(sent, phases), problem)
            require_minimum(problem, system, transmission)
            own = term_results(problem, transmission)
            if not all(one.holds for one in own["constraints"]) or own.get("cost") == math.inf:
                break
            return (
                vars(got)
                | own
                | {
                    "transmission": transmission,
                    "history_dbm": (*falling, got.power_dbm),
                    "iterations": outcome.iterations,
                    "stop_reason": outcome.stop_reason,
                    "stages": outcome.stages,
                }
            )
        margin = max(3 * rounding, 3 * margin)
        if holds or not TOLERANCE < margin < 0.5:
            break
        rewind()  # The same starts, and the same random phases.
        task.history.clear()
        asked = system.with_sinr(system.links.sinr * (1 - system.links.side * margin))
    return {"stages": outcome.stages}


def _sendable(
    system: System, task: Task, sent: ScaledTransmission, samples: Samples | None
) -> ScaledTransmission:
    """Under a budget, a stream that adds no secrecy is not sent, unless a lower limit needs it."""
    if not isinstance(system.objective, MostSecrecy):
        return sent
    rates, caps = stream_rates(system, task.rule, sent, samples)
    useful = system.objective.weights * (rates - caps) > 1e-6
    useful |= system.may_need_power & (system.stream_powers(sent.beams) > 1e-9)
    return sent._replace(beams=sent.beams * useful.repeat(system.layers)[:, None])


def _dbm(system: System, log_power: float) -> float:
    return to_dbm(math.exp(log_power) * system.watts)
