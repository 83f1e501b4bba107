import re
from dataclasses import replace

import numpy as np

from ocr_core import Problem, Scenario, Status, Transmission, design
from ocr_validate.gate import sweep
from ocr_validate.gate.nested import RENUMBERED, easier
from ocr_validate.gate.varied import KINDS, varied
from support import leave_out


def plant(monkeypatch, fault):
    """`fault` replaces what the default method returns from its default starts."""

    def faulty(problem, **options):
        result = design(problem, **options)
        return result if {"method", "starts"} & set(options) else fault(result)

    monkeypatch.setattr(sweep, "design", faulty)


def nothing(result):
    return replace(result, transmission=None, status=Status.NONE_FOUND)


def test_the_sweep_passes_and_fails_on_an_unsafe_design_or_a_crash(monkeypatch, capsys):
    def too_loud(result):
        w, z, phi = vars(result.transmission).values()
        return replace(result, transmission=Transmission(100 * w, 0 * z, phi))

    assert sweep.main(1, workers=1) == 0
    plant(monkeypatch, too_loud)
    assert sweep.outcome(0).startswith("unsafe: joint fails on Eve")
    plant(monkeypatch, lambda result: 1 / 0)
    assert sweep.main(1, workers=1) == 1
    assert "seed 0: crash" in capsys.readouterr().out


def test_the_sweep_fails_on_a_loss_and_on_a_miss(monkeypatch):
    plant(monkeypatch, lambda result: replace(result, power_dbm=result.power_dbm + 30))
    assert sweep.outcome(0).startswith("loss: random-irs")
    plant(monkeypatch, nothing)
    assert sweep.outcome(0).startswith("loss: random-irs")
    assert sweep.outcome(138).startswith("miss")  # Only the surface can null these Eves.
    assert sweep.main(2, first=138, workers=1) == 1


def test_the_sweep_draws_every_kind_from_0_to_50_db():
    cases = [varied(seed) for seed in range(200)]
    problems = [case.problem for case in cases]
    sinrs = [10 * np.log10(2 ** p.bob_rate[0] - 1) for p in problems if p.power_dbm is None]
    assert {case.kind for case in cases} == set(KINDS)
    assert min(sinrs) < 2 and 48 < max(sinrs) < 50
    assert any(p.channels.bobs == p.channels.antennas > 3 for p in problems)
    assert {bool(p.direct_error.any()) for p in problems if p.channels.eves} == {True, False}
    assert any(p.eve_samples for p in problems)
    assert len({(type(p.surface), getattr(p.surface, "coupled", 0)) for p in problems}) == 5
    assert any(p.layers > 1 and p.streams == "noma" for p in problems)
    rules = {case.options["constraint"] for case in cases if case.kind == "combined"}
    assert rules == {"bti", "exact", "worst-case", "sampled"}


def test_a_loss_is_by_the_problems_own_objective(monkeypatch, capsys):
    seed = KINDS.index("efficiency")
    assert sweep.main(1, first=seed, workers=1) == 0
    assert re.search(r"\nefficiency +1 +1 +[\d.]+ +[\d.]+\n", capsys.readouterr().out)
    plant(monkeypatch, lambda result: replace(result, objective=result.objective / 10))
    assert sweep.outcome(seed).startswith("loss: random-irs")


def test_starts_with_strong_noise_find_a_better_basin_near_the_edge(monkeypatch):
    problem = Problem(Scenario().draw(685))
    power = design(problem).power_dbm
    leave_out(monkeypatch, "STRONG_NOISE")
    assert power < design(problem).power_dbm - 0.1


def test_the_sweep_fails_where_an_easier_problem_does_worse(monkeypatch):
    designed = []

    def later_ones_worse(result):
        designed.append(result)
        return replace(result, power_dbm=result.power_dbm + 3 * (len(designed) > 1))

    plant(monkeypatch, later_ones_worse)
    assert sweep.outcome(0).startswith("turn: ")


def test_every_option_that_nests_is_drawn():
    cases = [varied(seed) for seed in range(225)]
    smooth = [case.problem for case in cases if case.options["constraint"] != "sampled"]
    rng = np.random.default_rng(0)
    assert {easier(problem, rng).change for problem in smooth * 2} >= {
        *("more gain", "more power", "one more bit", "a larger group", "one Eve fewer"),
        *("a lower rate", "a higher cap", "independent phases", RENUMBERED),
    }
