"""The settings that a study may give or sweep. A problem's options come from `OPTIONS`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from ocr_core import Scenario
from ocr_core.toolkit import OPTIONS, surfaces_with

SCENARIO_KEYS = tuple(field.name for field in fields(Scenario))
DESIGN_KEYS = ("constraint", "solver", "start", "starts", "samples")
PARAMETERS = (*OPTIONS, *SCENARIO_KEYS, *DESIGN_KEYS)


def only(settings: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}


def applies(key: str, settings: Mapping[str, Any]) -> bool:
    """False for an option of a surface or an objective that these settings do not choose."""
    if surfaces := surfaces_with(key):
        return settings.get("surface", "passive") in surfaces
    return key != "circuit_power_dbm" or settings.get("objective") == "efficiency"
