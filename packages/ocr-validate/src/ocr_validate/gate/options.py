"""Whether `design` does what each of its options asks, on problems where that can be seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocr_core import (
    Channels,
    Constraint,
    Cost,
    Efficiency,
    Limits,
    Problem,
    Result,
    Scenario,
    Transmission,
    design,
)
from ocr_core.toolkit import transmission_of
from ocr_validate.arrays import Array
from ocr_validate.checks.budget import achieved
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.design import power_dbm, would_pass
from ocr_validate.checks.finding import Finding
from ocr_validate.gate.calibration import calibration_answers
from ocr_validate.gate.truths import true_channel_answers
from ocr_validate.gate.zones import map_answers, other_zone_answers, zone_answers
from ocr_validate.sampling.signals import Signals

Answers = Iterator[tuple[str, bool, str]]
"""What was asked, whether it was done, and what that means."""

_TWO_BOBS = ((3, 44, 0), (4, 56, 0))
_FEW_SAMPLES = 120


@dataclass(frozen=True, kw_only=True)
class OptionCase:
    topic: str
    seed: int

    @property
    def name(self) -> str:
        return f"options: {self.topic} seed={self.seed}"

    def findings(self) -> list[Finding]:
        return [
            Finding("options", subject, bool(done), f"{'' if done else 'expected that '}{meaning}")
            for subject, done, meaning in TOPICS[self.topic](self.seed)
        ]


def _sent(problem: Problem, **options: Any) -> Transmission:
    return transmission_of(design(problem, **options), problem)


def _methods(seed: int) -> Answers:
    problem = Problem(Scenario(antennas=4, elements=8).draw(seed), bob_rate=5, cascaded_error=0.03)
    drawn = ("random-irs", "zero-forcing", "mrt-random-irs")
    sent = {
        method: _sent(problem, method=method, seed=seed)
        for method in ("joint", "no-irs", "mrt-optimized-irs", *drawn)
    }
    ours = power_dbm(sent["joint"])
    for method, one in sent.items():
        yield method, would_pass(Criteria(problem, "bti"), one), "its design is safe"
        if method not in ("joint", "no-irs"):
            yield method, ours <= power_dbm(one) + 1e-3, "joint costs no more"
    yield "no-irs", not sent["no-irs"].phases.any(), "φ is zero"
    for method in ("zero-forcing", "mrt-random-irs", "mrt-optimized-irs"):
        one = sent[method]
        rows, beam = Signals(problem, one).estimates, one.beamformers[0]
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        heard = np.abs(rows @ beam) / np.linalg.norm(beam)
        even = one.noise_power / 3 * (np.eye(4) - np.outer(rows[0].conj(), rows[0]))
        shaped = heard[1:].max() < 1e-6 if method == "zero-forcing" else heard[0] > 1 - 1e-9
        shaped &= np.abs(one.noise_covariance - even).max() < 1e-9 * one.power
        yield method, shaped, "its beam and its noise have the scheme's shape"
    shared = all(np.allclose(sent[method].phases, sent["random-irs"].phases) for method in drawn)
    other = _sent(problem, method="random-irs", seed=seed + 1).phases
    yield "seed", shared, "the baselines share a seed's phases"
    yield "seed", not np.allclose(other, sent["random-irs"].phases), "another seed draws others"


def _given_points(seed: int) -> Answers:
    problem = Problem(Scenario(antennas=3, elements=4).draw(seed))
    phases = np.exp(2j * np.pi * np.random.default_rng(seed + 1).random(4))
    held = _sent(problem, phases=phases)
    yield "phases", np.allclose(held.phases, phases), "they are held"
    first = design(problem, method="ao", start=held).iterations[:1]
    begun = [np.allclose(iteration.transmission.phases, phases) for iteration in first]
    yield "start", begun == [True], "ao begins there"
    turns = _sent(problem, phase_bits=2).phases ** 4
    yield "phase_bits", np.allclose(turns, 1), "every angle is a multiple of 90°"
    yield "search", design(problem, search="numpy").search == "numpy", "the one asked for runs"


def _weights(seed: int) -> Answers:
    channels = Scenario(antennas=4, elements=8, eves=0, bob_positions=_TWO_BOBS).draw(seed)
    rates = []
    for weights in ((2, 1), (1, 2)):
        problem = Problem(channels, streams="interfering", power_dbm=30, weights=weights)
        rates.append(Criteria(problem).rates(_sent(problem))[0])
    moved = rates[0][0] > rates[1][0] + 0.1 and rates[1][1] > rates[0][1] + 0.1
    yield "weights", moved, "a stream's rate rises with its weight"


def _objectives(seed: int) -> Answers:
    """Each is judged beside designs for the sum, which it must beat by its own measure."""

    def value(problem: Problem, sent: Transmission) -> float:
        return achieved(problem, sent, Criteria(problem).rates(sent))[1]

    channels = Scenario(antennas=4, elements=8, eves=0, bob_positions=_TWO_BOBS).draw(seed)
    plain = Problem(channels, streams="interfering", power_dbm=30, weights=(3, 1))
    fair = replace(plain, objective="min")
    sent = _sent(fair)
    terms = fair.weights * Criteria(fair).rates(sent)[0]
    yield "min", float(np.ptp(terms)) < 0.01, "the weighted rates are equal"
    yield "min", value(fair, sent) > value(fair, _sent(plain)) + 0.1, "it beats the best sum"

    plain = Problem(Scenario(elements=8, eves=0).draw(seed), power_dbm=40)
    efficient = replace(plain, objective=Efficiency(circuit_power_dbm=20))
    sent = _sent(efficient)
    others = (_sent(replace(plain, power_dbm=power_dbm(sent) + step)) for step in (-1, 0, 1))
    best = max(value(efficient, other) for other in others)
    meaning = "no budget near its power gives more per watt"
    yield "efficiency", value(efficient, sent) >= best * (1 - 1e-3), meaning


def _own_terms(seed: int) -> Answers:
    """A restated built-in limit must cost what that one does, and a cost must be minimised."""

    def antennas(sent: Transmission) -> Array:
        return sent.covariance.diagonal().real

    plain = Problem(Scenario(antennas=3, elements=5).draw(seed))
    most = float(antennas(_sent(plain)).max())
    limited = replace(plain, limits=Limits(antenna_power_dbm=30 + 10 * math.log10(0.9 * most)))
    restated = replace(plain, constraints=[Constraint(antennas, upper=0.9 * most)])
    gap = power_dbm(_sent(restated)) - power_dbm(_sent(limited))
    yield "constraints", abs(gap) < 0.01, "a restated limit costs what the built-in one does"
    peak = Cost(lambda sent: np.linalg.norm(antennas(sent), 8))
    least = peak.function(_sent(replace(plain, objective=peak)))
    others = min(peak.function(_sent(other)) for other in (plain, limited))
    yield "cost", least < 0.999 * others, "it is below that of the designs of least power"


def _layers(seed: int) -> Answers:
    """With no Eve, the capacity is Σ log₂(1 + p_i·s_i²) = Σ log₂(μ·s_i²) by water-filling, for the
    channel's singular values s_i over the noise. At this power both modes are in use."""
    channels = Scenario(antennas=4, elements=4, eves=0, bob_antennas=2).draw(seed)
    problem = Problem(channels, layers=2, power_dbm=60, noise_dbm=-90)
    sent = _sent(problem)
    rows = channels.bob_direct.conj() + sent.phases @ channels.bob_cascaded
    gains = np.linalg.svd(rows, compute_uv=False) ** 2 / 1e-12
    capacity = np.log2((1e3 + np.sum(1 / gains)) / 2 * gains).sum()
    (rate,), _ = Criteria(problem).rates(sent)
    yield "layers", abs(rate - capacity) < 0.01, "an array gets the water-filling capacity"


def _certificates(seed: int) -> Answers:
    """Each kind of bound on a problem where it is tight, so that one too high shows."""
    alone = Problem(Scenario(antennas=1, elements=6, eves=0).draw(seed))
    small = Problem(Scenario(elements=2, eves=1).draw(seed), eve_rate=2)
    # This surface reflects mostly to Eve, so only a design without it is safe.
    harmful_surface = _scalar_problem(bob=(1e-4, 1e-6), eve=(1e-6, 1e-3))
    cases: list[tuple[Problem, dict[str, Any], str]] = [
        (alone, {}, "all designs"),
        (small, {}, ""),
        (small, {"phases": np.ones(2)}, ""),
        (small, {"method": "no-irs"}, "designs with no surface"),
        (harmful_surface, {"constraint": "exact"}, "designs that use the surface"),
    ]
    for problem, options, scope in cases:
        result = design(problem, certify=True, certify_seconds=5, raise_on_failure=False, **options)
        yield "certify", result.certificate is not None, "there is a certificate"
        if result.certificate is not None:
            yield from _certified(problem, result, options, scope)


def _certified(problem: Problem, result: Result, options: dict[str, Any], scope: str) -> Answers:
    """No true lower bound is above the power of a design that the validator passes."""
    proof, criteria = result.certificate, Criteria(problem, options.get("constraint", "bti"))
    assert proof is not None
    witnesses = [result]
    if proof.scope == "all designs":
        for method in ("joint", "no-irs"):
            witnesses.append(design(problem, raise_on_failure=False, method=method))
    sound = [one.transmission for one in witnesses if one.transmission]
    least = min((power_dbm(one) for one in sound if would_pass(criteria, one)), default=math.inf)
    meaning = f"{proof.lower_bound_dbm:.3f} dBm is below the {least:.3f} of one of {proof.scope}"
    yield "lower_bound_dbm", proof.lower_bound_dbm <= least + 1e-5, meaning
    if result.transmission is not None:
        gap = power_dbm(result.transmission) - proof.lower_bound_dbm
        yield "gap_db", abs(proof.gap_db - gap) <= 1e-6, f"the gap is {gap:.3f} dB"
    yield "scope", proof.scope.startswith(scope), f"it bounds {scope or 'some designs'}"
    yield "bound_scope", result.bound_scope == proof.scope, "it is the certificate's"


def _scalar_problem(bob: tuple[float, float], eve: tuple[float, float]) -> Problem:
    """One antenna and one element, with each receiver's direct and cascaded gain known exactly."""
    channels = Channels(
        bob_direct=[bob[0]], bob_cascaded=[[bob[1]]], eve_direct=[eve[0]], eve_cascaded=[[eve[1]]]
    )
    return Problem(channels, cascaded_error=0, direct_error=0)


def _statuses(seed: int) -> Answers:
    """One random phase seldom hides Bob's beam from this Eve, but the best one does."""
    problem = _scalar_problem(bob=(1e-5, 1e-7), eve=(1e-3, 1e-3))
    witness = Transmission([[1.0]], [[0]], [-1])
    result = design(problem, method="random-irs", seed=seed, raise_on_failure=False)
    honest = result.status == ("none_found" if result.transmission is None else "designed")
    feasible = would_pass(Criteria(problem), witness)
    yield "status", honest and feasible, "a feasible problem is not called infeasible"


def _samples(seed: int) -> Answers:
    """With more elements than samples a design overfits them, which only other samples show.

    So the sound answer is no design, and a designer that confirms on its fitting samples
    returns one whose outage on fresh samples is far above ρ.
    """
    rng, elements, outage = np.random.default_rng(seed), 128, 0.5
    cascades = 5e-7 * rng.standard_normal((_FEW_SAMPLES + 2000, elements, 2)).view(complex)

    def against(eves: Array) -> Problem:
        channels = Channels(
            bob_direct=[[1e-5]],
            bob_cascaded=np.zeros((1, elements, 1)),
            eve_direct=np.zeros((len(eves), 1)),
            eve_cascaded=eves,
        )
        return Problem(channels, outage=outage, cascaded_error=0, direct_error=0, eve_samples=True)

    unknown, truth = map(against, np.split(cascades, [_FEW_SAMPLES]))
    result = design(unknown, seed=seed, raise_on_failure=False)
    safe = result.transmission is None or would_pass(Criteria(truth), result.transmission)
    yield "held-out samples", safe, "it confirms on samples that the fit never saw"
    result = design(Problem(Scenario(eves=1).draw(seed)), constraint="sampled", samples=3000)
    used = result.fitting_samples + (result.links[-1].samples or 0)
    yield "samples", used == 3000, "it uses as many as were asked"


TOPICS: dict[str, Callable[[int], Answers]] = {
    "methods": _methods,
    "given points": _given_points,
    "weights": _weights,
    "objectives": _objectives,
    "own terms": _own_terms,
    "layers": _layers,
    "certificates": _certificates,
    "statuses": _statuses,
    "samples": _samples,
    "true channels": true_channel_answers,
    "calibration": calibration_answers,
    "zone": zone_answers,
    "other zones": other_zone_answers,
    "map": map_answers,
}
