"""Options that belong to one surface or one objective, in a study that compares several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

_DEFAULTS = {"surface": "passive", "objective": "sum"}
OWNERS = {
    **dict.fromkeys(("min_amplitude", "phase_bits", "phase_noise"), ("surface", ("passive",))),
    **dict.fromkeys(
        ("surface_power_dbm", "max_gain_db", "surface_noise_dbm"), ("surface", ("active",))
    ),
    "sides": ("surface", ("star", "star-coupled")),
    "group_size": ("surface", ("beyond-diagonal",)),
    "circuit_power_dbm": ("objective", ("efficiency",)),
}
"""For each such option, the setting that decides, and the values of it that take the option."""


def foreign_options(settings: Mapping[str, Any], every: Sequence[Mapping[str, Any]]) -> set[str]:
    """Those of a point's options that are meant for other points among `every`.

    An option that no point takes is not among them, so it is refused as the mistake that it is.
    """
    return {
        name
        for name in settings.keys() & OWNERS.keys()
        if not _takes(settings, name) and any(name in one and _takes(one, name) for one in every)
    }


def _takes(settings: Mapping[str, Any], name: str) -> bool:
    deciding, owners = OWNERS[name]
    return settings.get(deciding, _DEFAULTS[deciding]) in owners
