"""A study file, read and checked."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ocr_core import InputError
from ocr_core.toolkit import (
    CHOICES,
    read_text,
    reading,
    require_choice,
    require_integer,
)
from ocr_validate.checks.criteria import TOLERANCE
from ocr_validate.studies.look import OF_BUDGETS, PLOTS, Look
from ocr_validate.studies.outside import is_outside
from ocr_validate.studies.parts import foreign_options
from ocr_validate.studies.sweep import PARAMETERS, SCENARIO_KEYS, Sweep, require_distinct

SHIPPED = Path(__file__).with_name("shipped")

_TYPES: dict[str, dict[str, type | tuple[type, ...]]] = {
    "": {
        "format_version": int,
        "title": str,
        "methods": list,
        "plots": list,
        "seed": int,
        "draws": int,
        "full_draws": int,
        "settings": dict,
        "sweep": dict,
        "variants": dict,
        "channels": dict,
        "figure": dict,
        "keep_designs": bool,
        "tolerance": (int, float),
    },
    "sweep": {"parameter": (str, list), "values": (dict, list)},
    "channels": {
        "files": (str, list),
        "map": dict,
        "users": str,
        "convention": str,
        "bob_users": list,
        "eve_users": list,
        "direct_blocked": bool,
        "no_eves": bool,
        "axes": dict,
        **dict.fromkeys(("subcarrier", "fft_size", "antennas", "elements"), int),
    },
}
_TYPE_NAMES = {
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    dict: "a table",
    bool: "true or false",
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
    folder: Path
    look: Look
    keep_designs: bool
    tolerance: float

    @property
    def column(self) -> str:
        """The table's name for the swept value."""
        return self.sweep.column

    @property
    def values(self) -> list[Any]:
        """What that column holds for each step of the sweep."""
        return [shown(step[0] if step else None) for step in self.sweep.steps]


def shown(value: Any) -> Any:
    """A swept value as a table holds it: a number, or else text."""
    return value if isinstance(value, int | float) else "" if value is None else str(value)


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
                f"it is not valid TOML: {error}. Titles need a #, text needs straight quotes, "
                "decimals a point, and lists commas"
            ) from None


def _study(path: Path, contents: dict[str, Any]) -> Study:
    if not contents:
        raise InputError("it is empty")
    _require_types("", contents)
    if contents.get("format_version", 1) != 1:
        raise InputError("this release reads study files of format_version 1; upgrade ocr-validate")
    sweep, channels = contents.get("sweep", {}), dict(contents.get("channels", {}))
    _require_types("sweep", sweep)
    _require_types("channels", channels)
    moving = Sweep.of(sweep)
    files = _listed(channels.pop("files", []))
    if "channels" in contents and not (files and all(isinstance(file, str) for file in files)):
        raise InputError("[channels] needs files, a list of file names")

    points, variants = [], contents.get("variants") or {"": {}}
    for variant, table in variants.items():
        if not isinstance(table, dict):
            raise InputError(f"variants.{variant} must be a table of settings")
        methods = _listed(table.get("methods", contents.get("methods", ["joint"])))
        require_distinct("methods", methods)
        for key in table:
            require_choice("key", key, (*PARAMETERS, "methods"))
        own = {key: value for key, value in table.items() if key != "methods"}
        for method in methods:
            if not is_outside(method):
                forms = ["MODULE:FUNCTION", "FOLDER/", "FILE.mat"]
                require_choice("method", method, [*CHOICES["method"], *forms])
            for step in moving.steps:
                settings = moving.settings(contents.get("settings", {}), step, own)
                points.append(Point(variant, method, step[0] if step else None, settings))
    every = [dict(point.settings) for point in points]
    for point in points:
        for key in foreign_options(point.settings, every) - variants[point.variant].keys():
            del point.settings[key]
    for key in {key: None for point in points for key in point.settings}:
        require_choice("key", key, PARAMETERS)
        if files and key in SCENARIO_KEYS:
            raise InputError(f"{key} shapes the drawn scenario, so it cannot go with [channels]")
    budget = all("power_dbm" in point.settings for point in points)
    summed = all(point.settings.get("objective", "sum") == "sum" for point in points)
    gained = "secrecy-rate" if summed else "objective"
    plots = contents.get("plots", [gained if budget else "power" if sweep else "per-draw"])
    for plot in plots:
        require_choice("plot", plot, PLOTS)
        if plot in OF_BUDGETS and not any("power_dbm" in point.settings for point in points):
            raise InputError(f"the plot {plot} needs a power budget: set or sweep power_dbm")
    if not 0 <= contents.get("tolerance", 0) <= 0.1:
        raise InputError(f"tolerance must be from 0 to 0.1; got {contents['tolerance']}")
    draws = {
        key: require_integer(key, contents[key], 1) if key in contents else None
        for key in ("draws", "full_draws")
    }
    return Study(
        name=path.stem,
        title=contents.get("title", path.stem),
        sweep=moving,
        points=tuple(points),
        plots=tuple(plots),
        seed=require_integer("seed", contents.get("seed", 0), 0),
        files=tuple(path.parent / file for file in files),
        file_options={"names": channels.pop("map", {}), **channels},
        folder=path.parent,
        look=Look.of(
            contents.get("figure", {}), plots, {name for point in points for name in point[:2]}
        ),
        keep_designs=contents.get("keep_designs", False),
        tolerance=contents.get("tolerance", TOLERANCE),
        **draws,
    )


def _require_types(table: str, contents: dict[str, Any]) -> None:
    for key, value in contents.items():
        if not table and key in PARAMETERS:
            raise InputError(f"unknown key {key!r} at the top. Did you mean it under [settings]?")
        require_choice(f"key in [{table}]:" if table else "key", key, _TYPES[table])
        kinds = _TYPES[table][key]
        if not isinstance(value, kinds):
            wanted = _TYPE_NAMES[kinds if isinstance(kinds, type) else kinds[-1]]
            raise InputError(f"{key} must be {wanted}; got {value!r}")
        if key == "map" and not all(isinstance(name, str) for name in contents[key].values()):
            raise InputError("map must give each role a variable's name, as text")
        if key == "axes" and not all(
            isinstance(axes, str | list) for axes in contents[key].values()
        ):
            raise InputError('axes must give each role the names of its axes, such as "draws,M,Nt"')


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
