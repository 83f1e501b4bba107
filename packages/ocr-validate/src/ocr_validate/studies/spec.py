"""A study file, read and checked."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from ocr_core import InputError, Scenario
from ocr_core.toolkit import (
    CHOICES,
    REQUIREMENTS,
    read_text,
    reading,
    require_choice,
    require_integer,
)

PAPER = Path(__file__).with_name("paper")
SCENARIO_KEYS = tuple(field.name for field in fields(Scenario))
DESIGN_KEYS = ("constraint", "solver", "phase_bits", "start", "starts", "samples")
PARAMETERS = (*REQUIREMENTS, *SCENARIO_KEYS, *DESIGN_KEYS)
PLOTS = ("power", "noise-share", "convergence", "per-draw")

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
    },
    "sweep": {"parameter": (str, list), "values": list},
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
        "subcarrier": int,
    },
}
_TYPE_NAMES = {
    int: "a whole number",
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
    swept: tuple[str, ...]
    points: tuple[Point, ...]
    plots: tuple[str, ...]
    seed: int
    draws: int | None
    full_draws: int | None
    files: tuple[Path, ...]
    file_options: dict[str, Any]

    @property
    def column(self) -> str:
        """The table's name for the swept value."""
        return "_and_".join(self.swept) or "value"


def shipped() -> list[str]:
    return sorted(path.stem for path in PAPER.glob("*.toml"))


def load_study(name: str) -> Study:
    """One of the paper's studies by name, or a TOML file."""
    path = Path(name)
    if not path.is_file() and not path.suffix:
        require_choice("study", name, shipped())
        path = PAPER / f"{name}.toml"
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
    swept, values = _listed(sweep.get("parameter", [])), sweep.get("values", [None])
    if sweep and not (swept and sweep.get("values")):
        raise InputError("[sweep] needs a parameter and a list of values")
    _require_distinct("values", values)
    files = _listed(channels.pop("files", []))
    if "channels" in contents and not (files and all(isinstance(file, str) for file in files)):
        raise InputError("[channels] needs files, a list of file names")
    for parameter in swept:
        require_choice("parameter", parameter, PARAMETERS)

    points = []
    for variant, table in (contents.get("variants") or {"": {}}).items():
        if not isinstance(table, dict):
            raise InputError(f"variants.{variant} must be a table of settings")
        methods = _listed(table.get("methods", contents.get("methods", ["joint"])))
        _require_distinct("methods", methods)
        for key in table:
            require_choice("key", key, (*PARAMETERS, "methods"))
        own = {key: value for key, value in table.items() if key != "methods"}
        for method in methods:
            require_choice("method", method, CHOICES["method"])
            for value in values:
                settings = contents.get("settings", {}) | dict.fromkeys(swept, value) | own
                points.append(Point(variant, method, value, settings))
    for key in {key: None for point in points for key in point.settings}:
        require_choice("key", key, PARAMETERS)
        if files and key in SCENARIO_KEYS:
            raise InputError(f"{key} shapes the drawn scenario, so it cannot go with [channels]")
    plots = contents.get("plots", ["power" if sweep else "per-draw"])
    for plot in plots:
        require_choice("plot", plot, PLOTS)
    draws = {
        key: require_integer(key, contents[key], 1) if key in contents else None
        for key in ("draws", "full_draws")
    }
    return Study(
        name=path.stem,
        title=contents.get("title", path.stem),
        swept=tuple(swept),
        points=tuple(points),
        plots=tuple(plots),
        seed=require_integer("seed", contents.get("seed", 0), 0),
        files=tuple(path.parent / file for file in files),
        file_options={"names": channels.pop("map", {}), **channels},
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


def _require_distinct(name: str, values: list[Any]) -> None:
    if not values or any(value in values[:index] for index, value in enumerate(values)):
        raise InputError(f"{name} must be a list with no repeats, and not empty; got {values}")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
