"""Judge one design from its w, Z and φ alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocr_core import Assessment, InputError, Problem, Transmission, assess
from ocr_core.model.transmission import require_fit
from ocr_core.model.validation import require_integer
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling import intervals
from ocr_validate.sampling.monte_carlo import Counts, bob_rates, count_outages

TOLERANCE = 1e-6
# A design that meets its threshold to 1e-6 can exceed ρ by about this fraction.
_OUTAGE_TOLERANCE = 1e-4
_RETEST_FACTOR = 4


def check_design(
    problem: Problem,
    transmission: Transmission,
    *,
    samples: int = 200_000,
    seed: int = 0,
    false_alarm: float = 1e-3,
    must_confirm: bool = False,
    threads: int = 1,
    progress: Callable[[int], object] = lambda done: None,
) -> list[Finding]:
    """Check Bob's rate, the phases, Z and each Eve's outage. The design passes if all findings do.

    An outage passes where the samples agree with the exact outage and confirm that it is at most
    ρ. Where they cannot decide, as for a design that sits at ρ, the exact outage decides. A
    sample that disagrees with an exact outage within ρ is drawn once more, four times as large.

    Args:
        samples: error draws per Eve.
        false_alarm: the largest chance that sampling fails a sound design; it is shared equally
            among the K + 1 intervals.
        must_confirm: fail an outage that the samples alone cannot confirm.
        threads: for sampling; the findings do not depend on it.
        progress: called with the number of samples just finished.
    """
    require_fit(transmission, problem.channels)
    require_integer("samples", samples, 1)
    require_integer("seed", seed, 0)
    require_integer("threads", threads, 1)
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must be in (0, 1); got {false_alarm}")
    covariance, *others = deterministic_findings(problem, transmission)
    if not covariance.passed or not problem.channels.eves:
        return [covariance, *others]

    exact = assess(problem, transmission)
    risk = false_alarm / (problem.channels.eves + 1)

    def sample(count: int, stream: int) -> list[Finding]:
        counts = count_outages(problem, transmission, count, stream, threads, progress)
        return _outages(problem, counts, exact, risk, must_confirm)

    findings = sample(samples, seed)
    doubted = [one.values["within"] and not one.values["agrees"] for one in findings]
    if any(doubted):
        # Chance alone does this to one sound design in 1/false_alarm. A real disagreement only
        # grows plainer in a larger, independent sample, so that one decides.
        again = sample(_RETEST_FACTOR * samples, seed + 2**64)
        findings = [
            replace(new, detail=f"{new.detail} (retested: a first sample disagreed)")
            if doubt
            else old
            for old, new, doubt in zip(findings, again, doubted, strict=True)
        ]
    return [covariance, *others, *findings]


def deterministic_findings(problem: Problem, sent: Transmission) -> list[Finding]:
    """Z ⪰ 0, unit modulus, and each Bob's rate."""
    noise, scale = sent.noise_covariance, abs(sent.power) or 1.0
    lowest = float(np.linalg.eigvalsh((noise + noise.conj().T) / 2)[0]) / scale
    skew = float(np.abs(noise - noise.conj().T).max()) / scale
    off = float(np.abs(np.abs(sent.phases) - 1).max())
    absent = not sent.phases.any()
    findings = [
        Finding(
            "design",
            "Z ⪰ 0",
            min(lowest, -skew) >= -TOLERANCE,
            f"least eigenvalue {lowest:.2g} and asymmetry {skew:.2g} of the total power",
            {"least_eigenvalue": lowest},
        ),
        Finding(
            "design",
            "unit modulus",
            absent or off <= TOLERANCE,
            "phi is zero: judged with no surface" if absent else f"largest deviation {off:.2g}",
            {"modulus_error": off},
        ),
    ]
    for bob, rate in enumerate(bob_rates(problem, sent)):
        wanted = float(problem.bob_rate[bob])
        detail = f"rate {rate:.7f} bit/s/Hz, needs {wanted:g}"
        passed = rate >= wanted - TOLERANCE
        findings.append(Finding("design", f"Bob {bob + 1}", passed, detail, {"rate": rate}))
    return findings


def _outages(
    problem: Problem, counts: Counts, exact: Assessment, risk: float, must_confirm: bool
) -> list[Finding]:
    rows = zip(counts.outages.tolist(), exact.eve_outage, problem.outage.tolist(), strict=True)
    findings = [
        _outage(f"Eve {eve}", events, counts.samples, outage, limit, risk, must_confirm)
        for eve, (events, outage, limit) in enumerate(rows, 1)
    ]
    if len(findings) > 1:
        limit = 1 - float(np.prod(1 - problem.outage))
        events, trials = counts.joint_outages, counts.joint_trials
        findings.append(
            _outage("any Eve", events, trials, exact.secrecy_outage, limit, risk, False)
        )
    return findings


def _outage(
    who: str, events: int, trials: int, exact: float, limit: float, risk: float, must_confirm: bool
) -> Finding:
    low, high = intervals.clopper_pearson(events, trials, risk)
    verdict = intervals.verdict(low, high, limit)
    agrees = low <= exact <= high
    within = exact <= limit * (1 + _OUTAGE_TOLERANCE)
    detail = (
        f"{verdict}: {events:,} of {trials:,} samples, interval [{low:.3g}, {high:.3g}], "
        f"exact {exact:.4g}, limit {limit:.4g}"
    )
    needed = None
    if verdict == intervals.UNDECIDED:
        needed = intervals.samples_to_confirm(exact, limit, risk)
        detail += f"; the exact outage is {'within' if within else 'above'} the limit"
        detail += f", and about {needed:,} samples would confirm it" if needed else ""
    if not agrees:
        detail += "; the samples disagree with the exact outage"
    acceptable = (
        (intervals.CONFIRMED,) if must_confirm else (intervals.CONFIRMED, intervals.UNDECIDED)
    )
    values = {
        "verdict": verdict,
        "events": events,
        "samples": trials,
        "sampled": events / trials if trials else math.nan,
        "low": low,
        "high": high,
        "exact": exact,
        "limit": limit,
        "within": within,
        "agrees": agrees,
        "samples_needed": needed,
    }
    return Finding("outage", who, agrees and within and verdict in acceptable, detail, values)
