import itertools

import numpy as np
import pytest

from ocr_core import design
from ocr_core.methods import grid
from support import paper_problem, small_problem


def power_at(problem, phases):
    return np.nan_to_num(
        design(problem, phases=phases, raise_on_failure=False).power_dbm, nan=np.inf
    )


@pytest.mark.parametrize("bits", [1, 2])
@pytest.mark.parametrize(("seed", "elements"), [(0, 15), (1, 15), (2, 40)])
def test_the_grid_design_lies_between_continuous_and_rounding(seed, elements, bits):
    problem = paper_problem(seed, elements)
    continuous, result = design(problem), design(problem, phase_bits=bits)
    assert result.transmission.phases ** (2**bits) == pytest.approx(1, abs=1e-12)
    step = 2 * np.pi / 2**bits
    angles = step * np.round(np.angle(continuous.transmission.phases) / step)
    rounded = power_at(problem, np.exp(1j * angles))
    assert continuous.power_dbm - 1e-3 <= result.power_dbm <= rounded + 1e-6
    assert min(result.history_dbm) == result.power_dbm


@pytest.mark.parametrize("seed", range(3))
def test_enumeration_and_local_search_both_match_exhaustive_search(seed, monkeypatch):
    problem = paper_problem(seed, elements=7)
    best = min(power_at(problem, phases) for phases in itertools.product([1, -1], repeat=7))
    assert design(problem, phase_bits=1).power_dbm == pytest.approx(best, abs=0.002)
    monkeypatch.setattr(grid, "_ENUMERATED_BITS", 0)
    assert design(problem, phase_bits=1).power_dbm == pytest.approx(best, abs=0.1)


@pytest.mark.parametrize("method", ["ao", "random-irs", "mrt-random-irs", "mrt-optimized-irs"])
def test_every_method_with_a_surface_keeps_to_the_grid(method):
    result = design(paper_problem(1, elements=6), method=method, phase_bits=2)
    assert result.transmission.phases**4 == pytest.approx(1, abs=1e-12)


def test_exact_on_a_grid_costs_less_than_the_bti():
    problem = small_problem(elements=6)
    exact = design(problem, phase_bits=2, constraint="exact")
    assert exact.transmission.phases**4 == pytest.approx(1, abs=1e-12)
    assert exact.power_dbm < design(problem, phase_bits=2).power_dbm
