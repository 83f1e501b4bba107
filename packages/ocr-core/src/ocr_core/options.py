"""The options of `design` that are plain values: their defaults and their checks, once.

The command and studies read them from here.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from ocr_core.conic.solvers import SOLVERS, require_solver
from ocr_core.errors import InputError
from ocr_core.methods.registry import METHODS
from ocr_core.model.validation import require_choice, require_integer
from ocr_core.rules.registry import RULES

CHOICES: dict[str, Collection[str]] = {"method": METHODS, "constraint": RULES, "solver": SOLVERS}


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str = "joint"
    constraint: str = "bti"
    solver: str = "clarabel"
    phase_bits: int | None = None
    starts: int | None = None
    certify_seconds: float = 45.0

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            require_choice(name, getattr(self, name), choices)
        require_solver(self.solver)
        for name, most in (("phase_bits", 16), ("starts", 10_000)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, require_integer(name, getattr(self, name), 1, most))
        if not 0 <= self.certify_seconds < math.inf:
            raise InputError(
                f"certify_seconds must be finite and at least 0; got {self.certify_seconds}"
            )
