import importlib
import inspect
import itertools
import os
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import Problem, Scenario, Status, design
from ocr_core.bounds import isolation, lifted
from ocr_core.bounds.bob_only import bob_only_bound
from ocr_core.bounds.shadowing import has_shadowed_bob
from ocr_core.conversion.normalise import system_of
from ocr_core.rules.registry import BTI
from ocr_core.search.starts import favour_bob
from support import KINDS, changed, paper_problem, small_problem


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 40), st.booleans())
def test_the_bob_only_bound_is_below_and_near_bobs_best(seed, antennas, elements, blocked):
    scenario = Scenario(antennas=antennas, elements=elements, rician_ar=0, direct_blocked=blocked)
    system = system_of(Problem(scenario.draw(seed)))
    phases = np.exp(
        1j * favour_bob(system, system.surface.random(np.random.default_rng(0), 20), 50)
    )
    assert 0.75 < bob_only_bound(system, BTI) / system.bob_only_power(phases).min() <= 1


@pytest.mark.parametrize("constraint", ["bti", "exact"])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_no_bound_exceeds_a_multi_start_design(seed, kind, constraint):
    problem = small_problem(kind, seed, elements=3)
    proof = design(problem, constraint=constraint, certify=True, certify_seconds=1).certificate
    best = min(design(problem, constraint=constraint, seed=start).power_dbm for start in range(3))
    assert proof.lower_bound_dbm <= best


@pytest.mark.parametrize(("elements", "levels"), [(1, 90), (2, 16), (3, 7)])
def test_no_bound_exceeds_a_fine_phase_grid(elements, levels):
    problem = paper_problem(elements, elements)
    grid = itertools.product(np.exp(2j * np.pi * np.arange(levels) / levels), repeat=elements)
    best = np.nanmin([design(problem, phases=p, raise_on_failure=False).power_dbm for p in grid])
    # Certified from a poor design, so that the search cannot stop early at a good one.
    proof = design(problem, method="mrt-random-irs", certify=True, certify_seconds=3).certificate
    assert proof.bound == "lifted"
    assert proof.lower_bound_dbm <= best


def test_the_lifted_bound_closes_a_gap_that_the_cheap_one_leaves():
    problem = paper_problem(2, elements=3)
    cheap, tight = (design(problem, certify=True, certify_seconds=s).certificate for s in (0, 30))
    assert (cheap.bound, tight.bound) == ("bob-only", "lifted")
    assert cheap.gap_db > 0.5
    assert 0 <= tight.gap_db < 0.05


@pytest.mark.parametrize("noise", [1e-4, 1e-2, 1])
def test_a_wrong_dual_point_still_proves_only_what_is_true(noise, monkeypatch):
    rng, real = np.random.default_rng(0), lifted.solve

    def sloppy(*arguments, **options):
        found = real(*arguments, **options)
        return found._replace(duals=[d + noise * rng.standard_normal(d.shape) for d in found.duals])

    monkeypatch.setattr(lifted, "solve", sloppy)
    assert design(paper_problem(2, 2), certify=True, certify_seconds=1).certificate.gap_db >= 0


@pytest.mark.parametrize("options", [{"phases": np.ones(4)}, {"method": "no-irs"}])
def test_fixed_phases_are_certified_for_those_phases(options):
    proof = design(small_problem("full-correlated-2"), certify=True, **options).certificate
    assert proof.bound == "fixed-phase"
    assert 0 <= proof.gap_db < 1e-3


@pytest.mark.parametrize("constraint", ["bti", "exact"])
def test_an_eve_with_bobs_channel_is_proved_infeasible(constraint):
    problem = small_problem(antennas=1, eves=1, hopeless=True)
    result = design(problem, constraint=constraint, certify=True, raise_on_failure=False)
    assert result.status is Status.PROVED_INFEASIBLE
    assert result.certificate.lower_bound_dbm == np.inf


@pytest.mark.parametrize(("error", "scale"), [(0, 1), (0, 0.5j), (0.01, 1), (0.01, 2)])
def test_an_eve_in_bobs_shadow_is_proved_infeasible_at_any_size(error, scale):
    drawn = Scenario(antennas=3, elements=100, eves=1).draw(0)
    twin = changed(
        drawn,
        eve_direct=scale * (1 + error / 10) * drawn.bob_direct,
        eve_cascaded=np.conj(scale) * drawn.bob_cascaded,
    )
    problem = Problem(twin, cascaded_error=error, direct_error=error)
    assert design(problem, raise_on_failure=False).status is Status.PROVED_INFEASIBLE


def test_shadowing_never_rules_out_a_problem_that_has_a_design():
    verdicts = set()
    for seed, mix in itertools.product(range(3), (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)):
        drawn = Scenario(elements=2, eves=1).draw(seed)
        near = changed(
            drawn,
            eve_direct=drawn.bob_direct + mix * drawn.eve_direct,
            eve_cascaded=drawn.bob_cascaded + mix * drawn.eve_cascaded,
        )
        designed = design(Problem(near), raise_on_failure=False).status is Status.DESIGNED
        verdicts.add((has_shadowed_bob(system_of(Problem(near)), BTI), designed))
    assert verdicts - {(False, False)} == {(True, False), (False, True)}


def test_a_method_that_fails_does_not_make_the_problem_infeasible():
    problem = small_problem(seed=1, error=0.2, elements=2)
    options = {"certify": True, "certify_seconds": 1, "raise_on_failure": False}
    result = design(problem, method="random-irs", **options)
    assert result.status is Status.NONE_FOUND
    assert result.certificate.lower_bound_dbm <= design(problem).power_dbm


def test_a_bob_out_of_reach_is_proved_infeasible_unasked():
    problem = Problem(Scenario(antennas=3, direct_blocked=True).draw(0))
    assert (
        design(problem, method="no-irs", raise_on_failure=False).status is Status.PROVED_INFEASIBLE
    )


def test_a_large_surface_falls_back_on_the_cheap_bound():
    proof = design(paper_problem(0, elements=200), certify=True).certificate
    assert proof.bound == "bob-only"
    assert proof.gap_db >= 0


@pytest.mark.parametrize(
    ("words", "scope"),
    [
        ("--method no-irs --elements 64 --certify", "designs with no surface"),
        ("--method no-irs --direct-blocked", "designs with no surface"),
        ("--elements 2 --seed 2 --certify", "designs that meet the Bernstein bound"),
        ("--elements 99 --certify --constraint exact", "all designs"),
    ],
)
def test_a_bound_or_proof_says_what_it_is_restricted_to(ocr, words, scope):
    run = ocr("design", *words.split())
    assert scope in run.out + run.err
    assert "optimum" not in run.out
    assert ocr("design", *words.split(), "--json").json["bound_scope"].startswith(scope)


def then(fault):
    yield 1
    yield 2
    fault()
    yield 3


def forever():
    time.sleep(600)


def too_much():
    return np.ones(2 * isolation.MEMORY_BYTES, np.uint8)


@pytest.mark.skipif(os.name != "posix", reason="the memory limit is POSIX's")
@pytest.mark.parametrize("fault", ["forever", "too_much", "os.abort"])
def test_a_bound_that_hangs_or_dies_keeps_what_it_has_proved(fault, tmp_path, monkeypatch):
    (tmp_path / "faults.py").write_text(
        "import os, time\nimport numpy as np\nfrom ocr_core.bounds import isolation\n"
        + "".join(map(inspect.getsource, (then, forever, too_much)))
        + f"def work():\n    return then({fault})\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "faults", raising=False)
    assert isolation.last_yielded(importlib.import_module("faults").work, (), 6) == 2


@pytest.mark.parametrize("sizes", [(24, 1, 32), (48, 15, 16), (12, 1, 2)])
def test_a_bound_that_is_too_large_or_fails_does_not_cost_the_design(sizes, monkeypatch):
    monkeypatch.setattr(isolation, "_CHILD", "import os; os.abort()")
    antennas, elements, eves = sizes
    channels = Scenario(antennas=antennas, elements=elements, eves=eves).draw(0)
    result = design(Problem(channels), method="no-irs", certify=True)
    assert (result.status, result.certificate.bound) == (Status.DESIGNED, "bob-only")
