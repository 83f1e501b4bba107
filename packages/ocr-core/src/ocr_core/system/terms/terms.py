"""All of a user's terms, as rows of the programme in a system's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array, adjoint, complex_normal, squared_norm
from ocr_core.problem.terms import Constraint, Cost, Term, accepted_range, mean_size
from ocr_core.system.objective import MostSecrecy, Objective
from ocr_core.system.surfaces.base import Surface
from ocr_core.system.terms.gauge import Gauge, gauge_of
from ocr_core.system.terms.gradients import Differentiable, Points, zero_gradients
from ocr_core.system.terms.scales import constraint_rows, cost_row

SINGULARITY_GUARD = 1e-13
"""This share of the power is added to Z's diagonal for a user's function. The inverse of a singular
X is rounding noise of either sign, and with it tr X⁻¹ is very large, as it should be."""

_SAMPLE_POWERS = np.geomspace(0.5, 20, 16)  # Relative to the design's likely power.
# The check sizes an equality to 0 at the design's power, which is not known yet. So the search
# sizes it at the weakest samples, and aims nearer by this factor.
_ZERO_MARGIN = 3e-2
# The search's step solves a dense system with a row for each bound.
_MOST_ROWS = 2048
_MOST_POWER = 1e12  # In the system's unit. A cost with no minimum would go on until it overflowed.


class ScaledTerm:
    """One term. It is first called here, at random transmissions, to find its scale.

    Attributes:
        rows: its scale.
        widths: how far below 0 each row can be before its entry's other bound is broken.
        needs_full_rank: whether it grows without bound as Z becomes singular, as tr X⁻¹ does.
        depends_on_phases: whether other phases changed its value, or it had no finite one to show.
    """

    @np.errstate(all="ignore")
    def __init__(self, term: Term, surface: Surface, samples: Points) -> None:
        stated = Differentiable(term, surface)
        values, few = stated.values(samples), Points(*(part[::6] for part in samples))
        stated.verify(few)
        function: Differentiable | Gauge = stated
        if isinstance(term, Constraint):
            shape = stated.shape or ()
            size = _ZERO_MARGIN * mean_size(values[:4]).reshape(shape)
            lower, upper = (end.ravel() for end in accepted_range(term, shape, lambda: size))
            if _saturates(values, lower, upper) and (gauge := gauge_of(stated, few, lower, upper)):
                stated.verify(gauge.at_bound(few, gauge.values(few)))
                function, values, (lower, upper) = gauge, gauge.values(samples), gauge.bounds
            like_power = _like_power(function, samples, values)
            self.rows, self.widths = constraint_rows(values, lower, upper, like_power)
        else:
            self.rows, self.widths = cost_row(values), np.full(1, np.inf)
        self.function = function
        faint = Points(samples.beams[:2], 1e-9 * samples.noise[:2], samples.phases[:2])
        fainter = faint._replace(noise=1e-3 * faint.noise)
        before, after = (self.rows.at(function.values(one))[0] for one in (faint, fainter))
        self.needs_full_rank = bool(((after > before + 0.05) | (after > 100)).any())
        swapped = samples._replace(phases=samples.phases[::-1])
        changed = function.values(swapped) != values
        self.depends_on_phases = bool(changed.any() or np.isinf(values).all())


def _saturates(values: Array, lower: Array, upper: Array) -> bool:
    """Whether an entry is all but the same at two samples, given its distance from its bound."""
    ordered, bounds = np.sort(values, axis=0), np.where(np.isfinite(upper), upper, lower)
    return bool((~(np.diff(ordered, axis=0) > 1e-6 * np.abs(ordered[1:] - bounds))).any())


def _like_power(function: Differentiable | Gauge, samples: Points, values: Array) -> Array:
    """For each entry, whether it is never negative, and no larger when less is sent.

    It is also tried with faint beams and with faint noise, where the samples never come.
    """
    beams, noise, phases = (part[:4] for part in samples)
    try:
        quiet, clean, faint = (
            function.values(Points(of_beams * beams, of_noise * noise, phases))
            for of_beams, of_noise in ((1e-3, 1), (1, 1e-6), (1e-3, 1e-6))
        )
    except InputError:  # The search may never come there.
        return np.zeros(values.shape[1], bool)
    positive = (np.vstack([values, quiet, clean, faint]) >= 0).all(0)
    return np.asarray(positive & (faint <= 2 * values[:4]).all(0))


@dataclass(frozen=True, eq=False)
class Source:
    """The terms and what they are functions of. Every system made from one problem shares it, so
    each term is scaled and verified once, and only if a search needs it."""

    stated: tuple[Term, ...]
    surface: Surface
    shape: tuple[int, int]
    watts: float
    objective: Objective

    @cached_property
    def scaled(self) -> dict[Term, ScaledTerm]:
        samples = self._samples()
        scaled = {term: ScaledTerm(term, self.surface, samples) for term in self.stated}
        if (count := sum(len(one.widths) for one in scaled.values())) > _MOST_ROWS:
            raise InputError(
                f"the constraints have {count:,} finite bounds in all, and the search takes at "
                f"most {_MOST_ROWS:,}; bound a sum or a norm of them"
            )
        return scaled

    def _samples(self) -> Points:
        """Always the same, with Z of full rank. Their power rises, and an active surface's gain
        falls to 1."""
        rng, count, side = np.random.default_rng(0), len(_SAMPLE_POWERS), self.shape[1]
        beams, roots = (
            complex_normal(rng, count, *self.shape),
            complex_normal(rng, count, side, side),
        )
        noise = (roots @ adjoint(roots) / side + np.eye(side)) / 4
        phases = self.surface.reflection(self.surface.random(rng, count))
        gain = max(np.abs(phases).max(), 1)
        gains = np.geomspace(gain, 1, count)
        phases = phases * (gains / gain)[:, None]
        # With no budget, the unit is what a passive surface needs, and a gain saves power.
        budget = self.objective if isinstance(self.objective, MostSecrecy) else None
        likely = budget.typical_power if budget else gains**-2
        scale = self.watts * likely * _SAMPLE_POWERS / (squared_norm(beams).sum(1) + side / 2)
        return Points(beams * scale[:, None, None] ** 0.5, noise * scale[:, None, None], phases)


@dataclass(frozen=True, eq=False)
class Terms:
    """The rows are the cost's, if there is one, and then the constraints'.

    Attributes:
        held: the surface's coefficients, in a system that has them built in.
        sent: which of the problem's beams the system has, if not all. The others are 0.
    """

    source: Source
    stated: tuple[Term, ...]
    held: Array | None = None
    sent: Array | None = None

    @property
    def has_cost(self) -> bool:
        return isinstance(self.stated[0], Cost)

    @cached_property
    def _scaled(self) -> list[ScaledTerm]:
        return [self.source.scaled[term] for term in self.stated]

    @cached_property
    def widths(self) -> Array:
        """As in `ScaledTerm`, for the constraints' rows."""
        return np.concatenate([one.widths for one in self._scaled])[self.has_cost :]

    @property
    def size(self) -> int:
        """The number of the constraints' rows."""
        return len(self.widths)

    @property
    def needs_full_rank(self) -> bool:
        return any(one.needs_full_rank for one in self._scaled)

    @property
    def depend_on_phases(self) -> bool:
        return any(one.depends_on_phases for one in self._scaled)

    def held_at(self, phases: Array) -> Terms:
        return self if self.held is not None else replace(self, held=phases)

    def with_beams(self, kept: Array) -> Terms:
        numbers = np.arange(self.source.shape[0]) if self.sent is None else self.sent
        return replace(self, sent=numbers[kept])

    @np.errstate(all="ignore")
    def at(self, points: Points) -> tuple[Array, Points]:
        """The rows (S, rows) and their gradients.

        A trial point of absurd size is not shown to the user's function, and its rows are NaN.
        """
        power, watts = points.power, self.source.watts
        usable = (power > 1e-100) & (power < _MOST_POWER) & np.isfinite(points.phases).all(1)
        rows = np.full((len(power), self.has_cost + self.size), np.nan)
        whole = zero_gradients(points, rows)
        if not usable.any():
            return rows, whole
        used = slice(None) if usable.all() else usable
        stated = self._in_watts(Points(*(part[used] for part in points)), power[used])
        own = slice(0)
        for one in self._scaled:
            own, values = slice(own.stop, own.stop + len(one.widths)), one.function.values(stated)
            rows[used, own], slopes = one.rows.at(values)
            gradients = one.function.gradients(stated, values, self.held is None)
            if self.sent is not None:
                gradients = gradients._replace(beams=gradients.beams[:, :, self.sent])
            for total, part, unit in zip(whole, gradients, (watts**0.5, watts, 1), strict=True):
                if total.size and part.any():
                    scaled = (part[:, one.rows.entry].T * (unit * slopes).T).T
                    total[used, own] = np.where(np.isfinite(scaled), scaled, 0)  # As at f = ∞.
        return rows, whole

    def _in_watts(self, points: Points, power: Array) -> Points:
        beams, noise, phases = points
        if self.sent is not None:
            beams = np.zeros((len(power), *self.source.shape), complex)
            beams[:, self.sent] = points.beams
        if self.held is not None:
            phases = np.broadcast_to(self.held, (len(power), len(self.held)))
        noise = noise + (SINGULARITY_GUARD * power)[:, None, None] * np.eye(noise.shape[1])
        return Points(beams * self.source.watts**0.5, noise * self.source.watts, phases)
