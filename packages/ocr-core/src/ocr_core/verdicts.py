"""What can be proved about a design or its absence, and about which designs."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from ocr_core.bounds.branching import lower_bound
from ocr_core.model.system import System
from ocr_core.numerics import Array, to_dbm
from ocr_core.result import Certificate, Result, Status
from ocr_core.rules.level import Rule
from ocr_core.rules.registry import BTI


def certificate(
    system: System, rule: Rule, held: Array | None, result: Result, seconds: float
) -> Certificate:
    """A lower bound on the power, for the phases `held` if there are any."""
    began = time.perf_counter()
    asked = system if held is None else system.held_at(held)
    power = None if result.transmission is None else result.transmission.power / system.watts
    bound = lower_bound(asked, rule, power, seconds)
    lower_bound_dbm = to_dbm(bound.power * system.watts)
    limits = []
    if held is not None:
        limits.append("with the given phases" if held.any() else "with no surface")
    if rule is BTI and bound.name != "bob-only":
        limits.append("that meet the Bernstein bound")
    return Certificate(
        lower_bound_dbm=lower_bound_dbm,
        gap_db=result.power_dbm - lower_bound_dbm,
        bound=bound.name,
        nodes=bound.nodes,
        seconds=time.perf_counter() - began,
        scope=" ".join(["designs", *limits]) if limits else "all designs",
    )


def explained(result: Result, proof: Certificate | None) -> Result:
    """A result with no design, with why and what to try. A budget has no `proof`."""
    settings = result.settings
    remedies = {
        "free the phases": settings["phases_held"] or settings["phase_bits"],
        "use the method joint": settings["method"] != "joint",
        "use the constraint exact": settings["constraint"] == "bti" and not settings["eve_groups"],
        "give more samples, or lower the confidence": settings["constraint"] == "sampled",
        "lower bob_rate": proof,
        "raise eve_rate or outage" if proof else "raise the outage or the power": True,
        "reduce the CSI errors": True,
        "add antennas": True,
        "ask for the most secrecy that a power allows, with power_dbm (--power-dbm)": proof,
    }
    status, verdict = Status.NONE_FOUND, "no design was found with a positive secrecy rate"
    if proof and proof.lower_bound_dbm == math.inf:
        status = Status.PROVED_INFEASIBLE
        verdict = f"proved infeasible for {proof.scope}: none of them meets these requirements"
    elif proof:
        verdict = (
            "no design was found, which does not prove that none exists; "
            f"{proof.scope} need at least {proof.lower_bound_dbm:.1f} dBm"
        )
    advice = "; ".join(remedy for remedy, applies in remedies.items() if applies)
    return replace(result, status=status, message=f"{verdict}. What to try: {advice}.")
