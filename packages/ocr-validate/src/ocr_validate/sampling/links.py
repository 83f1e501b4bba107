"""A constraint at one antenna. It is quadratic in the error, so its outage can be integrated."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ocr_core import Problem, Transmission
from ocr_validate.arrays import Array
from ocr_validate.sampling.constraints import Constraint, fixed_constraints
from ocr_validate.sampling.error_roots import Root
from ocr_validate.sampling.signals import Signals


@dataclass(frozen=True, eq=False, kw_only=True)
class Link(Constraint):
    """Its channel is the row hᴴ = estimate + Δhᴴ + φᵀΔG.

    Attributes:
        estimate: (Nt,).
        phases: that φ, (M,).
        noise: its own and the surface's, in W.
        beam: the signal's columns B, divided by the square root of that noise.
        jamming: the columns V of the artificial noise and the interference, divided likewise.
        roots: Σ^½ of the direct and of the cascaded error. For bounded errors, which are never
            correlated, their scales are the radii.
    """

    estimate: Array
    phases: Array
    noise: float
    beam: Array
    jamming: Array
    roots: tuple[Root, Root]

    def sinrs(self, rows: Array) -> Array:
        """‖hᴴB‖² / (1 + ‖hᴴV‖²) for channels hᴴ, one per row."""
        signal, jammed = rows @ self.beam, rows @ self.jamming
        return np.vecdot(signal, signal).real / (1 + np.vecdot(jammed, jammed).real)

    def fails(self, rows: Array) -> Array:
        return self.is_broken_by(self.sinrs(rows))

    def scaled(self, factor: float) -> Link:
        """With errors `factor` times as large."""
        direct, cascaded = ((factor * scale, shape) for scale, shape in self.roots)
        return replace(self, roots=(direct, cascaded))

    @property
    def has_errors(self) -> bool:
        return bool(self.roots[0][0] or self.roots[1][0])

    @property
    def is_known(self) -> bool:
        return not self.has_errors

    @property
    def has_outage(self) -> bool:
        """Whether an outage is reported. For an Eve's cap it always is, as part of "any Eve"."""
        return self.has_errors or self.is_cap

    @property
    def nominal_sinr(self) -> float:
        """With no error."""
        return float(self.sinrs(self.estimate))

    @property
    def rate(self) -> float:
        return bits(self.nominal_sinr)


def bits(sinr: float) -> float:
    return math.log1p(sinr) / math.log(2)


def links(problem: Problem, sent: Transmission) -> list[Link]:
    """In the order of `fixed_constraints`. Those that are not quadratic are in `sampled_links`."""
    signals = Signals(problem, sent)
    return [
        link_of(signals, one) for one in fixed_constraints(problem) if signals.is_quadratic(one)
    ]


def link_of(signals: Signals, constraint: Constraint) -> Link:
    receiver, noise = constraint.antennas.item(), signals.noise(constraint).real.item()
    beam, jamming = signals.columns(constraint)
    (direct,), (cascaded,) = signals.roots(constraint)
    return Link(
        **vars(constraint),
        estimate=signals.estimates[receiver],
        phases=signals.surface.error_weights(receiver),
        noise=noise,
        beam=beam / math.sqrt(noise),
        jamming=jamming / math.sqrt(noise),
        roots=(direct, cascaded),
    )
