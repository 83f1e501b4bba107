"""Design every case of the matrix and run the checks on what comes back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ocr_core import Result, Transmission, design
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import check_design
from ocr_validate.checks.finding import Finding
from ocr_validate.gate.claims import claim_findings
from ocr_validate.gate.conservativeness import check_conservativeness
from ocr_validate.gate.convergence import check_convergence
from ocr_validate.gate.general import GeneralCase
from ocr_validate.gate.matrix import Case
from ocr_validate.gate.options import OptionCase
from ocr_validate.gate.relaxation import check_solvers, check_tightness
from ocr_validate.parallel import as_finished

FALSE_ALARM = 1e-3
"""The largest chance that any interval in a whole report misses the outage that it estimates."""

AnyCase = Case | GeneralCase | OptionCase


def run_gate(cases: Sequence[AnyCase], workers: int | None = None) -> list[Finding]:
    designed = [case for case in cases if not isinstance(case, OptionCase)]
    sampled = sum(len(case.designs) for case in designed if case.samples)
    work = partial(_guarded, false_alarm=FALSE_ALARM / max(sampled, 1))
    done = dict(as_finished(work, cases, total=len(cases), label="validate", workers=workers))
    return [replace(finding, case=case.name) for case in cases for finding in done[case]]


def _guarded(case: AnyCase, false_alarm: float) -> tuple[AnyCase, list[Finding]]:
    try:
        if isinstance(case, OptionCase):
            return case, case.findings()
        return case, _run_case(case, false_alarm)
    except Exception as error:  # A crash must fail the gate in the report, not lose the report.
        return case, [Finding("existence", "run", False, f"{type(error).__name__}: {error}")]


def _run_case(case: Case | GeneralCase, false_alarm: float) -> list[Finding]:
    problem = case.problem()
    findings: list[Finding] = []
    designed: dict[str, Transmission] = {}
    for index, (name, (method, constraint)) in enumerate(case.designs.items()):
        options: dict[str, Any] = {"method": method, "constraint": constraint, "seed": case.seed}
        result = design(problem, raise_on_failure=False, **options)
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
            own += claim_findings(Criteria(problem, constraint), result, own, options)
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


def _existence(case: Case | GeneralCase, result: Result) -> Finding:
    found = result.transmission is not None
    detail = f"{result.power_dbm:.3f} dBm" if found else f"no design ({result.status})"
    detail += ", where none can exist" if case.hopeless else ""
    passed = found != case.hopeless and found == (result.status == "designed")
    values = {"status": str(result.status), "power_dbm": result.power_dbm}
    return Finding("existence", "design", passed, detail, values)
