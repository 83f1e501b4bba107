from dataclasses import replace

from ocr_core import Transmission, design
from ocr_core.methods import joint
from ocr_validate.checks import sweep


def test_the_sweep_passes_and_fails_on_an_unsafe_design_or_a_crash(monkeypatch, capsys):
    def too_loud(problem, **options):
        result = design(problem, **options)
        w, z, phi = vars(result.transmission).values()
        return replace(result, transmission=Transmission(100 * w, 0 * z, phi))

    assert sweep.main(2) == 0
    monkeypatch.setattr(sweep, "design", too_loud)
    assert sweep.outcome(0) == "unsafe"
    monkeypatch.setattr(sweep, "design", lambda *given, **options: 1 / 0)
    assert sweep.main(1) == 1
    assert "seed 0: crash" in capsys.readouterr().out


def test_loud_starts_find_a_better_basin_near_the_edge(monkeypatch):
    problem = sweep.varied_problem(235)
    power = design(problem).power_dbm
    monkeypatch.setattr(joint, "search_edge", lambda landscape, task, result, bob_only: result)
    assert power < design(problem).power_dbm - 0.2
