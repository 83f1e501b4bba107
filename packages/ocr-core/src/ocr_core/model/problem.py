"""Channels and the requirements on them."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ocr_core.errors import InputError
from ocr_core.model.channels import Channels
from ocr_core.model.validation import per_receiver
from ocr_core.numerics import Array

_RATE = (lambda x: (x >= 1e-6) & (x <= 40), "positive: from 1e-6 to 40 bit/s/Hz")
_PROBABILITY = (lambda x: (x > 0) & (x <= 1), "a probability in (0, 1]")
_DBM = (lambda x: np.abs(x) <= 500, "from -500 to 500 dBm")
_FRACTION = (lambda x: (x >= 0) & (x < 1), "in [0, 1)")


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Minimise ‖w‖² + tr Z so that each Bob gets his rate and each Eve's outage is at most ρ.

    Each requirement is one number, or one per receiver; it is stored as one per receiver.

    Attributes:
        channels: the channel estimates.
        bob_rate: log₂γ in bit/s/Hz, (B,).
        eve_rate: the cap log₂β in bit/s/Hz, (K,).
        outage: ρ, the largest allowed probability that an Eve exceeds her cap, (K,).
        noise_dbm: σ², (B + K,), the Bobs first.
        cascaded_error: δ_g, (K,). Each entry of ΔG_ce has variance δ_g²‖G_ce‖_F².
        direct_error: δ_h, (K,). Each entry of Δh_ae has variance δ_h²‖h_ae‖².
        error_correlation: η, (K,). Σ^½ is proportional to the matrix η^|m−n|.
    """

    channels: Channels
    bob_rate: Array
    eve_rate: Array
    outage: Array
    noise_dbm: Array
    cascaded_error: Array
    direct_error: Array
    error_correlation: Array

    def __init__(
        self,
        channels: Channels,
        *,
        bob_rate: ArrayLike = 3.0,
        eve_rate: ArrayLike = 1.0,
        outage: ArrayLike = 0.05,
        noise_dbm: ArrayLike = -85.0,
        cascaded_error: ArrayLike = 0.01,
        direct_error: ArrayLike = 0.01,
        error_correlation: ArrayLike = 0.0,
    ) -> None:
        if not isinstance(channels, Channels):
            raise InputError(f"channels must be a Channels; got {type(channels).__name__}")
        bobs, eves = (channels.bobs, "Bob"), (channels.eves, "Eve")
        everyone = (channels.bobs + channels.eves, "receiver, Bobs first")
        vars(self)["channels"] = channels
        for name, value, receivers, rule in (
            ("bob_rate", bob_rate, bobs, _RATE),
            ("eve_rate", eve_rate, eves, _RATE),
            ("outage", outage, eves, _PROBABILITY),
            ("noise_dbm", noise_dbm, everyone, _DBM),
            ("cascaded_error", cascaded_error, eves, _FRACTION),
            ("direct_error", direct_error, eves, _FRACTION),
            ("error_correlation", error_correlation, eves, _FRACTION),
        ):
            label = f"{name} (--{name.replace('_', '-')})" if "_" in name else name
            vars(self)[name] = per_receiver(label, value, *receivers, *rule)
        for cap, rate in zip(self.eve_rate, self.bob_rate[self.overheard], strict=True):
            if cap > rate:
                raise InputError(
                    f"eve_rate (--eve-rate) {cap:g} is above bob_rate {rate:g}, which leaves "
                    "no secrecy; expected a cap of at most Bob's rate"
                )

    @property
    def overheard(self) -> Array:
        """For each Eve, the index of the Bob whose stream she hears, (K,)."""
        return np.arange(self.channels.eves) % self.channels.bobs


REQUIREMENTS = tuple(field.name for field in fields(Problem) if field.name != "channels")
