"""What a power budget is spent on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from typing import Any, Literal

from ocr_core.errors import InputError
from ocr_core.problem.option import BUDGET, DBM, check_numbers, option
from ocr_core.problem.terms import Cost
from ocr_core.problem.validation import require_choice

OBJECTIVES = ("sum", "min", "efficiency")


@dataclass(frozen=True, kw_only=True)
class Efficiency:
    """The objective Σ weight·secrecy rate/(Σ‖w‖² + tr Z + P_c), in bit/s/Hz per watt.

    Attributes:
        circuit_power_dbm: P_c, what the link draws besides the power that Alice sends.
    """

    # fmt: off
    circuit_power_dbm: float = option(
        MISSING, DBM, BUDGET, "Circuit power (dBm)",
        "the power drawn besides that sent, for the objective efficiency", version=3,
    )
    # fmt: on

    def __post_init__(self) -> None:
        check_numbers(self)


StatedObjective = Literal["sum", "min"] | Efficiency | Cost


def objective_of(settings: Mapping[str, Any]) -> StatedObjective:
    name, circuit = settings.get("objective"), settings.get("circuit_power_dbm")
    if callable(name):
        raise InputError("a function to minimise is given as objective=Cost(function)")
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
