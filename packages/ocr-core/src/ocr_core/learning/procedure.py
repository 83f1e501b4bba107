"""`calibrate`: fit on a third of the pairs, and prove the outages on the rest.

The proof is Learn then Test (Angelopoulos, Bates, Candès, Jordan and Lei, arXiv 2110.01052). The
settings are tested in an order that is fixed before any test draw is seen, and testing stops at the
first that fails. So an unsafe setting is returned only if the first unsafe one passes. For that,
its receiver who is over the limit must pass a binomial test, which has a chance of at most
1 − confidence. Neither the number of settings nor that of receivers needs a correction.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from ocr_core.api import prepare
from ocr_core.batch import require_workers
from ocr_core.calibration.calibration import (
    DESIGNER_OPTIONS,
    Calibration,
    Receiver,
    on_channels,
    require_no_error_model,
    sizes_of,
    stated_requirements,
    with_model,
)
from ocr_core.calibration.error_model import PARTS, ErrorModel, fit_error_model, paired_matrices
from ocr_core.calibration.power_law import power
from ocr_core.calibration.shift import population_of
from ocr_core.errors import InputError, NoCalibrationError, OcrWarning
from ocr_core.learning.scales import settings_to_test
from ocr_core.learning.trials import Outcomes, Progress, Trials
from ocr_core.methods.samples import outage_bound
from ocr_core.numerics import Array
from ocr_core.options import Options
from ocr_core.problem.channels import Channels
from ocr_core.problem.option import flag_of
from ocr_core.problem.pairs import distinct_pairs
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import zone_of
from ocr_core.problem.validation import require_choice, require_integer
from ocr_core.rules.registry import RULES

# The cost against perfect knowledge, and the NMSE, are measured on this many of the test draws.
_COMPARED = 300
# Room in the least number of pairs for draws that get no design.
_SPARE = 1.2
# With this many times the least number of pairs, the test passes outages of 0.7 of the limits.
_AMPLE = 12
_FEWEST_PAIRS, _FOLDS = 30, 4


def calibrate(
    problems: Iterable[Problem | Channels],
    truths: Iterable[Channels],
    *,
    confidence: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Calibration:
    """Learn the errors from estimates and their true channels, and prove the designs' outages.

    With the probability `confidence`, `design(problem, calibration=...)` then keeps each Bob's and
    each Eve's outage on the true channels within its limit. That is an average over the draws that
    get a design. It assumes only that the pairs and the new draws are independent draws from one
    distribution.

    Args:
        problems: a `Problem` on each estimate, all with the same requirements and with no error
            options; or the estimates alone, for the default requirements.
        truths: the true channels of each.
        confidence: by default the problems' own, which is 0.99 unless they state another.
        seed: of the split into fitting and test draws, and of every design.
        workers: processes; by default one per core. The result does not depend on it.
        progress: called with the name of a stage, and the share of it that is done.
        options: `method`, `constraint`, `solver`, `starts`, `samples` or `search`, as in `design`.

    Raises:
        InputError: the pairs are too few or do not belong together, or an option does not apply.
        NoCalibrationError: not even the safest setting passes the test.
    """
    for name in options:
        require_choice("option", name, (*DESIGNER_OPTIONS, "search"))
    seed, asked = require_integer("seed", seed, 0), Options(**options)
    problem, estimates = _one_problem(problems, confidence)
    _require_supported(problem, asked)
    if isinstance(truths, Channels) or not isinstance(truths, Iterable):
        raise InputError("truths must be a sequence of Channels, one for each estimate")
    truths = list(truths)
    distinct = distinct_pairs(estimates, truths, one_channel=True)
    for cascades_only in [one for one in estimates + truths if one.alice_to_surface is None][:1]:
        problem.surface._require(on_channels(problem, cascades_only))  # It may need the links.
    limits, risk = np.append(problem.bob_outage, problem.outage), 1 - problem.confidence
    _require_enough(len(distinct), limits.min(), risk)

    fitting, testing = split(distinct, np.random.default_rng(seed))

    def fitted_on(draws: list[int]) -> ErrorModel:
        return fit_error_model(problem, [estimates[n] for n in draws], [truths[n] for n in draws])

    model = fitted_on(fitting)
    first = with_model(problem, model, np.ones(len(limits)))
    chosen = prepare(first, asked, np.random.default_rng(seed))[0]
    tested = {name: getattr(chosen, name) for name in DESIGNER_OPTIONS} | {"seed": seed}
    designer = tested | {"search": chosen.search}
    trials = Trials(problem, estimates, truths, designer, require_workers(workers), progress)

    # A model looks too good on its own draws, so each is tried with one that has not seen it.
    unseen: dict[int, ErrorModel] = {}
    for fold in (set(fitting[first::_FOLDS]) for first in range(_FOLDS)):
        unseen |= dict.fromkeys(sorted(fold), fitted_on([n for n in fitting if n not in fold]))
    rounds = itertools.count(1)
    settings = settings_to_test(
        lambda scales: trials.run(f"fitting, round {next(rounds)}", unseen, scales),
        0.7 if chosen.constraint == "bti" else 1.0,  # The inequality adds a margin of its own.
        limits,
        len(testing),
        risk,
    )
    names = [f"Bob {b + 1}" for b in range(problem.bob_count)]
    names += [f"Eve {k + 1}" for k in range(problem.eve_count)]
    scales, outcomes = _last_to_pass(trials, dict.fromkeys(testing, model), settings, limits, names)

    compared = testing[:_COMPARED]
    known = trials.run("designing for the true channels", dict.fromkeys(compared), scales)
    values, designed = outcomes.value[: len(compared)], outcomes.designed[: len(compared)]
    both = designed & known.designed
    nmse = _nmse_db(problem, model, [estimates[i] for i in compared], [truths[i] for i in compared])
    columns = limits.tolist(), outcomes.outage.sum(0).tolist(), scales.tolist(), *nmse
    return Calibration(
        requirements=stated_requirements(problem),
        options=tested,
        sizes=sizes_of(problem.channels),
        fitted=len(fitting),
        tested=len(testing),
        designed=int(outcomes.designed.sum()),
        receivers=tuple(map(Receiver, names, *columns)),
        median=float(np.median(values[both]) if both.any() else np.nanmedian(outcomes.value)),
        perfect_median=float(np.median(known.value[both])) if both.any() else None,
        ocr_version=metadata.version("ocr-core"),
        _model=model,
        _population=population_of([estimates[i] for i in distinct]),
    )


def split(draws: Sequence[int], rng: np.random.Generator) -> tuple[list[int], list[int]]:
    """The fitting and the test draws, at random, since files often come sorted by position."""
    shuffled = rng.permutation(draws).tolist()
    return shuffled[: len(draws) // 3], shuffled[len(draws) // 3 :]


def _last_to_pass(
    trials: Trials,
    testing: dict[int, ErrorModel],
    settings: Array,
    limits: Array,
    names: list[str],
) -> tuple[Array, Outcomes]:
    """A setting passes if every receiver's Clopper–Pearson upper bound is within its limit."""
    passed, reason = None, "almost none of the fitting draws gets a design"
    for number, scales in enumerate(settings, 1):
        outcomes = trials.run(f"testing setting {number}", testing, scales)
        count, events = int(outcomes.designed.sum()), outcomes.outage.sum(0).tolist()
        bounds = np.array([outage_bound(k, count, 1 - trials.problem.confidence) for k in events])
        if count and (bounds <= limits).all():
            passed = scales, outcomes
            continue
        worst = int(np.argmax(bounds / limits))
        reason = (
            f"at the safest, {count:,} of {len(testing):,} test draws got a design, and "
            f"{names[worst]} was in outage in {events[worst]:,} of those. That bounds the outage "
            f"by {bounds[worst]:.3g}, and its limit is {limits[worst]:g}"
        )
        break
    if passed is None:
        raise NoCalibrationError(
            f"no setting passes: {reason}. Use more pairs or better estimates, or relax the rates "
            "or the outage limits"
        )
    return passed


def _one_problem(
    problems: Iterable[Problem | Channels], confidence: float | None
) -> tuple[Problem, list[Channels]]:
    """The requirements that all the problems share, and their estimates."""
    given = list(problems) if isinstance(problems, Iterable) else []
    if not given or not all(isinstance(one, Problem | Channels) for one in given):
        raise InputError("calibrate takes a sequence of problems or of estimates, one per draw")
    stated = [one for one in given if isinstance(one, Problem)]
    problem = stated[0] if stated else Problem(given[0])  # type: ignore[arg-type]
    shared = stated_requirements(problem)
    for one in stated:
        require_no_error_model(one)
        if sizes_of(one.channels) != sizes_of(problem.channels):
            continue  # `distinct_pairs` says so.
        for name, value in stated_requirements(one).items():
            if value != shared[name]:
                raise InputError(
                    f"the problems differ in {name} ({flag_of(name)}); a calibration is for one "
                    "set of requirements"
                )
    if confidence is not None:
        problem = replace(problem, confidence=confidence)
    return problem, [one.channels if isinstance(one, Problem) else one for one in given]


def _require_supported(problem: Problem, options: Options) -> None:
    refusals = {
        "an eve_zone (--eve-zone), whose Eve has no estimate": zone_of(problem.channels),
        f"a map of more than {problem._eves_at_once} listed Eves": problem._is_map,
        "samples of an unknown Eve (--eve-samples), who has no one true channel": (
            problem.eve_samples
        ),
        "phase noise (--phase-noise), which the true channels do not show": (
            getattr(problem.surface, "phase_noise", 0)
        ),
        f"the constraint {options.constraint}, since the learnt errors are not bounded": (
            RULES[options.constraint].bounded
        ),
    }
    for feature, present in refusals.items():
        if present:
            raise InputError(f"a calibration cannot cover {feature}")
    channels = problem.channels
    if channels.direct_covariance is not None or channels.cascaded_covariance is not None:
        message = "Sigma_he and Sigma_ge are not used: a calibration learns the errors itself"
        warnings.warn(message, OcrWarning, stacklevel=3)


def _require_enough(pairs: int, limit: float, risk: float) -> None:
    """Even with no outage at all, n test draws prove the limit only if (1 − limit)ⁿ ≤ risk."""
    tests = math.log(risk) / math.log1p(-limit) if limit < 1 else 0
    least = max(math.ceil(1.5 * _SPARE * math.ceil(tests)), _FEWEST_PAIRS)
    if pairs < least:
        raise InputError(
            f"there are {pairs:,} distinct pairs, and at least {least:,} are needed to prove an "
            f"outage of {limit:g} at a confidence of {1 - risk:g}. So few would cost much power; "
            f"about {_AMPLE * least:,} cost little"
        )


def _nmse_db(
    problem: Problem, model: ErrorModel, estimates: list[Channels], truths: list[Channels]
) -> list[list[tuple[float | None, ...]]]:
    """As estimated and then as corrected, each receiver's for his two parts."""
    sums = np.zeros((problem.bob_count + problem.eve_count, 3, len(PARTS)))
    for index, (_, x, y) in enumerate(paired_matrices(estimates, truths)):
        powers = [power(y - x), power(y - model[index].correction.apply(x)), power(y)]
        np.add.at(sums[..., index], problem._owners(), np.sum(powers, axis=1).T)
    return [[tuple(map(_ratio_db, own[k], own[2])) for own in sums] for k in range(2)]


def _ratio_db(error: float, channel: float) -> float | None:
    return 10 * math.log10(error / channel) if error and channel else None
