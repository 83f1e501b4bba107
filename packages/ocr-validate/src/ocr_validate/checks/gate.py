"""Design every case of the matrix and run the checks on what comes back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ocr_core import Result, Transmission, design
from ocr_core.toolkit import transmission_of
from ocr_validate.checks.conservativeness import check_conservativeness
from ocr_validate.checks.convergence import check_convergence
from ocr_validate.checks.design import check_design, power_dbm
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.general import GeneralCase
from ocr_validate.checks.matrix import Case
from ocr_validate.checks.relaxation import check_solvers, check_tightness
from ocr_validate.parallel import as_finished

FALSE_ALARM = 1e-3
"""The largest chance that any interval in a whole report misses its true outage."""

AnyCase = Case | GeneralCase


def run_gate(cases: Sequence[AnyCase], workers: int | None = None) -> list[Finding]:
    sampled = sum(len(case.designs) for case in cases if case.samples)
    work = partial(_guarded, false_alarm=FALSE_ALARM / max(sampled, 1))
    done = dict(as_finished(work, cases, total=len(cases), label="validate", workers=workers))
    return [replace(finding, case=case.name) for case in cases for finding in done[case]]


def _guarded(case: AnyCase, false_alarm: float) -> tuple[AnyCase, list[Finding]]:
    try:
        return case, _run_case(case, false_alarm)
    except Exception as error:  # A crash must fail the gate in the report, not lose the report.
        return case, [Finding("existence", "run", False, f"{type(error).__name__}: {error}")]


def _run_case(case: AnyCase, false_alarm: float) -> list[Finding]:
    problem = case.problem()
    findings: list[Finding] = []
    designed: dict[str, Transmission] = {}
    for index, (name, (method, constraint)) in enumerate(case.designs.items()):
        result = design(
            problem, method=method, constraint=constraint, seed=case.seed, raise_on_failure=False
        )
        sent = result.transmission
        own = [_existence(case, result)]
        if sent is not None:
            designed[name] = sent
        if sent is not None and case.samples:
            own += check_design(
                case.problem(fresh=True) if isinstance(case, GeneralCase) else problem,
                result,
                samples=case.samples,
                seed=3 * case.seed + index,
                false_alarm=false_alarm,
                must_confirm=constraint == "bti",
                constraint=constraint,
            )
            own.append(_reported(result, own))
        if sent is not None and case.samples and isinstance(case, Case):
            if constraint == "bti":
                own.append(check_tightness(problem, sent.phases))
            if method == "ao":
                own.append(check_convergence(problem, result.iterations))
            if name == "joint" and case.compare_solvers:
                own += check_solvers(problem, sent.phases)
        findings += [
            replace(one, subject=f"{name}: {one.subject}", values={"method": name, **one.values})
            for one in own
        ]
    if not case.samples and len(designed) == 2:
        findings.append(check_conservativeness(problem, designed["joint"], designed["joint-exact"]))
    return findings


def _reported(result: Result, findings: list[Finding]) -> Finding:
    """The designer's own outages, worst rates and power against the validator's."""
    ours = {f.subject: f.values for f in findings if f.check in ("outage", "worst-case")}
    errors = [0.0]
    for link in result.links:
        own = ours.get(f"{link.receiver}, stream {link.stream}") or ours.get(link.receiver, {})
        if link.samples:  # Its bound may be too low, but not by much.
            errors.append(max(own.get("low", 0) / link.outage_bound - 1.25, 0))
        elif "exact" in own:
            errors.append(abs(link.outage - own["exact"]) / max(own["exact"], 1e-3 * own["limit"]))
        if "worst_rate" in own:
            errors.append(abs(link.worst_rate - own["worst_rate"]))
    off = abs(result.power_dbm - power_dbm(transmission_of(result)))
    detail = (
        f"its links' figures are off by {max(errors):.1e} of ours, and its power by {off:.0e} dB"
    )
    return Finding("design", "reported figures", max(errors) <= 1e-2 and off <= 1e-6, detail)


def _existence(case: AnyCase, result: Result) -> Finding:
    found = result.transmission is not None
    detail = f"{result.power_dbm:.3f} dBm" if found else f"no design ({result.status})"
    return Finding(
        "existence",
        "design",
        found != case.hopeless,
        detail + (", where none can exist" if case.hopeless else ""),
        {"status": str(result.status), "power_dbm": result.power_dbm},
    )
