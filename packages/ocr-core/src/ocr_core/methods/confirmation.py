"""The sampled rule: fit a design on some samples, and confirm it on others.

A design does better on the samples that it was fitted to than on fresh ones. So designs are fitted
for a fixed sequence of SINR targets, and tested on the confirming samples from the strictest on, up
to the first that fails. This is fixed-sequence testing. An unsafe design is returned only if the
first unsafe one of the sequence passed, so the confidence needs no correction for the number of
tests. Under a power budget there is one design, and the confirming samples set its rates.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ocr_core.methods.baselines import drawn_phases, may_win_at
from ocr_core.methods.dominance import worth_trying
from ocr_core.methods.registry import METHODS, Method
from ocr_core.methods.samples import TRUSTED_TAIL, Samples
from ocr_core.methods.task import Outcome, Task, cheapest
from ocr_core.numerics import Array
from ocr_core.search.descent import descend
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.system.links import EVE
from ocr_core.system.objective import MostSecrecy
from ocr_core.system.system import ScaledTransmission, System

# Targets for the fitted SINRs, in standard errors about their limits. Tightening the SINR, and not
# the outage, keeps the fit away from the few extreme samples, which it would overfit.
_TIGHTER, _LOOSER = (-0.7, -1.4, -2.2, -3.2, -4.5, -6.5, -10, -16), (0.7, 1.4, 2.2, 3.2)
# With few samples a standard error is large. The returned design is on average half a step too
# cautious, so steps within _CLOSE_WITHIN standard errors of the limit are split into up to
# _MOST_PARTS parts, aiming at _FINE_STEP in ln SINR.
_CLOSE_WITHIN, _FINE_STEP, _MOST_PARTS = 6.5, 0.025, 3
# The starts are compared on a subsample with this many samples in outage. Only the best is then
# fitted on the whole fitting set.
_COARSE_TAIL = 80
# A refit for a nearby target uses only the worst samples: this many times those in outage.
_WORKING_TAILS = 4
# With few samples, the fit takes a milder quantile that has this many beyond it, and leaves the
# rest to the targets. With fewer, the quantile is too far from smooth to optimise.
_FEWEST_IN_TAIL, _MILDEST_OUTAGE = 20, 0.25
_LARGEST_ERROR = 0.3  # A standard error of ln SINR is capped at this.
_NO_CAP = 1e12  # An SINR so high that it does not constrain an Eve.
_NEAR_TIE = 0.02  # In the cost: about 0.1 dB.

StreamRates = Callable[[ScaledTransmission], tuple[Array, Array]]
"""Under a power budget: each stream's rate and its Eves' cap, as the check will report them."""


def fit_and_confirm(
    samples: Samples, rates_of: StreamRates, method: str, system: System, task: Task
) -> Outcome:
    """Run a method under the sampled rule.

    With few samples, `joint` also confirms three baselines, and returns the best of the four.
    """
    rewind = task.bookmark()
    free = method == "joint" and task.phases is None and system.surface.bits is None
    best, fitted = _confirmed(samples, rates_of, METHODS[method], free, system, task)
    if method != "joint" or not samples.compares_baselines:
        return Outcome(best)

    def cost() -> float:
        return best.cost if best else math.inf

    baselines: list[tuple[str, Array | None]] = []
    if task.phases is None:
        rewind()
        coarse = _subsampled(_with_enough_outages(_strictest(samples, system)))
        if any(worth_trying(coarse, task, one, cost()) for one in drawn_phases(system, task)):
            baselines += [("random-irs", None), ("zero-forcing", None)]
    own = task.phases if fitted is None else fitted.phases
    if own is not None and may_win_at(system, task, own, cost()):
        baselines.append(("zero-forcing", own))
    for name, phases in baselines:
        rewind()
        held = replace(task, phases=phases, start=None)
        other = _confirmed(samples, rates_of, METHODS[name], False, system, held, cost())[0]
        best = cheapest(best, other)
    return Outcome(best)


def _strictest(samples: Samples, system: System) -> System:
    """With each sampled link's outage the largest that could pass on its confirming samples."""
    outages = system.links.outage.copy()
    for row, count in samples.confirming.items():
        outages[row] = max(samples.allowed[row], 0.5) / count
    return replace(system, links=system.links._replace(outage=outages))


def _confirmed(
    samples: Samples,
    rates_of: StreamRates,
    method: Method,
    free_phases: bool,
    system: System,
    task: Task,
    cutoff: float = math.inf,
) -> tuple[ScaledTransmission | None, ScaledTransmission | None]:
    """The last design to pass, and the first fit, from which the others were started.

    With `free_phases`, refits may move the phases. When baselines are compared, zero forcing uses
    the phases of the first fit, so that no candidate depends on the confirming samples.
    """

    def refit(asked: System, start: ScaledTransmission, free: bool) -> ScaledTransmission | None:
        if method.fixed_structure:
            return method.run(asked, replace(quiet, phases=start.phases)).best
        return _refit(asked, task, start, free)

    links, allowed, strict = system.links, samples.allowed, _strictest(samples, system)
    system, quiet = _with_enough_outages(strict), task.quiet()
    coarse = method.run(_subsampled(system), quiet).best
    if coarse is None and _can_add_noise(system):
        uncapped = system.with_sinr(np.where(links.rates_of(EVE), _NO_CAP, links.sinr))
        coarse = method.run(_subsampled(uncapped), quiet).best
    middle = None if coarse is None else refit(system, coarse, free_phases)
    if middle is None or not allowed:
        return middle, middle
    if system.objective.has_budget:  # Only the limits on received power are left to confirm.
        allowed = {row: most for row, most in allowed.items() if links.received[row]}
        if not allowed:
            return _with_confirmed_rates(system, rates_of, middle), middle
    errors = _standard_errors(strict, middle, list(allowed))
    # Under phase noise, new phases would cost a new pass over all the phase errors.
    free = free_phases and not (samples.compares_baselines or system.phase_noise)
    base = system if free or method.fixed_structure else system.held_at(middle.phases)

    def at(target: float, start: ScaledTransmission) -> ScaledTransmission | None:
        asked = base.with_sinr(links.sinr * np.exp(links.side * target * errors))
        if base is system:
            return refit(_working_set(asked, start), start, free)
        held = start._replace(phases=np.empty(0))
        found = _refit(_working_set(asked, held), task, held, True)
        return found and found._replace(phases=start.phases)

    if cutoff < middle.cost:  # Give up if even the design for the loosest target costs more.
        rewind = task.bookmark()
        loosest = at(_LOOSER[-1], middle)
        rewind()
        if loosest is not None and loosest.cost > cutoff + _NEAR_TIE:
            return None, middle

    # The stricter designs are fitted now, outward from the first fit. Each of the others is fitted
    # when the test reaches it, starting from the design before.
    designs = {0.0: middle}
    for target in _TIGHTER:
        if found := at(target, designs[min(designs)]):
            designs[target] = found
    best, last = None, None
    for target in _subdivided([*_TIGHTER[::-1], 0.0, *_LOOSER], errors.max()):
        sent = designs.get(target) or (last and at(target, last))
        if sent is None:
            continue
        if any(samples.events(row, sent, links.sinr[row]) > allowed[row] for row in allowed):
            break
        task.report(sent.cost)
        best, last = cheapest(best, sent), sent
    return best and _with_confirmed_rates(system, rates_of, best), middle


def _with_confirmed_rates(
    system: System, rates_of: StreamRates, sent: ScaledTransmission
) -> ScaledTransmission:
    """Under a budget, with the secrecy that the confirming samples allow."""
    if not isinstance(system.objective, MostSecrecy):
        return sent
    rates, caps = rates_of(sent)
    secrecy = np.maximum(rates - caps, 0) * math.log(2)
    return sent._replace(objective_value=system.objective.cost(secrecy, sent.power))


def _subdivided(targets: list[float], error: float) -> Iterator[float]:
    """The targets, with more between those that are near the limit."""
    for target, following in itertools.pairwise(targets):
        wanted = math.ceil((following - target) * error / _FINE_STEP)
        parts = min(max(wanted, 1), _MOST_PARTS) if abs(target) <= _CLOSE_WITHIN else 1
        yield from np.linspace(target, following, parts, endpoint=False).tolist()
    yield targets[-1]


def _standard_errors(system: System, sent: ScaledTransmission, rows: list[int]) -> Array:
    """The standard error of each sampled link's fitted ln SINR.

    That is the slope of ln SINR in ln outage, over √(N·outage).

    It is at least 1/(N·outage), since a fit flattens a tail of few samples and hides its slope.
    """
    links, errors = system.links, np.zeros(system.links.size)
    for row in rows:
        ensemble = system.ensembles[links.receiver[row]]
        sinrs = ensemble.sinrs(sent.phases, *links.factors(row, sent.beams, sent.columns))
        tail = max(ensemble.size * links.outage[row], 1)
        ranks = np.minimum([tail / 2, 2 * tail + 2], ensemble.size - 1).astype(int)
        logs = np.sort(-links.side[row] * np.log(sinrs + 1e-300))[ranks]
        slope = (logs[1] - logs[0]) / math.log(4)
        errors[row] = min(max(slope / math.sqrt(tail), 1 / tail), _LARGEST_ERROR)
    return errors


def _with_enough_outages(system: System) -> System:
    outages = system.links.outage.copy()
    for receiver, ensemble in system.ensembles.items():
        rows = system.links.receiver == receiver
        least = min(_FEWEST_IN_TAIL / ensemble.size, _MILDEST_OUTAGE)
        outages[rows] = np.maximum(outages[rows], least)
    return replace(system, links=system.links._replace(outage=outages))


def _working_set(system: System, start: ScaledTransmission) -> System:
    """With only the samples that are worst for `start`, and the quantiles at the same ranks.

    A refit moves too little to bring the others near a quantile. A small set of samples is kept
    whole.
    """
    links, ensembles, outages = system.links, dict(system.ensembles), system.links.outage.copy()
    for receiver, ensemble in system.ensembles.items():
        rows, kept = np.flatnonzero(links.receiver == receiver), np.zeros(ensemble.size, bool)
        tail = ensemble.size * outages[rows[0]]
        if tail < TRUSTED_TAIL or _WORKING_TAILS * tail > ensemble.size / 2:
            continue
        for row in rows.tolist():
            sinrs = ensemble.sinrs(start.phases, *links.factors(row, start.beams, start.columns))
            count = int(_WORKING_TAILS * tail)
            kept[np.argpartition(-links.side[row] * sinrs, count)[:count]] = True
        ensembles[receiver] = ensemble.take(np.flatnonzero(kept))
        outages[rows] *= ensemble.size / ensembles[receiver].size
    return replace(system, ensembles=ensembles, links=links._replace(outage=outages))


def _subsampled(system: System) -> System:
    ensembles = dict(system.ensembles)
    for receiver, outage in zip(system.links.receiver.tolist(), system.links.outage, strict=True):
        if receiver in ensembles:
            ensembles[receiver] = ensembles[receiver].take(slice(math.ceil(_COARSE_TAIL / outage)))
    return replace(system, ensembles=ensembles)


def _refit(
    system: System, task: Task, start: ScaledTransmission, free_phases: bool
) -> ScaledTransmission | None:
    programme = task.programme(system if free_phases else system.held_at(start.phases))
    moved = start if free_phases else start._replace(phases=np.empty(0))
    found = descend(programme, programme.points_of([moved])).best
    if found is None and (jammed := _with_added_noise(programme, moved)):
        found = descend(programme, programme.points_of([jammed])).best
    return found if found is None or free_phases else found._replace(phases=start.phases)


def _can_add_noise(system: System) -> bool:
    """Whether more noise can make a design feasible. Under a budget it would only overspend."""
    has_null_space = system.antennas > system.bob_antennas
    return has_null_space and system.eves > 0 and not system.objective.has_budget


@np.errstate(all="ignore")
def _with_added_noise(
    programme: NonlinearProgramme, sent: ScaledTransmission
) -> ScaledTransmission | None:
    """A feasible start: Z + t·(I − BB⁺), for the Bobs' channels B and about the least t that does.

    The search keeps a feasible point well, but on a quantile that is not smooth it may never reach
    one.
    """
    system = programme.system
    if not _can_add_noise(system):
        return None
    spared = system.bob_null_projector(sent.phases)
    for amount in sent.power * 2.0 ** np.arange(-8, 20):
        jammed = sent._replace(noise=sent.noise + amount * spared)
        if programme.evaluate(programme.points_of([jammed])).cost[0] < math.inf:
            return jammed
    return None
