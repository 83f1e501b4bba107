"""A problem's requirements as flat, plain data, as flags, studies and files hold them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ocr_core.model import limits, objective
from ocr_core.model.channels import Channels
from ocr_core.model.problem import Problem
from ocr_core.model.requirements import NUMBERS
from ocr_core.model.surfaces import registry as surfaces

_ARGUMENTS = (*NUMBERS, "streams", "eve_groups", "eve_samples", "bob_groups", "layers")


def requirements_of(problem: Problem) -> dict[str, Any]:
    """From these, `problem_of` makes the same problem again. What does not apply is None."""
    values = {name: getattr(problem, name) for name in _ARGUMENTS}
    if problem.eve_samples:  # A label for every sample belongs with the channels.
        values["eve_groups"] = None
    return (
        {k: tuple(v.tolist()) if isinstance(v, np.ndarray) else v for k, v in values.items()}
        | surfaces.settings_of(problem.surface)
        | limits.settings_of(problem.limits)
        | objective.settings_of(problem.objective)
    )


def problem_of(channels: Channels, settings: Mapping[str, Any]) -> Problem:
    """From the flat requirements among `settings`."""

    def given(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: settings[name] for name in names if settings.get(name) is not None}

    return Problem(
        channels,
        surface=surfaces.surface_of(settings),
        limits=limits.Limits(**given(limits.LIMITS)),
        objective=objective.objective_of(settings),
        **given(_ARGUMENTS),
    )
