"""What a transmission achieves, computed from the problem and not taken from any solver."""

from __future__ import annotations

import math

import numpy as np

from ocr_core.errors import InputError
from ocr_core.model.problem import Problem
from ocr_core.model.system import System
from ocr_core.model.transmission import Transmission, require_fit
from ocr_core.numerics import adjoint, to_dbm
from ocr_core.outage.bernstein import bernstein_level
from ocr_core.outage.exact import exceedance
from ocr_core.result import Assessment, Result

TOLERANCE = 1e-6


def assess(problem: Problem, transmission: Transmission | Result) -> Assessment:
    """Power, Bobs' rates and Eves' exact outage for any w, Z and φ, feasible or not."""
    transmission = transmission_of(transmission)
    require_fit(transmission, problem.channels)
    if not _is_covariance(transmission):
        raise InputError("Z (noise_covariance) must be Hermitian and positive semidefinite")
    return measure(System.of(problem), transmission)


def transmission_of(given: Transmission | Result) -> Transmission:
    if isinstance(given, Result):
        if given.transmission is None:
            raise InputError(f"this result holds no design: {given.message}")
        return given.transmission
    if not isinstance(given, Transmission):
        raise InputError(f"expected a Transmission or a Result; got {type(given).__name__}")
    return given


def measure(system: System, transmission: Transmission) -> Assessment:
    plan = system.to_plan(transmission)
    leaks = system.leaks(plan)
    outage = exceedance(*leaks, 1.0)
    with np.errstate(divide="ignore"):
        secrecy_outage = abs(math.expm1(np.log1p(-outage).sum()))
    return Assessment(
        power_dbm=to_dbm(transmission.power),
        noise_share=transmission.noise_power / (transmission.power or 1.0),
        bob_rate=tuple((np.log1p(system.sinr(plan)) / math.log(2)).tolist()),
        eve_outage=tuple(outage.tolist()),
        secrecy_outage=secrecy_outage,
        bti_ratio=tuple(bernstein_level(*leaks, system.outage).value.tolist()),
    )


def meets(problem: Problem, constraint: str, transmission: Transmission, got: Assessment) -> bool:
    """The check that every design passes before it is returned. NaN fails it."""
    moduli = np.abs(transmission.phases)
    return bool(
        (np.array(got.bob_rate) >= problem.bob_rate - TOLERANCE).all()
        and (np.array(got.eve_outage) <= problem.outage).all()
        and (constraint == "exact" or (np.array(got.bti_ratio) <= 1 + TOLERANCE).all())
        and (np.abs(moduli - 1).max() < 1e-9 or not moduli.any())
        and _is_covariance(transmission)
    )


def _is_covariance(transmission: Transmission) -> bool:
    noise = transmission.noise_covariance
    slack = TOLERANCE * abs(transmission.power)
    hermitian = np.abs(noise - adjoint(noise)).max() <= slack
    return bool(hermitian and np.linalg.eigvalsh(noise)[0] >= -slack)
