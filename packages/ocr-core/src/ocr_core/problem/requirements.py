"""The table of a `Problem`'s own options. Its surface, limits and objective hold theirs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

from ocr_core.problem.channels import Channels
from ocr_core.problem.inputs import Given
from ocr_core.problem.limits import Limits
from ocr_core.problem.objective import OBJECTIVES, StatedObjective
from ocr_core.problem.option import BUDGET, DBM, PAPER, RECEIVERS, UNCERTAINTY, Range, option
from ocr_core.problem.terms import Constraint, Cost, Term
from ocr_core.problem.validation import MAX_ANTENNAS

STREAMS = ("paired", "interfering", "multicast", "noma")

_RATE = Range(lambda x: (x >= 1e-6) & (x <= 40), "positive: from 1e-6 to 40 bit/s/Hz")
_PROBABILITY = Range(lambda x: (x > 0) & (x <= 1), "a probability in (0, 1]")
_BELOW_ONE = Range(lambda x: (x > 0) & (x < 1), "a probability in (0, 1)")
_FRACTION = Range(lambda x: (x >= 0) & (x < 1), "in [0, 1)")
_WEIGHT = Range(lambda x: (x >= 0) & (x <= 1e12), "from 0 to 1e12")
_SCALE = Range(lambda x: (x >= 1e-6) & (x <= 1e6), "positive: from 1e-6 to 1e6")

Numbers: TypeAlias = Any
"""Given as a number or any sequence of them, and read as an array with one for each receiver."""


@dataclass(frozen=True, eq=False)
class Requirements(Given):
    """Each row is the default, the values, the flag's group, an axis's label, and the help."""

    channels: Channels
    _: KW_ONLY
    # fmt: off
    bob_rate: Numbers = option(
        3.0, _RATE, PAPER, "Bob's rate log₂γ (bit/s/Hz)",
        "Bob's rate in bit/s/Hz", per="Bob",
    )
    eve_rate: Numbers = option(
        1.0, _RATE, PAPER, "Eve's cap log₂β (bit/s/Hz)",
        "the cap on each Eve's rate in bit/s/Hz", per="Eve",
    )
    outage: Numbers = option(
        0.05, _PROBABILITY, PAPER, "Outage limit ρ",
        "the largest probability that an Eve exceeds her cap", per="Eve",
    )
    noise_dbm: Numbers = option(
        -85.0, DBM, PAPER, "Noise power (dBm)",
        "noise power; a list gives the Bobs first, then the Eves", per="receiver, Bobs first",
    )
    cascaded_error: Numbers = option(
        0.01, _FRACTION, PAPER, "Cascaded CSI error δ",
        "δ of Eve's cascaded channel: each entry's error has δ² times the power of the whole "
        "channel. The NMSE is δ²·M·Nt, so δ is not its root", per="antenna of an Eve",
    )
    direct_error: Numbers = option(
        0.01, _FRACTION, PAPER, "Direct CSI error δ",
        "δ of Eve's direct channel, whose NMSE is δ²·Nt", per="antenna of an Eve",
    )
    error_correlation: Numbers = option(
        0.0, _FRACTION, PAPER, "Error correlation η",
        "exponential correlation of the errors", per="antenna of an Eve",
    )
    streams: str = option(
        "paired", STREAMS, RECEIVERS, "Streams",
        "who hears what (default paired: no interference); noma decodes in the Bobs' order",
        version={"noma": 3},
    )
    bob_cascaded_error: Numbers = option(
        0.0, _FRACTION, UNCERTAINTY, "Bob's cascaded CSI error δ",
        "δ of Bob's cascaded channel, as for Eve's", per="antenna of a Bob",
    )
    bob_direct_error: Numbers = option(
        0.0, _FRACTION, UNCERTAINTY, "Bob's direct CSI error δ",
        "δ of Bob's direct channel, as for Eve's", per="antenna of a Bob",
    )
    bob_outage: Numbers = option(
        0.05, _BELOW_ONE, UNCERTAINTY, "Bob's outage limit",
        "the largest probability that Bob misses his rate", per="Bob",
    )
    bob_error_correlation: Numbers = option(
        None, _FRACTION, UNCERTAINTY, "Bob's error correlation η",
        "correlation of Bob's errors (default: that of the Eves')", per="antenna of a Bob",
    )
    error_scale: float = option(
        1.0, _SCALE, UNCERTAINTY, "Scale of the CSI errors",
        "multiply the standard deviation of every channel error, from a δ or a covariance",
        version=4,
    )
    power_dbm: float | None = option(
        None, DBM, BUDGET, "Power budget (dBm)",
        "a power budget: find the most secrecy, and choose the rates",
    )
    objective: StatedObjective = option(
        "sum", OBJECTIVES, BUDGET, "Objective",
        "the sum of the weighted secrecy rates (default), the least, or the sum per watt",
        version=3,
    )
    weights: Numbers = option(
        1.0, _WEIGHT, BUDGET, "Weights",
        "of each stream's secrecy rate, with a power budget", per="stream",
    )
    eve_groups: Numbers = option(
        None, "labels", RECEIVERS, "Eves' groups",
        "Eves with one label are one Eve's antennas",
    )
    eve_samples: Any = option(
        None, "switch", UNCERTAINTY, "Eves are samples",
        "the Eves are samples of one unknown Eve; implies --constraint sampled",
    )
    confidence: float = option(
        0.99, _BELOW_ONE, UNCERTAINTY, "Confidence",
        "that sampled or calibrated outages are within their limits",
    )
    bob_groups: Numbers = option(
        None, "labels", RECEIVERS, "Bobs' groups",
        "Bobs with one label are one Bob's antennas", version=3,
    )
    layers: int = option(
        1, range(1, MAX_ANTENNAS + 1), RECEIVERS, "Layers per stream",
        "the beams of each stream, for Bobs with antennas", version=3,
    )
    # fmt: on
    limits: Limits = field(default=Limits())
    constraints: Sequence[Constraint] = ()

    @property
    def _terms(self) -> tuple[Term, ...]:
        """The user's own functions, the cost first."""
        return (*([self.objective] if isinstance(self.objective, Cost) else []), *self.constraints)
