"""What a power budget is spent on."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from ocr_core.errors import InputError
from ocr_core.model.requirements import OBJECTIVES, checked
from ocr_core.model.validation import require_choice
from ocr_core.numerics import Array


@dataclass(frozen=True, kw_only=True)
class Efficiency:
    """The objective Σ weight·secrecy rate/(Σ‖w‖² + tr Z + P_c), in bit/s/Hz per watt.

    Attributes:
        circuit_power_dbm: P_c, what the link draws besides the power that Alice sends.
    """

    circuit_power_dbm: float

    def __post_init__(self) -> None:
        vars(self)["circuit_power_dbm"] = checked("circuit_power_dbm", self.circuit_power_dbm)


StatedObjective = Literal["sum", "min"] | Efficiency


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

    @classmethod
    def of(cls, objective: StatedObjective, budget: float, snr: float) -> Goal:
        """ln(1 + snr·P)/(P + P_c) peaks near √(P_c/snr) at a low SNR, and below P_c at a high."""
        if not isinstance(objective, Efficiency):
            return cls(fair=objective == "min")
        circuit, snr = 10 ** (objective.circuit_power_dbm / 10 - 3) / budget, max(snr, 1e-100)
        power = min(circuit / 3 + math.sqrt(circuit / snr), 1)
        return cls(False, circuit, power, (circuit + power) / min(math.log1p(snr * power), 1))

    def merit(self, weights: Array, secrecy: Array, power: float) -> float:
        """What is maximised, from each stream's secrecy rate."""
        if self.fair:
            return float((weights * secrecy)[weights > 0].min())
        per_power = 1.0 if self.circuit is None else self.scale / (power + self.circuit)
        return float(weights @ secrecy) * per_power


def settings_of(objective: StatedObjective) -> dict[str, Any]:
    if isinstance(objective, Efficiency):
        return {"objective": "efficiency", "circuit_power_dbm": objective.circuit_power_dbm}
    return {"objective": objective, "circuit_power_dbm": None}


def objective_of(settings: Mapping[str, Any]) -> StatedObjective:
    name, circuit = settings.get("objective"), settings.get("circuit_power_dbm")
    require_choice("objective", name := OBJECTIVES[0] if name is None else name, OBJECTIVES)
    if name == "efficiency" and circuit is None:
        raise InputError(
            "the objective efficiency needs the circuit power: --circuit-power-dbm, or "
            "objective=Efficiency(circuit_power_dbm=...)"
        )
    if name != "efficiency" and circuit is not None:
        raise InputError("circuit_power_dbm applies only with the objective efficiency")
    if circuit is not None:
        return Efficiency(circuit_power_dbm=circuit)
    return "min" if name == "min" else "sum"
