"""The problem that a command's options state, and where its channels came from."""

from __future__ import annotations

import argparse
import contextlib
import math
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, cast

from ocr_core.calibration.calibration import Calibration, require_sizes
from ocr_core.check.assumptions import unused_errors
from ocr_core.cli.console import warn
from ocr_core.cli.file_options import FILE_OPTIONS, add_file_options, read_channels, role_names
from ocr_core.cli.options import scenario_settings
from ocr_core.cli.parsing import Parser
from ocr_core.cli.truth_options import read_pairs
from ocr_core.errors import InputError
from ocr_core.io.foreign_designs import DesignFile
from ocr_core.io.reading_warnings import implausible_noise
from ocr_core.io.wording import counted
from ocr_core.problem.channels import Channels
from ocr_core.problem.option import flag_of
from ocr_core.problem.problem import Problem
from ocr_core.problem.repeats import shared_samples
from ocr_core.problem.scenario import Scenario
from ocr_core.problem.settings import (
    REQUIREMENTS,
    for_any_number_of_eves,
    problem_of,
    surfaces_with,
)
from ocr_core.problem.validation import require_choice, require_integer

_OF_LISTED_EVES = (
    *("cascaded_error", "direct_error", "error_correlation", "eve_samples", "eve_groups"),
    *("sides", "trusted", "min_received_dbm", "max_received_dbm"),
)
# With --axes, these split a flattened axis.
_SPLITTING = "antennas", "elements"


class Source(NamedTuple):
    """What was read. A drawn scenario has no files, and `draw` is 0 for all of them."""

    files: list[str]
    bobs: int
    eves: int
    draw: int
    draws: int

    def __str__(self) -> str:
        which = f"draw {self.draw} of {self.draws}" if self.draw else counted(self.draws, "draw")
        return (
            f"Read {counted(self.bobs, 'Bob')} and {counted(self.eves, 'Eve')}, "
            f"{which}, from {', '.join(self.files)}"
        )


class Stated:
    """The command's options override a design's `stored` settings, or a calibration's.

    Attributes:
        problem: with `--draw all`, that of the first draw that can be read.
        scenario, seed: what the channels were drawn from; no scenario where they were read.
        origin: where the channels came from, as settings to store with a design: the scenario's
            parameters, or the files and the options that read them.
        unused: the error options that a covariance in the files overrides, each with its warning.
        to_repeat: a message on which options to give again, if `stored` lacks the scenario.
    """

    def __init__(
        self,
        options: argparse.Namespace,
        stored: Mapping[str, Any] | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        of_scenario = ("eves", "eve_antennas", "bob_antennas", "scenario", "eve_region", "eve_zone")
        for name in of_scenario if options.files else FILE_OPTIONS:
            if getattr(options, name) is not None:
                without = "out" * bool(options.files)
                raise InputError(f"{flag_of(name)} applies only with{without} FILE")
        other_eves = options.no_eves or options.eve_users or options.eves is not None
        if stored and options.files:
            options = _with_stored_reading(options, stored)
        if stored and (options.eve_zone or (options.eve_region and stored.get("eve_zone"))):
            stored = _without_eves(stored)
        if stored and (options.eve_zone or options.eve_region or other_eves):
            stored = for_any_number_of_eves(stored)
        given = {name: value for name in REQUIREMENTS if (value := vars(options)[name]) is not None}
        self._options, self._settings = options, _overridden(stored or {}, given)
        self.calibration = calibration
        self.scenario: Scenario | None = None
        self.to_repeat = ""
        self.seed, self.all_draws, draws = options.seed or 0, options.draw == "all", 1
        if options.files:
            self._files = read_channels(options)
            channels, draws = self._first_readable(), self._files.draws
            counts = self._files.counts
            self.origin: dict[str, Any] = {"files": _names(options), "reading": _reading(options)}
        else:
            parameters = self._restored(stored) | scenario_settings(options)
            self.scenario = Scenario(**parameters)
            channels = self.scenario.draw(self.seed)
            counts, self.origin = (channels.bobs, channels.eves), {"scenario": parameters}
            self.origin["seed"] = self.seed
        if calibration is not None:
            require_sizes(calibration, channels)
            self._settings = _overridden(calibration.requirements, given)
        self.problem = problem_of(channels, self._settings)
        self.unused = unused_errors(self.problem, given)
        if self.unused:  # They are dropped, so that no stored design claims to rest on them.
            self._settings = {k: v for k, v in self._settings.items() if k not in self.unused}
            self.problem = problem_of(channels, self._settings)
        draw = 0 if self.all_draws else options.draw or 1
        self.source = Source(options.files, *counts, draw, draws)
        noise_warnings = implausible_noise(self.problem) if options.files else ()
        for warning in (*self.unused.values(), *noise_warnings):
            warn(warning)

    @property
    def design_seed(self) -> int:
        """A calibration has its own seed, so beside one, --seed only draws the scenario."""
        return 0 if self.calibration and self.scenario else self.seed

    def problem_at(self, draw: int) -> Problem:
        return problem_of(self._files.draw(draw), self._settings)

    def _first_readable(self) -> Channels:
        for draw in range(1, self._files.draws + 1) if self.all_draws else ():
            with contextlib.suppress(InputError):
                return self._files.draw(draw)
        return self._files.draw(1 if self.all_draws else self._options.draw)

    def _restored(self, stored: Mapping[str, Any] | None) -> dict[str, Any]:
        """The scenario stored in a design. Its seed is taken too, unless one was given."""
        if stored is None:
            return {}
        if "files" in stored:
            raise InputError(
                f"the design was made for the channels in {stored['files']!s:.200}; give those "
                f"files{', with the options that read them' * ('reading' not in stored)}"
            )
        if not isinstance(stored.get("scenario"), dict):
            self.to_repeat = (
                "the design stores no scenario; repeat its channel files, or its --seed and any "
                "options of its scenario, such as --antennas and --elements"
            )
            return {}
        if self._options.seed is None:
            self.seed = require_integer("the stored seed", stored.get("seed"), 0)
        for key in stored["scenario"]:
            require_choice("stored scenario parameter", key, [one.name for one in fields(Scenario)])
        return {k: math.inf if v == "inf" else v for k, v in stored["scenario"].items()}

    def pairs(self) -> tuple[list[Channels], list[Channels]]:
        """Every draw's estimates and true channels, by the options of `add_truth_options`."""
        return read_pairs(self._options, self._files)

    def other_channels(self, files: list[str]) -> Channels:
        """The channels of other files, read by the same options."""
        options = argparse.Namespace(**vars(self._options) | {"files": files})
        return read_channels(options).draw(options.draw)

    def samples_among(self, other: Problem) -> int:
        """How many of the unknown Eve's samples are among those of `other`."""
        return shared_samples(*((one.channels, one.eve_members) for one in (self.problem, other)))

    def design_file(self, path: str) -> DesignFile:
        """The design for `--draw N`, or the whole file for `--draw all`."""
        file = DesignFile(path, role_names("--design-map", self._options.design_map), self.problem)
        if file.draws not in (1, self.source.draws):
            raise InputError(
                f"{path} holds the designs of {file.draws} draws, and the channels have "
                f"{counted(self.source.draws, 'draw')}"
            )
        return file if self.all_draws else file.at(self.source.draw if file.draws > 1 else 1)


def _names(options: argparse.Namespace) -> list[str]:
    return [Path(file).name for file in options.files]


def _reading(options: argparse.Namespace) -> dict[str, Any]:
    """The options that were given on how to read the files."""
    names = *FILE_OPTIONS, "direct_blocked", *(_SPLITTING if options.axes else ())
    values = {name: getattr(options, name) for name in names}
    return {name: one for name, one in values.items() if one is not None and one is not False}


def _with_stored_reading(
    options: argparse.Namespace, stored: Mapping[str, Any]
) -> argparse.Namespace:
    """Fill in the reading options that a design stores, where they are not given.

    Files of other names that come with reading options of their own get only --direct-blocked,
    which is about the channels and not their layout. The stored values go through the command's
    parser, which checks them as it would typed ones.
    """
    reading, given = stored.get("reading", {}), _reading(options)
    parser = Parser(prog="ocr-validate check")
    add_file_options(parser)
    parser.add_argument("--direct-blocked", action="store_true")
    for name in _SPLITTING:
        parser.add_argument(flag_of(name), type=int)
    try:
        if not isinstance(reading, dict):
            raise InputError(f"expected options and their values; got {reading!r:.60}")
        restored = parser.parse([word for item in reading.items() for word in _words(*item)])
    except InputError as error:
        raise InputError(f"the reading options stored in the design: {error}") from None
    kept = {name: one for name, one in _reading(restored).items() if not vars(options)[name]}
    if given not in ({}, {"draw": "all"}) and _names(options) != stored.get("files"):
        if left_out := [name for name in kept if name != "direct_blocked"]:
            warn(
                "these files have other names and reading options of their own, so they are read "
                f"without the stored {', '.join(map(flag_of, left_out))}"
            )
        kept = {name: one for name, one in kept.items() if name not in left_out}
    return argparse.Namespace(**vars(options) | kept)


def _words(name: str, value: object) -> list[str]:
    """An option as it is typed: a switch, a flag that is repeated for each text, or one value."""
    if value is True:
        return [flag_of(name)]
    texts = isinstance(value, list) and value and all(isinstance(one, str) for one in value)
    return [f"{flag_of(name)}={one}" for one in (cast(list[str], value) if texts else [value])]


def _without_eves(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A given zone replaces the stored Eves, and a given region a stored zone."""
    kept = {name: value for name, value in stored.items() if name not in _OF_LISTED_EVES}
    if isinstance(scenario := kept.get("scenario"), dict):
        kept["scenario"] = {k: v for k, v in scenario.items() if not k.startswith("eve")}
    return kept


def _overridden(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The stored options, then the given ones. Drop those that a new surface or objective lacks."""
    dropped = {"circuit_power_dbm"} if given.get("objective") in ("sum", "min") else set()
    if "power_dbm" in given:
        dropped |= {"bob_rate", "eve_rate"}
    if "surface" in given:
        own = given["surface"]
        dropped |= {n for n in stored if surfaces_with(n) and own not in surfaces_with(n)}
    return {name: value for name, value in stored.items() if name not in dropped} | dict(given)
