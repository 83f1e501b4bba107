"""The surfaces that a `Problem` can have, as users state them. `reflection` has their formulas."""

from __future__ import annotations

from dataclasses import dataclass

from ocr_core.model.requirements import NUMBERS
from ocr_core.model.validation import per_receiver, require_integer


@dataclass(frozen=True, kw_only=True)
class PassiveSurface:
    """Element m reflects with φ_m = a(θ_m)·exp(jθ_m), for the angle θ_m that it is set to.

    Attributes:
        min_amplitude: a_min in a(θ) = (1 − a_min)·((sin(θ − 0.43π) + 1)/2)^1.6 + a_min. With 1,
            the elements are ideal.
        phase_bits: the angles are 2π·i/2^phase_bits. With None, any angle.
    """

    min_amplitude: float = 1.0
    phase_bits: int | None = None

    def __post_init__(self) -> None:
        name, allowed = "min_amplitude (--min-amplitude)", NUMBERS["min_amplitude"].range
        least = per_receiver(name, self.min_amplitude, 1, "problem", *allowed)
        vars(self)["min_amplitude"] = float(least[0])
        if self.phase_bits is not None:
            vars(self)["phase_bits"] = require_integer("phase_bits", self.phase_bits, 1, 16)
