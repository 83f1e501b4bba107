"""Monotone convergence of `ao`, recomputed from its iterates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocr_core import Iteration, Problem, Step
from ocr_validate.checks.criteria import TOLERANCE, Criteria
from ocr_validate.checks.design import deterministic_findings
from ocr_validate.checks.finding import Finding
from ocr_validate.reference.full_size import bti_ratios

_LEAST_FALL_DB = 0.01


def check_convergence(problem: Problem, iterations: Sequence[Iteration]) -> Finding:
    """The power must fall, and never rise. A run that rejects every step is monotone, but fails."""
    sent = [iteration.transmission for iteration in iterations]
    watts = [np.linalg.norm(t.beamformers) ** 2 + np.trace(t.noise_covariance).real for t in sent]
    history = (10 * np.log10(watts) + 30).tolist()
    fall = history[0] - history[-1] if history else 0.0
    steps = [iteration.step for iteration in iterations]
    faults = {
        "the power rises": (np.diff(history) > 1e-9).any(),
        "the run never moves": fall < _LEAST_FALL_DB,
        "a recorded power is wrong": not np.allclose(
            history, [iteration.power_dbm for iteration in iterations], rtol=0, atol=1e-6
        ),
        "an iterate is infeasible": not all(
            all(finding.passed for finding in deterministic_findings(Criteria(problem), one))
            and all(ratio <= 1 + TOLERANCE for ratio in bti_ratios(problem, one))
            for one in sent
        ),
    }
    values = {
        "iterations": len(steps[1:]),
        "shortened": steps.count(Step.SHORTENED),
        "rejected": steps.count(Step.REJECTED),
        "fall_db": fall,
        "history_dbm": history,
    }
    kinds = "{iterations} iterations, {shortened} shortened, {rejected} rejected".format(**values)
    summary = f"fell {fall:.2f} dB in {kinds}"
    found = [fault for fault, present in faults.items() if present]
    return Finding("convergence", "iterates", not found, "; ".join([*found, summary]), values)
