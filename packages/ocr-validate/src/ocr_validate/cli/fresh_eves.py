"""An unknown Eve is best judged on samples that the design never saw."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from ocr_core import Channels, InputError, Problem
from ocr_core.toolkit import fresh_channels, requirements_of, warn


def with_fresh_eves(problem: Problem, options: argparse.Namespace) -> tuple[Problem, list[str]]:
    """The problem to judge, and a note on where its samples are from."""
    if not problem.eve_samples:
        if options.fresh_eves:
            raise InputError("--fresh-eves applies only with --eve-samples")
        return problem, []
    own, fresh = problem.channels, fresh_channels(options, options.fresh_eves)
    if fresh is None:
        return problem, [
            "Eve is judged on the samples in the channel files; if the design was fitted on "
            "them, give others with --fresh-eves"
        ]
    if fresh.bob_cascaded.shape[1:] != own.bob_cascaded.shape[1:]:
        raise InputError(f"--fresh-eves holds {fresh}, which does not go with {own}")
    same_bobs = fresh.bobs == own.bobs and np.allclose(fresh.bob_cascaded, own.bob_cascaded, atol=0)
    if not same_bobs:
        warn("Bob's channel differs in --fresh-eves; only its Eves are read. Is it the same site?")
    width, groups = len(problem.eve_members[0]), fresh.eve_groups
    if groups is None and width > 1:
        groups = np.arange(fresh.eves) // width
    eves: dict[str, Any] = {
        "eve_direct": fresh.eve_direct,
        "eve_cascaded": fresh.eve_cascaded,
        "eve_groups": groups,
    }
    renewed = Problem(Channels(**vars(own) | eves), **requirements_of(problem))
    return renewed, [f"Eve is judged on {len(renewed.eve_members):,} fresh samples"]
