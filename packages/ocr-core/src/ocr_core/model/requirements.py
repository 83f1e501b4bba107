"""Every requirement of a `Problem` once: its default, its range and its help.

`Problem`, the commands' options and studies all read this table.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ocr_core.numerics import Array

STREAMS = ("paired", "interfering", "multicast")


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
_WEIGHT = Range(lambda x: (x >= 0) & (x <= 1e12), "from 0 to 1e12")


class Number(NamedTuple):
    """A numeric requirement: one value, or one `per` receiver or stream."""

    default: float | None
    per: Literal["Bob", "Eve", "antenna of an Eve", "receiver, Bobs first", "stream", "problem"]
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
        0.0, "Bob", _FRACTION, "normalised error of Bob's cascaded channel"
    ),
    "bob_direct_error": Number(0.0, "Bob", _FRACTION, "normalised error of Bob's direct channel"),
    "bob_outage": Number(
        0.05, "Bob", _BELOW_ONE, "the largest probability that Bob misses his rate"
    ),
    "bob_error_correlation": Number(
        None, "Bob", _FRACTION, "correlation of Bob's errors (default: that of the Eves')"
    ),
    "min_amplitude": Number(
        Unasked(1.0), "problem", _AMPLITUDE, "the least amplitude of a lossy element"
    ),
    "power_dbm": Number(
        None, "problem", _DBM, "a power budget: find the most secrecy, and choose the rates"
    ),
    "weights": Number(1.0, "stream", _WEIGHT, "of each stream's secrecy rate, with a power budget"),
    "confidence": Number(
        0.99, "problem", _BELOW_ONE, "that sampled outages are within their limits"
    ),
}
SURFACE = ("min_amplitude", "phase_bits")
REQUIREMENTS = (*NUMBERS, "streams", "eve_groups", "eve_samples", "phase_bits")
"""The flat names that flags, studies and files use. In Python, those of `SURFACE` are its own."""


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")
