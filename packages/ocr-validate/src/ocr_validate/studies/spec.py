"""A study file, read and checked."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ocr_core import InputError
from ocr_core.toolkit import read_text, reading, require_choice, require_integer
from ocr_validate.checks.criteria import TOLERANCE
from ocr_validate.studies.figure_settings import BUDGET_PLOTS, PLOTS, FigureSettings
from ocr_validate.studies.parameters import PARAMETERS, require_consistent_errors
from ocr_validate.studies.points import Point, points_of, takes_any_names
from ocr_validate.studies.sweep import Sweep
from ocr_validate.studies.toml_types import listed, require_type
from ocr_validate.studies.user_methods import is_user_method

SHIPPED = Path(__file__).with_name("shipped")

_TYPES: dict[str, Any] = {
    **dict.fromkeys(("format_version", "seed", "draws", "full_draws"), int),
    **dict.fromkeys(("settings", "variants", "figure"), dict),
    **dict.fromkeys(("methods", "plots"), list),
    **dict.fromkeys(("title", "problem"), str),
    "keep_designs": bool,
    "tolerance": int | float,
    "sweep": {"parameter": str | list, "values": dict | list},
    "channels": {
        **dict.fromkeys(("files", "truth"), str | list),
        **dict.fromkeys(("map", "truth_map", "axes"), dict),
        **dict.fromkeys(("users", "convention"), str),
        **dict.fromkeys(("bob_users", "eve_users"), list),
        **dict.fromkeys(("direct_blocked", "no_eves"), bool),
        **dict.fromkeys(("subcarrier", "fft_size", "antennas", "elements"), int),
    },
}


@dataclass(frozen=True, kw_only=True)
class Study:
    """With `plots_open`, the study names no plots, and its user's problem decides which it gets."""

    name: str
    title: str
    sweep: Sweep
    points: tuple[Point, ...]
    plots: tuple[str, ...]
    plots_open: bool
    seed: int
    draws: int | None
    full_draws: int | None
    files: tuple[str, ...]
    file_options: dict[str, Any]
    truth_files: tuple[str, ...]
    truth_names: dict[str, str]
    folder: Path
    figure: FigureSettings
    keep_designs: bool
    tolerance: float

    @property
    def column(self) -> str:
        """The table's name for the swept value."""
        return self.sweep.column

    def files_of(self, point: Point | None) -> tuple[tuple[Path, ...], tuple[Path, ...]]:
        """The files of its estimates and of its truths; with no point, those of `[channels]`."""
        settings = point.settings if point else {}
        files = settings.get("files", self.files)
        truths = settings.get("truth", self.truth_files or (files if self.truth_names else ()))
        return tuple(map(self.folder.joinpath, files)), tuple(map(self.folder.joinpath, truths))

    def has_truths(self, point: Point) -> bool:
        """Whether the point is scored on true channels, and not under a model of the errors."""
        return bool(self.files_of(point)[1]) or "estimator" in point.settings

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(point.method for point in self.points))

    @property
    def variants(self) -> list[str]:
        return list(dict.fromkeys(point.variant for point in self.points))


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_study(name: str) -> Study:
    """A shipped study by name, or a TOML file."""
    path = Path(name)
    if not path.is_file() and not path.suffix:
        require_choice("study", name, shipped())
        path = SHIPPED / f"{name}.toml"
    with reading(path):
        try:
            return _study(path, tomllib.loads(read_text(path)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"it is not valid TOML: {error}. Start comments with #, put text in straight "
                "quotes, write decimals with a point, and separate a list's entries with commas"
            ) from None


def _study(path: Path, contents: dict[str, Any]) -> Study:
    if not contents:
        raise InputError("it is empty")
    for key in contents.keys() & PARAMETERS:
        raise InputError(f"unknown key {key!r} at the top. Did you mean it under [settings]?")
    require_type("", contents, _TYPES)
    if contents.get("format_version", 1) != 1:
        raise InputError("this release reads study files of format_version 1; upgrade ocr-validate")
    sweep = Sweep.of(contents.get("sweep", {}), takes_any_names(contents))
    channels = dict(contents.get("channels", {}))
    for key, expected in (("map", str), ("truth_map", str), ("axes", str | list)):
        for role, value in channels.get(key, {}).items():
            require_type(f"channels.{key}.{role}", value, expected)
    files, truth_names = listed(channels.pop("files", [])), channels.pop("truth_map", {})
    truths, points = listed(channels.pop("truth", [])), points_of(contents, sweep)
    with_files = [bool(files) or "files" in point.settings for point in points]
    named = all(isinstance(name, str) for name in files + truths)
    if ("channels" in contents or any(with_files)) and not (all(with_files) and named):
        raise InputError("[channels] needs files, a list of file names, unless each point has them")
    if truths and any("files" in one.settings and "truth" not in one.settings for one in points):
        raise InputError("a point with its own files needs its own truth, not that of [channels]")
    budget = all("power_dbm" in point.settings for point in points)
    summed = all(point.settings.get("objective", "sum") == "sum" for point in points)
    budget_plot = "secrecy-rate" if summed else "objective"
    plots = contents.get(
        "plots", [budget_plot if budget else "power" if sweep.parameters else "per-draw"]
    )
    for plot in plots:
        require_choice("plot", plot, PLOTS)
    # What a user's function asks for is known only once it has been called.
    plots_open = "plots" not in contents and takes_any_names(contents)
    if not takes_any_names(contents):
        require_measured(plots, any("power_dbm" in point.settings for point in points), False)
    if not 0 <= contents.get("tolerance", 0) <= 0.1:
        raise InputError(f"tolerance must be from 0 to 0.1; got {contents['tolerance']}")
    for key, least in (("draws", 1), ("full_draws", 1), ("seed", 0)):
        require_integer(key, contents.get(key, least), least)
    names = sorted({name for point in points for name in (point.variant, point.method)})
    study = Study(
        name=path.stem,
        title=contents.get("title", path.stem),
        sweep=sweep,
        points=tuple(points),
        plots=tuple(plots),
        plots_open=plots_open,
        seed=contents.get("seed", 0),
        draws=contents.get("draws"),
        full_draws=contents.get("full_draws"),
        files=tuple(files),
        truth_files=tuple(truths),
        truth_names=truth_names,
        file_options={"names": channels.pop("map", {}), **channels},
        folder=path.parent,
        figure=FigureSettings.of(
            contents.get("figure", {}),
            [*PLOTS] if plots_open else plots,
            names,
            contents.get("title", ""),
        ),
        keep_designs=contents.get("keep_designs", False),
        tolerance=contents.get("tolerance", TOLERANCE),
    )
    _require_truths_where_needed(study)
    return study


def require_measured(plots: Sequence[str], has_budget: bool, has_cost: bool) -> None:
    """Refuse a plot of what no point has."""
    for plot in plots:
        if plot in BUDGET_PLOTS and not has_budget:
            raise InputError(f"the plot {plot} needs a power budget: set or sweep power_dbm")
        if plot == "cost" and not has_cost:
            raise InputError("the plot cost needs a `problem` whose objective is a Cost")


def _require_truths_where_needed(study: Study) -> None:
    for point in study.points:
        require_consistent_errors(point.settings, study.has_truths(point))
        if point.settings.get("errors") == "calibrated" and is_user_method(point.method):
            raise InputError(
                f"only our own methods can be calibrated, and {point.method} is yours; give the "
                "calibrated variant `methods` of its own"
            )
    with_truths = [study.has_truths(point) for point in study.points]
    if "true-outage" in study.plots and not any(with_truths):
        raise InputError("the plot true-outage needs an estimator, or truth in [channels]")
    if "outage" in study.plots and all(with_truths):
        raise InputError("this study scores on true channels, so plot true-outage and not outage")
