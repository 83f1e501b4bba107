"""Judge one design from its w, Z and φ alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ocr_core import Problem, Result, Transmission
from ocr_core.toolkit import require_integer, transmission_of
from ocr_validate.checks.demand import TOLERANCE, Demand, claimed_rates
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.listening import listener_findings
from ocr_validate.checks.outage import outage_findings
from ocr_validate.checks.worst_case import worst_case_findings
from ocr_validate.sampling.excess import Excess
from ocr_validate.sampling.intervals import UNDECIDED
from ocr_validate.sampling.links import Link, bits, sendable_noise


def check_design(
    problem: Problem,
    transmission: Transmission | Result,
    *,
    samples: int = 200_000,
    seed: int = 0,
    false_alarm: float = 1e-3,
    must_confirm: bool = False,
    threads: int = 1,
    progress: Callable[[int], object] = lambda done: None,
    tolerance: float = TOLERANCE,
    constraint: str | None = None,
) -> list[Finding]:
    """Check Z, the surface, any budget and every link. The design passes if all findings do.

    An outage passes where the samples confirm that it is at most ρ. Where they cannot decide, as
    for a design that sits at ρ, the validator's own integral decides, and must agree with them.
    No integral covers arrays or an unknown Eve: what their samples cannot confirm does not pass.

    Args:
        problem: the channels and the requirements to judge by.
        transmission: w (streams, Nt), Z (Nt, Nt) and φ (M,). A `Result` also brings its constraint,
            and under a budget the rates that it claims; otherwise the validator finds the rates.
        samples: error draws per link.
        seed: of those draws.
        false_alarm: the largest chance that sampling fails a sound design, or that any interval
            misses its outage.
        must_confirm: ask that of every outage, even one that the integral covers.
        threads: for sampling; the findings do not depend on it.
        progress: called with the number of samples just finished.
        tolerance: the fraction by which an SINR or a modulus may miss.
        constraint: "worst-case" attacks bounded errors, and "bti" requires that bound too.
    """
    sent, claimed = transmission_of(transmission, problem), None
    if isinstance(transmission, Result):
        if constraint is None and transmission.settings.get("constraint") == "worst-case":
            constraint = "worst-case"
        if transmission.stream_rate and problem.power_dbm is not None:
            claimed = claimed_rates(problem, transmission.stream_rate, transmission.stream_cap)
    demand = Demand(problem, constraint, tolerance, claimed, samples, seed, false_alarm)
    return judge(demand, sent, must_confirm, threads, progress)


def judge(
    demand: Demand,
    sent: Transmission,
    must_confirm: bool = False,
    threads: int = 1,
    progress: Callable[[int], object] = lambda done: None,
) -> list[Finding]:
    require_integer("threads", threads, 1)
    demand = demand.with_rates(transmission_of(sent, demand.problem))
    findings = deterministic_findings(demand, sent)
    uncertain = [link for link in demand.links(sent) if not (link.is_bob and link.is_known)]
    if not findings[0].passed:
        return findings
    findings += listener_findings(demand, sent)
    if not uncertain:
        return findings
    if demand.bounded:
        return findings + worst_case_findings(demand, uncertain, sent.phases, demand.seed)
    findings += outage_findings(
        [link.loosened(demand.tolerance) for link in uncertain],
        sent.phases,
        samples=demand.samples,
        seed=demand.seed,
        false_alarm=demand.risk(sent) * len(uncertain),
        must_confirm=must_confirm,
        threads=threads,
        progress=progress,
    )
    return findings + (bernstein_findings(demand, sent) if demand.constraint == "bti" else [])


def would_pass(demand: Demand, sent: Transmission) -> bool:
    """The verdict with no sampling but a little of arrays: quick enough for a study's designs."""
    demand = replace(demand, samples=min(demand.samples, 200_000)).with_rates(sent)
    return (
        all(finding.passed for finding in deterministic_findings(demand, sent))
        and all(
            demand.holds(one.loosened(demand.tolerance), sent.phases) for one in demand.links(sent)
        )
        and all(finding.passed for finding in listener_findings(demand, sent))
    )


def power_dbm(sent: Transmission) -> float:
    """Σ‖w‖² + tr Z, of the part of Z that can be sent."""
    watts = np.linalg.norm(sent.beamformers) ** 2 + np.linalg.norm(sendable_noise(sent)) ** 2
    return 10 * math.log10(watts) + 30 if watts else -math.inf


def deterministic_findings(demand: Demand, sent: Transmission) -> list[Finding]:
    """Z ⪰ 0, the moduli, any grid, each known Bob's rate, and any budget."""
    everyone = demand.links(sent)
    findings = [_covariance(demand, sent, everyone), _moduli(demand, sent), *_grid(demand, sent)]
    for bob in (link for link in everyone if link.is_bob and link.is_known):
        detail = f"rate {bob.rate:.8g} bit/s/Hz, needs {bits(bob.sinr):g}"
        passed = not bob.loosened(demand.tolerance).fails(bob.estimate)
        findings.append(Finding("design", bob.name, passed, detail, {"rate": bob.rate}))
    return findings + ([] if demand.problem.power_dbm is None else [_budget(demand, sent)])


def bernstein_findings(demand: Demand, sent: Transmission) -> list[Finding]:
    """The paper's bound on each link that has an error, over its threshold."""
    findings = []
    for link in demand.links(sent):
        if link.sinr > 0 and not (link.is_bob and link.is_known):
            loose = Excess.of(link.loosened(demand.tolerance), sent.phases).bernstein(link.outage)
            excess = Excess.of(link, sent.phases).bernstein(link.outage) / link.sinr
            detail = f"{1 - excess if link.is_bob else 1 + excess:.7f} of its threshold"
            findings.append(Finding("design", f"BTI, {link.name}", loose <= 0, detail))
    return findings


def rank_findings(ratio: float, is_rank_one: bool) -> list[Finding]:
    """Of a matrix W that a file held in place of a beam."""
    detail = f"W is not rank one (λ₂/λ₁ = {ratio:.1e}), so no beam w gives it"
    return [] if is_rank_one else [Finding("design", "rank of W", False, detail)]


def _budget(demand: Demand, sent: Transmission) -> Finding:
    """A stream that leaks more than it carries counts as 0, since it need not be sent."""
    problem, (rates, caps) = demand.problem, demand.rates(sent)
    assert problem.power_dbm is not None
    secrecy = float(problem.weights @ np.subtract(rates, caps).clip(0))
    power = power_dbm(sent)
    detail = (
        f"{power:.4f} of {problem.power_dbm:g} dBm, for a secrecy rate of {secrecy:.4f} bit/s/Hz"
    )
    values: dict[str, Any] = {
        "secrecy_rate": secrecy,
        "stream_rate": list(rates),
        "stream_cap": list(caps),
    }
    passed = power <= problem.power_dbm + 10 * math.log10(1 + demand.tolerance)
    if passed and math.inf in caps:  # Too few samples to bound any cap.
        values["verdict"] = UNDECIDED
    return Finding("design", "budget", passed and secrecy > 0, detail, values)


def _moduli(demand: Demand, sent: Transmission) -> Finding:
    """|φ| = (1 − a_min)·((sin(θ − 0.43π) + 1)/2)^1.6 + a_min, which is 1 for ideal elements."""
    least, absent = demand.problem.surface.min_amplitude, not sent.phases.any()
    rise = (np.sin(np.angle(sent.phases) - 0.43 * np.pi) + 1) / 2
    off = float(np.abs(np.abs(sent.phases) - (1 - least) * rise**1.6 - least).max())
    return Finding(
        "design",
        "unit modulus" if least == 1 else "amplitudes",
        absent or off <= demand.tolerance,
        "phi is zero: judged with no surface" if absent else f"largest deviation {off:.2g}",
        {"modulus_error": off},
    )


def _grid(demand: Demand, sent: Transmission) -> list[Finding]:
    """Every angle is a multiple of 2π/2^bits. An element that reflects nothing has no angle."""
    bits = demand.problem.surface.phase_bits
    if bits is None:
        return []
    step = 2 * np.pi / 2**bits
    turns = np.abs((np.angle(sent.phases) + step / 2) % step - step / 2)
    off = float((turns * np.abs(sent.phases)).max())
    detail = f"an element is up to {off:.2g} from the {bits}-bit grid"
    return [Finding("design", "phase grid", off <= demand.tolerance, detail, {"grid_error": off})]


def _covariance(demand: Demand, sent: Transmission, everyone: list[Link]) -> Finding:
    """Rates are always judged without Z's negative part. That part must be small beside the power,
    and beside the noise that it would cancel at each receiver."""
    noise, scale, tolerance = sent.noise_covariance, abs(sent.power) or 1.0, demand.tolerance
    values, vectors = np.linalg.eigh((noise + noise.conj().T) / 2)
    lowest, skew = float(values[0]) / scale, float(np.abs(noise - noise.conj().T).max()) / scale
    rounding = 4 * len(values) * np.finfo(float).eps * np.abs(values).max()
    negative, watts = (-values - rounding).clip(0), 1e-3 * 10 ** (demand.problem.noise_dbm / 10)
    cancelled = max(
        float(np.abs(link.estimate @ vectors) ** 2 @ negative)
        / (watts[link.receiver] * (1 + np.linalg.norm(link.estimate @ link.jamming) ** 2))
        for link in everyone
    )
    detail = f"least eigenvalue {lowest:.2g} and asymmetry {skew:.2g} of the total power"
    if cancelled > tolerance:
        detail += f"; its negative part would cancel {cancelled:.2g} of a receiver's noise"
    passed = min(lowest, -skew) >= -tolerance and cancelled <= max(tolerance, 1e-3)
    return Finding("design", "Z ⪰ 0", bool(passed), detail, {"least_eigenvalue": lowest})
