"""Design files: `w`, `Z`, `phi`, a format version, and the settings that made them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ocr_core.errors import InputError
from ocr_core.io.foreign_designs import DesignFile
from ocr_core.io.storage import FORMAT_VERSION, LATEST_VERSION, FilePath, write_variables
from ocr_core.model.limits import LIMITS
from ocr_core.model.problem import Problem
from ocr_core.model.transmission import Transmission
from ocr_core.model.validation import require_integer
from ocr_core.result import Result

# What a reader of version 2 takes for granted, whatever the settings say.
_ASSUMED = {"surface": "passive", "phase_noise": 0, "layers": 1, "objective": "sum"}
_ASSUMED_ABSENT = ("bob_groups", *LIMITS)


def save_design(path: FilePath, result: Result) -> None:
    """Write w, Z and phi, shaped as in `Transmission`, and the settings, whole or not at all.

    Args:
        path: a name that ends in .npz, .mat or .json.
        result: one that holds a design.
    """
    sent = result.transmission
    if sent is None:
        raise InputError(f"there is no design to save: {result.message}")
    arrays = {"w": sent.beamformers, "Z": sent.noise_covariance, "phi": sent.phases}
    chosen = {"stream_rate": result.stream_rate, "stream_cap": result.stream_cap}
    settings = {**result.settings, **(chosen if result.stream_rate else {})}
    is_new = sent.phases.ndim > 1 or _asks_what_is_new(settings)
    write_variables(path, arrays, settings, LATEST_VERSION if is_new else FORMAT_VERSION)


def _asks_what_is_new(settings: Mapping[str, Any]) -> bool:
    return (
        settings.get("streams") == "noma"
        or "bob_antennas" in settings.get("scenario", ())
        or any(settings.get(name) not in (None, usual) for name, usual in _ASSUMED.items())
        or any(settings.get(name) is not None for name in _ASSUMED_ABSENT)
    )


def load_design(
    path: FilePath,
    *,
    names: Mapping[str, str] | None = None,
    problem: Problem | None = None,
    draw: int | None = None,
) -> Transmission:
    """Read a design from our file or another tool's.

    It may hold a covariance W for w, no Z, and angles or matrices for φ, at the top level or in a
    struct. docs/files.md lists the forms.

    Args:
        path: in any of the formats of channel files.
        names: "w", "Z" or "phi" → the file's name for it.
        problem: the one that the design is for; with it, [φ; 1], layers and the forms of its
            surface are read too.
        draw: which design, from 1, of a file with many. Another tool's needs `problem` too.
    """
    file = DesignFile(path, names, problem)
    one = file if draw is None else file.at(require_integer("draw", draw, 1))
    return one.exact_transmission()
