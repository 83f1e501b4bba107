"""When the search counts two costs as equal, and a quantity as zero."""

from __future__ import annotations

from typing import NamedTuple


class Tolerances(NamedTuple):
    """Most are differences of cost. That is ln power, where 1e-3 is 0.004 dB, or a rate in nats.

    kernel/sqp.hpp repeats `converged` and `improvement`.

    Attributes:
        converged: a start ends when its cost is expected to change by less.
        converged_on_samples: the same for a quantile of samples, which has a small kink wherever
            two samples change places, and a far larger sampling error.
        tie: costs that differ by less are equal.
        improvement: a gain that is worth further work, such as a start or a round of them.
        same_optimum: starts whose costs differ by less count as having found the same optimum.
        near_baseline: a baseline is run in full if a short search at its phases comes this near
            to the best cost (1 dB).
        noise_slope: more noise counts as useful where the Lagrangian falls faster than this with
            it, per unit of the total power.
        secrecy: a smaller secrecy rate counts as none.
        silent: a stream with a smaller share of the power counts as not sent.
    """

    converged: float = 2e-5
    converged_on_samples: float = 3e-4
    tie: float = 1e-4
    improvement: float = 1e-3
    same_optimum: float = 0.02
    near_baseline: float = 0.23
    noise_slope: float = 0.01
    secrecy: float = 1e-5
    silent: float = 1e-6


TOLERANCES = Tolerances()
