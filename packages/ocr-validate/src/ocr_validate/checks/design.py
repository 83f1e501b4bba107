"""Judge one design from its w, Z and φ alone."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ocr_core import InputError, Problem, Result, Transmission
from ocr_core.assessment import transmission_of
from ocr_core.model.transmission import require_fit
from ocr_core.model.validation import require_integer
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.outage import outage_findings, within_limit
from ocr_validate.sampling.excess import Excess
from ocr_validate.sampling.links import Link, links, sendable_noise

TOLERANCE = 1e-6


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
) -> list[Finding]:
    """Check Bob's rate, the phases, Z and each Eve's outage. The design passes if all findings do.

    An outage passes where the samples confirm that it is at most ρ. Where they cannot decide, as
    for a design that sits at ρ, the validator's own integral decides, and must agree with them.

    Args:
        samples: error draws per Eve.
        false_alarm: the largest chance that sampling fails a sound design, or that any interval
            misses its outage.
        must_confirm: fail an outage that the samples alone cannot confirm.
        threads: for sampling; the findings do not depend on it.
        progress: called with the number of samples just finished.
        tolerance: the fraction by which an SINR or a modulus may miss.
    """
    sent = transmission_of(transmission)
    require_fit(sent, problem.channels)
    require_integer("samples", samples, 1)
    require_integer("seed", seed, 0)
    require_integer("threads", threads, 1)
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must be in (0, 1); got {false_alarm}")
    if not 0 <= tolerance <= 0.1:
        raise InputError(f"tolerance must be from 0 to 0.1; got {tolerance}")
    findings = deterministic_findings(problem, sent, tolerance)
    if not findings[0].passed or not problem.channels.eves:
        return findings
    return findings + outage_findings(
        links(problem, sent, tolerance)[1],
        sent.phases,
        samples=samples,
        seed=seed,
        false_alarm=false_alarm,
        must_confirm=must_confirm,
        threads=threads,
        progress=progress,
    )


def power_dbm(sent: Transmission) -> float:
    """Σ‖w‖² + tr Z, of the part of Z that can be sent."""
    watts = np.linalg.norm(sent.beamformers) ** 2 + np.linalg.norm(sendable_noise(sent)) ** 2
    return 10 * math.log10(watts) + 30 if watts else -math.inf


def deterministic_findings(
    problem: Problem, sent: Transmission, tolerance: float = TOLERANCE
) -> list[Finding]:
    """Z ⪰ 0, unit modulus, and each Bob's rate."""
    bobs, eves = links(problem, sent, tolerance)
    off = float(np.abs(np.abs(sent.phases) - 1).max())
    absent = not sent.phases.any()
    findings = [
        _covariance(problem, sent, [*bobs, *eves], tolerance),
        Finding(
            "design",
            "unit modulus",
            absent or off <= tolerance,
            "phi is zero: judged with no surface" if absent else f"largest deviation {off:.2g}",
            {"modulus_error": off},
        ),
    ]
    for bob, wanted in zip(bobs, problem.bob_rate, strict=True):
        detail = f"rate {bob.rate:.8g} bit/s/Hz, needs {wanted:g}"
        passed = bool(bob.sinrs(bob.estimate) >= bob.sinr)
        findings.append(Finding("design", bob.name, passed, detail, {"rate": bob.rate}))
    return findings


def bernstein_findings(problem: Problem, sent: Transmission, tolerance: float) -> list[Finding]:
    """The paper's bound on each Eve, over its threshold."""
    return [
        Finding(
            "design",
            f"BTI, {loose.name}",
            Excess.of(loose, sent.phases).bernstein(loose.outage) <= 0,
            f"{1 + Excess.of(link, sent.phases).bernstein(link.outage):.7f} of its threshold",
        )
        for link, loose in zip(*(links(problem, sent, t)[1] for t in (0, tolerance)), strict=True)
    ]


def would_pass(problem: Problem, sent: Transmission, tolerance: float, bernstein: bool) -> bool:
    """The verdict without sampling, which is quick enough to try on variations of a design."""
    return (
        all(finding.passed for finding in deterministic_findings(problem, sent, tolerance))
        and all(
            within_limit(Excess.of(eve, sent.phases).probability(), eve.outage)
            for eve in links(problem, sent, tolerance)[1]
        )
        and not (
            bernstein and not all(f.passed for f in bernstein_findings(problem, sent, tolerance))
        )
    )


def _covariance(
    problem: Problem, sent: Transmission, everyone: list[Link], tolerance: float
) -> Finding:
    """Rates are always judged without Z's negative part. That part must be small beside the power,
    and the detail says how much of a receiver's noise it would have cancelled."""
    noise, scale = sent.noise_covariance, abs(sent.power) or 1.0
    values, vectors = np.linalg.eigh((noise + noise.conj().T) / 2)
    lowest, skew = float(values[0]) / scale, float(np.abs(noise - noise.conj().T).max()) / scale
    rounding = 4 * len(values) * np.finfo(float).eps * np.abs(values).max()
    negative = (-values - rounding).clip(0)
    cancelled = max(
        float(np.abs(link.estimate @ vectors) ** 2 @ negative)
        / (1e-3 * 10 ** (dbm / 10) * (1 + np.linalg.norm(link.estimate @ link.jamming) ** 2))
        for link, dbm in zip(everyone, problem.noise_dbm, strict=True)
    )
    detail = f"least eigenvalue {lowest:.2g} and asymmetry {skew:.2g} of the total power"
    if cancelled > tolerance:
        detail += f"; its negative part would cancel {cancelled:.2g} of a receiver's noise"
    passed = min(lowest, -skew) >= -tolerance and cancelled <= max(tolerance, 1e-3)
    return Finding("design", "Z ⪰ 0", bool(passed), detail, {"least_eigenvalue": lowest})
