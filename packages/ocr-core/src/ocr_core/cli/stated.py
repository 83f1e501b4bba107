"""The problem that a command's options state, and where its channels came from."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import Any, NamedTuple

from ocr_core.cli.console import warn
from ocr_core.cli.file_options import FILE_OPTIONS, read_channels, role_names
from ocr_core.cli.options import SIZES, scenario_from
from ocr_core.errors import InputError
from ocr_core.io.doubts import implausible_noise
from ocr_core.io.foreign_designs import DesignFile
from ocr_core.io.reading import counted
from ocr_core.model.channels import Channels
from ocr_core.model.problem import Problem, problem_of
from ocr_core.model.repeats import shared_samples
from ocr_core.model.requirements import REQUIREMENTS, flag_of


class Source(NamedTuple):
    """What was read. A drawn scenario has no files."""

    files: list[str]
    bobs: int
    eves: int
    draw: int
    draws: int

    def __str__(self) -> str:
        return (
            f"Read {counted(self.bobs, 'Bob')} and {counted(self.eves, 'Eve')}, "
            f"draw {self.draw} of {self.draws}, from {', '.join(self.files)}"
        )


class Stated:
    """The options of `add_problem_options` override `defaults`, and those override `Problem`'s.

    Attributes:
        scenario: what the channels were drawn from; None where they were read.
    """

    def __init__(
        self, options: argparse.Namespace, defaults: Mapping[str, Any] | None = None
    ) -> None:
        for name in (*SIZES, "scenario", "eve_region") if options.files else FILE_OPTIONS:
            if getattr(options, name) is not None:
                without = "out" * bool(options.files)
                raise InputError(f"{flag_of(name)} applies only with{without} FILE")
        self._options, self.scenario = options, None if options.files else scenario_from(options)
        if self.scenario is None:
            files = read_channels(options)
            channels, draws = files.draw(options.draw), files.draws
        else:
            channels, draws = self.scenario.draw(options.seed), 1
        given = {name: value for name in REQUIREMENTS if (value := vars(options)[name]) is not None}
        self.problem = problem_of(channels, {**(defaults or {}), **given})
        self.source = Source(options.files, channels.bobs, channels.eves, options.draw or 1, draws)
        for warning in implausible_noise(self.problem) if options.files else ():
            warn(warning)

    def other_channels(self, files: list[str]) -> Channels:
        """From other files, read by the same options."""
        options = argparse.Namespace(**vars(self._options) | {"files": files})
        return read_channels(options).draw(options.draw)

    def samples_among(self, other: Problem) -> int:
        """How many of the unknown Eve's samples are among those of `other`."""
        return shared_samples(*((one.channels, one.eve_members) for one in (self.problem, other)))

    def design_file(self, path: str) -> DesignFile:
        names = role_names("--design-map", self._options.design_map)
        return DesignFile(path, names, self.problem)
