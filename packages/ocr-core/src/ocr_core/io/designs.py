"""Design files: `w`, `Z`, `phi`, a format version, and the settings that made them."""

from __future__ import annotations

from collections.abc import Mapping

from ocr_core.errors import InputError
from ocr_core.io.foreign_designs import DesignFile
from ocr_core.io.storage import FORMAT_VERSION, MANY_VERSION, FilePath, write_variables
from ocr_core.problem.problem import Problem
from ocr_core.problem.settings import format_version_of
from ocr_core.problem.transmission import Transmission
from ocr_core.problem.validation import require_integer
from ocr_core.result import Result


def save_design(path: FilePath, result: Result) -> None:
    """Write w, Z and phi, shaped as in `Transmission`, and the settings, whole or not at all.

    Of the problem's own constraints and cost, the settings keep the names and the values.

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
    if result.constraints:
        settings["constraint_values"] = [one.value for one in result.constraints]
    if "cost" in settings:
        settings["cost_value"] = result.cost
    arrayed = sent.phases.ndim > 1 or "bob_antennas" in settings.get("scenario", ())
    least = MANY_VERSION if arrayed else FORMAT_VERSION
    write_variables(path, arrays, settings, max(least, format_version_of(settings)))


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
