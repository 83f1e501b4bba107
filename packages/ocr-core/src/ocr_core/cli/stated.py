"""The problem that a command's options state, and where its channels came from."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import math
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from ocr_core.cli.console import warn
from ocr_core.cli.file_options import FILE_OPTIONS, read_channels, role_names
from ocr_core.cli.options import UnaskedSeed, scenario_settings
from ocr_core.errors import InputError
from ocr_core.io.doubts import implausible_noise
from ocr_core.io.foreign_designs import DesignFile
from ocr_core.io.reading import counted
from ocr_core.model.channels import Channels
from ocr_core.model.problem import Problem
from ocr_core.model.repeats import shared_samples
from ocr_core.model.requirements import REQUIREMENTS, flag_of
from ocr_core.model.scenario import Scenario
from ocr_core.model.settings import problem_of
from ocr_core.model.surfaces.registry import SURFACES
from ocr_core.model.validation import require_choice, require_integer

_MOST_RUNS = 40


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
    """The options of `add_problem_options` override a design's `stored` settings.

    Attributes:
        problem: with `--draw all`, that of the first draw that can be read.
        scenario, seed: what the channels were drawn from; no scenario where they were read.
        origin: the same, or the files, as settings to store with a design.
        to_repeat: what the user must give again, where the stored settings do not say it.
    """

    def __init__(
        self, options: argparse.Namespace, stored: Mapping[str, Any] | None = None
    ) -> None:
        of_scenario = ("eves", "eve_antennas", "bob_antennas", "scenario", "eve_region")
        for name in of_scenario if options.files else FILE_OPTIONS:
            if getattr(options, name) is not None:
                without = "out" * bool(options.files)
                raise InputError(f"{flag_of(name)} applies only with{without} FILE")
        given = {name: value for name in REQUIREMENTS if (value := vars(options)[name]) is not None}
        self._options, self._settings = options, _overridden(stored or {}, given)
        self.scenario: Scenario | None = None
        self.to_repeat = ""
        self.seed, self.all_draws, draws = int(options.seed), options.draw == "all", 1
        if options.files:
            self._files = read_channels(options)
            channels, draws = self._first_sound(), self._files.draws
            counts = self._files.counts
            self.origin: dict[str, Any] = {"files": [Path(file).name for file in options.files]}
        else:
            parameters = self._restored(stored) | scenario_settings(options)
            self.scenario = Scenario(**parameters)
            channels = self.scenario.draw(self.seed)
            counts, self.origin = (channels.bobs, channels.eves), {"scenario": parameters}
        self.problem = problem_of(channels, self._settings)
        draw = 0 if self.all_draws else options.draw or 1
        self.source = Source(options.files, *counts, draw, draws)
        for warning in implausible_noise(self.problem) if options.files else ():
            warn(warning)

    def problem_at(self, draw: int) -> Problem:
        return problem_of(self._files.draw(draw), self._settings)

    def _first_sound(self) -> Channels:
        for draw in range(1, self._files.draws + 1) if self.all_draws else ():
            with contextlib.suppress(InputError):
                return self._files.draw(draw)
        return self._files.draw(1 if self.all_draws else self._options.draw)

    def _restored(self, stored: Mapping[str, Any] | None) -> dict[str, Any]:
        """A design's own scenario, whose seed is taken too unless one was given."""
        if stored is None:
            return {}
        if "files" in stored:
            raise InputError(
                f"the design was made for the channels in {stored['files']!s:.200}; give those "
                "files, with the options that read them"
            )
        if not isinstance(stored.get("scenario"), dict):
            self.to_repeat = (
                "the design stores no scenario; repeat its channel files, or its --seed and any "
                "options of its scenario, such as --antennas and --elements"
            )
            return {}
        if isinstance(self._options.seed, UnaskedSeed):
            self.seed = require_integer("the stored seed", stored.get("seed"), 0)
        for key in stored["scenario"]:
            require_choice("stored scenario parameter", key, [one.name for one in fields(Scenario)])
        return {k: math.inf if v == "inf" else v for k, v in stored["scenario"].items()}

    def other_channels(self, files: list[str]) -> Channels:
        """From other files, read by the same options."""
        options = argparse.Namespace(**vars(self._options) | {"files": files})
        return read_channels(options).draw(options.draw)

    def samples_among(self, other: Problem) -> int:
        """How many of the unknown Eve's samples are among those of `other`."""
        return shared_samples(*((one.channels, one.eve_members) for one in (self.problem, other)))

    def design_file(self, path: str) -> DesignFile:
        """Of a file with a design per draw, the one for `--draw`; or with `all`, the whole."""
        file = DesignFile(path, role_names("--design-map", self._options.design_map), self.problem)
        if file.draws not in (1, self.source.draws):
            raise InputError(
                f"{path} holds the designs of {file.draws} draws, and the channels have "
                f"{counted(self.source.draws, 'draw')}"
            )
        return file if self.all_draws else file.at(self.source.draw if file.draws > 1 else 1)


def _overridden(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Another surface or objective leaves behind the stored options that it does not take."""
    dropped = {"circuit_power_dbm"} if given.get("objective") in ("sum", "min") else set()
    if "surface" in given:
        every = {name for kind in SURFACES.values() for name in kind.options}
        dropped |= every - SURFACES[given["surface"]].options.keys()
    return {name: value for name, value in stored.items() if name not in dropped} | dict(given)


def numbered(draws: list[int]) -> str:
    """Such as "draws 2, 5-9", and cut short where they are many."""
    runs = [
        [n for _, n in run] for _, run in itertools.groupby(enumerate(draws), lambda p: p[1] - p[0])
    ]
    parts = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:_MOST_RUNS]]
    more = f" and {sum(map(len, runs[_MOST_RUNS:])):,} more" * (len(runs) > _MOST_RUNS)
    return f"draw{'s' * (len(draws) > 1)} {', '.join(parts)}{more}"
