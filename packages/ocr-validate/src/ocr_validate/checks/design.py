"""Judge one design from its w, Z and φ alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocr_core import InputError, Problem, Result, Transmission
from ocr_core.toolkit import (
    require_integer,
    transmission_of,
    warn_if_calibrated,
    warn_of_unused_errors,
)
from ocr_validate.checks.budget import budget_finding
from ocr_validate.checks.criteria import LOOKS, SAMPLES, TOLERANCE, Criteria, claimed_rates
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.many_eves import at_its_point, survey_finding
from ocr_validate.checks.outage import outage_findings
from ocr_validate.checks.sampled import certain_finding, sampled_findings
from ocr_validate.checks.terms import term_findings
from ocr_validate.checks.worst_case import worst_case_findings
from ocr_validate.sampling.constraints import MOST_REPORTED
from ocr_validate.sampling.links import links
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.signals import Signals, sent_watts
from ocr_validate.sampling.surfaces import to_dbm, to_watts
from ocr_validate.sampling.zone import ZoneLink
from ocr_validate.sampling.zone_search import POINTS_PER_BEAMWIDTH


def check_design(
    problem: Problem,
    transmission: Transmission | Result,
    *,
    samples: int = SAMPLES,
    seed: int = 0,
    false_alarm: float = 1e-3,
    must_confirm: bool = False,
    threads: int = 1,
    progress: Callable[[int], object] = lambda done: None,
    tolerance: float = TOLERANCE,
    constraint: str | None = None,
    points_per_beamwidth: int = POINTS_PER_BEAMWIDTH,
) -> list[Finding]:
    """Check Z, the surface, every limit, constraint and link. It passes if all findings do.

    An outage passes where the samples confirm that it is at most ρ. Where they cannot decide, as
    for a design that sits at ρ, the validator's own integral decides, and must agree with them.
    No integral covers arrays, an unknown Eve or phase noise: what their samples cannot confirm does
    not pass. A zone is searched for its worst point, and of over 256 listed Eves the ten worst get
    findings of their own.

    Args:
        problem: the channels and the requirements to judge by.
        transmission: w, Z and φ. A `Result` also brings its constraint, and under a budget the
            rates that it claims; otherwise the validator finds the rates.
        samples: error draws per link. By default 200,000, and a link that only samples can judge
            gets more until they decide, up to 64 times as many, within the same `false_alarm`.
        seed: of those draws.
        false_alarm: the largest chance that sampling fails a sound design, or that any interval
            misses its outage.
        must_confirm: pass an outage only if the samples confirm it, even where the integral could.
        threads: for sampling; the findings do not depend on it.
        progress: called with the number of samples just finished.
        tolerance: the fraction by which an SINR, a power or a modulus may miss.
        constraint: "worst-case" takes the errors as bounded, and "bti" requires that bound too.
        points_per_beamwidth: of the grid on which a zone is searched.
    """
    sent, claimed = transmission_of(transmission, problem), None
    if not callable(progress):
        raise InputError(f"progress must be a function of a count of samples; got {progress!r:.60}")
    warn_of_unused_errors(problem)
    if isinstance(transmission, Result):
        warn_if_calibrated(transmission.settings)
        if constraint is None and transmission.settings.get("constraint") == "worst-case":
            constraint = "worst-case"
        if transmission.stream_rate and problem.power_dbm is not None:
            claimed = claimed_rates(problem, transmission.stream_rate, transmission.stream_cap)
    looks = LOOKS if samples is SAMPLES else 1  # A caller's own 200,000 is another object.
    criteria = Criteria(problem, constraint, tolerance, claimed, samples, seed, false_alarm)
    criteria = replace(criteria, looks=looks, points_per_beamwidth=points_per_beamwidth)
    return judge(criteria, sent, must_confirm, threads, progress)


def judge(
    criteria: Criteria,
    sent: Transmission,
    must_confirm: bool = False,
    threads: int = 1,
    progress: Callable[[int], object] = lambda done: None,
) -> list[Finding]:
    require_integer("threads", threads, 1)
    sent = transmission_of(sent, criteria.problem)
    criteria = criteria.with_rates(sent)
    findings = deterministic_findings(criteria, sent)
    uncertain = [link for link in criteria.links(sent) if link.has_outage]
    if not findings[0].passed:
        return findings
    findings += sampled_findings(criteria, sent, progress)
    if not uncertain:
        return findings
    if criteria.bounded:
        return findings + worst_case_findings(criteria, uncertain)
    findings += outage_findings(criteria, sent, must_confirm, threads, progress)
    return findings + (bernstein_findings(criteria, sent) if criteria.constraint == "bti" else [])


def would_pass(criteria: Criteria, sent: Transmission) -> bool:
    """A quick verdict, which samples only the links that have no exact outage."""
    sent = transmission_of(sent, criteria.problem)
    criteria = replace(criteria, samples=min(criteria.samples, SAMPLES), looks=1).with_rates(sent)
    bernstein = criteria.constraint == "bti"
    return (
        all(finding.passed for finding in deterministic_findings(criteria, sent))
        and all(
            criteria.holds(one.loosened(criteria.tolerance))
            for one in criteria.links(sent, bernstein)
        )
        and all(finding.passed for finding in sampled_findings(criteria, sent))
    )


def power_dbm(sent: Transmission) -> float:
    """Σ‖w‖² + tr Z, of the part of Z that can be sent."""
    return to_dbm(sent_watts(sent))


def deterministic_findings(criteria: Criteria, sent: Transmission) -> list[Finding]:
    """All that needs no sampling: the hardware's limits, links with no error, any budget, and the
    user's own terms."""
    findings = hardware_findings(Signals(criteria.problem, sent), criteria.tolerance)
    findings += [
        certain_finding(criteria, one) for one in criteria.links(sent) if not one.has_outage
    ]
    if (eves := criteria.problem.eve_count) > MOST_REPORTED:
        findings.append(survey_finding(criteria.survey(sent), eves))
    if criteria.problem.power_dbm is not None:
        findings.append(budget_finding(criteria, sent))
    return findings + term_findings(criteria.problem, sent, criteria.tolerance)


def hardware_findings(signals: Signals, tolerance: float) -> list[Finding]:
    """Z ⪰ 0, the surface's conditions on φ, and the power of each antenna and of the surface."""
    findings = [_covariance(signals, tolerance)]
    absent = not signals.surface.phases.any()  # An all-zero φ stands for no surface, of any kind.
    for name, miss, detail, key in signals.surface.conditions():
        passed = bool(absent or miss <= tolerance)
        detail = "phi is zero: judged with no surface" if absent else detail.format(miss)
        findings.append(Finding("design", name, passed, detail, {key: float(miss)}))
    for name, watts, limit_dbm in signals.power_constraints():
        passed = watts <= to_watts(limit_dbm) * (1 + tolerance)
        detail = f"{to_dbm(watts):.4f} of {limit_dbm:g} dBm"
        findings.append(Finding("design", name, passed, detail, {"power_dbm": to_dbm(watts)}))
    return findings


def bernstein_findings(criteria: Criteria, sent: Transmission) -> list[Finding]:
    """For each link with an error, the paper's Bernstein bound as a fraction of its threshold."""
    findings = []
    for link in criteria.links(transmission_of(sent, criteria.problem), bernstein=True):
        if link.sinr > 0 and link.has_outage:
            loose = QuadraticForm.of(link.loosened(criteria.tolerance)).bernstein(link.outage)
            excess = QuadraticForm.of(link).bernstein(link.outage) / link.sinr
            detail = f"{1 - excess if link.is_floor else 1 + excess:.7f} of its threshold"
            finding = Finding("design", f"BTI, {link.name}", loose <= 0, detail)
            findings.append(at_its_point(finding, link) if isinstance(link, ZoneLink) else finding)
    return findings


def rank_findings(ratio: float, is_rank_one: bool) -> list[Finding]:
    """A failed finding where the file held a matrix W that is not wwᴴ for any beam w."""
    detail = f"W is not rank one (λ₂/λ₁ = {ratio:.1e}), so no beam w gives it"
    return [] if is_rank_one else [Finding("design", "rank of W", False, detail)]


def _covariance(signals: Signals, tolerance: float) -> Finding:
    """Whether Z ⪰ 0. Rates are always computed without Z's negative eigenvalues, which must be
    small against the total power, and against the noise that they would cancel at a receiver."""
    noise, scale = signals.sent.noise_covariance, abs(signals.sent.power) or 1.0
    values, vectors = np.linalg.eigh((noise + noise.conj().T) / 2)
    lowest, skew = float(values[0]) / scale, float(np.abs(noise - noise.conj().T).max()) / scale
    rounding = 4 * len(values) * np.finfo(float).eps * np.abs(values).max()
    negative = (-values - rounding).clip(0)
    shares = (
        float(np.abs(link.estimate @ vectors) ** 2 @ negative)
        / (link.noise * (1 + np.linalg.norm(link.estimate @ link.jamming) ** 2))
        for link in (links(signals.problem, signals.sent) if negative.any() else ())
        if link.is_rate
    )
    cancelled = max(shares, default=0.0)
    detail = f"least eigenvalue {lowest:.2g} and asymmetry {skew:.2g} of the total power"
    if cancelled > tolerance:
        detail += f"; its negative part would cancel {cancelled:.2g} of a receiver's noise"
    passed = min(lowest, -skew) >= -tolerance and cancelled <= max(tolerance, 1e-3)
    return Finding("design", "Z ⪰ 0", bool(passed), detail, {"least_eigenvalue": lowest})
