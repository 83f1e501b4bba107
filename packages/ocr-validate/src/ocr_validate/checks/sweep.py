"""Varied problems of every kind: none may crash, no design may be unsafe, `joint` may lose to no
baseline, and it may seldom miss a design that many more starts find.

Run it as `python -m ocr_validate.checks.sweep [COUNT [FIRST_SEED]]`.
"""

from __future__ import annotations

import math
import sys
from collections import Counter
from typing import Any

from ocr_core import InputError, Result, design
from ocr_validate.checks.design import check_design
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.varied import Varied, varied
from ocr_validate.checks.verdict import Outcome, outcome_of
from ocr_validate.parallel import as_finished

BASELINES = ("random-irs", "zero-forcing", "mrt-random-irs", "mrt-optimized-irs")
MANY_STARTS = 256
MISSES_PER_THOUSAND = 2
# In dB, or in bit/s/Hz under a budget. A sampled design's last step is set by its confirming
# samples, which moves every method's figure by chance.
_TIE, _SAMPLED_TIE = 0.01, 0.3
_SOUND = ("designed", "no design")


def outcome(seed: int) -> str:
    """One of `_SOUND`, or a fault: its kind, a colon and the details."""
    try:
        return _outcome(varied(seed))
    except Exception as error:
        return f"crash: {error!r}"


def _outcome(case: Varied) -> str:
    def run(**options: Any) -> Result:
        return design(case.problem, raise_on_failure=False, **case.options | options)

    ours = run()
    rivals: dict[str, dict[str, Any]] = {method: {"method": method} for method in BASELINES}
    if ours.transmission is not None:
        phases = ours.transmission.phases
        rivals["zero-forcing at its phases"] = {"method": "zero-forcing", "phases": phases}
    results = {"joint": ours}
    for name, options in rivals.items():
        try:
            results[name] = run(**options)
        except InputError:  # A baseline that refuses this kind of problem.
            continue
    tie = _SAMPLED_TIE if case.options["constraint"] == "sampled" else _TIE
    for name, result in results.items():
        if result.transmission is not None:
            findings = check_design(case.problem, result, samples=2000, false_alarm=1e-7)
            if failed := [finding.subject for finding in findings if _fails(finding)]:
                return f"unsafe: {name} fails on {', '.join(failed)}"
        if _cost(result) < _cost(ours) - tie:
            return f"loss: {name} has {result!r}, and joint {ours!r}"
    if ours.transmission is not None:
        return "designed"
    if ours.status == "proved_infeasible":
        return "no design"
    patient = run(starts=MANY_STARTS, seed=case.options["seed"] + 1)
    return "no design" if patient.transmission is None else f"miss: more starts give {patient!r}"


def _fails(finding: Finding) -> bool:
    """The sweep's few samples leave some outages undecided, which is no fault of the design."""
    return outcome_of(finding) is Outcome.FAIL


def _cost(result: Result) -> float:
    if result.transmission is None:
        return math.inf
    return -result.secrecy_rate if result.stream_rate else result.power_dbm


def _numbered(seed: int) -> tuple[int, str]:
    return seed, outcome(seed)


def main(count: int = 200, first: int = 0, workers: int | None = None) -> int:
    seeds = range(first, first + count)
    outcomes = sorted(as_finished(_numbered, seeds, total=count, label="sweep", workers=workers))
    counts = Counter(one.partition(":")[0] for _, one in outcomes)
    print(dict(counts), *(f"seed {n}: {one}" for n, one in outcomes if one not in _SOUND), sep="\n")
    misses = counts.pop("miss", 0)
    sound = set(counts) <= set(_SOUND) and "designed" in counts
    return int(not sound or misses > MISSES_PER_THOUSAND * count / 1000)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
