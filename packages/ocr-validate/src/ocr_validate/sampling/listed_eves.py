"""Judge every one of many listed Eves, in batches, and pick out those nearest to their limits."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocr_core import InputError
from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import Constraint, Rates, constraints, hears_every_stream
from ocr_validate.sampling.links import Link, link_of
from ocr_validate.sampling.quadratic_form import QuadraticForm, error_moments, factor_of
from ocr_validate.sampling.signals import Signals
from ocr_validate.sampling.surfaces import to_watts

SHOWN = 10
_BATCH_ENTRIES = 2**18
# Once this many outages are found to be over their limits, no more are integrated.
_ENOUGH_FAILURES = 1000
# Outages under this share of their limits are not worth ranking exactly.
_NEGLIGIBLE = 1e-9


class Survey(NamedTuple):
    """Of all the Eves' limits: the nearest to breaking, how many there are, and how many break.

    `broken` is a lower bound where the survey is not `complete`.
    """

    nearest: list[Link]
    limits: int
    broken: int
    complete: bool


class _Batch(NamedTuple):
    """One kind of limit at some Eves. `kind` has their stream, and `sinrs` are their thresholds."""

    kind: Constraint
    eves: Array
    sinrs: Array
    noises: Array


def survey(
    signals: Signals, rates: Rates | None, measure: str, tolerance: float, slack: float
) -> Survey:
    """Each limit gets a ratio that is over 1 where it breaks.

    With no error, that is the SINR over its threshold. Otherwise it follows from the `measure`:
    "worst-case" and "bti" take their bounds, and "exact" takes the outage over (1 + slack)·ρ. That
    outage is integrated only where Chernoff's and Cantelli's bounds do not settle the matter.
    """
    problem = signals.problem
    if signals.surface.phase_noise or problem.eve_count < problem.channels.eves:
        raise InputError(f"{problem.eve_count:,} Eves cannot be judged with phase noise or groups")
    batches, parts = list(_batches(signals, rates, tolerance)), []
    for number, batch in enumerate(batches):
        form, known = _forms(signals, batch, measure == "worst-case")
        ratios, nominal = _ratios(signals, batch, form, known, measure)
        is_bound = ~known & (measure == "exact")
        # Cantelli's inequality: where X has a mean m > 0 and variance 1, P(X > 0) ≥ m²/(1 + m²).
        mean = (form.constant + form.a.sum(1)).clip(0, 1e50)
        least = mean**2 / (1 + mean**2) / problem.outage[batch.eves]
        is_broken = is_bound & (least > 1 + slack)
        ratios, is_bound = np.where(is_broken, least, ratios), is_bound & ~is_broken
        parts.append(
            (np.full(len(known), number), np.arange(len(known)), ratios, nominal, is_bound)
        )
    if not parts:
        return Survey([], 0, 0, True)
    numbers, rows, ratios, nominal, is_bound = map(np.concatenate, zip(*parts, strict=True))

    def one(index: int) -> _Batch:
        kind, *columns = batches[numbers[index]]
        return _Batch(kind, *(column[rows[index], None] for column in columns))

    def worst_first(chosen: Array) -> list[int]:
        """The SINR with no error decides among outages that are all 1."""
        order = np.lexsort((-nominal[chosen], -ratios[chosen]))
        return list(np.flatnonzero(chosen)[order].tolist())

    highest, failures, complete = sorted(ratios[~is_bound].tolist())[-SHOWN:], 0, True
    for index in worst_first(is_bound):
        complete = failures < _ENOUGH_FAILURES
        if not complete or (
            len(highest) == SHOWN and ratios[index] <= min(max(highest[0], _NEGLIGIBLE), 1)
        ):
            break
        limit = (1 + slack) * problem.outage[one(index).eves[0]]
        ratios[index] = _forms(signals, one(index), False)[0].at_index(0).probability() / limit
        is_bound[index], failures = False, failures + (ratios[index] > 1)
        (heapq.heappush if len(highest) < SHOWN else heapq.heappushpop)(highest, ratios[index])
    links = [_link(signals, one(index), rates) for index in worst_first(~is_bound)[:SHOWN]]
    return Survey(links, len(ratios), int(np.count_nonzero(~(ratios[~is_bound] <= 1))), complete)


def _batches(signals: Signals, rates: Rates | None, tolerance: float) -> Iterator[_Batch]:
    """The limits that `constraints` lists, as arrays, with their thresholds loosened."""
    problem, size = signals.problem, max(_BATCH_ENTRIES // signals.problem.channels.antennas**2, 1)
    everyone, bobs = np.arange(problem.eve_count), problem.channels.bobs
    template = Constraint(name="", owner="", antennas=everyone[:0], is_floor=False, outage=0)

    def split(chosen: Array) -> Sequence[Array]:
        return [everyone[chosen][first : first + size] for first in range(0, chosen.sum(), size)]

    for stream in range(problem.stream_count):
        listens = hears_every_stream(problem) | (everyone % problem.stream_count == stream)
        for eves in split(listens & ~np.asarray(problem.limits.trusted)):
            caps = np.full(len(eves), rates[1][stream]) if rates else problem.eve_rate[eves]
            added = signals.surface.added_noise(bobs + eves[:, None]).real.ravel()
            noises = to_watts(problem.noise_dbm[bobs + eves]) + added
            sinrs = np.expm1(caps * np.log(2)) * (1 + tolerance)
            yield _Batch(replace(template, stream=stream), eves, sinrs, noises)
    for is_floor, name in ((True, "min_received_dbm"), (False, "max_received_dbm")):
        dbm = np.asarray(getattr(problem.limits, name), float)
        for eves in split(np.isfinite(dbm)):
            sinrs = np.full(len(eves), 1 - tolerance if is_floor else 1 + tolerance)
            yield _Batch(replace(template, is_floor=is_floor), eves, sinrs, to_watts(dbm[eves]))


def _forms(signals: Signals, batch: _Batch, bounded: bool) -> tuple[QuadraticForm, Array]:
    """X of `QuadraticForm.of` for each Eve of the batch, and whether she has no error."""
    receivers = signals.problem.channels.bobs + batch.eves
    estimates, (beam, jamming) = signals.estimates[receivers], signals.columns(batch.kind)
    direct, cascaded = signals.roots(replace(batch.kind, antennas=receivers[:, None]))
    scales = np.array([[scale for scale, _ in roots] for roots in (direct, cascaded)])
    known, identity = np.asarray(~scales.any(0)), np.eye(len(beam))
    factors = np.zeros((len(known), len(beam), len(beam)), complex)
    alike: dict[tuple[object, ...], list[int]] = {}
    for row in np.flatnonzero(~known).tolist():
        side = signals.surface.side_of(receivers[row])
        alike.setdefault((direct[row][1], cascaded[row][1], side), []).append(row)
    for rows in alike.values():
        phases = signals.surface.error_weights(receivers[rows[0]])
        of_direct, of_cascade = scales[:, rows, None, None]
        if bounded:
            factors[rows] = (of_direct + np.linalg.norm(phases) * of_cascade) * identity
        else:
            moments = error_moments(direct[rows[0]][1], cascaded[rows[0]][1], phases, len(beam))
            factors[rows] = factor_of(of_direct**2 * moments[0] + of_cascade**2 * moments[1])
    roots = np.sqrt(batch.noises)[:, None]
    form = QuadraticForm.of_channels(
        estimates / roots,
        factors / roots[..., None],
        beam,
        jamming,
        batch.sinrs,
        batch.kind.is_floor,
    )
    return form, known


def _ratios(
    signals: Signals, batch: _Batch, form: QuadraticForm, known: Array, measure: str
) -> tuple[Array, Array]:
    """The ratios of `survey`, with Chernoff's bound for an outage; and those with no error."""
    problem, (beam, jamming) = signals.problem, signals.columns(batch.kind)
    outages, rows = (
        problem.outage[batch.eves],
        signals.estimates[problem.channels.bobs + batch.eves],
    )
    signal, jammed = (np.sum(np.abs(rows @ columns) ** 2, axis=1) for columns in (beam, jamming))
    sinrs, thresholds = signal / (batch.noises + jammed), np.maximum(batch.sinrs, 1e-100)
    nominal = thresholds / np.maximum(sinrs, 1e-100) if batch.kind.is_floor else sinrs / thresholds
    if measure == "exact":  # An outage limit of 1 allows anything.
        nominal = np.where(outages < 1, nominal, 0)
    if known.all():
        return nominal, nominal
    if measure == "exact":
        return np.where(known, nominal, form.chernoff() / outages), nominal
    bounds = form.largest() if measure == "worst-case" else form.bernstein(outages)
    return np.where(known, nominal, 1 + bounds / thresholds), nominal


def _link(signals: Signals, batch: _Batch, rates: Rates | None) -> Link:
    (constraint,) = (
        one
        for one in constraints(signals.problem, eves=batch.eves.tolist())
        if (one.stream, one.is_floor) == (batch.kind.stream, batch.kind.is_floor)
    )
    return link_of(signals, constraint.held_to(*rates) if rates else constraint)
