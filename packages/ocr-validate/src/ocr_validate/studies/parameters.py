"""The settings that a study may give or sweep. A problem's options come from `OPTIONS`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from ocr_core import InputError, Scenario
from ocr_core.toolkit import (
    ESTIMATION_OPTIONS,
    OPTIONS,
    estimators_with,
    require_choice,
    require_integer,
    surfaces_with,
)

SCENARIO_KEYS = tuple(field.name for field in fields(Scenario))
DESIGN_KEYS = ("constraint", "solver", "start", "starts", "samples")
LEARNING_KEYS = ("errors", "calibration_draws")
FILE_KEYS = ("files", "truth")
"""The keys of `[channels]` that a point may have of its own."""
SIZE_KEYS = ("antennas", "elements")
PARAMETERS = (*OPTIONS, *SCENARIO_KEYS, *ESTIMATION_OPTIONS, *DESIGN_KEYS, *LEARNING_KEYS)

ERRORS = ("stated", "measured", "conformal", "calibrated")
"""Where a point's channel errors come from: its settings, or one of the ways of `learning.py`."""
_ERROR_OPTIONS = tuple(name for name in OPTIONS if "error" in name)
_CALIBRATION_DRAWS = 1000


def only(settings: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}


def applies(key: str, settings: Mapping[str, Any]) -> bool:
    """False for an option of a surface, objective, estimator or `errors` that is not chosen."""
    if surfaces := surfaces_with(key):
        return settings.get("surface", "passive") in surfaces
    if estimators := estimators_with(key):
        return settings.get("estimator") in estimators
    if key in _ERROR_OPTIONS:
        return not learns_errors(settings)
    if key == "calibration_draws":
        return learns_errors(settings)
    return key != "circuit_power_dbm" or settings.get("objective") == "efficiency"


def learns_errors(settings: Mapping[str, Any]) -> bool:
    return bool(settings.get("errors", "stated") != "stated")


def calibration_draws(settings: Mapping[str, Any]) -> int:
    """How many pairs of an estimate and a truth the point learns its errors from."""
    count = settings.get("calibration_draws", _CALIBRATION_DRAWS)
    return require_integer("calibration_draws", count, 1) if learns_errors(settings) else 0


def require_consistent_errors(settings: Mapping[str, Any], has_truths: bool) -> None:
    """Refuse what the setting `errors` would have to ignore."""
    errors, constraint = settings.get("errors", "stated"), settings.get("constraint")
    require_choice("errors", errors, ERRORS)
    if not learns_errors(settings):
        if "calibration_draws" in settings:
            raise InputError(
                'calibration_draws needs errors = "calibrated", or another that learns'
            )
        return
    said = f'errors = "{errors}"'
    if not has_truths:
        raise InputError(f"{said} needs true channels: set an estimator, or truth in [channels]")
    for key in only(settings, _ERROR_OPTIONS):
        raise InputError(f"{key} does not apply with {said}, which learns the errors; leave it out")
    if (errors == "conformal") != (constraint == "worst-case"):
        raise InputError(
            f"{said} does not go with the constraint {constraint}. Conformal errors are bounded, "
            "and need the constraint worst-case; the others are Gaussian"
        )
    if errors == "calibrated" and "start" in settings:
        raise InputError(f"start does not apply with {said}")
