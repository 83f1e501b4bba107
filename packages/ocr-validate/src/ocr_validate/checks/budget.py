"""What a design achieves under a power budget."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ocr_core import Efficiency, Problem, Transmission
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.finding import Finding
from ocr_validate.sampling.constraints import Rates
from ocr_validate.sampling.intervals import UNDECIDED
from ocr_validate.sampling.signals import sent_watts
from ocr_validate.sampling.surfaces import to_dbm, to_watts


def achieved(problem: Problem, sent: Transmission, rates: Rates) -> tuple[float, float]:
    """The secrecy rate Σ weight·max(rate − cap, 0), and the objective: that sum, the least of its
    terms whose weight is not 0, or the sum per watt of transmit and circuit power.

    A stream that leaks more than it carries counts as 0, since it need not be sent.
    """
    terms = problem.weights * np.subtract(*rates).clip(0)
    secrecy = float(terms.sum())
    if isinstance(problem.objective, Efficiency):
        return secrecy, secrecy / (sent_watts(sent) + to_watts(problem.objective.circuit_power_dbm))
    weakest = float(terms[problem.weights > 0].min())
    return secrecy, weakest if problem.objective == "min" else secrecy


def objective_in_words(problem: Problem, value: float) -> str:
    """Empty where the objective is the secrecy rate itself."""
    if isinstance(problem.objective, Efficiency):
        return f"{value:.4f} bit/s/Hz per watt"
    return f"{value:.4f} bit/s/Hz on the weakest stream" * (problem.objective == "min")


def budget_finding(criteria: Criteria, sent: Transmission) -> Finding:
    problem, (rates, caps), watts = criteria.problem, criteria.rates(sent), sent_watts(sent)
    assert problem.power_dbm is not None
    secrecy, objective = achieved(problem, sent, (rates, caps))
    detail = (
        f"{to_dbm(watts):.4f} of {problem.power_dbm:g} dBm, for a secrecy rate of {secrecy:.4f} "
        "bit/s/Hz"
    )
    if words := objective_in_words(problem, objective):
        detail += f", and {words}"
    values: dict[str, Any] = {
        "secrecy_rate": secrecy,
        "objective": objective,
        "stream_rate": list(rates),
        "stream_cap": list(caps),
    }
    passed = watts <= to_watts(problem.power_dbm) * (1 + criteria.tolerance)
    if passed and (math.inf in caps or (not secrecy and criteria.lacks_samples(sent))):
        values["verdict"] = UNDECIDED
    return Finding("design", "budget", passed and secrecy > 0, detail, values)
