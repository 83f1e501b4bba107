"""How a point of a study learns its channel errors, from pairs of an estimate and a truth.

Besides `calibrate` there are two simpler ways, which are what a user might do without it.
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ocr_core import (
    Calibration,
    Channels,
    InputError,
    NoCalibrationError,
    Problem,
    calibrate,
    save_calibration,
)
from ocr_core.toolkit import problem_of
from ocr_validate.arrays import Array
from ocr_validate.report.output import FORMAT_VERSION, make_folder, write_text
from ocr_validate.studies.parameters import DESIGN_KEYS, only
from ocr_validate.studies.points import Point

_PARTS = ("direct", "cascaded")
_FEWEST_PAIRS = 3


class Learnt(NamedTuple):
    """A point's learnt δ as settings, or its calibration, or why there is neither."""

    settings: dict[str, Any]
    calibration: Calibration | None = None
    failure: str = ""

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"calibration": self.calibration and self.calibration.to_dict()}

    def save(self, path: Path) -> None:
        """For the user. A resumed run reads the store, and not this file."""
        make_folder(path.parent)
        if self.calibration:
            save_calibration(path, self.calibration)
        else:
            contents = {"format_version": FORMAT_VERSION, **self.to_dict()}
            write_text(path, json.dumps(contents, indent=1) + "\n")

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Learnt:
        calibration = stored["calibration"] and Calibration.from_dict(stored["calibration"])
        return cls(stored["settings"], calibration, stored["failure"])


def learn(point: Point, pairs: Sequence[Any], seed: int, workers: int | None) -> Learnt:
    """By the point's setting `errors`. Each pair is an estimate and its truth."""
    if len(pairs) < _FEWEST_PAIRS:
        raise InputError(f"only {len(pairs)} draws can calibrate; raise calibration_draws")
    estimates, truths = zip(*pairs, strict=True)
    if point.settings["errors"] == "calibrated":
        problems = [problem_of(estimate, point.settings) for estimate in estimates]
        options: dict[str, Any] = only(point.settings, DESIGN_KEYS) | {"method": point.method}
        try:
            return Learnt({}, calibrate(problems, truths, seed=seed, workers=workers, **options))
        except NoCalibrationError as error:
            return Learnt({}, failure=str(error))
    problem = problem_of(estimates[0], point.settings)
    errors = np.array([_powers(estimate, truth) for estimate, truth in pairs])
    powers = np.array([_powers(estimate) for estimate in estimates])
    if point.settings["errors"] == "measured":
        deltas = _equal_power_deltas(problem.channels, errors, powers)
    else:
        deltas = conformal_radii(problem, np.sqrt(_ratio(errors, powers)))
    if deltas.max() >= 1:
        return Learnt(
            {}, failure=f"the errors need a δ of {deltas.max():.3g}, which is not below 1"
        )
    bobs, settings = problem.channels.bobs, {}
    for part, own in zip(_PARTS, deltas.tolist(), strict=True):
        settings[f"bob_{part}_error"], settings[f"{part}_error"] = own[:bobs], own[bobs:] or None
    return Learnt(settings)


def _equal_power_deltas(channels: Channels, errors: Array, powers: Array) -> Array:
    """The paper's model gives each of a channel's n entries an error of variance δ²‖estimate‖².

    Its errors have the measured mean power where δ² = mean ‖Δ‖² / (n·mean ‖estimate‖²).
    """
    entries = channels.antennas * np.array([[1], [channels.elements]])
    return np.sqrt(_ratio(errors.mean(0), entries * powers.mean(0)))


def conformal_radii(problem: Problem, relative: Array) -> Array:
    """Radii (2, antennas) within which all of a receiver's errors lie, with probability ≥ 1 − ρ.

    `relative` is ‖Δ‖/‖estimate‖, (draws, 2, antennas). The first third of the draws gives each a
    typical size m. In each of the n others, a receiver's score is the largest of its relative/m.
    Its radii are m times the ⌈(n + 1)(1 − ρ)⌉-th smallest score, as in split conformal prediction.
    """
    fitting, rest = np.split(relative, [len(relative) // 3])
    typical = np.median(fitting, axis=0)
    typical = np.where(np.isfinite(typical) & (typical > 0), typical, 1)
    radii = np.zeros_like(typical)
    owners, limits = _owners(problem), np.append(problem.bob_outage, problem.outage)
    for receiver, limit in enumerate(limits):
        own = owners == receiver
        scores = np.sort((rest / typical)[..., own].max(axis=(1, 2)))
        rank = math.ceil((len(scores) + 1) * (1 - limit))
        if rank > len(scores):
            raise InputError(
                f"a conformal radius for an outage of {limit:g} needs at least "
                f"{math.ceil(1.5 / limit)} calibration_draws; there are {len(relative)}"
            )
        radii[:, own] = typical[:, own] * (scores[rank - 1] if rank else 0)
    return np.where(relative.any(axis=0), radii, 0)  # A blocked link has no error.


def _owners(problem: Problem) -> Array:
    """For each antenna, the number of its receiver. The Bobs come first."""
    channels = problem.channels
    bobs = np.arange(channels.bobs) if problem.bob_groups is None else problem.bob_groups
    eves = np.arange(channels.eves) if problem.eve_groups is None else problem.eve_groups
    return np.append(bobs, problem.bob_count + np.asarray(eves))


def _powers(channels: Channels, minus: Channels | None = None) -> list[Array]:
    """‖h_d‖² and ‖G_c‖²_F of each antenna, or those of its difference from `minus`."""

    def rows(one: Channels, part: str) -> Array:
        both = np.concatenate([getattr(one, f"{who}_{part}") for who in ("bob", "eve")])
        return both.reshape(len(both), -1)

    parts = (rows(channels, part) - (rows(minus, part) if minus else 0) for part in _PARTS)
    return [np.sum(np.abs(part) ** 2, axis=1) for part in parts]


def _ratio(errors: Array, powers: Array) -> Array:
    """0/0 is 0: a channel that is known to be zero has no error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(errors > 0, errors / powers, 0)
