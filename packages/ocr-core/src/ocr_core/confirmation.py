"""The sampled rule: fit a design on some samples, and confirm it on others.

A fitted design is optimistic. So designs are fitted for a fixed sequence of targets, and
tested on the confirming samples from the tightest on, up to the first that fails. The last one to
pass is wrong only if the first unsafe one of the sequence passed, so the confidence needs no
correction. Under a power budget there is one design, and the confirming samples set its rates.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.model.ensemble import combined_sinr
from ocr_core.model.system import ScaledTransmission, System
from ocr_core.numerics import Array
from ocr_core.samples import Samples, most_events
from ocr_core.search.descent import descend

# Targets for the fitted SINRs, in standard errors about their limits. Tightening the SINR, and not
# the outage, keeps the fit away from the few extreme samples, which it would only learn by heart.
_TIGHTER, _LOOSER = (-0.7, -1.4, -2.2, -3.2, -4.5, -6.5, -10, -16), (0.7, 1.4, 2.2, 3.2)
# Many starts are run on this many samples in outage, and only the best on all the fitting set.
_COARSE_TAIL = 80


def fit_and_confirm(
    samples: Samples,
    run: Callable[[System, Task], Outcome],
    free_phases: bool,
    system: System,
    task: Task,
) -> Outcome:
    """The method `run` under this rule. With `free_phases`, refits may move the phases it chose."""
    links, outages = system.links, system.links.outage.copy()
    allowed = {
        row: most_events(n, outages[row], samples.risk) for row, n in samples.confirming.items()
    }
    for row, count in samples.confirming.items():
        outages[row] = max(allowed[row], 0.5) / count  # The largest that could pass.
    system = replace(system, links=links._replace(outage=outages))
    coarse = run(_coarse(system), replace(task, history=[], progress=lambda cost: None)).best
    middle = None if coarse is None else _refit(system, task, coarse, free_phases)
    if middle is None or system.weights is not None or not allowed:
        return Outcome(middle)
    errors = _standard_errors(system, middle, list(allowed))

    def chain(targets: tuple[float, ...]) -> Iterator[ScaledTransmission]:
        sent = middle
        for target in targets:
            asked = system.asking(links.sinr * np.exp(links.side * target * errors))
            if found := _refit(asked, task, sent, free_phases):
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
    """Of each sampled link's fitted ln SINR: the slope of that in ln outage, over √(N·outage)."""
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
        errors[row] = min((logs[1] - logs[0]) / math.log(4) / math.sqrt(tail), 0.3)
    return errors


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
    return found if found is None or free_phases else found._replace(phases=start.phases)
