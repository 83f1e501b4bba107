"""The SDP at fixed phases: is it tight, and do its forms and solvers agree?"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ocr_core import InputError, Problem, Scenario
from ocr_core.toolkit import CHOICES, PaperSteps, require_valid
from ocr_validate.arrays import Array
from ocr_validate.checks.finding import Finding
from ocr_validate.reference.full_size import solve_full_size

_RANK_RATIO = 1e-4
_AGREEMENT_DB = 0.002


def usable_solvers() -> list[str]:
    usable, problem = [], Problem(Scenario().draw(0))
    for solver in CHOICES["solver"]:
        try:
            require_valid(problem, solver=solver)
        except InputError:
            continue
        usable.append(solver)
    return usable


def check_rank_one(signals: Array, relaxed_power: float, recovered_power: float) -> Finding:
    """From the solver's raw W (B, Nt, Nt), its objective, and the power after recovering w."""
    values = np.linalg.eigvalsh(signals)
    ratio = float(np.abs(values[:, :-1] / values[:, -1:]).max(initial=0))
    loss = 10 * math.log10(recovered_power / relaxed_power)
    passed = ratio <= _RANK_RATIO and abs(loss) <= _AGREEMENT_DB
    detail = f"λ₂/λ₁ = {ratio:.1e}; recovery changes the power by {loss:.1e} dB"
    return Finding("rank-one", "raw W", passed, detail, {"rank_ratio": ratio, "recovery_db": loss})


def check_tightness(problem: Problem, phases: Array) -> Finding:
    solved = PaperSteps(problem).solve_sdp(phases, "clarabel")
    if solved is None:
        return Finding("rank-one", "raw W", False, "the SDP has no solution at a design's phases")
    sent, relaxed = solved
    return check_rank_one(relaxed.signals, relaxed.power, sent.power)


def check_solvers(problem: Problem, phases: Array) -> list[Finding]:
    steps = PaperSteps(problem)
    powers = {}
    for solver in usable_solvers():
        solved = steps.solve_sdp(phases, solver)
        powers[f"reduced on {solver}"] = solved[0].power if solved else math.nan
    full = solve_full_size(problem, phases, "scs", eps=1e-7)
    return check_agreement(powers | {"full-size on scs": full.power if full else math.nan})


def check_agreement(watts: Mapping[str, float]) -> list[Finding]:
    """Every optimum against the first; NaN stands for no solution."""
    (first, reference), *others = watts.items()
    findings = []
    for name, power in others:
        gap = 10 * math.log10(power / reference)
        detail = f"{gap:+.1e} dB from {first}" if math.isfinite(gap) else "one has no solution"
        values = {"difference_db": gap, "power_dbm": 10 * math.log10(power) + 30}
        findings.append(Finding("solvers", name, abs(gap) <= _AGREEMENT_DB, detail, values))
    return findings
