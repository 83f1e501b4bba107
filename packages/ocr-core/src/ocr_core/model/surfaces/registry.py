"""The surfaces that `--surface` offers, and their options under the names of flags and files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, NamedTuple

from ocr_core.errors import InputError
from ocr_core.model.requirements import flag_of
from ocr_core.model.surfaces.active import Active, ActiveSurface
from ocr_core.model.surfaces.base import Surface
from ocr_core.model.surfaces.beyond_diagonal import BeyondDiagonal, BeyondDiagonalSurface
from ocr_core.model.surfaces.passive import Passive, PassiveSurface
from ocr_core.model.surfaces.star import Star, StarSurface
from ocr_core.model.validation import require_choice

StatedSurface = PassiveSurface | ActiveSurface | StarSurface | BeyondDiagonalSurface


class Kind(NamedTuple):
    """`options` maps flat names to fields of `stated`, and its name sets those in `fixed`."""

    stated: type[Any]
    formulas: type[Surface]
    options: Mapping[str, str] = {}
    fixed: Mapping[str, Any] = {}


_ACTIVE = {
    "surface_power_dbm": "power_dbm",
    "max_gain_db": "max_gain_db",
    "surface_noise_dbm": "noise_dbm",
}
SURFACES = {
    "passive": Kind(PassiveSurface, Passive, {f.name: f.name for f in fields(PassiveSurface)}),
    "active": Kind(ActiveSurface, Active, _ACTIVE),
    "star": Kind(StarSurface, Star, {"sides": "sides"}, {"coupled": False}),
    "star-coupled": Kind(StarSurface, Star, {"sides": "sides"}, {"coupled": True}),
    "beyond-diagonal": Kind(BeyondDiagonalSurface, BeyondDiagonal, {"group_size": "group_size"}),
}
_OPTIONS = tuple(dict.fromkeys(name for kind in SURFACES.values() for name in kind.options))


def name_of(surface: object) -> str:
    for name, kind in SURFACES.items():
        if isinstance(surface, kind.stated) and kind.fixed.items() <= vars(surface).items():
            return name
    classes = ", ".join(dict.fromkeys(kind.stated.__name__ for kind in SURFACES.values()))
    raise InputError(f"surface must be one of {classes}; got {surface!r:.60}")


def formulas_of(surface: object) -> type[Surface]:
    return SURFACES[name_of(surface)].formulas


def settings_of(surface: object) -> dict[str, Any]:
    """Another kind's options are None."""
    name = name_of(surface)
    own = {flat: getattr(surface, field) for flat, field in SURFACES[name].options.items()}
    return {"surface": name} | dict.fromkeys(_OPTIONS) | own


def surface_of(settings: Mapping[str, Any]) -> StatedSurface:
    name = "passive" if settings.get("surface") is None else settings["surface"]
    require_choice("surface", name, SURFACES)
    kind, given = SURFACES[name], [flat for flat in _OPTIONS if settings.get(flat) is not None]
    for flat in given:
        if flat not in kind.options:
            others = " or ".join(other for other, one in SURFACES.items() if flat in one.options)
            raise InputError(
                f"{flat} ({flag_of(flat)}) applies only to the surface {others}, and this one is "
                f"{name} (--surface)"
            )
    needed = {field.name for field in fields(kind.stated) if field.default is MISSING}
    for flat, field in kind.options.items():
        if field in needed and flat not in given:
            raise InputError(f"the surface {name} needs {flat} ({flag_of(flat)})")
    return kind.stated(**{kind.options[flat]: settings[flat] for flat in given}, **kind.fixed)
