"""Warnings for typed options that the rest of a command leaves without effect."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

import numpy as np

from ocr_core.check.assumptions import zero_links
from ocr_core.cli.console import not_used
from ocr_core.cli.stated import Stated
from ocr_core.problem.scenario import zone_of
from ocr_core.rules.registry import RULES


def warn_of_unused(
    options: argparse.Namespace, stated: Stated, constraint: str | None
) -> dict[str, str]:
    """Under a model of the errors, which a calibration and true channels do not have.

    Returns each such option with its warning, and those of `stated.unused` too.
    """
    unused = dict(stated.unused)
    for names, reason in _reasons(options, stated, bool(constraint and RULES[constraint].bounded)):
        for name in names.split():
            if getattr(options, name) is not None and name not in unused:
                unused[name] = not_used(name, reason)
    return unused


def _reasons(
    options: argparse.Namespace, stated: Stated, bounded: bool
) -> Iterator[tuple[str, str]]:
    """Options that have no effect on this problem, and why."""
    problem, channels = stated.problem, stated.problem.channels
    zone = zone_of(channels) is not None
    for option in zero_links(channels):
        # The other draws' links need not be zero.
        if not stated.all_draws or (options.direct_blocked and "direct" in option):
            yield option, "δ is relative to the channel, which is zero"
    if bounded:
        yield "outage bob_outage", "the constraint worst-case allows no outage"
    bob, eve = (bool(part.any()) for part in np.split(problem._uncertain, [channels.bobs]))
    eve, random_phases = eve and not zone, getattr(problem.surface, "phase_noise", 0)
    if not bob:
        names = "bob_error_correlation" + " bob_outage" * (not random_phases)
        yield names, "Bob's channel has no error; see --bob-cascaded-error and --bob-direct-error"
    if channels.eves and not (eve or zone or problem.eve_samples or random_phases):
        yield "outage", "Eve's channel has no error"
    if not (bob or eve):
        yield "error_scale error_correlation", "no channel has an estimation error"
