"""How far below its limit the outage of a Bernstein design is, and what power that costs."""

from __future__ import annotations

from ocr_core import Problem, Transmission
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import bernstein_findings, power_dbm, would_pass
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling.links import links
from ocr_validate.sampling.quadratic_form import QuadraticForm


def check_conservativeness(problem: Problem, bti: Transmission, exact: Transmission) -> Finding:
    """Both designs must be safe, and so the exact constraint can never need more power."""
    eves = [link for link in links(problem, bti) if link.is_cap]
    ratio = max(QuadraticForm.of(eve).probability() / eve.outage for eve in eves)
    bounds = bernstein_findings(Criteria(problem), bti)
    wasted = power_dbm(bti) - power_dbm(exact)
    faults = {
        "the BTI design is unsafe": not ratio <= 1,
        "the BTI design breaks the bound": not all(finding.passed for finding in bounds),
        "the exact design is unsafe": not would_pass(Criteria(problem), exact),
        "the exact design costs more": not wasted >= -1e-9,
    }
    found = [fault for fault, present in faults.items() if present]
    summary = f"the outage under the model is {ratio:.3g} ρ; the BTI wastes {wasted:.3f} dB"
    values = {
        "outage": float(problem.outage[0]),
        "error": float(problem.cascaded_error[0]),
        "correlation": float(problem.error_correlation[0]),
        "outage_over_limit": ratio,
        "wasted_db": wasted,
    }
    detail = "; ".join([*found, summary])
    return Finding("conservativeness", "BTI against exact", not found, detail, values)
