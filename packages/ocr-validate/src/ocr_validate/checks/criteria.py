"""The requirements that a design is judged by, and the verdict on one link with no sampling."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sized
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from ocr_core import InputError, Problem, Transmission
from ocr_core.toolkit import CHOICES, require_choice, require_integer, zone_of
from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import Rates, constraints, fixed_constraints, is_searched
from ocr_validate.sampling.intervals import most_events
from ocr_validate.sampling.links import Link, bits, links
from ocr_validate.sampling.listed_eves import SHOWN, Survey, survey
from ocr_validate.sampling.monte_carlo import generator
from ocr_validate.sampling.quadratic_form import QuadraticForm
from ocr_validate.sampling.sampled_links import AnyLink, SampledLink, sampled_links
from ocr_validate.sampling.signals import Signals
from ocr_validate.sampling.zone import Zone
from ocr_validate.sampling.zone_search import POINTS_PER_BEAMWIDTH, worst_link

TOLERANCE = 1e-6
# An exact outage may exceed ρ by this fraction. It covers the error of the numerical integral, and
# the effect of an SINR that misses its threshold by `TOLERANCE`.
OUTAGE_TOLERANCE = 1e-4
_MOST_BITS = 400
_MOST_SEARCHES = 12

SAMPLES = 200_000
LOOKS = 7
"""Unless the user sets the number of samples, an outage that only samples can judge is tested
after `SAMPLES` of them, and again each time that they have doubled, this many times in all."""
MOST_SAMPLES = SAMPLES * 2 ** (LOOKS - 1)

Either = TypeVar("Either", Link, SampledLink)


def within_limit(outage: float, limit: float) -> bool:
    return outage <= limit * (1 + OUTAGE_TOLERANCE)


def claimed_rates(problem: Problem, rates: object, caps: object) -> Rates:
    """A designer's `stream_rate` and `stream_cap`, checked."""
    for name, values in (("stream_rate", rates), ("stream_cap", caps)):
        numbers = isinstance(values, list | tuple) and all(
            isinstance(one, int | float) and 0 <= one <= _MOST_BITS for one in values
        )
        if not (numbers and len(cast(Sized, values)) == problem.stream_count):
            raise InputError(
                f"the design's {name} must be a rate from 0 to {_MOST_BITS} bit/s/Hz for each of "
                f"its {problem.stream_count} streams; got {values!r:.80}"
            )
    return cast(Rates, (rates, caps))


def stored_claim(problem: Problem, stored: Mapping[str, Any]) -> Rates | None:
    """Under a budget, the rates among a design file's settings, if it has any."""
    names = ("stream_rate", "stream_cap")
    if problem.power_dbm is None or stored.keys().isdisjoint(names):
        return None
    return claimed_rates(problem, *map(stored.get, names))


@dataclass(frozen=True)
class Criteria:
    """A problem, and how it is to be judged.

    Attributes:
        constraint: "worst-case" for bounded errors. With "bti" that bound must hold too.
        tolerance: the fraction by which an SINR, a power or a modulus may miss.
        claimed: under a power budget, the rates that the designer claims, if any.
        samples, seed: of the draws of each link's errors.
        false_alarm: the largest chance that any interval misses its outage.
        sampled_false_alarm: a separate such chance for the outages that only samples can judge.
        looks: how many times such an outage may be tested, on twice the samples each time. Each
            test gets an equal share of its false-alarm rate, so the rate holds over all of them.
        more_eves: the same problem with the n-th further batch of samples of its unknown Eve.
            Without it, there are none but the problem's own.
        points_per_beamwidth: of the grid on which a zone is searched.
    """

    problem: Problem
    constraint: str | None = None
    tolerance: float = TOLERANCE
    claimed: Rates | None = None
    samples: int = 50_000
    seed: int = 0
    false_alarm: float = 1e-3
    sampled_false_alarm: float | None = None
    looks: int = 1
    more_eves: Callable[[int], Problem] | None = None
    points_per_beamwidth: int = POINTS_PER_BEAMWIDTH
    _searches: dict[object, Survey] = field(default_factory=dict, init=False, compare=False)

    def __post_init__(self) -> None:
        if self.constraint is not None:
            require_choice("constraint", self.constraint, CHOICES["constraint"])
        if not (isinstance(self.tolerance, Real) and 0 <= self.tolerance <= 0.1):
            raise InputError(f"tolerance must be from 0 to 0.1; got {self.tolerance!r}")
        require_integer("samples", self.samples, 1)
        require_integer("seed", self.seed, 0)
        require_integer("points_per_beamwidth", self.points_per_beamwidth, 2, 1000)
        if not (isinstance(self.false_alarm, Real) and 0 < self.false_alarm < 1):
            raise InputError(f"false_alarm must be in (0, 1); got {self.false_alarm!r}")
        problem, channels = self.problem, self.problem.channels
        given = channels.direct_covariance is not None or channels.cascaded_covariance is not None
        correlated = problem.error_correlation.any() or problem.bob_error_correlation.any()
        if self.bounded and (given or correlated):
            raise InputError("the constraint worst-case takes no error_correlation or covariance")
        if self.bounded and zone_of(channels):
            raise InputError(
                "the constraint worst-case cannot cover an eve_zone, whose fading has no bound"
            )

    @property
    def bounded(self) -> bool:
        return self.constraint == "worst-case"

    @property
    def needs_samples(self) -> bool:
        """Whether any link is judged by samples alone, in a design that uses the surface."""
        problem, side = self.problem, self.problem.channels.antennas
        beams = np.ones((problem.stream_count * problem.layers, side))
        sent = Transmission(beams, np.eye(side), np.ones(problem.phase_shape))
        return not all(one.is_known for one in sampled_links(problem, sent))

    def links(self, sent: Transmission, bernstein: bool = False) -> list[Link]:
        """The links that have an exact outage, with their thresholds before any tolerance.

        Of a zone or of many Eves they hold only the worst: by the outage, or with `bernstein` by
        that bound on it.
        """
        fixed = self._with_thresholds(links(self.problem, sent), sent)
        return fixed + self.survey(sent, bernstein).nearest

    def survey(self, sent: Transmission, bernstein: bool = False) -> Survey:
        """The search of a zone or of many Eves. It is empty for other problems."""
        if not is_searched(self.problem):
            return Survey([], 0, 0, True)
        rates = None if self.problem.power_dbm is None else self.rates(sent)
        return self._searched(sent, rates, bernstein)

    def _searched(self, sent: Transmission, rates: Rates | None, bernstein: bool) -> Survey:
        """A search takes a second or so, and several checks need it, so it is kept."""
        key = *(part.tobytes() for part in vars(sent).values()), repr(rates), bernstein
        if key in self._searches:
            return self._searches[key]
        signals = Signals(self.problem, sent)
        if zone_of(self.problem.channels) is None:
            measure = "worst-case" if self.bounded else "bti" if bernstein else "exact"
            found = survey(signals, rates, measure, self.tolerance, OUTAGE_TOLERANCE)
        else:
            zone, worst = Zone(signals), list[Link]()
            for cap in (one for one in constraints(self.problem) if one.is_cap):
                cap = cap.held_to(*rates) if rates else cap
                link = worst_link(
                    zone, cap.loosened(self.tolerance), bernstein, self.points_per_beamwidth
                )
                worst.append(replace(link, sinr=cap.sinr))
            found = Survey(worst, len(worst), 0, False)
        return self._searches.setdefault(key, found)

    def sampled_links(self, sent: Transmission) -> list[SampledLink]:
        found = self._with_thresholds(sampled_links(self.problem, sent), sent)
        if self.constraint not in (None, "sampled") and not all(one.is_known for one in found):
            raise InputError(
                f"the constraint {self.constraint} cannot cover an unknown Eve, phase noise, or "
                "errors on several antennas; use the constraint sampled"
            )
        return found

    def all_links(self, sent: Transmission) -> list[AnyLink]:
        return [*self.links(sent), *self.sampled_links(sent)]

    def risk(self, sent: Transmission) -> float:
        """The chance that one link's interval misses its outage: its share of `false_alarm`."""
        uncertain = sum(link.has_outage for link in links(self.problem, sent))
        if is_searched(self.problem):
            uncertain += self.problem.stream_count if zone_of(self.problem.channels) else SHOWN
        return self.false_alarm / max(uncertain + self._sampled_count(sent), 1)

    def sampled_risk(self, link: SampledLink, sent: Transmission) -> float:
        """The same for one test of a link that only samples can judge."""
        if self.sampled_false_alarm is None:
            return self.risk(sent) / self.looks_at(link)
        return self.sampled_false_alarm / max(self._sampled_count(sent), 1) / self.looks_at(link)

    def looks_at(self, link: SampledLink) -> int:
        return 1 if link.is_unknown and self.more_eves is None else self.looks

    def _sampled_count(self, sent: Transmission) -> int:
        signals = Signals(self.problem, sent)
        return sum(
            not signals.is_quadratic(constraint) for constraint in fixed_constraints(self.problem)
        )

    def sampled_sinrs(self, link: SampledLink, batch: int = 0) -> Iterator[Array]:
        """One batch of its samples, in pieces. A batch is the same at every call."""
        rng = generator(self.seed, 2**61 + batch * 2**32 + link.number)
        return link.sampled_sinrs(self.samples, rng)

    def with_rates(self, sent: Transmission) -> Criteria:
        """Under a budget, a copy that keeps the rates, so that they are computed only once."""
        if self.problem.power_dbm is None or self.claimed:
            return self
        return replace(self, claimed=self.rates(sent))

    def _with_thresholds(self, found: list[Either], sent: Transmission) -> list[Either]:
        if self.problem.power_dbm is None:
            return found
        rates = self.rates(sent)
        return [one.held_to(*rates) for one in found]

    def rates(self, sent: Transmission) -> Rates:
        """Under a budget: those claimed, or else the best that the links allow."""
        if self.claimed:
            return self.claimed
        rates, caps = [math.inf] * self.problem.stream_count, [0.0] * self.problem.stream_count
        everyone: list[AnyLink] = [*links(self.problem, sent), *sampled_links(self.problem, sent)]
        for one in everyone:
            if one.stream is None:
                continue
            sinr = self.best_sinr(one) if isinstance(one, Link) else self._confirmed_sinr(one, sent)
            if one.is_bob:
                rates[one.stream] = min(rates[one.stream], bits(sinr))
            else:
                caps[one.stream] = max(caps[one.stream], bits(sinr))
        return rates, self._searched_caps(sent, rates) if is_searched(self.problem) else caps

    def _searched_caps(self, sent: Transmission, rates: list[float]) -> list[float]:
        """Raise each cap to what its worst Eve needs, and search again, until none needs more."""
        caps = [0.0] * len(rates)
        for _ in range(_MOST_SEARCHES * len(rates)):
            before = caps.copy()
            for link in self._searched(sent, (rates, before), self.constraint == "bti").nearest:
                if link.stream is not None and not self.holds(link.loosened(self.tolerance)):
                    caps[link.stream] = max(caps[link.stream], bits(self.best_sinr(link)))
            if caps == before:
                break
        return caps

    def lacks_samples(self, sent: Transmission) -> bool:
        """Whether a link has too few samples to confirm its outage even if none of them fails."""
        uncertain = (one for one in sampled_links(self.problem, sent) if not one.is_certain)
        return any(one.is_rate and self._allowed_events(one, sent) < 0 for one in uncertain)

    def _trials(self, link: SampledLink) -> int:
        return len(link.estimates) if link.is_unknown else self.samples

    def _allowed_events(self, link: SampledLink, sent: Transmission) -> int:
        return most_events(self._trials(link), link.outage, self.sampled_risk(link, sent))

    def _confirmed_sinr(self, link: SampledLink, sent: Transmission) -> float:
        """The highest target for Bob, or the lowest cap for Eve, that the samples confirm.

        If at most k samples may be in outage, that is the SINR of the (k + 1)-th worst sample.
        """
        if link.is_certain:
            return link.nominal_sinr
        allowed, sign = self._allowed_events(link, sent), -1 if link.is_bob else 1
        if not 0 <= allowed < self._trials(link):
            return math.inf if allowed < 0 and link.is_cap else 0.0
        worst = np.empty(0)
        for sinrs in self.sampled_sinrs(link):
            worst = np.sort(np.append(worst, sign * sinrs), kind="stable")[-allowed - 1 :]
        return sign * float(worst[0])

    def holds(self, link: Link) -> bool:
        """Whether the link meets its requirement, by the exact outage or the worst-case bound."""
        if link.is_known:
            may_fail = link.outage == 1 and self.constraint in (None, "exact")
            return may_fail or not link.fails(link.estimate)
        form = QuadraticForm.of(link, self.bounded)
        if self.bounded:
            return form.largest() <= 0
        if self.constraint == "bti" and form.bernstein(link.outage) > 0:
            return False
        return within_limit(form.probability(), link.outage)

    def best_sinr(self, link: Link) -> float:
        """The highest target, or lowest cap, whose outage is within its limit, by bisection."""
        if link.is_known or not link.beam.any():
            return link.nominal_sinr
        safe, unsafe = (-40.0, 40.0) if link.is_floor else (40.0, -40.0)
        strict = replace(link, outage=link.outage * (1 - OUTAGE_TOLERANCE))
        for _ in range(32):
            middle = (safe + unsafe) / 2
            holds = self.holds(replace(strict, sinr=math.exp(middle)))
            safe, unsafe = (middle, unsafe) if holds else (safe, middle)
        return 0.0 if safe == -40 else math.exp(safe)
