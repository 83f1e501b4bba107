"""What a guarantee rests on, in sentences."""

from __future__ import annotations

import numpy as np

from ocr_core.model.limits import limits_received_power
from ocr_core.model.problem import Problem
from ocr_core.model.surfaces.registry import formulas_of
from ocr_core.rules.registry import RULES

_STREAMS = {
    "paired": "Paired streams do not interfere: every receiver cancels the other streams",
    "interfering": "Streams interfere: each Bob hears the others as noise",
    "multicast": "One multicast stream serves all the Bobs",
    "noma": "NOMA: each Bob removes the earlier Bobs' streams perfectly, and hears the later ones",
}
_EVES = {
    "paired": ", and Eve k listens to Bob k's alone",
    "interfering": "; each Eve listens to every stream, and cancels the others",
    "multicast": "",
}


def assumptions(problem: Problem, constraint: str) -> list[str]:
    channels, lines = problem.channels, []
    if problem.bob_count > 1:
        eves = _EVES["interfering" if problem.hears_every_stream else problem.streams]
        lines.append(_STREAMS[problem.streams] + eves * bool(channels.eves))
    uncertain_bob = problem.bob_cascaded_error.any() or problem.bob_direct_error.any()
    given = channels.direct_covariance is not None or channels.cascaded_covariance is not None
    uncertain_eve = given or problem.cascaded_error.any() or problem.direct_error.any()
    states = ("known exactly", "estimated")
    eve = f", and Eve's is {states[bool(uncertain_eve)]}" if channels.eves else "; there is no Eve"
    if problem.eve_samples:
        eve = f", and Eve's is like one of {len(problem.eve_members):,} independent samples"
    lines.append(f"Bob's channel is {states[bool(uncertain_bob)]}{eve}")
    phase_noise = getattr(problem.surface, "phase_noise", 0)
    if uncertain_bob or (uncertain_eve and channels.eves) or problem.eve_samples or phase_noise:
        lines.append(RULES[constraint].meaning)
    if problem.streams == "noma" and problem.bob_count > 1 and (uncertain_bob or phase_noise):
        lines.append("Bob's outage is for each stream that he decodes, and those may add")
    if problem.bob_count < channels.bobs:
        lines.append("The antennas of one Bob are combined in the best way, over all his layers")
    if problem.eve_samples:
        lines.append("Eve's outage is the chance over all her samples; in some places it is higher")
    if any(len(rows) > 1 for rows in problem.eve_members):
        lines.append("The antennas of one Eve are combined in the best way")
    if problem.eve_count > 1:
        lines.append("Separate Eves do not pool their signals")
    if trusted := (np.flatnonzero(problem.limits.trusted) + 1).tolist():
        lines.append(f"No rate is capped for the trusted Eve {', '.join(map(str, trusted))}")
    if limits_received_power(problem.limits):
        lines.append("Received power is that of all the beams and Z, without the receiver's noise")
    return lines + formulas_of(problem.surface).assumptions(problem.surface)
