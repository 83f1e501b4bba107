"""What a guarantee rests on, in sentences."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ocr_core.errors import OcrWarning
from ocr_core.numerics import Array
from ocr_core.problem.channels import Channels, holds_cascades
from ocr_core.problem.corrected import CorrectedChannels
from ocr_core.problem.limits import limits_received_power
from ocr_core.problem.option import flag_of
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import zone_of
from ocr_core.problem.settings import OPTIONS
from ocr_core.problem.surfaces import ActiveSurface
from ocr_core.rules.registry import RULES
from ocr_core.system.error_models import exponential_trace

CALIBRATED = (
    "the design was made with a calibration, whose guarantee is about true channels. Here it is "
    "judged under a model of the errors that it was not made for; give the true channels with "
    "--truth, or to check_on_truths, to test that guarantee"
)
_STREAMS = {
    "paired": "Paired streams do not interfere: every receiver cancels the other streams",
    "interfering": "Streams interfere: each Bob hears the others as noise",
    "multicast": "One multicast stream serves all the Bobs",
    "noma": "NOMA: each Bob removes the earlier Bobs' streams perfectly, and hears the later ones",
}
_EVES = {
    "paired": ", and Eve k listens to Bob k's alone",
    "interfering": "; each Eve listens to every stream, and cancels the others",
    "multicast": "",
}


def assumptions(problem: Problem, constraint: str) -> list[str]:
    channels, lines = problem.channels, []
    if problem.bob_count > 1:
        eves = _EVES["interfering" if problem.hears_every_stream else problem.streams]
        lines.append(_STREAMS[problem.streams] + eves * bool(channels.eves))
    uncertain_bob, uncertain_eve = map(np.any, np.split(problem._uncertain, [channels.bobs]))
    states = ("known exactly", "estimated")
    eve = f", and Eve's is {states[bool(uncertain_eve)]}" if channels.eves else "; there is no Eve"
    if problem.eve_samples:
        eve = f", and Eve's is like one of {len(problem.eve_members):,} independent samples"
    if zone := zone_of(channels):
        eve = (
            ", and Eve's is the line of sight from her point, with Rician fading that nobody knows"
        )
    lines.append(f"Bob's channel is {states[bool(uncertain_bob)]}{eve}")
    phase_noise = getattr(problem.surface, "phase_noise", 0)
    if not isinstance(channels, CorrectedChannels):  # A calibration assumes no error model.
        if uncertain_bob or uncertain_eve or problem.eve_samples or phase_noise:
            lines.append(RULES[constraint].meaning)
        lines += error_assumptions(problem, constraint)
        if problem.streams == "noma" and problem.bob_count > 1 and (uncertain_bob or phase_noise):
            lines.append("Bob's outage is for each stream that he decodes, and those may add")
    if problem.bob_count < channels.bobs:
        lines.append("The antennas of one Bob are combined in the best way, over all his layers")
    if problem.eve_samples:
        lines.append("Eve's outage is the chance over all her samples; in some places it is higher")
    if zone:
        lines.append("Her outage is over that fading, at the worst phase of her direct path")
        lines.append("The zone was searched, which is no proof about every point of it")
        if isinstance(problem.surface, ActiveSurface):
            lines.append(
                "She is taken to get none of the amplified noise, so her outage is a bound"
            )
    if any(len(rows) > 1 for rows in problem.eve_members):
        lines.append("The antennas of one Eve are combined in the best way")
    if problem.eve_count > 1:
        lines.append("Separate Eves do not pool their signals")
    if trusted := (np.flatnonzero(problem.limits.trusted) + 1).tolist():
        who = (
            f"Eve {', '.join(map(str, trusted))}"
            if len(trusted) <= 20
            else f"{len(trusted):,} Eves"
        )
        lines.append(f"No rate is capped for the trusted {who}")
    if limits_received_power(problem.limits):
        lines.append("Received power is that of all the beams and Z, without the receiver's noise")
    return lines + problem.surface._assumptions()


def error_assumptions(problem: Problem, constraint: str) -> list[str]:
    """That Gaussian errors are independent of the estimate, and the NMSE that each δ implies."""
    channels, bounded = problem.channels, RULES[constraint].bounded
    overridden, zero, lines = overridden_errors(problem), zero_links(channels), []
    sizes = {"cascaded": channels.elements * channels.antennas, "direct": channels.antennas}
    for who, prefix in (("Bob", "bob_"), ("Eve", ""))[: 1 + bool(channels.eves)]:
        etas, parts = getattr(problem, f"{prefix}error_correlation"), []
        for part, size in sizes.items():
            option = f"{prefix}{part}_error"
            deltas = problem.error_scale * getattr(problem, option)
            if option not in (*overridden, *zero) and deltas.any():
                # ‖error‖²/‖estimate‖² is at most δ² for a radius, and else δ²·tr(shape) on average.
                traces = {eta: 1 if bounded else exponential_trace(size, eta) for eta in set(etas)}
                nmse = deltas**2 * [traces[eta] for eta in etas]
                parts.append(f"{_decibels(nmse[nmse > 0])} in the {part} channel")
        if parts:
            lines.append(f"{who}'s NMSE is {'at most ' * bounded}{' and '.join(parts)}")
    if (lines or overridden) and not bounded:
        lines.insert(0, "Errors are independent of the estimate, unlike those of least squares")
    return lines


def _decibels(ratios: Array) -> str:
    low, high = (f"{10 * np.log10(one):.1f}" for one in (ratios.min(), ratios.max()))
    return f"{low} dB" if low == high else f"{low} to {high} dB"


def zero_links(channels: Channels) -> list[str]:
    """The options whose δ multiplies a link that is zero for all the Bobs, or for all the Eves."""
    links = {
        "bob_direct_error": channels.bob_direct,
        "bob_cascaded_error": channels.bob_cascaded,
        "direct_error": channels.eve_direct,
        "cascaded_error": channels.eve_cascaded
        if holds_cascades(channels)
        else channels.surface_to_eve,
    }
    return [
        option
        for option, link in links.items()
        if link is not None and link.size and not link.any()
    ]


def overridden_errors(problem: Problem) -> dict[str, str]:
    """The error options that have no effect, each with the covariance that takes its place."""
    channels = problem.channels
    overridden = {
        option: f"the covariance {name}"
        for option, name, covariance in (
            ("cascaded_error", "Sigma_ge", channels.cascaded_covariance),
            ("direct_error", "Sigma_he", channels.direct_covariance),
        )
        if covariance is not None
    }
    if not overridden:
        return {}
    # The correlation η shapes each of Eve's errors that has a δ, and by default Bob's too.
    shapes_eve = any(
        option not in overridden and getattr(problem, option).any()
        for option in ("cascaded_error", "direct_error")
    )
    uncertain_bob = problem.bob_cascaded_error.any() or problem.bob_direct_error.any()
    if not (shapes_eve or (uncertain_bob and problem.bob_error_correlation.any())):
        overridden["error_correlation"] = " and ".join(overridden.values())
    return overridden


def unused_errors(problem: Problem, given: Collection[str] = ()) -> dict[str, str]:
    """A warning for each overridden option that is among those `given`, or is not its default."""
    return {
        option: f"{option} ({flag_of(option)}) is not used, because the channels come with "
        f"{covariance}. To make every error X times as large, use error_scale (--error-scale X)"
        for option, covariance in overridden_errors(problem).items()
        if option in given or np.any(getattr(problem, option) != OPTIONS[option].default)
    }


def warn_of_unused_errors(problem: Problem) -> None:
    for message in unused_errors(problem).values():
        warnings.warn(message, OcrWarning, stacklevel=3)


def warn_if_calibrated(settings: Mapping[str, Any]) -> None:
    """For a design with these settings that is about to be judged under a problem's error model."""
    if settings.get("calibration"):
        warnings.warn(CALIBRATED, OcrWarning, stacklevel=3)
