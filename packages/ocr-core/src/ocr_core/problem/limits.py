"""Limits on the power at each antenna and at each Eve, as users state them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.problem.option import DBM, LIMITS, flag_of, option, options_of
from ocr_core.problem.validation import per_receiver

_MAX_LIMITED_ANTENNAS = 64


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits on parts of X = ΣW + Z. Each is one value, or one per Eve or antenna.

    A `Problem` holds them as tuples of one for each. An infinity, or None, is no limit.

    Attributes:
        min_received_dbm: a floor on an Eve's hᴴXh, as for energy harvesting or a radar target.
        max_received_dbm: a ceiling on it, as for another system's user. Under channel errors, each
            may be missed with at most that Eve's `outage` probability.
        trusted: whether she has no cap on her rate.
        antenna_power_dbm: a ceiling on each diagonal entry of X.
    """

    # fmt: off
    min_received_dbm: ArrayLike = option(
        -math.inf, DBM, LIMITS, "Least received power (dBm)",
        "the least that each Eve receives; -inf for no limit", per="Eve", version=3,
    )
    max_received_dbm: ArrayLike = option(
        math.inf, DBM, LIMITS, "Most received power (dBm)",
        "the most that each Eve receives; inf for no limit", per="Eve", version=3,
    )
    trusted: ArrayLike = option(
        False, "switches", LIMITS, "Trusted Eves",
        "1 for each Eve whose rate has no cap", per="Eve", version=3,
    )
    antenna_power_dbm: ArrayLike = option(
        math.inf, DBM, LIMITS, "Power limit per antenna (dBm)",
        "the most that each of Alice's antennas sends", per="antenna", version=3,
    )
    # fmt: on


def for_each(limits: Limits, eves: int, antennas: int) -> Limits:
    """Checked, with one value for each Eve and antenna."""
    if not isinstance(limits, Limits):
        raise InputError(f"limits must be a Limits; got {limits!r:.60}")
    floors, ceilings = (_dbm(limits, f"{end}_received_dbm", eves) for end in ("min", "max"))
    at_antennas = _dbm(limits, "antenna_power_dbm", antennas)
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
        absent = options_of(Limits)[name].default
        unset = values.count(absent) == len(values)
        settings[name] = None if unset else tuple(None if math.isinf(x) else x for x in values)
    return settings


def _each(values: object) -> list[Any]:
    return np.atleast_1d(np.array(values, object)).tolist()


def _dbm(limits: Limits, name: str, count: int) -> tuple[float, ...]:
    row = options_of(Limits)[name]
    given, label = _each(getattr(limits, name)), f"{name} ({flag_of(name)})"
    absent = [one is None or one == row.default for one in given]
    if not count and not all(absent):
        raise InputError(f"{label} applies to the Eves, and there is none")
    if any(
        isinstance(one, float) and not math.isfinite(one) and one != row.default for one in given
    ):
        raise InputError(f"{label} must be finite, or {row.default} for no limit")
    finite = [0 if none else one for one, none in zip(given, absent, strict=True)]
    values = per_receiver(label, finite, count, row.per, *DBM)
    return tuple(np.where(absent, row.default, values).tolist())
