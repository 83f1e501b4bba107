"""With a power budget: make the Bernstein-type inequality hold at the cap that the Eves share.

The search gives each Eve the least cap at which her inequality holds, and a stream's cap is the
largest of these. But the bound on hᴴ(W − γN)h is convex in γ, and with strong noise it rises again.
So it may hold only in a range of caps that ends below the stream's. Such a design is safe, but its
result could not claim the inequality. A search at fixed rates has no such gap, and so mends it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ocr_core.methods.stream_sets import among_all, sent_streams
from ocr_core.methods.task import Task
from ocr_core.numerics import Array, trace_product
from ocr_core.rules.registry import BTI
from ocr_core.rules.sinr import guaranteed_sinr
from ocr_core.search.descent import best_end
from ocr_core.system.links import BOB, EVE
from ocr_core.system.objective import LeastPower
from ocr_core.system.system import ScaledTransmission, System

# The shares of each stream's secrecy rate that are asked for in turn, at the same cap.
_SHARES = 0.98, 0.93, 0.85, 0.75, 0.6, 0.4, 0.2


@np.errstate(all="ignore")
def at_shared_caps(
    system: System, task: Task, sent: ScaledTransmission | None
) -> ScaledTransmission | None:
    """`sent` if it needs no mending, and otherwise a design near it that needs none, if any."""
    if sent is None or not (system.objective.has_budget and task.rule is BTI and system.eves > 1):
        return sent
    if system.known_links.all() or not (chosen := sorted(sent_streams(system, sent))):
        return sent
    alone = system.with_streams(chosen)
    beams = sent.beams.reshape(system.streams, -1)[chosen].reshape(alone.beams, -1)
    start = sent._replace(beams=beams)
    rates, caps, holds = _rates_and_caps(alone, start)
    if holds:
        return sent
    held = task.phases is not None or system.surface.bits is not None
    if held:
        alone, start = alone.held_at(sent.phases), start._replace(phases=np.empty(0))
    found = _at_lower_rates(alone, task, start, rates, caps)
    found = found and among_all(system, chosen, found)
    return found._replace(phases=sent.phases) if found and held else found


def _rates_and_caps(system: System, sent: ScaledTransmission) -> tuple[Array, Array, bool]:
    """Those of each link's stream, in nats, and whether every Eve's inequality holds at that cap.

    The search often ends where an Eve's range has shrunk to a point. She may then seem to have no
    cap, but it is another Eve who sets the stream's.
    """
    links, of_eves = system.links, system.links.rates_of(EVE)
    signals, disturbances, means, error = heard = system.heard(sent)
    own = np.log1p(guaranteed_sinr(BTI.bound, links, *heard, tolerance=1e-8).sinr)
    for row in np.flatnonzero(links.width > 1).tolist():
        factors = links.factors(row, sent.beams, sent.columns)
        own[row] = np.log1p(system.ensemble_of(row).sinrs(sent.phases, *factors)[0])
    same, capped = links.stream[:, None] == links.stream, np.isfinite(own)
    rates = np.where(same & links.rates_of(BOB), own, np.inf).min(1)
    caps = np.where(same & of_eves & capped, own, 0).max(1)
    limits = np.expm1(caps)
    bound = BTI.bound(links.forms(signals, disturbances, limits), means, error, links.outage)
    # Past the range, bound − γ is positive and rises with γ. Its slope, −1 − tr(grad_form·N),
    # tells that from the rounding at the Eve who sets the cap.
    past = (bound.value > limits) & (trace_product(bound.grad_form, disturbances) < -1)
    return rates, caps, not (past | ~capped)[of_eves & ~system.known_links].any()


def _at_lower_rates(
    system: System, task: Task, start: ScaledTransmission, rates: Array, caps: Array
) -> ScaledTransmission | None:
    links, programme = system.links, task.programme(system)
    for share in _SHARES:
        asked = np.where(links.side == BOB, caps + share * (rates - caps), caps)
        sinr = np.where(links.received, links.sinr, np.expm1(asked))
        fixed = task.programme(replace(system, objective=LeastPower()).with_sinr(sinr))
        if found := best_end(fixed, fixed.points_of([start])):
            cost = programme.evaluate(programme.points_of([found])).cost[0]
            if cost < math.inf:  # It is within the budget.
                return found._replace(objective_value=cost)
    return None
