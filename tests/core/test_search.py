from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from ocr_core import design
from ocr_core.conversion.normalise import system_of
from ocr_core.methods.samples import Samples
from ocr_core.numerics import complex_normal
from ocr_core.rules.registry import RULES
from ocr_core.search.descent import descend
from ocr_core.search.frame import transport_matrices
from ocr_core.search.isotropic import IsotropicProgramme
from ocr_core.search.lbfgs import Lbfgs
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import minimise
from ocr_core.system.objective import MostSecrecy
from ocr_validate.gate import general
from ocr_validate.gate.general import GeneralCase
from support import KINDS, STRONG, paper_problem, small_problem, strong_problem


def assert_taylor(programme):
    rng = np.random.default_rng(0)
    points = programme.starts(programme.system.surface.random(rng, 3), rng)
    step, angles = 0.05 * rng.standard_normal(points.shape), programme.angles
    moved = programme.system.surface.moved(points[:, angles], step[:, angles])
    points += step
    points[:, angles] = moved
    direction = rng.standard_normal(points.shape)
    here = programme.evaluate(points)
    ahead, behind = (
        programme.values(programme.moved(points, h * direction, here)[0]) for h in (1e-6, -1e-6)
    )
    slopes = np.matvec(here.jacobian, direction)
    assert np.abs(slopes).max(0).min() > 1e-3
    assert (ahead - behind) / 2e-6 == pytest.approx(slopes, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("rule", ["bti", "exact"])
@pytest.mark.parametrize(
    ("shape", "kind"),
    [(NonlinearProgramme, kind) for kind in KINDS]
    + [(IsotropicProgramme, kind) for kind in KINDS if kind.endswith("1")],
)
def test_gradients_match_differences(shape, kind, rule):
    assert_taylor(shape(system_of(small_problem(kind, antennas=3, error=0.1)), RULES[rule]))


@pytest.mark.parametrize(
    ("kind", "rule", "lossy"),
    [
        (kind, rule, lossy)
        for kind, (_, asked, rules) in general.KINDS.items()
        for rule in rules
        for lossy in (False, True)[: 1 + ("surface" not in asked)]
    ],
)
def test_gradients_of_every_kind_of_problem_match_differences(kind, rule, lossy):
    problem = GeneralCase(kind=kind, seed=0, samples=0).problem()
    problem = replace(problem, min_amplitude=0.3) if lossy else problem
    system = system_of(problem, RULES[rule].bounded)
    if RULES[rule].sampled:
        system = Samples(problem, 600, np.random.default_rng(0)).system
        for one in system.ensembles.values():
            if one.phase_errors is not None:  # Single precision would drown the differences.
                object.__setattr__(one, "phase_errors", one.phase_errors.astype(complex))
    assert_taylor(NonlinearProgramme(system, RULES[rule]))


@pytest.mark.parametrize("rule", ["bti", "exact", "worst-case"])
@pytest.mark.parametrize("kind", STRONG)
def test_gradients_match_differences_where_the_vectors_follow_the_channels(kind, rule):
    programme = NonlinearProgramme(
        system_of(strong_problem(kind), RULES[rule].bounded), RULES[rule]
    )
    rng = np.random.default_rng(0)
    points = minimise(
        programme, programme.starts(programme.system.surface.random(rng, 3), rng), iterations=8
    ).points
    here, direction = programme.evaluate(points), rng.standard_normal(points.shape)
    assert here.null_weights.any()
    ahead, behind = (
        programme.values(programme.moved(points, h * direction, here)[0]) for h in (1e-7, -1e-7)
    )
    slopes = np.matvec(here.jacobian, direction)
    assert (ahead - behind) / 2e-7 == pytest.approx(slopes, rel=5e-3, abs=5e-3)


@given(st.integers(0, 1000), st.integers(1, 3))
def test_a_carried_vector_is_heard_as_before_and_else_stays(seed, spared):
    rng = np.random.default_rng(seed)
    before, vector = complex_normal(rng, 1, 3, 4), complex_normal(rng, 4)
    after = before + 0.2 * complex_normal(rng, 1, 3, 4)
    null_weights = 1e9 * (np.arange(3) < spared)[None, None]
    moved = transport_matrices(null_weights, before, after)[0, 0] @ vector
    heard = after[0, :spared].conj()
    assert heard @ moved == pytest.approx(before[0, :spared].conj() @ vector, abs=1e-5)
    assert np.linalg.pinv(heard) @ heard @ (moved - vector) == pytest.approx(
        moved - vector, abs=1e-5
    )


@given(st.integers(0, 1000), st.integers(1, 5))
def test_no_split_of_a_budget_beats_water_filling_and_the_best_meets_it(seed, streams):
    rng = np.random.default_rng(seed)
    gains, weights = 10 ** rng.uniform(-1, 3, streams), rng.uniform(0.1, 1, streams)
    split = optimize.minimize(
        lambda shares: -weights @ np.log1p(gains * shares),
        np.full(streams, 1 / streams),
        bounds=[(0, 1)] * streams,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        tol=1e-10,
    )
    bound = MostSecrecy(weights).least_cost(SimpleNamespace(layers=1), gains)
    assert bound == pytest.approx(split.fun, abs=1e-5)


@given(st.integers(0, 1000), st.integers(1, 9))
def test_the_compact_memory_equals_the_bfgs_recursion(seed, pairs):
    rng = np.random.default_rng(seed)
    memory, stored = Lbfgs(1, 5, length=4), []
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
    held = system_of(problem).held_at(phases)
    programme = NonlinearProgramme(held, RULES["bti"])
    found = descend(programme, programme.pack(np.empty((1, 0)), held.direct[None, :1]))
    assert expected.noise_share > 0.1
    assert found.optimal
    assert found.best.power * held.watts == pytest.approx(expected.transmission.power, rel=2e-4)


@pytest.mark.parametrize("rule", ["bti", "exact", "worst-case"])
def test_one_diverged_start_does_not_end_the_batch(rule):
    rng = np.random.default_rng(0)
    programme = NonlinearProgramme(
        system_of(small_problem(antennas=3), RULES[rule].bounded), RULES[rule]
    )
    points = programme.starts(programme.system.surface.random(rng, 2), rng)
    points[0] = np.nan
    assert np.isfinite(minimise(programme, points).cost).tolist() == [False, True]
