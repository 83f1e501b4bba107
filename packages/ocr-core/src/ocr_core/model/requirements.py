"""Every requirement of a `Problem` once: its default, its range and its help.

`Problem`, the commands' options and studies all read this table.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.model.validation import per_receiver
from ocr_core.numerics import Array

STREAMS = ("paired", "interfering", "multicast", "noma")
OBJECTIVES = ("sum", "min", "efficiency")


class Unasked(float):
    """A default that can be told from the same number given on purpose."""


class Range(NamedTuple):
    holds: Callable[[Array], Array]
    text: str


_RATE = Range(lambda x: (x >= 1e-6) & (x <= 40), "positive: from 1e-6 to 40 bit/s/Hz")
_PROBABILITY = Range(lambda x: (x > 0) & (x <= 1), "a probability in (0, 1]")
_BELOW_ONE = Range(lambda x: (x > 0) & (x < 1), "a probability in (0, 1)")
_DBM = Range(lambda x: np.abs(x) <= 500, "from -500 to 500 dBm")
_FRACTION = Range(lambda x: (x >= 0) & (x < 1), "in [0, 1)")
_AMPLITUDE = Range(lambda x: (x >= 0) & (x <= 1), "from 0 to 1")
_GAIN = Range(lambda x: np.abs(x) <= 120, "from -120 to 120 dB")
_DEGREES = Range(lambda x: (x >= 0) & (x <= 180), "from 0 to 180 degrees")
_WEIGHT = Range(lambda x: (x >= 0) & (x <= 1e12), "from 0 to 1e12")


class Number(NamedTuple):
    """A numeric requirement: one value, or one `per` receiver or stream."""

    default: float | None
    per: Literal[
        "Bob",
        "antenna of a Bob",
        "Eve",
        "antenna of an Eve",
        "receiver, Bobs first",
        "stream",
        "problem",
    ]
    range: Range
    help: str


NUMBERS = {
    "bob_rate": Number(Unasked(3.0), "Bob", _RATE, "Bob's rate in bit/s/Hz"),
    "eve_rate": Number(Unasked(1.0), "Eve", _RATE, "the cap on each Eve's rate in bit/s/Hz"),
    "outage": Number(
        0.05, "Eve", _PROBABILITY, "the largest probability that an Eve exceeds her cap"
    ),
    "noise_dbm": Number(
        -85.0,
        "receiver, Bobs first",
        _DBM,
        "noise power; a list gives the Bobs first, then the Eves",
    ),
    "cascaded_error": Number(
        0.01, "antenna of an Eve", _FRACTION, "normalised error of Eve's cascaded channel"
    ),
    "direct_error": Number(
        0.01, "antenna of an Eve", _FRACTION, "normalised error of Eve's direct channel"
    ),
    "error_correlation": Number(
        0.0, "antenna of an Eve", _FRACTION, "exponential correlation of the errors"
    ),
    "bob_cascaded_error": Number(
        0.0, "antenna of a Bob", _FRACTION, "normalised error of Bob's cascaded channel"
    ),
    "bob_direct_error": Number(
        0.0, "antenna of a Bob", _FRACTION, "normalised error of Bob's direct channel"
    ),
    "bob_outage": Number(
        0.05, "Bob", _BELOW_ONE, "the largest probability that Bob misses his rate"
    ),
    "bob_error_correlation": Number(
        None,
        "antenna of a Bob",
        _FRACTION,
        "correlation of Bob's errors (default: that of the Eves')",
    ),
    "power_dbm": Number(
        None, "problem", _DBM, "a power budget: find the most secrecy, and choose the rates"
    ),
    "weights": Number(1.0, "stream", _WEIGHT, "of each stream's secrecy rate, with a power budget"),
    "confidence": Number(
        0.99, "problem", _BELOW_ONE, "that sampled outages are within their limits"
    ),
}
"""The numeric arguments of `Problem`."""
OF_PARTS = {
    "min_amplitude": Number(1.0, "problem", _AMPLITUDE, "the least amplitude of a lossy element"),
    "phase_noise": Number(
        0.0, "problem", _DEGREES, "each phase is off by up to this many degrees, at random"
    ),
    "surface_power_dbm": Number(None, "problem", _DBM, "the most that an active surface puts out"),
    "max_gain_db": Number(40.0, "problem", _GAIN, "the largest gain of an active element"),
    "surface_noise_dbm": Number(
        None, "problem", _DBM, "an active element's noise (default: the first Bob's)"
    ),
    "circuit_power_dbm": Number(
        None, "problem", _DBM, "the power drawn besides that sent, for the objective efficiency"
    ),
}
"""The single numbers that its surface and its objective hold."""
REQUIREMENTS = (
    *NUMBERS,
    *("streams", "eve_groups", "eve_samples", "bob_groups", "layers", "objective"),
    *("surface", "phase_bits", "sides", "group_size", *OF_PARTS),
    *("min_received_dbm", "max_received_dbm", "trusted", "antenna_power_dbm"),
)
"""The flat names that flags, studies and files use."""


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def checked(name: str, value: ArrayLike) -> float:
    """One of `OF_PARTS`."""
    label = f"{name} ({flag_of(name)})"
    return float(per_receiver(label, value, 1, "problem", *OF_PARTS[name].range)[0])
