import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import design
from ocr_core.methods.task import RULES
from ocr_core.model.system import System
from ocr_core.search.descent import descend
from ocr_core.search.isotropic import IsotropicLandscape
from ocr_core.search.landscape import Landscape
from ocr_core.search.memory import Memory
from ocr_core.search.sqp import minimise
from ocr_core.search.starts import random_phases
from support import KINDS, paper_problem, small_problem


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("shape", "kind"),
    [(Landscape, kind) for kind in KINDS]
    + [(IsotropicLandscape, kind) for kind in KINDS if kind.endswith("1")],
)
def test_gradients_pass_a_taylor_check(shape, kind, rule):
    rng = np.random.default_rng(0)
    landscape = shape(System.of(small_problem(kind, antennas=3, error=0.1)), RULES[rule])
    points = landscape.starts(random_phases(rng, 3, 4), rng)
    points += 0.1 * rng.standard_normal(points.shape)
    direction = rng.standard_normal(points.shape)
    here = landscape.evaluate(points)

    def remainder(step):
        change = landscape.evaluate(points + step * direction).values - here.values
        return np.linalg.norm(change - step * np.matvec(here.jacobian, direction), axis=0)

    assert np.log10(remainder(1e-3) / remainder(1e-4)) == pytest.approx(2, abs=0.05)


@given(st.integers(0, 1000), st.integers(1, 9))
def test_the_compact_memory_equals_the_bfgs_recursion(seed, pairs):
    rng = np.random.default_rng(seed)
    memory, stored = Memory(1, 5, length=4), []
    for _ in range(pairs):
        step = rng.standard_normal(5)
        change = step * rng.uniform(0.5, 2, 5)
        memory.add(step[None], change[None], np.array([step @ change]))
        stored.append((step, change))
    inverse = 0.5 * np.eye(5)
    for step, change in stored[-4:]:
        left = np.eye(5) - np.outer(step, change) / (step @ change)
        inverse = left @ inverse @ left.T + np.outer(step, step) / (step @ change)
    assert memory.solve(np.eye(5)[None], lambda rows: 0.5 * rows)[0] == pytest.approx(inverse)


def test_a_start_with_no_noise_leaves_the_saddle():
    problem, phases = paper_problem(), np.exp(1j * np.arange(15))
    expected = design(problem, phases=phases)
    held = System.of(problem).held_at(phases)
    landscape = Landscape(held, RULES["bti"])
    found = descend(landscape, landscape.pack(np.empty((1, 0)), held.direct[None, :1]))
    assert expected.noise_share > 0.1
    assert found.optimal
    assert found.plan.power * held.watts == pytest.approx(expected.transmission.power, rel=2e-4)


@pytest.mark.parametrize("rule", RULES)
def test_one_diverged_start_does_not_end_the_batch(rule):
    rng = np.random.default_rng(0)
    landscape = Landscape(System.of(small_problem(antennas=3)), RULES[rule])
    points = landscape.starts(random_phases(rng, 2, 4), rng)
    points[0] = np.nan
    assert np.isfinite(minimise(landscape, points).log_power).tolist() == [False, True]
