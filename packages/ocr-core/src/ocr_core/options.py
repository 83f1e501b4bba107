"""The options of `design` that are plain values: their defaults and their checks, once.

The command and studies read them from here.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ocr_core.conic.solvers import SOLVERS, require_solver
from ocr_core.errors import InputError
from ocr_core.kernel import SEARCHES
from ocr_core.methods.registry import METHODS
from ocr_core.problem.problem import Problem
from ocr_core.problem.validation import require_choice, require_integer
from ocr_core.rules.registry import RULES

CHOICES: dict[str, Collection[str]] = {
    "method": METHODS,
    "constraint": RULES,
    "solver": SOLVERS,
    "search": SEARCHES,
}


class _Unasked(str):
    """A default, which gives way to a calibration's choice, or to the constraint "sampled"."""


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str = _Unasked("joint")
    constraint: str = _Unasked("bti")
    solver: str = _Unasked("clarabel")
    search: str = "auto"
    starts: int | None = None
    samples: int | None = None
    certify_seconds: float = 45.0

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            require_choice(name, getattr(self, name), choices)
        require_solver(self.solver)
        for name, most in (("starts", 10_000), ("samples", 10**9)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, require_integer(name, getattr(self, name), 1, most))
        if not (isinstance(self.certify_seconds, Real) and 0 <= self.certify_seconds < math.inf):
            raise InputError(
                f"certify_seconds must be a finite number, at least 0; got {self.certify_seconds!r}"
            )

    def asked(self, names: Collection[str]) -> dict[str, object]:
        """Those of these options that the caller gave."""
        values = {name: vars(self)[name] for name in names}
        return {k: v for k, v in values.items() if not isinstance(v, _Unasked | None)}

    def fitted_to(self, problem: Problem) -> Options:
        """With the constraint that the problem implies, or an error that names the one it needs."""
        needs_samples = _only_samples_cover(problem)
        implied = needs_samples and isinstance(self.constraint, _Unasked)
        constraint = "sampled" if implied else str.__str__(self.constraint)
        if not RULES[constraint].sampled:
            if self.samples is not None:
                raise InputError("samples (--samples) applies only with the constraint sampled")
            if needs_samples:
                raise InputError(f"the constraint {constraint} cannot cover {needs_samples}")
        fitted = object.__new__(Options)  # The rest is checked already.
        plain = {name: str.__str__(vars(self)[name]) for name in CHOICES}
        vars(fitted).update(vars(self) | plain, constraint=constraint)
        return fitted


def _only_samples_cover(problem: Problem) -> str:
    """What no quadratic form of one Gaussian describes, and what to do about it; else ""."""
    remedy, channels = "; use the constraint sampled (--constraint sampled)", problem.channels
    if problem.eve_samples:
        return f"samples of an unknown Eve{remedy}"
    if getattr(problem.surface, "phase_noise", 0):
        return f"phase noise{remedy}"
    if problem.bob_groups is None and problem.eve_groups is None:
        return ""
    bobs, eves = np.split(problem._uncertain, [channels.bobs])
    if any(len(rows) > 1 and bobs[rows].any() for rows in problem.bob_members):
        return f"errors on a Bob's several antennas{remedy}, or set his errors to 0"
    pairs = zip(problem.eve_members, np.ravel(problem.limits.trusted), strict=True)
    if any(len(rows) > 1 and eves[rows].any() and not trusted for rows, trusted in pairs):
        return f"errors on an Eve's several antennas{remedy}, or set her errors to 0"
    return ""
