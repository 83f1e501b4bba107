"""A study file, read and checked."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ocr_core import InputError
from ocr_core.toolkit import (
    CHOICES,
    ESTIMATION_OPTIONS,
    read_text,
    reading,
    require_choice,
    require_integer,
)
from ocr_validate.checks.criteria import TOLERANCE
from ocr_validate.studies.figure_settings import BUDGET_PLOTS, PLOTS, FigureSettings
from ocr_validate.studies.parameters import (
    PARAMETERS,
    SCENARIO_KEYS,
    applies,
    require_consistent_errors,
)
from ocr_validate.studies.sweep import Sweep, require_distinct
from ocr_validate.studies.toml_types import require_type
from ocr_validate.studies.user_methods import is_user_method

SHIPPED = Path(__file__).with_name("shipped")

_TYPES: dict[str, Any] = {
    **dict.fromkeys(("format_version", "seed", "draws", "full_draws"), int),
    **dict.fromkeys(("settings", "variants", "figure"), dict),
    **dict.fromkeys(("methods", "plots"), list),
    "title": str,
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


class Point(NamedTuple):
    """One point of one curve. `settings` holds every parameter that is not at its default."""

    variant: str
    method: str
    value: Any
    settings: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Study:
    name: str
    title: str
    sweep: Sweep
    points: tuple[Point, ...]
    plots: tuple[str, ...]
    seed: int
    draws: int | None
    full_draws: int | None
    files: tuple[Path, ...]
    file_options: dict[str, Any]
    truth_files: tuple[Path, ...]
    truth_names: dict[str, str]
    folder: Path
    figure: FigureSettings
    keep_designs: bool
    tolerance: float

    @property
    def column(self) -> str:
        """The table's name for the swept value."""
        return self.sweep.column

    def has_truths(self, point: Point) -> bool:
        """Whether the point is scored on true channels, and not under a model of the errors."""
        return bool(self.truth_files) or "estimator" in point.settings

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
    sweep, channels = Sweep.of(contents.get("sweep", {})), dict(contents.get("channels", {}))
    for key, expected in (("map", str), ("truth_map", str), ("axes", str | list)):
        for role, value in channels.get(key, {}).items():
            require_type(f"channels.{key}.{role}", value, expected)
    files, truth_names = _listed(channels.pop("files", [])), channels.pop("truth_map", {})
    truths = _listed(channels.pop("truth", files if truth_names else []))
    if "channels" in contents and not (files and all(isinstance(f, str) for f in files + truths)):
        raise InputError("[channels] needs files, a list of file names")
    points = _points(contents, sweep)
    for key in {key: None for point in points for key in point.settings}:
        require_choice("key", key, PARAMETERS)
        if files and key in (*SCENARIO_KEYS, *ESTIMATION_OPTIONS):
            raise InputError(f"{key} shapes the drawn scenario, so it cannot go with [channels]")
    budget = all("power_dbm" in point.settings for point in points)
    summed = all(point.settings.get("objective", "sum") == "sum" for point in points)
    budget_plot = "secrecy-rate" if summed else "objective"
    plots = contents.get(
        "plots", [budget_plot if budget else "power" if sweep.parameters else "per-draw"]
    )
    for plot in plots:
        require_choice("plot", plot, PLOTS)
        if plot in BUDGET_PLOTS and not any("power_dbm" in point.settings for point in points):
            raise InputError(f"the plot {plot} needs a power budget: set or sweep power_dbm")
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
        seed=contents.get("seed", 0),
        draws=contents.get("draws"),
        full_draws=contents.get("full_draws"),
        files=tuple(path.parent / file for file in files),
        truth_files=tuple(path.parent / file for file in truths),
        truth_names=truth_names,
        file_options={"names": channels.pop("map", {}), **channels},
        folder=path.parent,
        figure=FigureSettings.of(contents.get("figure", {}), plots, names),
        keep_designs=contents.get("keep_designs", False),
        tolerance=contents.get("tolerance", TOLERANCE),
    )
    _require_truths_where_needed(study)
    return study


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


def _points(contents: dict[str, Any], sweep: Sweep) -> list[Point]:
    """Every combination of a variant, one of its methods, and a step of the sweep."""
    points, variants = [], contents.get("variants") or {"": {}}
    for variant, table in variants.items():
        require_type(f"variants.{variant}", table, dict.fromkeys((*PARAMETERS, "methods"), object))
        own = dict(table)
        methods = _listed(own.pop("methods", contents.get("methods", ["joint"])))
        require_distinct("methods", methods)
        for method in methods:
            if not is_user_method(method):
                forms = ["MODULE:FUNCTION", "FOLDER/", "FILE.mat"]
                require_choice("method", method, [*CHOICES["method"], *forms])
            for step in sweep.steps:
                settings = sweep.settings(contents.get("settings", {}), step, own)
                if settings.get("errors") == "conformal":
                    settings.setdefault("constraint", "worst-case")
                points.append(Point(variant, method, step[0], settings))
    # A shared option of one surface, for example, is dropped from the points that have another.
    # One that applies to no point stays, so that it is refused as a mistake.
    used = {key for point in points for key in point.settings if applies(key, point.settings)}
    for point in points:
        for key in (used & point.settings.keys()) - variants[point.variant].keys():
            if not applies(key, point.settings):
                del point.settings[key]
    return points


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
