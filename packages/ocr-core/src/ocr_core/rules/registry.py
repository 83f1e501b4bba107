"""The rules that `--constraint` offers. The first is the default."""

from __future__ import annotations

from functools import partial

from ocr_core.rules.base import Rule, error_free_bound
from ocr_core.rules.bernstein import bernstein_bound
from ocr_core.rules.exact import exact_quantile
from ocr_core.rules.worst_case import worst_case_bound

BTI = Rule(
    bernstein_bound, "Errors are Gaussian; a Bernstein bound keeps each outage below its limit"
)
EXACT = Rule(
    exact_quantile, "Errors are Gaussian; each exact outage is within its limit", safer=BTI
)


def _worst_case(rounding: float, safer: Rule | None = None) -> Rule:
    meaning = "Errors are bounded; the rates hold for every error within the radii"
    return Rule(partial(worst_case_bound, rounding=rounding), meaning, bounded=True, safer=safer)


RULES = {
    "bti": BTI,
    "exact": EXACT,
    "worst-case": _worst_case(5e-4, safer=_worst_case(0.03)),
    "sampled": Rule(
        error_free_bound, "Outages are bounded on samples that the search never saw", sampled=True
    ),
}
