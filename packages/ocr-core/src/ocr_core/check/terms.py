"""A user's own terms at a design, and which of them stands in the way where there is none."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ocr_core.errors import InputError, first_true
from ocr_core.numerics import Array, complex_normal
from ocr_core.problem.problem import Problem
from ocr_core.problem.terms import (
    Constraint,
    Cost,
    Term,
    accepted_range,
    label,
    mean_size,
    value_of,
)
from ocr_core.problem.transmission import Transmission
from ocr_core.result import ConstraintResult, Result
from ocr_core.system.system import System
from ocr_core.system.terms.terms import SINGULARITY_GUARD


def term_results(problem: Problem, sent: Transmission) -> dict[str, Any]:
    """The fields `constraints` and `cost` of an assessment, from the functions as they are."""
    results: dict[str, Any] = {
        "constraints": tuple(_result(one, sent) for one in problem.constraints)
    }
    if isinstance(problem.objective, Cost):
        results["cost"] = _value(problem.objective, sent).item()
    return results


@np.errstate(all="ignore")
def _value(term: Term, sent: Transmission) -> Array:
    """At a singular X, a function such as tr X⁻¹ fails, or is rounding noise of either sign. Then
    its value with a trace of noise added is taken, as in the search."""
    added = SINGULARITY_GUARD * sent.power * np.eye(len(sent.noise_covariance))
    near = value_of(
        term, Transmission(sent.beamformers, sent.noise_covariance + added, sent.phases)
    )
    try:
        value = value_of(term, sent)
    except InputError:
        return near
    return np.where(np.sign(value) * np.sign(near) < 0, near, value)


def _size(constraint: Constraint, sent: Transmission) -> Array:
    """The mean |f| at random transmissions of this one's power and surface amplitudes."""
    rng, values = np.random.default_rng(0), []
    count, side = sent.beamformers.shape
    for _ in range(8):
        vectors = complex_normal(rng, count + side, side)
        beams, columns = np.split(vectors * sent.power**0.5 / np.linalg.norm(vectors), [count])
        phases = sent.phases * np.exp(2j * np.pi * rng.random(sent.phases.shape))
        values.append(_value(constraint, Transmission(beams, columns.T @ columns.conj(), phases)))
    return mean_size(np.array(values))


def _result(constraint: Constraint, sent: Transmission) -> ConstraintResult:
    value = _value(constraint, sent)
    lower, upper = accepted_range(constraint, value.shape, lambda: _size(constraint, sent))
    return ConstraintResult(
        name=constraint.name,
        value=_plain(value, value.shape),
        lower=_plain(constraint.lower, value.shape),
        upper=_plain(constraint.upper, value.shape),
        holds=bool(((lower <= value) & (value <= upper)).all()),
    )


def _plain(numbers: Any, shape: tuple[int, ...]) -> Any:
    return tuple(np.broadcast_to(numbers, shape).ravel().tolist()) if shape else float(numbers)


def require_minimum(problem: Problem, system: System, sent: Transmission) -> None:
    """Refuse a cost that still falls with the power, at far more than the Bobs need."""
    cost = problem.objective
    if not isinstance(cost, Cost) or sent.power < 1e6 * system.watts:
        return
    if np.isfinite(problem.limits.antenna_power_dbm).all():  # No other limit bounds the power.
        return
    stronger = Transmission(2 * sent.beamformers, 4 * sent.noise_covariance, sent.phases)
    here, there = term_results(problem, sent), term_results(problem, stronger)
    if there["cost"] < here["cost"] and all(one.holds for one in there["constraints"]):
        raise InputError(
            f"{label(cost)} has no minimum: it still falls with the power at {sent.power:.3g} W. "
            "Limit the power, as by Constraint(lambda sent: sent.power, upper=watts)"
        )


def with_unmet(message: str, problem: Problem, attempt: Callable[[Problem], Result]) -> str:
    """The message of a problem with no design, with the user's terms that stand in the way."""
    verdict, separator, advice = message.partition(" What to try:")
    return f"{verdict} {_unmet_terms(problem, attempt)}{separator}{advice}"


def _unmet_terms(problem: Problem, attempt: Callable[[Problem], Result]) -> str:
    """Found by designing for the least power: with no constraint, and then with some of them."""
    cost = problem.objective
    plain = replace(problem, objective="sum") if isinstance(cost, Cost) else problem

    @cache
    def design_with(*constraints: Constraint) -> Transmission | None:
        return attempt(replace(plain, constraints=constraints)).transmission

    if (without := design_with()) is None:
        own = "constraints" if problem.constraints else "cost"
        return f"None was found without your own {own} either."
    unmet = list(problem.constraints)
    if isinstance(cost, Cost) and (sent := design_with(*unmet)) is not None:
        return (
            f"The design of least power meets every constraint, and there {label(cost)} is "
            f"{_value(cost, sent).item():.4g}. If it is infinite at most transmissions, give a "
            "start where it is finite."
        )
    if alone := [one for one in unmet if len(unmet) == 1 or design_with(one) is None]:
        return " ".join(_unmet(one, _value(one, without)) for one in alone)
    for one in problem.constraints:  # Leave out each that the conflict does not need.
        others = [other for other in unmet if other is not one]
        unmet = others if design_with(*others) is None else unmet
    names = ", ".join(repr(one.name) for one in unmet)
    return f"The constraints {names} could each be met alone, but not together."


def _unmet(constraint: Constraint, value: Array) -> str:
    lower, upper = (
        np.broadcast_to(end, value.shape) for end in (constraint.lower, constraint.upper)
    )
    with np.errstate(invalid="ignore"):
        worst = np.fmax(lower - value, value - upper).argmax()
    entry = f"its entry {worst}" if value.shape else "it"
    low, high = lower.flat[worst], upper.flat[worst]
    wordings = {
        f"{low:g}": low == high,
        f"at most {high:g}": low == -np.inf,
        f"at least {low:g}": high == np.inf,
    }
    wanted = first_true(wordings) or f"from {low:g} to {high:g}"
    message = (
        f"Could not meet {label(constraint)}: {entry} must be {wanted}, and is "
        f"{value.flat[worst]:.4g} in the design without constraints."
    )
    if np.isinf(value.flat[worst]):
        message += " An infinite value shows the search no way, so give a start where it is finite."
    if (low, high) == (-np.inf, 0):
        message += " If it cannot be negative, state an equality: lower=0, upper=0."
    return message
