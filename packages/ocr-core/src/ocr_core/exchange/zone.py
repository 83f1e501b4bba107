"""The worst points of a zone, for a given transmission.

At a point, with the phase ψ on her direct path, Eve's channel is CN(μ_r + exp(jψ)·μ_d, C), where

    μ_r = GᴴΘᴴ·(line of sight of h_r),    C = v_d·I + v_r·GᴴΘᴴΘG.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ocr_core.exchange.eves import (
    Measure,
    Ranked,
    Rates,
    Verdict,
    phases_by_side,
    rate_of,
    relative_excess,
    restated,
    sinr_of,
    stream_covariances,
    through_surface,
)
from ocr_core.exchange.quantiles import (
    Quantile,
    bernstein_quantile,
    exact_quantile,
    saddlepoint_quantile,
)
from ocr_core.exchange.zone_grid import POINTS_PER_BEAMWIDTH, ZoneGrid
from ocr_core.numerics import Array, adjoint, eigen, to_watts
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import Scenario, eve_fading
from ocr_core.problem.transmission import Transmission
from ocr_core.problem.zone import ZonePoints
from ocr_core.result import Assessment, ZoneResult
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import BTI

# Points are taken in batches of about this many entries of their channels and covariances.
_BATCH = 2**17
# The exact check is given this many of the highest peaks of each stream.
_CHECKED = 24
_RESEARCHES = 6
# A round first tries about this many points of a large grid, and all only if none is plainly over.
_FIRST_LOOK, _PLAINLY_OVER = 8000, 0.01
# A search may fall a little short of a peak, so the SINR at those that it finds must stay below
# the cap by this fraction.
_CLEARANCE = 1e-3
# The saddlepoint's error in an excess is far less than this, so lower peaks need no more work.
_NEAR = -0.05


class Zone:
    """The `Eves` of a problem with an `eve_zone`."""

    added = 32  # A search of the zone costs far more than a design.
    margin = 3 * _CLEARANCE

    def __init__(self, problem: Problem, scenario: Scenario, rule: Rule, measure: Measure) -> None:
        self.problem, self._scenario, self._measure = problem, scenario, measure
        self._quick = bernstein_quantile if rule is BTI else saddlepoint_quantile
        self._precise = bernstein_quantile if rule is BTI else exact_quantile

    @cached_property
    def _grid(self) -> ZoneGrid:
        return ZoneGrid(self._scenario)

    def first(self) -> Array:
        """The nearest point to each Bob, where Eve's channel is most like his."""
        boxes, bobs = np.array(self._scenario.eve_zone), self._scenario._points("bob_positions")
        nearest = bobs[:, None].clip(boxes[:, 0], boxes[:, 1])
        best = np.linalg.norm(nearest - bobs[:, None], axis=2).argmin(1)
        points = np.unique(nearest[np.arange(len(bobs)), best], axis=0)
        return np.pad(points, ((0, 0), (0, 1)))[: self.problem._eves_at_once // 2]

    def problem_for(self, members: Array, margin: float = 0.0) -> Problem:
        problem, fading = self.problem, eve_fading(self._scenario, members[:, :3])
        fading = fading._replace(direct=fading.direct * np.exp(1j * members[:, 3:]))
        rate = rate_of(sinr_of(problem.eve_rate) * (1 - margin))
        return restated(
            problem,
            ZonePoints(problem.channels, fading),
            eve_rate=np.maximum(rate, 1e-6) if margin else problem.eve_rate,
            noise_dbm=np.append(problem.noise_dbm[:-1], problem.noise_dbm[-1].repeat(len(members))),
            cascaded_error=0,
            direct_error=0,
        )

    def describe(self, member: Array) -> str:
        place = member[:3]
        boxes, bobs = np.array(self._scenario.eve_zone), self._scenario._points("bob_positions")
        inside = (bobs[:, None].clip(boxes[:, 0], boxes[:, 1]) == bobs[:, None]).all(2).any(1)
        gaps = np.linalg.norm(bobs - place, axis=1)
        text = f"({', '.join(f'{x:.2f}' for x in place)}) m, {gaps.min():.2f} m from Bob "
        holds = "".join(f"; the zone holds Bob {bob + 1}" for bob in np.flatnonzero(inside)[:1])
        return f"{text}{gaps.argmin() + 1}{holds}"

    def excess(self, members: Array, sent: Transmission, caps: Array | None) -> Array:
        streams = self._streams(sent, caps, self._quick, float(self.problem.outage[0]))
        each = [stream.at(members[:, :3])(members[:, 3], self._precise) for stream in streams]
        return np.max([np.full(len(members), -np.inf), *each], axis=0)

    def worst(self, sent: Transmission, caps: Array | None, kept: Array) -> Ranked:
        if caps is None:
            caps = rate_of(sinr_of(self.problem.eve_rate) * (1 - _CLEARANCE))
        streams = self._streams(sent, caps, self._quick, float(self.problem.outage[0]))
        for stride in sorted({len(self._grid.points) // _FIRST_LOOK + 1, 1}, reverse=True):
            found = [self._search(stream, self._precise, stride) for stream in streams]
            if any(one.excess[0] > _PLAINLY_OVER for one in found):
                break
        found.append(Ranked(kept[:0], np.zeros(0)))
        members, excess = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(-excess)
        return Ranked(members[order], excess[order])

    def judge(self, sent: Transmission) -> Verdict:
        """The usual check, on the highest peaks.

        The peaks of a quantile are those of the outage only at the quantile's own level. So the
        search is repeated at the level of the worst outage found, until that stops rising. Under a
        budget the same is done first for the caps, which then get their clearance.
        """
        problem, members = self.problem, self.first()
        limit, budget = float(problem.outage[0]), problem.power_dbm is not None

        def check(rates: Rates | None) -> tuple[Assessment, Array]:
            checked = self._measure(self.problem_for(members), sent, rates)
            return checked.assessment(), checked.holds

        got, holds = check(None)

        def search_again(
            quick: Quantile, precise: Quantile, levels: Array, rates: Rates | None
        ) -> None:
            nonlocal members, got, holds
            caps = np.array(got.stream_cap) if budget else None
            streams = self._streams(sent, caps, quick, levels)
            worst = np.unique([self._worst_link(got, one) for one in range(problem.stream_count)])
            kept = members[np.union1d(worst, np.flatnonzero(~holds)[:1])]
            room = max((problem._eves_at_once - len(kept)) // problem.stream_count, 1)
            found = [self._search(one, precise).members[: min(room, _CHECKED)] for one in streams]
            members = np.vstack([*found, kept])
            got, holds = check(rates)

        for _ in range(2 * _RESEARCHES):
            before = np.array(got.stream_cap)
            search_again(self._quick, self._precise, np.array(limit), None)
            if not (np.array(got.stream_cap) > before + 1e-6).any():
                break
        rates = None
        if budget:
            rates = (
                np.array(got.stream_rate),
                rate_of(sinr_of(np.array(got.stream_cap)) / (1 - _CLEARANCE)),
            )
            got, holds = check(rates)
        levels = np.full(problem.stream_count, limit if self._precise is exact_quantile else 0)
        for _ in range(_RESEARCHES):
            worst = self._outages(got).max(0).clip(1e-12, 1 - 1e-6)
            if (np.abs(worst - levels) <= 0.02 * worst).all():
                break
            search_again(saddlepoint_quantile, exact_quantile, levels := worst, rates)
        return Verdict(self._as_one_eve(got, members), members[~holds])

    def _outages(self, got: Assessment) -> Array:
        """(points, streams)."""
        outages = [link.outage for link in got.links if link.receiver.startswith("Eve")]
        return np.reshape(outages, (-1, self.problem.stream_count))

    def _worst_link(self, got: Assessment, stream: int) -> int:
        """The point with the highest outage on a stream; among equals, the first."""
        return int(self._outages(got)[:, stream].argmax())

    def _as_one_eve(self, got: Assessment, members: Array) -> Assessment:
        streams, outages = self.problem.stream_count, self._outages(got)
        of_bobs = len(got.links) - outages.size
        rows = [of_bobs + self._worst_link(got, one) * streams + one for one in range(streams)]
        hers = [replace(got.links[row], receiver="Eve 1") for row in rows]
        *point, phase = members[outages.max(1).argmax()].tolist()
        return replace(
            got,
            eve_outage=(float(outages.max()),),
            secrecy_outage=min(float(outages.max(0).sum()), 1.0),
            bti_ratio=(max(got.bti_ratio),),
            links=(*got.links[:of_bobs], *hers),
            zone=ZoneResult(
                worst_point=tuple(point),
                worst_phase=phase,
                worst_outage=float(outages.max()),
                grid_points=len(self._grid.points),
                points_per_beamwidth=POINTS_PER_BEAMWIDTH,
            ),
        )

    def _streams(
        self, sent: Transmission, caps: Array | None, quantile: Quantile, outage: Array | float
    ) -> list[_Stream]:
        """Those that are sent, and have a finite cap."""
        problem = self.problem
        rates = problem.eve_rate if caps is None else caps
        rows = np.broadcast(np.arange(problem.stream_count), sinr_of(rates), outage)
        signals = stream_covariances(problem, sent)
        return [
            _Stream(problem, self._scenario, sent, signals[one], sinr, quantile, level)
            for one, sinr, level in rows
            if signals[one].any() and sinr < math.inf
        ]

    def _search(self, stream: _Stream, precise: Quantile, stride: int = 1) -> Ranked:
        """The peaks of the grid, each climbed to its top, and then given its worst phase.

        A design for a broad peak's top alone would only move the peak. So where the peaks are few,
        other points that are over the limit join them. Those that may be near or over the limit
        then get their excess by the `precise` quantile.
        """
        grid, tried = self._grid, self._grid.points[::stride]
        starts = grid.peaks(on_grid := stream.heights(tried), stride)
        points, heights = grid.climb(stream.heights, starts, floor=_NEAR)
        order = np.argsort(-heights)
        points = points[order][grid.highest_nearby(points[order], grid.box_of[starts[order]], 0.2)]
        others = grid.spread_out(tried, on_grid, points, self.added - len(points))
        points = np.vstack([points, others])
        phases, excess = _worst_phase(stream.at(points), len(points))
        near = excess >= min(_NEAR, excess.max())
        excess[near] = stream.at(points[near])(phases[near], precise)
        order = np.argsort(-excess)
        return Ranked(np.column_stack([points, phases])[order], excess[order])


class _Stream:
    """One stream's `relative_excess` over the zone, with Eve's noise power at 1."""

    def __init__(
        self,
        problem: Problem,
        scenario: Scenario,
        sent: Transmission,
        signal: Array,
        sinr: float,
        quantile: Quantile,
        outage: Array,
    ) -> None:
        noise, incident = to_watts(problem.noise_dbm[-1]), problem.channels.alice_to_surface
        assert incident is not None
        self._scenario, self._sinr, self._quantile = scenario, sinr, quantile
        self._outage = outage
        self._budget = problem.power_dbm is not None
        # Each side works in the eigenvectors of its GᴴΘᴴΘG, in which every C is diagonal.
        self._sides = []
        for phases in phases_by_side(problem, sent):
            reflected = through_surface(phases, incident)
            gains, basis = eigen(adjoint(reflected) @ reflected)
            own, jamming = (
                adjoint(basis) @ x @ basis / noise for x in (signal, sent.noise_covariance)
            )
            self._sides.append(
                (gains.clip(0), basis.conj(), (reflected @ basis).conj(), own, jamming)
            )

    def at(self, points: Array) -> Callable[..., Array]:
        """The excess at these points, from the phases ψ (..., points) and a quantile."""
        fading, count = eve_fading(self._scenario, points), len(points)
        values = np.empty((self._scenario.antennas, count))
        linear = np.empty((2, *values.shape), complex)
        centre, cross, jammed = np.empty(count), np.empty(count, complex), np.empty(count)
        for side, (gains, basis, through, signal, jamming) in enumerate(self._sides):
            rows, form = fading.behind == side, signal - self._sinr * jamming
            means = np.stack([fading.reflected[rows] @ through, fading.direct[rows] @ basis])
            variances = fading.direct_variance[rows, None] + np.outer(
                fading.reflected_variance[rows], gains
            )
            roots, images = np.sqrt(variances), means @ form.T
            # As in `diagonalise`, for μ_r and for μ_d.
            spectrum, vectors = eigen(roots[:, :, None] * form * roots[:, None])
            values[:, rows] = spectrum.T
            linear[..., rows] = np.vecmat(roots * images, vectors).conj().mT
            centre[rows], cross[rows] = (
                np.vecdot(means, images).real.sum(0),
                np.vecdot(means[0], images[1]),
            )
            jammed[rows] = (
                np.vecdot(means, means @ jamming.T).real.sum(0)
                + variances @ jamming.diagonal().real
            )

        def excess(phases: Array, quantile: Quantile = self._quantile) -> Array:
            turn = np.exp(1j * phases).reshape(-1, count)
            b2 = np.abs(linear[0, :, None] + turn * linear[1, :, None]) ** 2
            level = quantile(values[:, None], b2, self._outage)
            level += centre + 2 * (turn * cross).real
            over = (level - self._sinr).reshape(phases.shape)
            return relative_excess(over, np.array(self._sinr), jammed, self._budget)

        return excess

    def heights(self, points: Array) -> Array:
        """The excess at nearly the worst phase.

        Near its top it is close to a sinusoid in ψ. The one through the best of eight phases, with
        the value f₀, and through its neighbours f₊ and f₋ at ±h, peaks at the offset

            atan2((f₊ − f₋)/sin h, (2f₀ − f₊ − f₋)/(1 − cos h)).
        """
        size = self._scenario.elements // 8 + self._scenario.antennas * (
            self._scenario.antennas + 16
        )
        h, heights = np.pi / 4, []
        for batch in np.array_split(points, min(len(points) * size // _BATCH + 1, len(points))):
            excess = self.at(batch)
            eight = excess(h * np.arange(8)[:, None].repeat(len(batch), axis=1))
            best = eight.argmax(0)
            before, at, after = np.take_along_axis(eight, (best + np.c_[-1:2]) % 8, axis=0)
            offset = np.arctan2(
                (after - before) / np.sin(h), (2 * at - after - before) / (1 - np.cos(h))
            )
            heights.append(np.maximum(excess(h * best + offset), at))
        return np.concatenate(heights)


def _worst_phase(excess: Callable[[Array], Array], count: int) -> tuple[Array, Array]:
    """The best of 16 phases, and then twice the best of 16 between its neighbours."""
    best, offsets = np.zeros(count), np.arange(-8, 8)[:, None] * np.pi / 8
    for _ in range(3):
        found = excess(best + offsets)
        best, offsets = best + offsets[found.argmax(0), 0], offsets / 8
    return best % (2 * np.pi), found.max(0)
