"""What can be proved about a design or its absence, and about which designs."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocr_core.bounds.branching import lower_bound
from ocr_core.numerics import Array, to_dbm
from ocr_core.result import Certificate, Result, Status
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import BTI
from ocr_core.system.links import EVE
from ocr_core.system.objective import FairSecrecy
from ocr_core.system.system import System


def certificate(
    system: System, rule: Rule, held: Array | None, result: Result, seconds: float
) -> Certificate:
    """A lower bound on the power, for the phases `held` if there are any."""
    began = time.perf_counter()
    asked = system if held is None else system.held_at(held)
    power = None if result.transmission is None else result.transmission.power / system.watts
    bound = lower_bound(asked, rule, power, seconds)
    lower_bound_dbm = to_dbm(bound.power * system.watts)
    # Only the bound `bob-only` holds under every rule, and for every φ including the 0 of `no-irs`.
    general, limits = bound.name == "bob-only", []
    if rule is BTI and not general:
        limits.append("meet the Bernstein bound")
    if held is None and not general:
        limits.append("use the surface")
    scope = "designs" if limits else "all designs"
    if held is not None:
        scope = "designs with the given phases" if held.any() else "designs with no surface"
    scope += f" that {' and '.join(limits)}" * bool(limits)
    return Certificate(
        lower_bound_dbm=lower_bound_dbm,
        gap_db=result.power_dbm - lower_bound_dbm,
        bound=bound.name,
        nodes=bound.nodes,
        seconds=time.perf_counter() - began,
        scope=scope,
        note=bound.note,
    )


def explained(
    system: System, rule: Rule, held: Array | None, result: Result, proof: Certificate | None
) -> Result:
    """Add to a result with no design the reason, and what to try.

    Not every problem has a `proof`.
    """
    status = Status.NONE_FOUND
    verdict = "no design was found, which does not prove that none exists"
    if system.objective.has_budget:
        verdict = "no design was found with a positive secrecy rate"
        if isinstance(system.objective, FairSecrecy) and system.streams > 1:
            verdict += " on every stream"
    if proof and proof.lower_bound_dbm == math.inf:
        status = Status.PROVED_INFEASIBLE
        verdict = f"proved infeasible for {proof.scope}: none of them meets these requirements"
    elif proof:
        verdict += f"; {proof.scope} need at least {proof.lower_bound_dbm:.1f} dBm"
    remedies = _remedies(system, rule, held, result.settings, status is Status.PROVED_INFEASIBLE)
    advice = "; ".join(remedy for remedy, helps in remedies.items() if helps)
    return replace(result, status=status, message=f"{verdict}. What to try: {advice}.")


def _remedies(
    system: System, rule: Rule, held: Array | None, settings: Mapping[str, Any], proved: bool
) -> dict[str, Any]:
    """Each piece of advice, and whether it can help this problem."""
    budget, method, links = system.objective.has_budget, settings["method"], system.links
    unheard = np.any if not budget or system.streams == 1 else np.all
    if unheard(system.bob_gains(np.abs(system.paths).sum(2)) == 0):
        return {"check the channels, since nothing reaches a Bob": True}
    # Other phases are open to another method unless the user holds them, or all are ruled out.
    other_phases = not settings["phases_held"] and (method == "no-irs" or not proved)
    wider = {
        "free the phases": settings["phases_held"] or (settings["phase_bits"] and not proved),
        "use the method joint": method != "joint"
        and (other_phases or (method != "random-irs" and not proved)),
    }
    if held is not None and unheard(system.bob_gains(system.channels_at(held)) == 0):
        return wider
    uncertain, of_eves = ~system.known_links, links.who >= system.bobs
    unsure_eve = (uncertain & of_eves).any() or settings["eve_samples"]
    built_in = replace(system, terms=None)
    steers = system.antennas > 1 or not system.eves
    return wider | {
        "search from more starts (--starts)": method == "joint" and held is None and not proved,
        "relax your own constraints": system.terms and system.terms.size,
        "use the constraint exact": rule is BTI and uncertain.any(),
        "give more samples, or lower the confidence": rule.sampled
        and (unsure_eve or uncertain.any()),
        "shrink the zone, or move it from the Bobs": settings.get("eve_zone"),
        "lower bob_rate": not budget,
        "raise eve_rate": not budget and links.rates_of(EVE).any(),
        "raise the surface's power or its largest gain": system.surface.power_constraints
        and settings["method"] != "no-irs",
        "relax the limits on an antenna's or a received power": built_in.without_limits()
        is not built_in,
        "raise the power": budget and steers,
        "raise the outage": unsure_eve and not rule.bounded,
        "raise bob_outage": (uncertain & ~of_eves).any() and not rule.bounded,
        "reduce the CSI errors": not (
            system.known_bobs if settings.get("eve_zone") else system.uncertainty.known.all()
        ),
        "reduce the phase noise": system.phase_noise,
        "add antennas": True,
        "ask for the most secrecy that a power allows, with power_dbm (--power-dbm)": not budget,
    }
