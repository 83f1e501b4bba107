"""A user's own constraints and cost at a design: their functions, called as they are."""

from __future__ import annotations

import numpy as np

from ocr_core import Constraint, Cost, InputError, Problem, Transmission
from ocr_validate.arrays import Array
from ocr_validate.checks.finding import Finding

_EQUALITY = 1e-6  # As `Constraint` promises.


def term_findings(problem: Problem, sent: Transmission, tolerance: float) -> list[Finding]:
    """One for each constraint, and one for a cost, which need only be finite."""
    findings = [_judged(one, sent, tolerance) for one in problem.constraints]
    if isinstance(cost := problem.objective, Cost):
        value = value_at(cost, sent).item()
        findings.append(
            Finding("cost", cost.name, value < np.inf, f"{value:.6g}", {"value": value})
        )
    return findings


@np.errstate(all="ignore")
def value_at(term: Constraint | Cost, sent: Transmission) -> Array:
    """Where X is singular, tr X⁻¹ and its like fail, or round to a huge number of either sign. The
    value with a trace of noise in every direction shows the true sign, and then stands in."""
    trace = 1e-13 * sent.power * np.eye(len(sent.noise_covariance))
    near = _called(term, Transmission(sent.beamformers, sent.noise_covariance + trace, sent.phases))
    try:
        value = _called(term, sent)
    except InputError:
        return near
    return np.where(np.sign(value) == -np.sign(near), near, value)


def _called(term: Constraint | Cost, sent: Transmission) -> Array:
    who = f"the {'cost' if isinstance(term, Cost) else 'constraint'} {term.name!r}"
    try:
        value = np.array(term.function(sent))
    except Exception as error:
        raise InputError(f"{who} raised {type(error).__name__}: {error}") from error
    if value.dtype.kind not in "iuf" or not value.size or np.isnan(value).any():
        raise InputError(f"{who} must return real numbers, and no NaN; got {value!r:.60}")
    if isinstance(term, Cost) and value.size > 1:
        raise InputError(f"{who} must return one number; got the shape {value.shape}")
    return value.astype(float)


def _usual_size(constraint: Constraint, sent: Transmission) -> Array:
    """The mean |f| where w, Z and the phases are random, at the same power."""
    rng, sizes = np.random.default_rng(1), []
    for _ in range(8):
        beams, root = (
            rng.normal(size=(*part.shape, 2)) @ [1, 1j]
            for part in (sent.beamformers, sent.noise_covariance)
        )
        noise = root @ root.conj().T
        scale = sent.power / (np.sum(abs(beams) ** 2) + np.trace(noise).real)
        turns = np.exp(1j * rng.uniform(-np.pi, np.pi, sent.phases.shape))
        other = Transmission(scale**0.5 * beams, scale * noise, turns * sent.phases)
        sizes.append(np.nan_to_num(abs(value_at(constraint, other)), posinf=0))
    return np.mean(sizes, axis=0)


def _judged(constraint: Constraint, sent: Transmission, tolerance: float) -> Finding:
    """Each bound may be missed by `tolerance` of itself, and an equality to 0 by that share of the
    function's usual size. The detail gives the worst entry."""
    value = value_at(constraint, sent)
    try:
        lower, upper = (
            np.broadcast_to(b, value.shape) for b in (constraint.lower, constraint.upper)
        )
    except ValueError:
        raise InputError(
            f"the constraint {constraint.name!r} returned the shape {value.shape}, which its "
            "bounds do not have"
        ) from None
    slack = tolerance + _EQUALITY * (lower == upper)
    with np.errstate(invalid="ignore"):  # An infinity at an absent bound is no excess.
        excess = np.fmax(lower - slack * abs(lower) - value, value - upper - slack * abs(upper))
    if (zero := (lower == 0) & (upper == 0)).any():
        excess = excess - zero * slack * _usual_size(constraint, sent)
    worst = int(np.nan_to_num(excess, nan=-np.inf).argmax())
    detail = (
        f"{f'entry {worst} is ' * (value.size > 1)}{value.flat[worst]:.7g}, for bounds of "
        f"{lower.flat[worst]:g} and {upper.flat[worst]:g}"
    )
    passed = not (excess > 0).any()
    return Finding("constraint", constraint.name, passed, detail, {"value": value.tolist()})
