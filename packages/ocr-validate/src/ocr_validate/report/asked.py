"""What a design was held to, and where its channels came from, as rows of words for its page."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ocr_core import Problem, Scenario
from ocr_validate.checks.demand import Demand

Row = tuple[str, str]
_STREAMS = {
    "paired": "one for each Bob, with no interference",
    "interfering": "one for each Bob, and they interfere",
    "multicast": "one for all the Bobs",
}


def requirement_rows(problem: Problem, constraint: str) -> Iterator[Row]:
    """The requirements that have an effect."""
    channels, bounded = problem.channels, constraint == "worst-case"
    if problem.power_dbm is None:
        yield "Bob's rate", _each(problem.bob_rate, "Bob", "at least {} bit/s/Hz")
        if channels.eves:
            yield "Eve's rate (her cap)", _each(problem.eve_rate, "Eve", "at most {} bit/s/Hz")
    else:
        yield "Power budget", f"at most {problem.power_dbm:g} dBm"
        if problem.stream_count > 1:
            yield "Weight in the secrecy rate", _each(problem.weights, "stream")
    if channels.bobs > 1:
        yield "Streams", _STREAMS[problem.streams]
    if channels.eves and not bounded:
        chances = _each(100 * problem.outage, "Eve", "at most {}%")
        yield "Chance that Eve exceeds her cap (outage)", chances
    unsure_bob = problem.bob_cascaded_error.any() or problem.bob_direct_error.any()
    if unsure_bob and not bounded:
        yield (
            "Chance that Bob misses his rate",
            _each(100 * problem.bob_outage, "Bob", "at most {}%"),
        )
    noises = problem.noise_dbm
    yield "Noise power at Bob", _each(noises[: channels.bobs], "Bob", "{} dBm")
    # The Eves' noises and errors have an entry for each antenna.
    eve = "Eve" if channels.eves == problem.eve_count else "Eve's antenna"
    size = "the radius" if bounded else "each entry's standard deviation"
    size += " is {}% of the estimate's norm"
    if channels.eves:
        yield "Noise power at Eve", _each(noises[channels.bobs :], eve, "{} dBm")
        for link, errors, given in (
            ("cascaded", problem.cascaded_error, channels.cascaded_covariance),
            ("direct", problem.direct_error, channels.direct_covariance),
        ):
            text = _error(errors, eve, size) if given is None else "as its given covariance"
            yield f"Error in Eve's {link} channel", text
        if problem.error_correlation.any():
            yield "Correlation of Eve's errors", _each(problem.error_correlation, eve)
    if unsure_bob:
        yield "Error in Bob's cascaded channel", _error(problem.bob_cascaded_error, "Bob", size)
        yield "Error in Bob's direct channel", _error(problem.bob_direct_error, "Bob", size)
        if problem.bob_error_correlation.any():
            yield "Correlation of Bob's errors", _each(problem.bob_error_correlation, "Bob")
    if not problem.eve_samples and channels.eves > problem.eve_count:
        yield "Eve's antennas", _each([len(rows) for rows in problem.eve_members], "Eve")
    yield from _surface_rows(problem)


def _surface_rows(problem: Problem) -> Iterator[Row]:
    bits, grid = problem.surface.phase_bits, "continuous"
    if bits is not None:
        grid = f"{bits} bit{'s' * (bits > 1)}: {2**bits} phases, {360 / 2**bits:g}° apart"
    yield "Phase resolution", grid
    if problem.min_amplitude < 1:
        yield "Least amplitude of an element", f"{problem.min_amplitude:g} of the ideal"


def source_rows(demand: Demand, site: tuple[Scenario, int] | None) -> Iterator[Row]:
    """`site` is the scenario and its seed, if the channels were drawn."""
    if site is not None:
        scenario, seed = site
        if scenario.eve_region:
            ends = np.sort(scenario.eve_region, axis=0).T
            spans = (
                f"{axis} = {low:g} m" if low == high else f"{axis} from {low:g} to {high:g} m"
                for axis, (low, high) in zip("xyz", ends, strict=True)
            )
            yield "Eve's region", f"she is placed uniformly at random, with {', '.join(spans)}"
        yield "Seed of the channels", str(seed)
    yield "Seed of the check's samples", str(demand.seed)


def _error(errors: ArrayLike, who: str, form: str) -> str:
    return _each(100 * np.asarray(errors), who, form) if np.any(errors) else "none"


def _each(values: ArrayLike, who: str, form: str = "{}") -> str:
    """One value where all share it, and otherwise each with its owner."""
    texts = [form.format(f"{value:g}") for value in np.ravel(values)]
    if len(set(texts)) == 1:
        return texts[0]
    return "; ".join(f"{who} {number}: {text}" for number, text in enumerate(texts, 1))
