"""How much safer than asked a Bernstein design is, and what that costs."""

from __future__ import annotations

from ocr_core import Problem, Result
from ocr_validate.checks.finding import Finding


def check_conservativeness(problem: Problem, bti: Result, exact: Result) -> Finding:
    """The BTI must be safe, and so the exact constraint can never need more power."""
    ratio = float(max(bti.eve_outage / problem.outage))
    wasted = bti.power_dbm - exact.power_dbm
    return Finding(
        "conservativeness",
        "BTI against exact",
        ratio <= 1 and wasted >= -1e-9,
        f"true outage is {ratio:.3g} of ρ; the BTI wastes {wasted:.3f} dB",
        {
            "outage": float(problem.outage[0]),
            "error": float(problem.cascaded_error[0]),
            "correlation": float(problem.error_correlation[0]),
            "outage_over_limit": ratio,
            "wasted_db": wasted,
        },
    )
