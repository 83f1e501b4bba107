"""Every pair of options gives a checked design, no design, or a refusal by name.

The table in docs/combinations.md is made from these trials. To rewrite it, run this file.
"""

import itertools
import re
from functools import cache

import numpy as np
import pytest

from ocr_core import InputError, Scenario, design
from ocr_core.api import prepare
from ocr_core.options import Options
from ocr_core.toolkit import REQUIREMENTS, problem_of
from ocr_validate import check_design
from ocr_validate.checks.verdict import Outcome, outcome_of
from support import ROOT

PAGE = ROOT / "docs" / "combinations.md"
TWO_BOBS = {"bob_positions": ((3, 44, 0), (-3, 55, 0))}
BUDGET = {"power_dbm": 30}
KNOWN_EVES = {"cascaded_error": 0, "direct_error": 0}
OPTIONS = {
    "`--surface active`": {"surface": "active", "surface_power_dbm": -10},
    "`--surface star`": {"surface": "star"},
    "`--surface star-coupled`": {"surface": "star-coupled"},
    "`--surface beyond-diagonal`": {"surface": "beyond-diagonal", "group_size": 2},
    "`--min-amplitude`": {"surface": "passive", "min_amplitude": 0.5},
    "`--phase-bits`": {"surface": "passive", "phase_bits": 1},
    "`--phase-noise`": {"surface": "passive", "phase_noise": 10},
    "`--streams interfering`": {"streams": "interfering", **TWO_BOBS},
    "`--streams multicast`": {"streams": "multicast", **TWO_BOBS},
    "`--streams noma`": {"streams": "noma", **TWO_BOBS},
    "`--bob-groups`": {"bob_antennas": 2},
    "`--layers`": {"layers": 2},
    "`--bob-cascaded-error`": {"bob_cascaded_error": 0.01},
    "`--error-correlation`": {"error_correlation": 0.5},
    "`--eve-groups`": {"eve_antennas": 2, **KNOWN_EVES},
    "`--eve-samples`": {"eve_region": ((6, 45, 0), (10, 55, 0)), "eves": 4000},
    "`--min-received-dbm`": {"min_received_dbm": -85},
    "`--max-received-dbm`": {"max_received_dbm": -78},
    "`--trusted`": {"trusted": 1},
    "`--antenna-power-dbm`": {"antenna_power_dbm": 22},
    "`--power-dbm`": BUDGET,
    "`--objective min`": {"objective": "min", **BUDGET},
    "`--objective efficiency`": {"objective": "efficiency", "circuit_power_dbm": 20, **BUDGET},
    "`--constraint exact`": {"constraint": "exact"},
    "`--constraint worst-case`": {"constraint": "worst-case"},
    "`--constraint sampled`": {"constraint": "sampled"},
    "`--method random-irs`": {"method": "random-irs"},
    "`--method no-irs`": {"method": "no-irs"},
    "`--method zero-forcing`": {"method": "zero-forcing"},
    "`--method mrt-optimized-irs`": {"method": "mrt-optimized-irs"},
    "`--method ao`": {"method": "ao"},
    "`--certify`": {"certify": True, "certify_seconds": 0},
}
REASON = "cannot|only|takes? |no bound|counts? |defined for"
OF_DESIGN = ("constraint", "method", "certify", "certify_seconds")


def flag(name):
    return name.strip("`").split()[0]


PAIRS = [(a, b) for a, b in itertools.combinations(OPTIONS, 2) if flag(a) != flag(b)]


def asked(first, second):
    """The problem, and the options of `design`. A surface that is named wins over the default."""
    settings = {"antennas": 4, "elements": 4, "eves": 1, "outage": 0.2, "bob_outage": 0.2}
    settings |= OPTIONS[second] | OPTIONS[first]
    if "power_dbm" not in settings:
        settings |= {"bob_rate": 2, "eve_rate": 1}
    scenario = {k: v for k, v in settings.items() if k not in (*REQUIREMENTS, *OF_DESIGN)}
    problem = problem_of(Scenario(**scenario).draw(1), settings)
    options = {name: settings[name] for name in OF_DESIGN if name in settings}
    plain = {name: value for name, value in options.items() if name != "certify"}
    fitted = prepare(problem, Options(**plain), np.random.default_rng(0))[0]
    return problem, options | ({"samples": 4000} if fitted.constraint == "sampled" else {})


@cache
def refusal(first, second):
    try:
        problem, options = asked(first, second)
        if "certify" in options:
            design(problem, raise_on_failure=False, **options)
    except InputError as error:
        return str(error)
    return ""


@pytest.mark.parametrize("first", list(OPTIONS)[:-1])
def test_every_pair_is_designed_or_refused_by_name(first):
    designs = 0
    for second in (b for a, b in PAIRS if a == first):
        if said := refusal(first, second):
            assert re.search(REASON, said), (second, said)
            continue
        problem, options = asked(first, second)
        result = design(problem, raise_on_failure=False, **options)
        if result.transmission is not None:
            findings = check_design(problem, result, samples=1000, false_alarm=1e-7)
            assert not [f for f in findings if outcome_of(f) is Outcome.FAIL], second
            designs += 1
    assert designs


def table():
    lines = ["| Option | Is refused with |", "|---|---|"]
    for name in OPTIONS:
        others = [a if b == name else b for a, b in PAIRS if name in (a, b) and refusal(a, b)]
        lines.append(f"| {name} | {', '.join(others) or 'nothing'} |")
    return "\n".join(lines) + "\n"


def page():
    return PAGE.read_text(encoding="utf-8").partition("| Option |")[0] + table()


def test_the_manual_holds_this_table():
    assert PAGE.read_text(encoding="utf-8") == page()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
