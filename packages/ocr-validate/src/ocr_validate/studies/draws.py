"""Where a study's channels come from: the scenario or files, with or without true channels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ocr_core import ChannelFiles, Channels, InputError, Scenario
from ocr_core.toolkit import ESTIMATION_OPTIONS, distinct_pairs
from ocr_validate.studies.parameters import SCENARIO_KEYS, calibration_draws, only
from ocr_validate.studies.points import Point
from ocr_validate.studies.spec import Study
from ocr_validate.studies.stored_designs import file_digest

# Each `seed` of a study owns 2³² seeds of the scenario. The lower half is scored, and the upper
# half calibrates.
_SEEDS = 2**32


class Draw(NamedTuple):
    """The channels that a method is given, and the true ones if the study has them."""

    estimate: Channels
    truth: Channels | None = None


def scenario_of(settings: Mapping[str, Any]) -> Scenario:
    return Scenario(**only(settings, SCENARIO_KEYS))


def scenario_draw(scenario: Scenario, settings: Mapping[str, Any], seed: int) -> Draw:
    if estimation := only(settings, ESTIMATION_OPTIONS):
        if "estimator" not in estimation:
            raise InputError(f"{next(iter(estimation))} applies only with an estimator; set one")
        return Draw(*scenario.draw_pair(seed, **estimation))
    return Draw(scenario.draw(seed))


def identity(study: Study, point: Point | None = None) -> list[Any]:
    """Changes whenever the point's files do, or the way in which they are read."""
    files, truths = study.files_of(point)
    of_truths = [*map(file_digest, truths), study.truth_names] if truths else []
    return [list(map(file_digest, files)), study.file_options, *of_truths]


class Draws:
    """A point's draws, counted from 1. Those that calibrate are never scored.

    Attributes:
        files: the estimates' files, or None for the scenario.
        scorable: how many draws can be scored. A file's last draws are set aside for calibration.
    """

    def __init__(self, study: Study, point: Point | None = None) -> None:
        self._study, self.scorable = study, _SEEDS // 2
        files, truths = study.files_of(point)
        self.files = ChannelFiles(files, **study.file_options) if files else None
        self._pairs = _read_pairs(study, self.files, truths) if self.files and truths else {}
        if self.files:
            set_aside = max(calibration_draws(one.settings) for one in study.points)
            self.scorable = self.files.draws - set_aside
            if self.scorable < 1:
                raise InputError(
                    f"the files have {self.files.draws:,} draws, so calibration_draws = "
                    f"{set_aside} leaves none to score; lower it"
                )

    def seed(self, draw: int) -> int:
        return self._study.seed * _SEEDS + draw - 1

    def from_files(self, draw: int) -> Draw | InputError | None:
        """The draw, or what is wrong with it; None if it is the scenario's."""
        if self._pairs:
            return self._pairs[draw]
        try:
            return Draw(self.files.draw(draw)) if self.files else None
        except InputError as error:
            return error

    def readable(self, count: int) -> Iterator[int]:
        draws = range(1, count + 1)
        return (draw for draw in draws if not isinstance(self.from_files(draw), InputError))

    def for_calibration(self, settings: Mapping[str, Any]) -> list[Draw]:
        count = calibration_draws(settings)
        if self.files:
            return [one for one in list(self._pairs.values())[-count:] if isinstance(one, Draw)]
        scenario, first = scenario_of(settings), self.seed(_SEEDS // 2 + 1)
        return [scenario_draw(scenario, settings, seed) for seed in range(first, first + count)]


def _read_pairs(
    study: Study, estimates: ChannelFiles, truth_files: Sequence[Path]
) -> dict[int, Draw | InputError]:
    """Every draw with its truth. A repeat of an earlier draw is an error, as a draw with NaN is."""
    options = study.file_options | {"names": study.file_options["names"] | study.truth_names}
    if study.truth_names and not study.file_options["names"]:  # As our own names would imply.
        options = {"users": None if "axes" in options else "rows"} | options
        options.setdefault("convention", "hermitian")
    truths = ChannelFiles(truth_files, **options)
    if truths.draws != estimates.draws:
        raise InputError(
            f"the estimates have {estimates.draws:,} draws and the true channels {truths.draws:,}"
        )
    pairs: dict[int, Draw | InputError] = {}
    numbers, estimated, true = [], [], []
    for number in range(1, estimates.draws + 1):
        try:
            estimate, truth = estimates.draw(number), truths.draw(number)
        except InputError as error:
            pairs[number] = error
            continue
        pairs[number] = InputError(
            f"draw {number} repeats an earlier one, and is not counted again"
        )
        numbers.append(number)
        estimated.append(estimate)
        true.append(truth)
    for index in distinct_pairs(estimated, true, one_channel=True) if numbers else ():
        pairs[numbers[index]] = Draw(estimated[index], true[index])
    return pairs
