"""A study's `[sweep]`: which settings move, through which values, and along what axis."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocr_core import InputError, Scenario
from ocr_core.toolkit import require_choice
from ocr_validate.arrays import Array
from ocr_validate.studies.parameters import FILE_KEYS, PARAMETERS, SCENARIO_KEYS

_POSITIONS = tuple(key for key in SCENARIO_KEYS if re.search("position|line|region|zone", key))
_COORDINATE = re.compile(r"(\w+)(?:\.(\d+))?\.([xyz])")
SWEPT = "swept_"
_RESULT = re.compile(
    "variant|method|draws?|status|message|errors|average|iterations?|seconds|history_dbm|"
    "fingerprint|ocr_version|misses_bti|outage_limit|secrecy_outage|worst_bob_outage|"
    "(no_design|violating|undecided|misses_bti)_rate|(constraint|true_rate|true_dbm)_.*|"
    "(power_dbm|noise_share|worst_outage|secrecy_rate|objective|cost)(_low|_high)?"
)


@dataclass(frozen=True)
class Sweep:
    """The steps of a sweep.

    Attributes:
        parameters: settings, or coordinates such as "surface_position.y" and "bob_positions.2.x".
        steps: for each point, a value per parameter. With no sweep there is one step, (None,).
        together: whether all the parameters take the same values.
    """

    parameters: tuple[str, ...] = ()
    steps: tuple[tuple[Any, ...], ...] = ((None,),)
    together: bool = True

    @classmethod
    def of(cls, table: dict[str, Any], any_names: bool = False) -> Sweep:
        """With `any_names`, for a user's problem, the parameters need not be ours."""
        if not table:
            return cls()
        values, named = table.get("values"), table.get("parameter", [])
        named = named if isinstance(named, list) else [named]
        if isinstance(values, dict) and not named:
            columns = _dotted(values)
        elif named and isinstance(values, list):
            columns = dict.fromkeys(map(str, named), values)
        else:
            raise InputError("[sweep] needs a parameter and a list of values, or a table of values")
        for parameter, own in columns.items():
            found = _COORDINATE.fullmatch(parameter)
            if found and not any_names:
                require_choice("parameter", found[1], _POSITIONS)
            elif not found and ("." in parameter or not (any_names or "files" in columns)):
                require_choice("parameter", parameter, (*PARAMETERS, *FILE_KEYS))
            if not isinstance(own, list) or len(own) != len(next(iter(columns.values()))):
                raise InputError(f"the values of {parameter} must be a list as long as the others")
        require_distinct("values", next(iter(columns.values()), []))
        return cls(tuple(columns), tuple(zip(*columns.values(), strict=True)), bool(named))

    @property
    def column(self) -> str:
        """The table's name for the value along the axis."""
        return "_and_".join(self.columns if self.together else self.columns[:1]) or "value"

    @property
    def columns(self) -> list[str]:
        """Each parameter's column. It is renamed where a table has that name for a result."""
        return [
            "budget_dbm" if name == "power_dbm" else SWEPT * bool(_RESULT.fullmatch(name)) + name
            for name in self.parameters
        ]

    @property
    def values(self) -> list[Any]:
        """What `column` holds for each step."""
        return [table_value(step[0]) for step in self.steps]

    def labels(self, value: Any) -> dict[str, Any]:
        """The table's entries for the step that begins with `value`."""
        step = next(step for step in self.steps if step[0] is value or step[0] == value)
        columns = [self.column] if self.together else self.columns
        return dict(zip(columns, map(table_value, step), strict=False))

    def settings(
        self, base: dict[str, Any], step: tuple[Any, ...], own: dict[str, Any]
    ) -> dict[str, Any]:
        """A variant's `own` settings override the swept ones, but a coordinate moves in either.

        Where the sweep moves both a region and a zone, a variant moves the one that it has.
        """
        moved = dict(zip(self.parameters, step, strict=False))
        settings = base | {k: v for k, v in moved.items() if "." not in k} | own
        boxes = {name.partition(".")[0] for name in moved} & {"eve_region", "eve_zone"}
        absent = boxes - settings.keys() if boxes & settings.keys() else set()
        for parameter, value in moved.items():
            if (found := _COORDINATE.fullmatch(parameter)) and found[1] not in absent:
                key, number, axis = found.groups()
                if key not in settings and ("problem" in settings or key not in _POSITIONS):
                    raise InputError(f"the sweep moves {parameter}, so give {key} in [settings]")
                places = settings[key] if key in settings else getattr(Scenario, key)
                settings[key] = _moved(parameter, places, number, "xyz".index(axis), value)
        return settings

    def axis(self) -> tuple[Array, str] | None:
        """Each step's x value in a plot, and which coordinate that is, if it is one.

        Positions are drawn at the coordinate that moves, or else at the distance along their path.
        Values with no numeric order, such as names, give None.
        """
        try:
            values = np.array([step[0] for step in self.steps])
        except ValueError:
            return None
        if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            return None
        if values.ndim == 1:
            return values, ""
        flat = values.reshape(len(values), -1)
        moving = np.flatnonzero(np.ptp(flat, axis=0))
        if self.parameters[0] not in _POSITIONS:
            return (flat[:, moving[0]], "") if len(moving) == 1 else None
        if len(set(moving % 3)) == 1 and len(set(flat[:, moving[0]])) == len(flat):
            return flat[:, moving[0]], "xyz"[moving[0] % 3]
        legs = np.linalg.norm(np.diff(flat.reshape(len(flat), -1, 3), axis=0), axis=2).max(
            1, initial=0
        )
        return np.append(0, np.cumsum(legs)), "distance moved"


def table_value(value: Any) -> Any:
    """A swept value as a table holds it: a number, or else text."""
    return value if isinstance(value, int | float) else "" if value is None else str(value)


def require_distinct(name: str, values: list[Any]) -> None:
    if not values or any(value in values[:index] for index, value in enumerate(values)):
        raise InputError(f"{name} must be a list with no repeats, and not empty; got {values}")


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads surface_position.y as a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + key
        flat |= _dotted(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def _moved(parameter: str, places: Any, number: str | None, axis: int, value: Any) -> Any:
    try:
        array = np.array(places, float)
        rows = array.reshape(-1, 3)
        if number is not None and not 1 <= int(number) <= len(rows):
            raise ValueError
        rows[slice(None) if number is None else int(number) - 1, axis] = value
    except (TypeError, ValueError):
        raise InputError(f"{parameter} cannot be set to {value!r} in {places!r}") from None
    return array.tolist()
