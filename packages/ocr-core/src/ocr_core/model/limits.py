"""Limits on the power at each antenna and at each Eve, as users state them."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.model.requirements import flag_of
from ocr_core.model.validation import per_receiver

_MAX_LIMITED_ANTENNAS = 64
_NONE = {"min_received_dbm": -math.inf, "max_received_dbm": math.inf, "antenna_power_dbm": math.inf}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits on parts of X = ΣW + Z. Each is one value, or one per Eve or antenna.

    A `Problem` holds them as tuples of one for each. An infinity, or None, is no limit.

    Attributes:
        min_received_dbm: a floor on an Eve's hᴴXh, as for energy harvesting or a radar target.
        max_received_dbm: a ceiling on it, as for another system's user. Both hold under the
            design's constraint, but for that Eve's outage.
        trusted: whether she has no cap on her rate.
        antenna_power_dbm: a ceiling on each diagonal entry of X.
    """

    min_received_dbm: ArrayLike = -math.inf
    max_received_dbm: ArrayLike = math.inf
    trusted: ArrayLike = False
    antenna_power_dbm: ArrayLike = math.inf


LIMITS = tuple(field.name for field in fields(Limits))


def for_each(limits: Limits, eves: int, antennas: int) -> Limits:
    """Checked, with one value for each Eve and antenna."""
    if not isinstance(limits, Limits):
        raise InputError(f"limits must be a Limits; got {limits!r:.60}")
    floors, ceilings = (_dbm(limits, name, eves, "Eve") for name in LIMITS[:2])
    at_antennas = _dbm(limits, "antenna_power_dbm", antennas, "antenna")
    flags = [int(one) if isinstance(one, bool | np.bool_) else one for one in _each(limits.trusted)]
    trusted = per_receiver(
        "trusted", flags, eves, "Eve", lambda x: (x == 0) | (x == 1), "0 or 1 for each Eve"
    )
    for eve, (floor, ceiling) in enumerate(zip(floors, ceilings, strict=True)):
        if floor >= ceiling:
            raise InputError(
                f"Eve {eve + 1}'s min_received_dbm ({floor:g}) must be below her "
                f"max_received_dbm ({ceiling:g})"
            )
    if antennas > _MAX_LIMITED_ANTENNAS and min(at_antennas) < math.inf:
        raise InputError(f"antenna_power_dbm needs Nt of at most {_MAX_LIMITED_ANTENNAS}")
    return Limits(
        min_received_dbm=floors,
        max_received_dbm=ceilings,
        trusted=tuple((trusted > 0).tolist()),
        antenna_power_dbm=at_antennas,
    )


def received_dbm(limits: Limits) -> list[tuple[float, float]]:
    """Each Eve's floor and ceiling, from a problem's limits."""
    held = vars(limits)
    return list(zip(held["min_received_dbm"], held["max_received_dbm"], strict=True))


def limits_received_power(limits: Limits) -> bool:
    return bool(np.isfinite(received_dbm(limits)).any())


def settings_of(limits: Limits) -> dict[str, Any]:
    """Of a problem's limits. JSON has no infinity, so no limit is None: for one entry, or all."""
    settings = {}
    for name, values in vars(limits).items():
        absent = _NONE.get(name)
        unset = values.count(absent or False) == len(values)
        settings[name] = None if unset else tuple(None if x == absent else x for x in values)
    return settings


def _each(values: object) -> list[Any]:
    return np.atleast_1d(np.array(values, object)).tolist()


def _dbm(limits: Limits, name: str, count: int, who: str) -> tuple[float, ...]:
    given, label = _each(getattr(limits, name)), f"{name} ({flag_of(name)})"
    absent = [one is None or one == _NONE[name] for one in given]
    if not count and not all(absent):
        raise InputError(f"{label} applies to the Eves, and there is none")
    if any(
        isinstance(one, float) and not math.isfinite(one) and one != _NONE[name] for one in given
    ):
        raise InputError(f"{label} must be finite, or {_NONE[name]} for no limit")
    finite = [0 if none else one for one, none in zip(given, absent, strict=True)]
    values = per_receiver(label, finite, count, who, lambda x: abs(x) <= 500, "within ±500 dBm")
    return tuple(np.where(absent, _NONE[name], values).tolist())
