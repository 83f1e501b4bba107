"""The sampled rule: fit a design on some samples, and confirm it on others.

A fitted design is optimistic. So designs are fitted for a fixed sequence of targets, and
tested on the confirming samples from the tightest on, up to the first that fails. The last one to
pass is wrong only if the first unsafe one of the sequence passed, so the confidence needs no
correction. Under a power budget there is one design, and the confirming samples set its rates.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ocr_core.methods.registry import Method
from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.model.ensemble import combined_sinr
from ocr_core.model.links import EVE
from ocr_core.model.system import ScaledTransmission, System
from ocr_core.numerics import Array
from ocr_core.samples import Samples, most_events
from ocr_core.search.descent import descend
from ocr_core.search.landscape import Landscape

# Targets for the fitted SINRs, in standard errors about their limits. Tightening the SINR, and not
# the outage, keeps the fit away from the few extreme samples, which it would only learn by heart.
_TIGHTER, _LOOSER = (-0.7, -1.4, -2.2, -3.2, -4.5, -6.5, -10, -16), (0.7, 1.4, 2.2, 3.2)
# Many starts are run on this many samples in outage, and only the best on all the fitting set.
_COARSE_TAIL = 80
# With few samples, the fit takes a milder quantile that has this many beyond it, and leaves the
# rest to the targets. A quantile of fewer is too kinked to search.
_FEWEST_IN_TAIL, _MILDEST_OUTAGE = 20, 0.25
_LARGEST_ERROR = 0.3
_NO_CAP = 1e12


def fit_and_confirm(
    samples: Samples,
    method: Method,
    free_phases: bool,
    system: System,
    task: Task,
) -> Outcome:
    """The method under this rule. With `free_phases`, refits may move the phases it chose."""

    def refit(asked: System, start: ScaledTransmission) -> ScaledTransmission | None:
        if method.shaped:
            return method.run(asked, replace(quiet, phases=start.phases)).best
        return _refit(asked, task, start, free_phases)

    links, outages = system.links, system.links.outage.copy()
    allowed = {
        row: most_events(n, outages[row], samples.risk) for row, n in samples.confirming.items()
    }
    for row, count in samples.confirming.items():
        outages[row] = max(allowed[row], 0.5) / count  # The largest that could pass.
    strict = replace(system, links=links._replace(outage=outages))
    system, quiet = _milder(strict), task.quiet()
    coarse = method.run(_coarse(system), quiet).best
    if coarse is None and _can_jam(system):
        unopposed = system.asking(np.where(links.side == EVE, _NO_CAP, links.sinr))
        coarse = method.run(_coarse(unopposed), quiet).best
    middle = None if coarse is None else refit(system, coarse)
    if middle is None or system.weights is not None or not allowed:
        return Outcome(middle)
    errors = _standard_errors(strict, middle, list(allowed))

    def chain(targets: tuple[float, ...]) -> Iterator[ScaledTransmission]:
        sent = middle
        for target in targets:
            asked = system.asking(links.sinr * np.exp(links.side * target * errors))
            if found := refit(asked, sent):
                yield (sent := found)

    def is_confirmed(sent: ScaledTransmission) -> bool:
        excesses = (
            (row, links.side[row] * (samples.sinrs(row, sent) - links.sinr[row])) for row in allowed
        )
        return all(np.count_nonzero(~(excess <= 0)) <= allowed[row] for row, excess in excesses)

    best = None
    for sent in itertools.chain(list(chain(_TIGHTER))[::-1], [middle], chain(_LOOSER)):
        if not is_confirmed(sent):
            break
        task.report(sent.cost)
        best = cheapest(best, sent)
    return Outcome(best)


def _standard_errors(system: System, sent: ScaledTransmission, rows: list[int]) -> Array:
    """Of each sampled link's fitted ln SINR: the slope of that in ln outage, over √(N·outage).

    It is at least 1/(N·outage), since a fit flattens a tail of few samples and hides its slope.
    """
    links, errors = system.links, np.zeros(system.links.size)
    for row in rows:
        own, ensemble = links.take(slice(row, row + 1)), system.ensembles[links.receiver[row]]
        channels = ensemble.channels_at(sent.phases[None])[0]
        sinrs = combined_sinr(
            channels, sent.beams[own.stream], own.disturbances(sent.beams, sent.noise)
        )
        tail = max(ensemble.size * links.outage[row], 1)
        ranks = np.minimum([tail / 2, 2 * tail + 2], ensemble.size - 1).astype(int)
        logs = np.sort(-links.side[row] * np.log(sinrs[0] + 1e-300))[ranks]
        slope = (logs[1] - logs[0]) / math.log(4)
        errors[row] = min(max(slope / math.sqrt(tail), 1 / tail), _LARGEST_ERROR)
    return errors


def _milder(system: System) -> System:
    outages = system.links.outage.copy()
    for receiver, ensemble in system.ensembles.items():
        rows = system.links.receiver == receiver
        least = min(_FEWEST_IN_TAIL / ensemble.size, _MILDEST_OUTAGE)
        outages[rows] = np.maximum(outages[rows], least)
    return replace(system, links=system.links._replace(outage=outages))


def _coarse(system: System) -> System:
    ensembles = dict(system.ensembles)
    for receiver, outage in zip(system.links.receiver.tolist(), system.links.outage, strict=True):
        if receiver in ensembles:
            ensembles[receiver] = ensembles[receiver].take(slice(math.ceil(_COARSE_TAIL / outage)))
    return replace(system, ensembles=ensembles)


def _refit(
    system: System, task: Task, start: ScaledTransmission, free_phases: bool
) -> ScaledTransmission | None:
    landscape = task.landscape(system if free_phases else system.held_at(start.phases))
    moved = start if free_phases else start._replace(phases=np.empty(0))
    found = descend(landscape, landscape.points_of([moved])).best
    if found is None and (jammed := _jammed(landscape, moved)):
        found = descend(landscape, landscape.points_of([jammed])).best
    return found if found is None or free_phases else found._replace(phases=start.phases)


def _can_jam(system: System) -> bool:
    """Whether more noise can mend a design. Under a budget it would only overspend."""
    return system.weights is None and system.eves > 0 and system.antennas > system.bobs


@np.errstate(all="ignore")
def _jammed(landscape: Landscape, sent: ScaledTransmission) -> ScaledTransmission | None:
    """A feasible start: Z + t·(I − BB⁺), for the Bobs' channels B and about the least t that does.

    The search keeps a feasible point well, but on a kinked quantile it may never reach one.
    """
    system = landscape.system
    if not _can_jam(system):
        return None
    spared = system.sparing_bobs(sent.phases)
    for amount in sent.power * 2.0 ** np.arange(-8, 20):
        jammed = sent._replace(noise=sent.noise + amount * spared)
        if landscape.evaluate(landscape.points_of([jammed])).cost[0] < math.inf:
            return jammed
    return None
