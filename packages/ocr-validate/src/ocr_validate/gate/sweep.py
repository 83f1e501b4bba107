"""Varied problems of every kind: none may crash, no design may be unsafe, `joint` may lose to no
baseline nor do worse on an easier problem, and it may seldom miss a design that many more starts
find.

Run it as `python -m ocr_validate.gate.sweep [COUNT [FIRST_SEED]]`.
"""

from __future__ import annotations

import math
import sys
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ocr_core import Efficiency, InputError, Problem, Result, design
from ocr_validate.checks.design import check_design
from ocr_validate.checks.verdict import Outcome, outcome_of
from ocr_validate.gate.nested import RENUMBERED, easier
from ocr_validate.gate.varied import KINDS, Varied, varied
from ocr_validate.parallel import as_finished

BASELINES = ("random-irs", "zero-forcing", "mrt-random-irs", "mrt-optimized-irs")
# A surface that cannot be switched off may do harm, so this one is judged but need not be beaten.
_ALSO_JUDGED = "no-irs"
# How many starts look for a missed design: fewer on the NumPy search, which is far slower.
MANY_STARTS, _MANY_SLOW_STARTS = 256, 64
MISSES_PER_THOUSAND = 2
# In dB, or in bit/s/Hz under a budget. A sampled design's last step is set by its confirming
# samples, which moves every method's figure by chance.
_TIE, _SAMPLED_TIE = 0.01, 0.3
# An easier problem may need this many dB more, or fall short by this share of the objective.
_TURN_DB, TURN_SHARE = 0.1, 0.01
_SOUND = ("designed", "no design")


class Trial(NamedTuple):
    """`outcome` is one of `_SOUND`, or a fault: its kind, a colon and the details. `seconds` is the
    time of `joint`, whether or not it found a design, and `stages` its log."""

    seed: int
    outcome: str
    seconds: float = math.nan
    stages: tuple[tuple[str, float, float], ...] = ()


def trial(seed: int) -> Trial:
    try:
        case = varied(seed)
        ours = _designed(case)
        return Trial(seed, _outcome(case, ours), ours.seconds, ours.stages)
    except Exception as error:
        return Trial(seed, f"crash: {error!r}")


def outcome(seed: int) -> str:
    return trial(seed).outcome


def _designed(case: Varied, **options: Any) -> Result:
    return design(case.problem, raise_on_failure=False, **case.options | options)


def _outcome(case: Varied, ours: Result) -> str:
    baselines: dict[str, dict[str, Any]] = {
        method: {"method": method} for method in (*BASELINES, _ALSO_JUDGED)
    }
    if ours.transmission is not None:
        phases = ours.transmission.phases
        baselines["zero-forcing at its phases"] = {"method": "zero-forcing", "phases": phases}
    results = {"joint": ours}
    for name, options in baselines.items():
        try:
            results[name] = _designed(case, **options)
        except InputError:  # A baseline that refuses this kind of problem.
            continue
    tie = _SAMPLED_TIE if case.options["constraint"] == "sampled" else _TIE
    if isinstance(case.problem.objective, Efficiency) and ours.secrecy_rate > 0:
        tie *= ours.objective / ours.secrecy_rate  # Per watt.
    for name, result in results.items():
        if failed := unsafe_links(case.problem, result):
            return f"unsafe: {name} fails on {failed}"
        if name != _ALSO_JUDGED and _cost(result) < _cost(ours) - tie:
            return f"loss: {name} has {_shown(result)}, and joint {_shown(ours)}"
    if turn := turned_back(case, ours):
        return turn
    if ours.transmission is not None:
        return "designed"
    if ours.status == "proved_infeasible":
        return "no design"
    starts = MANY_STARTS if ours.search == "compiled" else _MANY_SLOW_STARTS
    retried = _designed(case, starts=starts, seed=case.options["seed"] + 1)
    return "no design" if retried.transmission is None else f"miss: more starts give {retried!r}"


def unsafe_links(problem: Problem, result: Result) -> str:
    """What a design fails on. So few samples leave some outages undecided, which is no fault."""
    if result.transmission is None:
        return ""
    findings = check_design(problem, result, samples=2000, false_alarm=1e-7)
    return ", ".join(one.subject for one in findings if outcome_of(one) is Outcome.FAIL)


def turned_back(case: Varied, ours: Result) -> str:
    """The fault, if an easier problem's design is worse. A sampled one may be, by chance."""
    rule, rng = case.options["constraint"], np.random.default_rng([case.options["seed"], 1])
    if rule == "sampled":
        return ""
    change, problem = easier(case.problem, rng, bounded=rule == "worst-case")
    other = _designed(case._replace(problem=problem))
    for first, second in [(ours, other), *[(other, ours)] * (change == RENUMBERED)]:
        allowed = TURN_SHARE * first.objective if first.stream_rate else _TURN_DB
        if _cost(second) > _cost(first) + allowed:
            return f"turn: {_shown(ours)} becomes {_shown(other)} with {change}"
    return ""


def _cost(result: Result) -> float:
    if result.transmission is None:
        return math.inf
    return -result.objective if result.stream_rate else result.power_dbm


def _shown(result: Result) -> str:
    return repr(result) + f" with an objective of {result.objective:.5g}" * bool(result.stream_rate)


def _times(trials: list[Trial]) -> list[str]:
    lines = [f"{'joint, in seconds':<18}{'problems':>9}{'designed':>9}{'median':>9}{'99%':>9}"]
    for kind in dict.fromkeys(KINDS):
        own = [one for one in trials if KINDS[one.seed % len(KINDS)] == kind and one.seconds >= 0]
        if own:
            median, slow = np.percentile([one.seconds for one in own], [50, 99])
            designed = sum(one.outcome == "designed" for one in own)
            lines.append(f"{kind:<18}{len(own):>9}{designed:>9}{median:>9.3f}{slow:>9.3f}")
    return lines


def _stages(trials: list[Trial]) -> list[str]:
    """How often each stage ran, its share of the time, and how often it found the first design or
    lowered the cost by over 0.001, which is 0.004 dB."""
    lines = [f"{'stage':<24}{'ran':>6}{'time':>7}{'first':>7}{'better':>7}"]
    log = [stage for one in trials for stage in one.stages]
    total = sum(seconds for _, seconds, _ in log)
    for name in dict.fromkeys(name for name, _, _ in log):
        seconds, gains = np.array([stage[1:] for stage in log if stage[0] == name]).T
        first, share = np.isinf(gains).sum(), seconds.sum() / total
        better = np.count_nonzero(gains > 1e-3) - first
        lines.append(f"{name:<24}{len(gains):>6}{share:>7.1%}{first:>7}{better:>7}")
    return lines


def main(count: int = 200, first: int = 0, workers: int | None = None) -> int:
    seeds = range(first, first + count)
    trials = sorted(as_finished(trial, seeds, total=count, label="sweep", workers=workers))
    counts = Counter(one.outcome.partition(":")[0] for one in trials)
    faults = [f"seed {one.seed}: {one.outcome}" for one in trials if one.outcome not in _SOUND]
    print(*_times(trials), *_stages(trials), dict(counts), *faults, sep="\n")
    misses = counts.pop("miss", 0)
    sound = set(counts) <= set(_SOUND) and "designed" in counts
    return int(not sound or misses > MISSES_PER_THOUSAND * count / 1000)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
