"""How Alice's estimate of the scenario's channels comes about: pilots, movement or feedback.

Each receiving antenna, of a Bob or an Eve, has the channel H = [h_dᴴ; G_c] of size (1 + M, Nt), and
sees [1, φᵀ]·H·x. Arrays hold these antennas on their first axis, the Bobs' first.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import MISSING, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import j0

from ocr_core.errors import InputError
from ocr_core.numerics import Array, complex_normal
from ocr_core.problem.channels import Channels
from ocr_core.problem.option import (
    DBM,
    UNCERTAINTY,
    Range,
    check_numbers,
    flag_of,
    option,
    options_of,
)
from ocr_core.problem.validation import require_choice

ESTIMATORS: dict[str, dict[str, float | None]] = {
    "least-squares": {"pilot_dbm": None, "pilot_noise_dbm": -85.0},
    "mmse": {"pilot_dbm": None, "pilot_noise_dbm": -85.0},
    "moved": {"movement": None, "wavelength": 0.1},
    "quantised": {"feedback_bits": None},
}
"""Each estimator's options, with their defaults. One with None must be given."""

_DISTANCE = Range(lambda x: (x >= 0) & (x <= 1000), "from 0 to 1000 m")
_WAVELENGTH = Range(lambda x: (x >= 1e-6) & (x <= 1000), "from 1e-6 to 1000 m")


class Rician(NamedTuple):
    """A link is mean + deviation·CN(0, 1), entry by entry, over a path of `distance` metres."""

    mean: Array
    deviation: Array
    distance: Array


Statistics = Callable[[Array], tuple[Rician, Rician, Rician]]
"""G_ar, h_r and h_d, for the Bobs and then the Eves at these positions, (receivers, 3)."""


@dataclass(frozen=True, kw_only=True)
class Estimation:
    """The arguments of `Scenario.draw_pair`, which are also flags and a study's settings."""

    # fmt: off
    estimator: str = option(
        MISSING, tuple(ESTIMATORS), UNCERTAINTY, "Estimator",
        "where the estimates come from: pilots (least-squares, mmse), receivers who have since "
        "moved, or quantised feedback",
    )
    pilot_dbm: Any = option(
        None, DBM, UNCERTAINTY, "Pilot power (dBm)",
        "the power of each of the M + 1 pilots, for least-squares and mmse",
    )
    pilot_noise_dbm: Any = option(
        None, DBM, UNCERTAINTY, "Noise power in training (dBm)",
        "the noise power on each pilot (default -85)",
    )
    movement: Any = option(
        None, _DISTANCE, UNCERTAINTY, "Movement since the estimate (m)",
        "for moved: how many metres each receiver has gone since the estimate",
    )
    wavelength: Any = option(
        None, _WAVELENGTH, UNCERTAINTY, "Wavelength (m)",
        "for moved: the carrier's wavelength in metres (default 0.1)",
    )
    feedback_bits: Any = option(
        None, range(1, 33), UNCERTAINTY, "Feedback (bits per phase)",
        "for quantised: the bits for the phase of each entry of a channel",
    )
    # fmt: on

    def __post_init__(self) -> None:
        require_choice("estimator", self.estimator, ESTIMATORS)
        own = ESTIMATORS[self.estimator]
        for name, value in vars(self).items():
            if value is None and name in own:
                if own[name] is None:
                    raise InputError(
                        f"the estimator {self.estimator} needs {name} ({flag_of(name)})"
                    )
                vars(self)[name] = own[name]
            elif value is not None and name not in ("estimator", *own):
                raise InputError(
                    f"{name} ({flag_of(name)}) applies only to the estimator "
                    f"{' or '.join(estimators_with(name))}, and this one is {self.estimator}"
                )
        check_numbers(self)

    def estimate(
        self, truth: Channels, places: Array, statistics: Statistics, rng: np.random.Generator
    ) -> Channels:
        """Only `moved` keeps the links: pilots and feedback show the cascades alone."""
        if self.estimator == "moved":
            return self._before_moving(truth, places, statistics, rng)
        channel = _stacked(truth)
        if self.estimator == "quantised":
            step = 2 * np.pi / 2**self.feedback_bits
            estimate = np.abs(channel) * np.exp(1j * step * np.round(np.angle(channel) / step))
        else:
            noise = 10 ** ((self.pilot_noise_dbm - self.pilot_dbm) / 10)
            estimate = _least_squares(channel, noise, rng)
            if self.estimator == "mmse":
                estimate = _linear_mmse(estimate, noise / channel.shape[1], *statistics(places))
        direct = estimate[:, 0].conj() * channel[:, 0].any()  # Alice knows if they are blocked.
        bobs = truth.bobs
        return replace(
            truth,
            bob_direct=direct[:bobs],
            eve_direct=direct[bobs:],
            bob_cascaded=estimate[:bobs, 1:],
            eve_cascaded=estimate[bobs:, 1:],
            alice_to_surface=None,
        )

    def _before_moving(
        self, truth: Channels, places: Array, statistics: Statistics, rng: np.random.Generator
    ) -> Channels:
        """The channels of receivers who stood `movement` away, each in a random level direction.

        The line of sight follows the geometry, and its phase turns by 2π·Δd/λ, where Δd is the
        change in the path's length. The scattered part s follows Clarke's model:

            s_before = ρ·s + √(1 − ρ²)·CN(0, 1),  ρ = J₀(2π·movement/λ).
        """
        angles = rng.uniform(0, 2 * np.pi, len(places))
        steps = self.movement * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
        wavenumber = 2 * np.pi / self.wavelength
        rho = float(j0(wavenumber * self.movement))

        def earlier(link: Array, now: Rician, before: Rician) -> Array:
            scatter = (link - now.mean) / np.where(now.deviation > 0, now.deviation, np.inf)
            scatter = rho * scatter + math.sqrt(1 - rho**2) * complex_normal(rng, *link.shape)
            turn = np.exp(-1j * wavenumber * (before.distance - now.distance))
            return turn * before.mean + before.deviation * scatter

        assert truth.alice_to_surface is not None
        links = (
            np.vstack([truth.surface_to_bob, truth.surface_to_eve]),  # type: ignore[list-item]
            np.vstack([truth.bob_direct, truth.eve_direct]),
        )
        h_r, h_d = map(earlier, links, statistics(places)[1:], statistics(places + steps)[1:])
        return Channels.from_links(
            alice_to_surface=truth.alice_to_surface,
            surface_to_bob=h_r[: truth.bobs],
            surface_to_eve=h_r[truth.bobs :],
            bob_direct=h_d[: truth.bobs],
            eve_direct=h_d[truth.bobs :],
            bob_groups=truth.bob_groups,
            eve_groups=truth.eve_groups,
            sides=truth.sides,
        )


ESTIMATION_OPTIONS = options_of(Estimation)


def estimators_with(name: str) -> list[str]:
    """The estimators that take this option. There are none if it is no option of an estimator."""
    return [estimator for estimator, options in ESTIMATORS.items() if name in options]


def _stacked(channels: Channels) -> Array:
    direct = np.vstack([channels.bob_direct, channels.eve_direct]).conj()
    cascaded = np.concatenate([channels.bob_cascaded, channels.eve_cascaded])
    return np.concatenate([direct[:, None], cascaded], axis=1)


def _least_squares(channel: Array, noise: float, rng: np.random.Generator) -> Array:
    """Each antenna sends T = M + 1 pilots, while [1, φᵀ] runs over the rows of the DFT matrix F.

    With `noise` = σ²/P, Alice receives Y = F·H + √noise·CN(0, 1), after dividing by the pilot. Then
    Ĥ = F⁻¹Y, and each entry's error is CN(0, noise/T), independent of H.
    """
    received = np.fft.fft(channel, axis=1) + math.sqrt(noise) * complex_normal(rng, *channel.shape)
    return np.fft.ifft(received, axis=1)


def _linear_mmse(observed: Array, noise: float, g_ar: Rician, h_r: Rician, h_d: Rician) -> Array:
    """μ + C(C + noise·I)⁻¹(y − μ) for each row y of the least-squares estimate.

    The rows of H are independent given the positions. The direct one has C = σ_d²·I. Row m of the
    cascade is conj(h_r[m]) times row m of G_ar, whose mean is g. It has μ = conj(μ_r[m])·g, and

        C = a·I + σ_r²·g·gᴴ,  a = (|μ_r[m]|² + σ_r²)·σ_g²,

    with the eigenvalue a + σ_r²·‖g‖² along g, and a across it.
    """

    def wiener(variance: Array) -> Array:
        return variance / (variance + noise)

    direct = h_d.mean.conj() + wiener(h_d.deviation**2) * (observed[:, 0] - h_d.mean.conj())
    g, mean_r, variance_r = g_ar.mean, h_r.mean[..., None], h_r.deviation[..., None] ** 2
    mean = mean_r.conj() * g
    innovation = observed[:, 1:] - mean
    g_power = np.sum(np.abs(g) ** 2, axis=-1, keepdims=True)
    along = g * np.sum(g.conj() * innovation, -1, keepdims=True) / np.where(g_power, g_power, 1)
    a = (np.abs(mean_r) ** 2 + variance_r) * g_ar.deviation**2
    cascaded = mean + wiener(a + variance_r * g_power) * along + wiener(a) * (innovation - along)
    return np.concatenate([direct[:, None], cascaded], axis=1)
