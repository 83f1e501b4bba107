import ast
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ocr_core import Channels, Problem, Scenario, Transmission, assess
from ocr_core.system.error_models import exponential_scale
from ocr_validate import sampling
from ocr_validate.sampling import intervals
from ocr_validate.sampling.error_roots import _normaliser
from ocr_validate.sampling.importance import tilted_count
from ocr_validate.sampling.links import links
from ocr_validate.sampling.monte_carlo import count_outages
from ocr_validate.sampling.quadratic_form import QuadraticForm
from support import KINDS, random_transmission, small_problem

# Each Eve's channel is pure error, CN(0, 1), so she exceeds SINR 1 with probability exp(−1/|w|²).
OUTAGE = 0.1
KNOWN = Problem(
    Channels(
        bob_direct=[1],
        bob_cascaded=np.ones((2, 1)),
        eve_direct=np.zeros((2, 1)),
        eve_cascaded=np.zeros((2, 2, 1)),
        direct_covariance=[[0.5]],
        cascaded_covariance=0.25 * np.eye(2),
    ),
    noise_dbm=30,
)
SENT = Transmission([(-np.log(OUTAGE)) ** -0.5], [[0]], [1, 1j])
EVES = links(KNOWN, SENT)[1:]


def test_the_intervals_cover_a_known_outage_at_their_stated_rate():
    runs = [count_outages(EVES, 1000, seed) for seed in range(1000)]
    for events, trials, truth in (
        ([run.outages[0] for run in runs], 1000, OUTAGE),
        ([run.joint_outages for run in runs], 500, 1 - (1 - OUTAGE) ** 2),
    ):
        bounds = np.array([intervals.clopper_pearson(count, trials, 0.1) for count in events])
        assert 0.885 <= np.mean((bounds[:, 0] <= truth) & (truth <= bounds[:, 1])) <= 0.945


@pytest.mark.parametrize("truth", [1e-4, 0.003, 0.05, 0.5])
def test_coverage_is_never_below_its_level_even_with_no_events(truth):
    bounds = np.array([intervals.clopper_pearson(events, 200, 0.05) for events in range(201)])
    covered = (bounds[:, 0] <= truth) & (truth <= bounds[:, 1])
    assert stats.binom.pmf(np.arange(201), 200, truth)[covered].sum() >= 0.95


def test_counts_depend_on_the_seed_and_not_on_the_threads():
    one, two, other = (
        count_outages(EVES, 1_500_001, seed, threads).outages.tolist()
        for seed, threads in ((0, 1), (0, 2), (1, 2))
    )
    assert one == two != other


def test_memory_does_not_grow_with_the_samples():
    problem = Problem(Scenario(elements=500).draw(0))
    sent = Transmission([1, 0], np.eye(2), np.ones(500))
    tracemalloc.start()
    count_outages(links(problem, sent)[1:], 10_000, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000 * 1000 * 16 / 10


def test_the_sampler_takes_only_data_types_from_the_designer():
    taken = {
        alias.name
        for path in Path(sampling.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom | ast.Import) and "ocr_core" in ast.unparse(node)
        for alias in node.names
    }
    surfaces = {"ActiveSurface", "BeyondDiagonalSurface", "PassiveSurface", "StarSurface"}
    site = {"Scenario", "zone_of", "listener_links"}  # A zone, and plain draws of its fading.
    assert taken == {"InputError", "Problem", "Transmission", *surfaces, *site}


@pytest.mark.parametrize("truth", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("mean", [0, 5])
def test_the_tilted_interval_covers_a_rare_outage_at_its_stated_rate(truth, mean):
    sinr = stats.ncx2.isf(truth, 2, 2 * mean**2) / 2 if mean else -np.log(truth)
    link = replace(EVES[0], estimate=np.array([mean]), beam=np.ones((1, 1)), sinr=sinr)
    excess, rng = QuadraticForm.of(link), np.random.default_rng(0)
    bounds = np.array([tilted_count(link, excess, 2000, rng).interval(0.1) for _ in range(400)])
    assert 0.87 <= np.mean((bounds[:, 0] <= truth) & (truth <= bounds[:, 1])) <= 0.97
    assert np.median(bounds[:, 1] / bounds[:, 0]) < 2
    assert excess.probability() == pytest.approx(truth, rel=1e-5)


@given(st.sampled_from(list(KINDS)), st.integers(0, 10**6), st.floats(-3, -0.3))
def test_the_validators_integral_agrees_with_the_designers(kind, seed, log_error):
    problem = small_problem(kind, seed, error=10**log_error)
    sent = random_transmission(problem, np.random.default_rng(seed))
    ours = [QuadraticForm.of(one).probability() for one in links(problem, sent)[-2:]]
    assert ours == pytest.approx(assess(problem, sent).eve_outage, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("correlation", [0.1, 0.9, 0.99999])
def test_the_correlated_scale_is_right_and_needs_no_matrix(correlation):
    root = correlation ** np.abs(np.arange(40) - np.arange(40)[:, None])
    expected = (np.sqrt(40) / np.linalg.norm(root @ root)) ** 0.5
    assert _normaliser(40, correlation) == pytest.approx(expected, rel=1e-6)
    large = exponential_scale(16 * 4096, correlation) ** 0.5
    assert _normaliser(16 * 4096, correlation) == pytest.approx(large, rel=1e-6)
