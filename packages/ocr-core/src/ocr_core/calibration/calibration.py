"""A calibration: what was learnt, the designer that was tested with it, and the evidence."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ocr_core.calibration.encoding import decoded, encoded, signed, verified
from ocr_core.calibration.error_model import ErrorModel
from ocr_core.calibration.shift import Population
from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.options import Options
from ocr_core.problem.channels import Channels
from ocr_core.problem.inputs import arguments_of
from ocr_core.problem.option import flag_of
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import zone_of
from ocr_core.problem.settings import (
    CALIBRATED_VERSION,
    OPTIONS,
    problem_of,
    require_no_terms,
    requirements_of,
)

ERROR_OPTIONS = tuple(name for name in OPTIONS if "error" in name)
"""The options that state an error model, which a calibration replaces."""
DESIGNER_OPTIONS = "method", "constraint", "solver", "starts", "samples"


class Receiver(NamedTuple):
    """What was learnt about one Bob or Eve.

    Attributes:
        name: such as "Bob 1".
        limit: on his outage.
        outages: the test draws with a design in which he was in outage.
        scale: multiplies the standard deviation of his learnt errors, in the design.
        nmse_db: the mean of ‖Δ‖² over the mean of ‖true channel‖², for the estimates of his direct
            and his cascaded channel. None where there is no error. A phase that is common to both
            changes no rate, and is left out where it is most of the error.
        corrected_nmse_db: the same, after the correction.
    """

    name: str
    limit: float
    outages: int
    scale: float
    nmse_db: tuple[float | None, ...]
    corrected_nmse_db: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` returns, for `design(problem, calibration=...)`.

    With the probability `confidence`, each Bob's and each Eve's outage on the true channels is
    within its limit. That outage is an average over draws like the calibration's that get a design.

    Attributes:
        requirements: those of the problem, by the names of the flags.
        options: those of `design` that were tested, with its seed.
        sizes: the Nt, M, B and K of the channels.
        fitted, tested: how many distinct pairs were used for each.
        designed: how many of the tested draws got a design.
        receivers: each Bob's and then each Eve's name, limit, outages, scale and NMSE.
        median: over some of the tested draws, of the power in dBm; or under a budget, of the
            objective.
        perfect_median: the same, had the true channels been known. None if none has a design.
        ocr_version: of the designer that was tested.
    """

    requirements: Mapping[str, Any]
    options: Mapping[str, Any]
    sizes: tuple[int, ...]
    fitted: int
    tested: int
    designed: int
    receivers: tuple[Receiver, ...]
    median: float
    perfect_median: float | None
    ocr_version: str
    _model: ErrorModel
    _population: Population

    @property
    def confidence(self) -> float:
        return float(self.requirements["confidence"])

    def to_dict(self) -> dict[str, Any]:
        """As plain data that JSON can hold, with a format version and a checksum."""
        return signed({"format_version": CALIBRATED_VERSION, "kind": "calibration"} | encoded(self))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Calibration:
        """The inverse of `to_dict`. Edited data is refused, since nothing has tested it."""
        return decoded(cls, verified(data, CALIBRATED_VERSION))

    def __repr__(self) -> str:
        shares = ", ".join(f"{r.name} {r.outages / self.designed:.3f}" for r in self.receivers)
        return f"Calibration({self.fitted + self.tested:,} pairs, outages in the test: {shares})"


def calibrated(
    calibration: Calibration, problem: Problem, options: Options, seed: object
) -> tuple[Problem, Options, int]:
    """The problem with corrected channels and learnt errors, and the designer that was tested.

    What the caller did not state is taken from the calibration, and what conflicts is refused.
    """
    if not isinstance(calibration, Calibration):
        raise InputError(
            f"calibration must come from calibrate or load_calibration; got {calibration!r:.60}"
        )
    require_sizes(calibration, problem.channels)
    require_no_error_model(problem)
    if stated_requirements(problem) != calibration.requirements:
        given = {name: value for name, value in arguments_of(problem).items() if name != "channels"}
        problem = replace(problem_of(problem.channels, calibration.requirements), **given)
        _refuse_conflicts(stated_requirements(problem), calibration.requirements)
    _refuse_conflicts(options.asked(DESIGNER_OPTIONS), calibration.options)
    _refuse_conflicts({"seed": seed} if seed != 0 else {}, calibration.options)
    tested = {name: calibration.options[name] for name in DESIGNER_OPTIONS}
    scales = np.array([receiver.scale for receiver in calibration.receivers])
    problem = with_model(problem, calibration._model, scales)
    return problem, replace(options, **tested), calibration.options["seed"]


def with_model(problem: Problem, model: ErrorModel, scales: Array) -> Problem:
    return on_channels(problem, model.apply(problem, scales))


def on_channels(problem: Problem, channels: Channels) -> Problem:
    """`replace(problem, channels=...)` for channels of the same receivers, without the checks."""
    moved = copy(problem)
    vars(moved).update(channels=channels, _given=arguments_of(problem) | {"channels": channels})
    return moved


def design_settings(calibration: Calibration) -> dict[str, Any]:
    """For a result's settings. They name no δ, since the design rests on none."""
    pairs = calibration.fitted + calibration.tested
    record = {"pairs": pairs, "confidence": calibration.confidence}
    return dict.fromkeys(ERROR_OPTIONS) | {"calibration": record}


def sizes_of(channels: Channels) -> tuple[int, ...]:
    return channels.antennas, channels.elements, channels.bobs, channels.eves


def require_sizes(calibration: Calibration, channels: Channels) -> None:
    if zone_of(channels):
        raise InputError(
            "a calibration cannot cover an eve_zone (--eve-zone), whose Eve has no estimate"
        )
    if sizes_of(channels) != calibration.sizes:
        sizes = "Nt={}, M={}, B={}, K={}"
        raise InputError(
            f"the calibration is for channels of {sizes.format(*calibration.sizes)}, and these "
            f"have {sizes.format(*sizes_of(channels))}; calibrate on channels of this size"
        )


def stated_requirements(problem: Problem) -> dict[str, Any]:
    require_no_terms(requirements := requirements_of(problem), "a calibration")
    return {k: v for k, v in requirements.items() if k not in ERROR_OPTIONS}


def require_no_error_model(problem: Problem) -> None:
    for name in ERROR_OPTIONS:
        if arguments_of(problem).get(name) is not None:
            raise InputError(
                f"{name} ({flag_of(name)}) does not apply with a calibration, which learns the "
                "errors from the true channels; leave it out"
            )


def _refuse_conflicts(asked: Mapping[str, Any], tested: Mapping[str, Any]) -> None:
    for name, value in asked.items():
        if value != tested.get(name):
            raise InputError(
                f"{name} ({flag_of(name)}) is {_shown(value)}, and the calibration was made with "
                f"{_shown(tested.get(name))}. Its guarantee holds for that alone: leave the option "
                "out, or calibrate again"
            )


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_shown, value[:1] if len(set(value)) == 1 else value)) or "none"
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)
