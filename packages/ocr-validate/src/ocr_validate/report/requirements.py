"""What a design was held to, and where its channels came from, as rows of words for its page."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Efficiency,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
)
from ocr_core.toolkit import zone_of
from ocr_validate.checks.criteria import Criteria

Row = tuple[str, str]
_MOST_LISTED = 32
_STREAMS = {
    "paired": "one for each Bob, with no interference",
    "interfering": "one for each Bob, and they interfere",
    "multicast": "one for all the Bobs",
    "noma": "one for each Bob, who first decodes and removes those of the Bobs before him (NOMA)",
}


def goal_of(problem: Problem) -> str:
    if problem.power_dbm is None:
        return "the least power"
    if isinstance(problem.objective, Efficiency):
        return "the most secrecy per watt, within a power budget"
    weakest = " on the weakest stream" * (problem.objective == "min")
    return f"the most secrecy{weakest} for a power budget"


def requirement_rows(problem: Problem, constraint: str | None) -> Iterator[Row]:
    """The requirements that have an effect. With no `constraint`, the errors have no model."""
    channels, bounded = problem.channels, constraint == "worst-case"
    trusted = np.asarray(problem.limits.trusted, bool)
    if problem.power_dbm is None:
        yield "Bob's rate", _each(problem.bob_rate, "Bob", "at least {} bit/s/Hz")
        if not trusted.all():
            caps = np.where(trusted, np.inf, problem.eve_rate)
            yield "Eve's rate (her cap)", _each(caps, "Eve", "at most {} bit/s/Hz")
    else:
        yield "Power budget", f"at most {problem.power_dbm:g} dBm"
        if isinstance(problem.objective, Efficiency):
            yield "Circuit power", f"{problem.objective.circuit_power_dbm:g} dBm"
        if problem.stream_count > 1:
            yield "Weight in the secrecy rate", _each(problem.weights, "stream")
    if problem.bob_count > 1:
        yield "Streams", _STREAMS[problem.streams]
    if problem.layers > 1:
        yield "Layers", f"{problem.layers} beams for each stream"
    yield from _limit_rows(problem)
    if channels.eves and not bounded:
        chances = _each(100 * problem.outage, "Eve", "at most {}%")
        levels = np.append(problem.limits.min_received_dbm, problem.limits.max_received_dbm)
        limited = np.isfinite(levels).any()
        breaks = "a limit at Eve breaks" if limited else "Eve exceeds her cap"
        yield f"Chance that {breaks} (outage)", chances
    unsure_bob = problem.bob_cascaded_error.any() or problem.bob_direct_error.any()
    jittered = isinstance(problem.surface, PassiveSurface) and problem.surface.phase_noise
    if (unsure_bob or jittered or constraint is None) and not bounded:
        chances = _each(100 * problem.bob_outage, "Bob", "at most {}%")
        yield "Chance that Bob misses his rate", chances
    # Noises and errors have an entry for each antenna.
    noises = problem.noise_dbm
    bob = "Bob" if channels.bobs == problem.bob_count else "Bob's antenna"
    yield "Noise power at Bob", _each(noises[: channels.bobs], bob, "{} dBm")
    eve = "Eve" if channels.eves == problem.eve_count else "Eve's antenna"
    size = "the radius" if bounded else "each entry's standard deviation"
    size += " is {}% of the estimate's norm"
    if channels.eves:
        yield "Noise power at Eve", _each(noises[channels.bobs :], eve, "{} dBm")
    if channels.eves and constraint and not zone_of(channels):
        for link, errors, given in (
            ("cascaded", problem.cascaded_error, channels.cascaded_covariance),
            ("direct", problem.direct_error, channels.direct_covariance),
        ):
            text = _error(errors, eve, size) if given is None else "as its given covariance"
            yield f"Error in Eve's {link} channel", text
        if problem.error_correlation.any():
            yield "Correlation of Eve's errors", _each(problem.error_correlation, eve)
    if unsure_bob and constraint:
        yield "Error in Bob's cascaded channel", _error(problem.bob_cascaded_error, bob, size)
        yield "Error in Bob's direct channel", _error(problem.bob_direct_error, bob, size)
        if problem.bob_error_correlation.any():
            yield "Correlation of Bob's errors", _each(problem.bob_error_correlation, bob)
    if problem.error_scale != 1:
        yield "Every error above is multiplied by", f"{problem.error_scale:g}"
    if channels.bobs > problem.bob_count:
        yield "Bob's antennas", _each([len(rows) for rows in problem.bob_members], "Bob")
    if not problem.eve_samples and channels.eves > problem.eve_count:
        yield "Eve's antennas", _each([len(rows) for rows in problem.eve_members], "Eve")
    yield from _surface_rows(problem)


def _limit_rows(problem: Problem) -> Iterator[Row]:
    limits = problem.limits
    if trusted := [f"Eve {eve + 1}" for eve in np.flatnonzero(limits.trusted)]:
        yield "Trusted, with no cap on her rate", _listed(trusted)
    for label, values, who, bound in (
        ("Least power that Eve receives", limits.min_received_dbm, "Eve", "at least"),
        ("Most power that Eve receives", limits.max_received_dbm, "Eve", "at most"),
        ("Power of each of Alice's antennas", limits.antenna_power_dbm, "antenna", "at most"),
    ):
        if np.isfinite(values).any():
            yield label, _each(values, who, bound + " {} dBm")


def _surface_rows(problem: Problem) -> Iterator[Row]:
    match problem.surface:
        case ActiveSurface(power_dbm=power, max_gain_db=gain, noise_dbm=noise):
            yield "Surface", "active: each element amplifies what reaches it, and its own noise"
            yield "Power that the surface puts out", f"at most {power:g} dBm"
            yield "Gain of an element", f"at most {gain:g} dB"
            yield "Noise of an element", f"{problem.noise_dbm[0] if noise is None else noise:g} dBm"
        case StarSurface(coupled=coupled):
            yield "Surface", "STAR: each element reflects some energy, and transmits the rest"
            yield "An element's two phases", "differ by ±90°" if coupled else "are independent"
            yield from _side_rows(problem)
        case BeyondDiagonalSurface(group_size=size):
            whole = size in (None, problem.channels.elements)
            groups = "fully connected" if whole else f"connected in groups of {size}"
            yield "Surface", f"beyond-diagonal, lossless and reciprocal: {groups}"
        case PassiveSurface(min_amplitude=least, phase_bits=bits, phase_noise=noise):
            grid = "continuous"
            if bits is not None:
                grid = f"{bits} bit{'s' * (bits > 1)}: {2**bits} phases, {360 / 2**bits:g}° apart"
            yield "Phase resolution", grid
            if least < 1:
                yield "Least amplitude of an element", f"{least:g} of the ideal"
            if noise:
                yield "Phase noise", f"each phase is off by up to ±{noise:g}°, uniformly at random"


def _side_rows(problem: Problem) -> Iterator[Row]:
    """Each point of a zone is on its own side, so its Eve is in neither list."""
    listed = 0 if zone_of(problem.channels) else problem.eve_count
    sides, eves = problem.sides, problem.eve_members[:listed]
    owners = {f"Bob {n}": rows for n, rows in enumerate(problem.bob_members, 1)}
    owners |= {f"Eve {n}": problem.channels.bobs + rows for n, rows in enumerate(eves, 1)}
    for side, label in (("r", "In front of the surface"), ("t", "Behind the surface")):
        there = [name for name, rows in owners.items() if side in sides[rows]]
        yield label, _listed(there) or "nobody"


def source_rows(criteria: Criteria, site: tuple[Scenario, int] | None) -> Iterator[Row]:
    """`site` is the scenario and its seed, if the channels were drawn."""
    if site is not None:
        scenario, seed = site
        if scenario.eve_region:
            where = _spans(scenario.eve_region)
            yield "Eve's region", f"she is placed uniformly at random, with {where}"
        if scenario.eve_zone:
            yield (
                "Eve's zone",
                f"she picks any spot with {'; or '.join(map(_spans, scenario.eve_zone))}",
            )
            factors = (
                f"{scenario.rician_ae:g} from Alice and {scenario.rician_re:g} from the surface"
            )
            yield "Eve's fading", f"unknown, with Rician factors of {factors}"
        yield "Seed of the channels", str(seed)
    yield "Seed of the check's samples", str(criteria.seed)


def _spans(box: ArrayLike) -> str:
    return ", ".join(
        f"{axis} = {low:g} m" if low == high else f"{axis} from {low:g} to {high:g} m"
        for axis, (low, high) in zip("xyz", np.sort(box, axis=0).T, strict=True)
    )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    return ", ".join(names[:_MOST_LISTED]) + more


def _error(errors: ArrayLike, who: str, form: str) -> str:
    return _each(100 * np.asarray(errors), who, form) if np.any(errors) else "none"


def _each(values: ArrayLike, who: str, form: str = "{}") -> str:
    """One value where all share it, and otherwise each with its owner. Infinity is no limit."""
    texts = [
        form.format(f"{one:g}") if np.isfinite(one) else "no limit" for one in np.ravel(values)
    ]
    if len(set(texts)) == 1:
        return texts[0]
    if len(texts) > _MOST_LISTED:
        finite = np.ravel(values)[np.isfinite(np.ravel(values))]
        span = " to ".join(f"{one:g}" for one in np.unique([finite.min(), finite.max()]))
        return f"{form.format(span)}, by {who}" + ", or no limit" * (len(finite) < len(texts))
    return "; ".join(f"{who} {number}: {text}" for number, text in enumerate(texts, 1))
