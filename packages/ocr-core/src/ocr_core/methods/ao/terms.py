"""The paper's two subproblems as plain numbers, for a baseline that states them in another tool."""

from __future__ import annotations

from typing import NamedTuple

from ocr_core.conic.beamforming import Relaxed, best_beams, recover
from ocr_core.conversion.normalise import system_of
from ocr_core.methods.ao import alternation, ccp
from ocr_core.methods.ao.convexify import Quadratic, bob_shortfall, eve_bounds
from ocr_core.numerics import Array
from ocr_core.problem.problem import Problem
from ocr_core.problem.transmission import Transmission


class EveTerms(NamedTuple):
    """quadratic(ψ) + ‖(error_norm, direct + cascade·ψ)‖ ≤ limit."""

    quadratic: Quadratic
    error_norm: float
    direct: Array
    cascade: Array
    limit: float


class PaperSteps:
    """For a problem that `ao` takes. Matrices are in watts.

    The class attributes are the settings of `ao`.
    """

    iterations, tolerance = alternation.ITERATIONS, alternation.TOLERANCE
    step_lengths, penalties = alternation.STEP_LENGTHS, ccp.PENALTIES
    has_settled = staticmethod(ccp.has_settled)

    def __init__(self, problem: Problem) -> None:
        self._system = system_of(problem)

    def solve_sdp(self, phases: Array, solver: str) -> tuple[Transmission, Relaxed] | None:
        """The reduced SDP's design, and the solver's raw W and Z."""
        solved = best_beams(self._system, phases, solver)
        if solved is None:
            return None
        raw = Relaxed(*(part * self._system.watts for part in solved[1]))
        return self._system.to_transmission(solved[0]), raw

    def recover(self, signals: Array, noise: Array, phases: Array) -> Transmission:
        """A design from any solver's W and Z."""
        raw = Relaxed(signals / self._system.watts, noise / self._system.watts)
        return self._system.to_transmission(recover(self._system, raw, phases))

    def phase_terms(self, given: Transmission) -> tuple[Quadratic, list[EveTerms], Array]:
        """Bob's shortfall, each Eve's bound, and the reward for each receiver's slack."""
        system, sent, eves = self._system, self._system.scaled(given), []
        for bound, limit in eve_bounds(system, sent):
            quadratic = bound.mean.plus(bound.peak(sent.phases), bound.minus_log_outage)
            weight, gain = bound.deviation_weight, bound.deviation_weight * bound.gain
            direct, cascade = system.direct[bound.receiver], system.cascade[bound.receiver]
            norm = weight * bound.error_norm
            eves.append(EveTerms(quadratic, norm, gain * direct, gain * cascade, limit))
        return bob_shortfall(system, sent, 0), eves, system.links.sinr / system.links.sinr[0]
