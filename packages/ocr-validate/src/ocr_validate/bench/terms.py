"""Four terms that papers add to the problem, each as a plain function and with its gradient."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ocr_core import Constraint, Cost, Problem, Scenario, Transmission
from ocr_validate.arrays import Array

CHANNELS = Scenario(antennas=4, elements=16).draw(0)
_TO_TARGET = np.exp(-0.5j * np.pi * np.arange(16))[:, None] * CHANNELS.alice_to_surface


def _beampattern(sent: Transmission) -> Any:
    """r·X·rᴴ, for r = (a∘φ)ᵀG_ar."""
    row = sent.phases @ _TO_TARGET
    return (row @ sent.covariance @ row.conj()).real


def _beampattern_gradient(sent: Transmission) -> dict[str, Array]:
    row = sent.phases @ _TO_TARGET
    return {
        "covariance": row.conj()[:, None] * row,
        "phases": 2 * _TO_TARGET.conj() @ (row @ sent.covariance),
    }


def _crb(sent: Transmission) -> Any:
    """tr X⁻¹."""
    return np.linalg.inv(sent.covariance).trace().real


def _crb_gradient(sent: Transmission) -> dict[str, Array]:
    inverse = np.linalg.inv(sent.covariance)
    return {"covariance": -inverse @ inverse}


_DIFFERENCES = np.diff(np.eye(16), axis=0)


def _steps(sent: Transmission) -> Array:
    """|φ_{m+1} − φ_m|²."""
    return np.abs(sent.phases[1:] - sent.phases[:-1]) ** 2


def _steps_gradient(sent: Transmission) -> dict[str, Array]:
    return {"phases": 2 * (sent.phases[1:] - sent.phases[:-1])[:, None] * _DIFFERENCES}


def _amplifiers(sent: Transmission) -> Any:
    """Σ√X[n, n]."""
    return np.sqrt(sent.covariance.diagonal().real).sum()


def _amplifiers_gradient(sent: Transmission) -> dict[str, Array]:
    return {"covariance": np.diag(0.5 / np.sqrt(sent.covariance.diagonal().real))}


class Reference(NamedTuple):
    """With no `bounds` the function is the cost. `best` is the least power in W, or the least cost,
    that SciPy's SLSQP found from 12 starts."""

    function: Callable[[Transmission], Any]
    gradient: Callable[[Transmission], dict[str, Array]]
    bounds: dict[str, Any]
    best: float

    def problem(self, with_gradient: bool) -> Problem:
        gradient = self.gradient if with_gradient else None
        if not self.bounds:
            return Problem(CHANNELS, objective=Cost(self.function, gradient=gradient))
        constraint = Constraint(self.function, gradient=gradient, **self.bounds)
        return Problem(CHANNELS, constraints=[constraint])


REFERENCES = {
    "beampattern": Reference(_beampattern, _beampattern_gradient, {"lower": 1e-7}, 0.04576),
    "CRB": Reference(_crb, _crb_gradient, {"upper": 400}, 0.05805),
    "smooth phases": Reference(_steps, _steps_gradient, {"upper": 0.25}, 0.10079),
    "amplifiers": Reference(_amplifiers, _amplifiers_gradient, {}, 0.33517),
}
