"""A problem's requirements as flat, plain data, as flags, studies and files hold them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING
from typing import Any

import numpy as np

from ocr_core.errors import InputError
from ocr_core.problem import limits
from ocr_core.problem.channels import Channels
from ocr_core.problem.limits import Limits
from ocr_core.problem.objective import Efficiency, objective_of
from ocr_core.problem.option import flag_of, options_of
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import zone_of
from ocr_core.problem.surfaces import SURFACES, StatedSurface, name_of
from ocr_core.problem.terms import Cost
from ocr_core.problem.validation import require_choice
from ocr_core.problem.zone import ZONE_VERSION

_OWNERS = Problem, *(kind.stated for kind in SURFACES.values()), Limits, Efficiency
OPTIONS = {row.name: row for owner in _OWNERS for row in options_of(owner).values()}
"""Every option of a problem, by the name that flags, studies and files use."""
REQUIREMENTS = tuple(OPTIONS)
PER_EVE = tuple(name for name, row in OPTIONS.items() if "Eve" in row.per or "receiver" in row.per)
CALIBRATED_VERSION = 4
"""The format version of calibrations, and of the designs made with one."""
TERMS_VERSION = 4
"""The format version of designs made with a user's own constraints or cost."""


def requirements_of(problem: Problem) -> dict[str, Any]:
    """From these, `problem_of` makes the same problem again. What does not apply is None.

    A user's own functions are not data. Only their names are kept, under "cost" and
    "constraints", and `problem_of` refuses those.
    """
    values = dict.fromkeys(OPTIONS) | _flat(problem) | _flat(problem.surface)
    values |= limits.settings_of(problem.limits) | {"surface": name_of(problem.surface)}
    if isinstance(problem.objective, Efficiency):
        values |= _flat(problem.objective) | {"objective": "efficiency"}
    if isinstance(problem.objective, Cost):
        values |= {"objective": None, "cost": problem.objective.name}
    if problem.constraints:
        values["constraints"] = tuple(one.name for one in problem.constraints)
    if problem.eve_samples:  # A label for every sample belongs with the channels.
        values["eve_groups"] = None
    if problem._is_map:  # One value stands for thousands of equal ones.
        values = for_any_number_of_eves(values) | {"eve_groups": None}
    if (scenario := zone_of(problem.channels)) is not None:
        values["eve_zone"] = scenario.eve_zone
    return {k: tuple(v.tolist()) if isinstance(v, np.ndarray) else v for k, v in values.items()}


def problem_of(channels: Channels, settings: Mapping[str, Any]) -> Problem:
    """From the flat requirements among `settings`."""
    require_no_terms(settings, "a problem that is made from stored settings")
    parts: dict[str, Any] = {
        "surface": _surface_of(settings),
        "limits": Limits(**_arguments(Limits, settings)),
        "objective": objective_of(settings),
    }
    return Problem(channels, **_arguments(Problem, settings) | parts)


def terms_named(settings: Mapping[str, Any]) -> list[str]:
    """The user's own cost and constraints that these settings name, as a message calls them."""
    cost, names = settings.get("cost"), settings.get("constraints") or ()
    names = names if isinstance(names, list | tuple) else [names]
    return [f"the cost {cost!r}"] * bool(cost) + [f"the constraint {name!r}" for name in names]


def require_no_terms(settings: Mapping[str, Any], holder: str) -> None:
    if terms := terms_named(settings):
        raise InputError(f"{holder} holds no functions, so it cannot take {' or '.join(terms)}")


def format_version_of(settings: Mapping[str, Any]) -> int:
    """The first format version whose readers understand all these flat requirements."""
    versions = [row.version_for(settings.get(name)) for name, row in OPTIONS.items()]
    versions += [TERMS_VERSION] * bool(terms_named(settings))
    versions += [ZONE_VERSION] * bool(settings.get("eve_zone"))
    return max(*versions, CALIBRATED_VERSION if settings.get("calibration") else 1)


def surfaces_with(name: str) -> list[str]:
    """The surfaces that take this option. There are none if it is no option of a surface."""
    return [
        surface
        for surface, kind in SURFACES.items()
        if any(row.name == name for row in options_of(kind.stated).values())
    ]


def for_any_number_of_eves(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With one value where all the Eves have the same, and None where there is no Eve."""
    lists = {name: settings[name] for name in PER_EVE if np.ndim(settings.get(name, 0)) == 1}
    alike = {name: values for name, values in lists.items() if len(set(values)) <= 1}
    return {**settings} | {name: one[:1] if len(one) else None for name, one in alike.items()}


def _flat(owner: Any) -> dict[str, Any]:
    return {row.name: getattr(owner, field) for field, row in options_of(owner.__class__).items()}


def _arguments(owner: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    given = {field: settings.get(row.name) for field, row in options_of(owner).items()}
    return {field: value for field, value in given.items() if value is not None}


def _surface_of(settings: Mapping[str, Any]) -> StatedSurface:
    name = "passive" if settings.get("surface") is None else settings["surface"]
    require_choice("surface", name, SURFACES)
    for option, value in settings.items():
        if value is not None and (takers := surfaces_with(option)) and name not in takers:
            raise InputError(
                f"{option} ({flag_of(option)}) applies only to the surface {' or '.join(takers)}, "
                f"and this one is {name} (--surface)"
            )
    kind = SURFACES[name]
    for row in options_of(kind.stated).values():
        if row.default is MISSING and settings.get(row.name) is None:
            raise InputError(f"the surface {name} needs {row.name} ({flag_of(row.name)})")
    return kind.stated(**_arguments(kind.stated, settings), **kind.fixed)
