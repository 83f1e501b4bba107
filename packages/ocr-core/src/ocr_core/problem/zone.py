"""The channels of a scenario whose Eve may stand anywhere in a zone, and of points in that zone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ocr_core.errors import InputError
from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels
from ocr_core.problem.validation import complex_array

MAX_BOXES = 64
ZONE_VERSION = 4
"""The format version of a zone's design. An older reader would judge it against other Eves."""
# In metres. The path gain L₀·d^−α grows without bound towards Alice and the surface.
_LEAST_DISTANCE = 0.1


class Fading(NamedTuple):
    """Eve's links at n points: h_d ~ CN(direct, v_d·I) and h_r ~ CN(reflected, v_r·I).

    Attributes:
        direct, reflected: the lines of sight, (n, Nt) and (n, M).
        direct_variance, reflected_variance: v_d and v_r, the scattered power of each entry, (n,).
        behind: whether the point is behind the surface, (n,).
    """

    direct: Array
    reflected: Array
    direct_variance: Array
    reflected_variance: Array
    behind: Array


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ZoneChannels(Channels):
    """The Bobs' channels and G_ar, as drawn from `scenario`, which has an `eve_zone`.

    Their one Eve stands for the whole zone, and so takes one cap, outage and noise power. Nothing
    is known of her channel, and its entries here are zero: no verdict may rest on them.
    """

    scenario: Any

    def __init__(self, *, scenario: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        marks = self.direct_covariance, self.cascaded_covariance, self.eve_groups, self.eve_samples
        if self.eves != 1 or self.eve_direct.any() or any(one is not None for one in marks):
            raise InputError("the Eve of an eve_zone has no channel, covariance or group to change")
        if self.alice_to_surface is None or self.eve_cascaded.any():
            raise InputError("an eve_zone needs the links G_ar and h_rb, and cascades made of them")
        vars(self)["scenario"] = scenario


class ZonePoints(Channels):
    """An Eve at each of a few points of a zone. Her estimate is the line of sight, and her error
    is the scattered part, which takes the place of a problem's δ."""

    fading: Fading

    def __init__(self, zone: Channels, fading: Fading) -> None:
        assert zone.sides is not None and zone.alice_to_surface is not None
        vars(self).update(
            vars(zone),
            eve_direct=fading.direct,
            eve_cascaded=fading.reflected.conj()[:, :, None] * zone.alice_to_surface,
            surface_to_eve=fading.reflected,
            sides=np.append(zone.sides[: zone.bobs], fading.behind),
            fading=fading,
        )


def checked_boxes(value: Any, ends: dict[str, Array]) -> Array:
    """One box or several as (boxes, 2, 3), each with its lower corner first.

    `ends` are the positions of Alice and the surface, by name.
    """
    given = complex_array("eve_zone", value)
    shapes = given.shape in ((6,), (2, 3)) or given.shape[1:] in ((6,), (2, 3))
    if not shapes or not given.size or given.imag.any():
        raise InputError(
            "eve_zone takes a box, or a list of boxes. Each is the x, y and z of two opposite "
            f"corners, such as [[2, 53, 0], [6, 60, 0]]; got the shape {given.shape}"
        )
    boxes = np.sort(given.real.reshape(-1, 2, 3), axis=1)
    if len(boxes) > MAX_BOXES or np.abs(boxes).max() > 1e7:
        raise InputError(f"eve_zone takes at most {MAX_BOXES} boxes, within 1e7 m of the origin")
    for name, place in ends.items():
        distances = np.linalg.norm(place.clip(boxes[:, 0], boxes[:, 1]) - place, axis=1)
        if distances.min() < _LEAST_DISTANCE:
            raise InputError(
                f"box {distances.argmin() + 1} of eve_zone comes within {_LEAST_DISTANCE} m of "
                f"{name}, where the path gain has no bound; move or split the box"
            )
    return boxes
