"""A system as the C++ kernel takes it, and whether it takes it at all."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ocr_core import kernel
from ocr_core.numerics import Array
from ocr_core.rules.base import Rule
from ocr_core.rules.registry import BTI, EXACT
from ocr_core.rules.worst_case import worst_case_bound
from ocr_core.system.error_models import ErrorModel, Exponential, Factor, Given, Uncorrelated
from ocr_core.system.objective import EfficientSecrecy, FairSecrecy, LeastPower, MostSecrecy
from ocr_core.system.power_constraints import FixedPowerConstraint, PowerConstraint
from ocr_core.system.surfaces.active import INITIAL_OUTPUT, Active, Output
from ocr_core.system.surfaces.base import Surface
from ocr_core.system.surfaces.beyond_diagonal import BeyondDiagonal, Single
from ocr_core.system.surfaces.passive import Lossy, Passive
from ocr_core.system.surfaces.star import CoupledStar, Sided, Star
from ocr_core.system.system import System
from ocr_core.system.uncertainty import Bounded, Gaussian, Uncertainty

Named = tuple[str, list[float], list[Array]]
"""A rule, surface or power constraint for kernel/registry.hpp: a name, numbers and matrices."""
_Model = tuple[Array, float, Array | None, Array | None]
"""An error model as `Errors` of kernel/bindings.cpp."""

_SURFACES = Passive, Lossy, Active, Star, CoupledStar, BeyondDiagonal, Single
_OBJECTIVES = LeastPower, MostSecrecy, FairSecrecy, EfficientSecrecy


def covers(system: System, rule: Rule) -> bool:
    errors, links = _unsided(system), system.links
    if type(system.surface) not in _SURFACES or type(system.objective) not in _OBJECTIVES:
        return False
    if system.terms or _named_rule(rule) is None:
        return False
    if not set(links.interferes.ravel().tolist()) <= {0, 1}:
        return False  # The kernel hears a stream wholly or not at all.
    if not set(map(type, system.power_constraints)) <= {FixedPowerConstraint, Output}:
        return False
    if isinstance(errors, Gaussian):
        return set(map(type, errors.models)) <= {Uncorrelated, Exponential, Given, Factor}
    return isinstance(errors, Bounded)


def kernel_of(
    system: System, rule: Rule, directions: Array | None, isotropic: bool
) -> tuple[Any, int]:
    """The kernel's object, and how many variables the objective has.

    `directions` are fixed directions of the beams and then of the noise, as rows.
    """
    module, links, errors = kernel.fastest(), system.links, _unsided(system)
    assert module
    cascade, offsets = system.cascade, [0] * len(system.direct)
    if isinstance(system.uncertainty, Sided):  # The other side's paths are zero.
        cascade = cascade[..., : system.elements] + cascade[..., system.elements :]
        offsets = (system.uncertainty.behind * system.elements).tolist()
    limits = [named for one in system.power_constraints for named in _named_constraints(one)]
    parts = _named_surface(system.surface), _named_rule(rule), limits
    direct = system.direct.copy() if system.ensembles else system.direct
    for first, array in system.ensembles.items():  # At held phases, these are whitened.
        direct[first : first + array.direct.shape[1]] = array.direct[0]
    built = module.Kernel(direct, cascade, offsets, system.bobs, *parts, system.has_exact_scaling)
    if isinstance(errors, Gaussian):
        built.set_gaussian_errors(errors.direct, errors.weights, *_models(system, errors, offsets))
    elif isinstance(errors, Bounded):
        built.set_bounded_errors(errors.direct, errors.cascaded)
    if system.noise_channels is not None:
        built.set_noise_channels(system.noise_channels)
    if isinstance(system.objective, MostSecrecy):
        built.set_budget(_budget(system.objective))
    if directions is not None:
        built.set_directions(directions)
    if isotropic:
        built.set_isotropic()
    columns = links.receiver, links.width, links.stream, links.side, links.interferes
    return built, built.set_links(*columns, links.sinr, links.outage, system.layers)


def _budget(objective: MostSecrecy) -> tuple[Array, bool, float | None, float, float]:
    """The fields of `Budget` in kernel/bindings.cpp."""
    weights, power = objective.weights, objective.typical_power
    if isinstance(objective, EfficientSecrecy):
        return weights, False, objective.circuit_power, power, objective.scale
    return weights, isinstance(objective, FairSecrecy), None, power, 1.0


def _unsided(system: System) -> Uncertainty:
    errors = system.uncertainty
    return errors.inner if isinstance(errors, Sided) else errors


def _models(system: System, errors: Gaussian, offsets: list[int]) -> tuple[list[int], list[_Model]]:
    """Each receiver's index into a list of the distinct error models, and that list.

    A model that is used on both sides of a STAR surface is listed twice.
    """
    own = list(zip(errors.models, offsets, strict=True))
    distinct = list(dict.fromkeys(own))
    return [distinct.index(one) for one in own], [_model(system, one) for one, _ in distinct]


def _model(system: System, model: ErrorModel) -> _Model:
    if not system.elements:
        return np.zeros((1, system.antennas, system.antennas), complex), 0.0, None, None
    correlation = model.correlation if isinstance(model, Exponential) else 0.0
    return (
        model.basis.astype(complex),
        correlation,
        model.rows if isinstance(model, Given) else None,
        model.columns if isinstance(model, Factor) else None,
    )


def _named_rule(rule: Rule) -> Named | None:
    if rule is BTI or rule is EXACT:
        return ("bti" if rule is BTI else "exact"), [], []
    if rule.bounded and isinstance(rule.bound, partial) and rule.bound.func is worst_case_bound:
        return "worst-case", [rule.bound.keywords["rounding"]], []
    return None


def _named_surface(surface: Surface) -> Named:
    if isinstance(surface, Passive):
        return "passive", [surface.min_amplitude], []
    if isinstance(surface, Active):
        numbers = [surface.largest, surface.output.noise, surface.sinr, INITIAL_OUTPUT]
        cascade = surface.bob_cascade.reshape(-1, surface.elements)
        of_bobs = [surface.bob_direct, cascade, surface.bob_amplified_noise + 0j]
        return "active", numbers + surface.tried.tolist(), [*of_bobs, surface.output.gram.T]
    if isinstance(surface, BeyondDiagonal):
        return "beyond-diagonal", [surface.side], []
    return ("star-coupled" if isinstance(surface, CoupledStar) else "star"), [], []


def _named_constraints(constraint: PowerConstraint) -> list[Named]:
    """One entry for each of its limits."""
    if isinstance(constraint, Output):
        return [("output", [constraint.noise], [constraint.incident.conj()])]
    assert isinstance(constraint, FixedPowerConstraint)
    pairs = zip(constraint.offsets.tolist(), constraint.matrices.mT.copy(), strict=True)
    return [("fixed", [offset], [matrix]) for offset, matrix in pairs]
