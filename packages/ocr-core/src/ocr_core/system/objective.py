"""What a power budget is spent on."""

from __future__ import annotations

from typing import NamedTuple

from ocr_core.numerics import Array


class Goal(NamedTuple):
    """The objective as the search sees it, with the budget as the unit of power.

    Attributes:
        fair: only the least of the weighted secrecy rates counts.
        circuit: P_c where efficiency is asked for; else None.
        power: about what the best design sends.
        scale: brings an efficiency to about the size of a rate.
    """

    fair: bool = False
    circuit: float | None = None
    power: float = 1.0
    scale: float = 1.0

    def merit(self, weights: Array, secrecy: Array, power: float) -> float:
        """What is maximised, from each stream's secrecy rate."""
        if self.fair:
            return float((weights * secrecy)[weights > 0].min())
        per_power = 1.0 if self.circuit is None else self.scale / (power + self.circuit)
        return float(weights @ secrecy) * per_power
