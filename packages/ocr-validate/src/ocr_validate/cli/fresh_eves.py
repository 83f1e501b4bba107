"""An unknown Eve is best judged on samples that the design never saw."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ocr_core import Channels, InputError, Problem, StarSurface
from ocr_core.toolkit import Stated, warn
from ocr_validate.checks.criteria import Criteria
from ocr_validate.checks.region import against, fresh_draw


def with_fresh_eves(
    criteria: Criteria, stated: Stated, files: list[str] | None
) -> tuple[Criteria, list[str]]:
    """The criteria with fresh samples of an unknown Eve, and a note on where those are from."""
    problem, scenario = stated.problem, stated.scenario
    if not problem.eve_samples:
        if files:
            raise InputError("--fresh-eves applies only with --eve-samples")
        return criteria, []
    if files:
        renewed = _with_eves_of(stated.other_channels(files), problem)
        count = len(renewed.eve_members)
        if seen := stated.samples_among(renewed):
            raise InputError(
                f"{seen:,} of the {count:,} samples of --fresh-eves are among the problem's own, "
                "which the design has seen; give samples that it never saw"
            )
        return replace(criteria, problem=renewed), [f"Eve is judged on {count:,} fresh samples"]
    if scenario is None or not scenario.eve_region:
        return criteria, [
            "Eve is judged on the samples in the channel files; if the design was fitted on "
            "them, give others with --fresh-eves"
        ]

    def drawn(batch: int) -> Problem:
        return _with_eves_of(fresh_draw(scenario, stated.seed, criteria.samples, batch), problem)

    renewed = drawn(0)
    note = f"Eve is judged on {len(renewed.eve_members):,} fresh samples"
    note += ", and on more if those cannot decide" * (criteria.looks > 1)
    return replace(criteria, problem=renewed, more_eves=drawn), [note]


def _with_eves_of(fresh: Channels, problem: Problem) -> Problem:
    """The problem with its own Bobs, and the Eves of `fresh`."""
    own = problem.channels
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
        "surface_to_eve": fresh.surface_to_eve,
        "eve_groups": groups,
        "sides": None,
    }
    if own.sides is not None and fresh.sides is not None:
        eves["sides"] = np.append(own.sides[: own.bobs], fresh.sides[fresh.bobs :])
    elif problem.surface in (StarSurface(), StarSurface(coupled=True)) and problem.sides[-1] == "t":
        raise InputError(
            "the unknown Eve is behind the surface, and --fresh-eves marks no sample as behind it; "
            "if they are, give the sides with --sides"
        )
    try:
        return against(problem, Channels(**vars(own) | eves))
    except InputError as error:
        raise InputError(f"with the fresh Eves, {error}") from None
