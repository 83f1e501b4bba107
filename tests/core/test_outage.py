import re

import gx2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ocr_core import assess, design
from ocr_core.check.assumptions import error_assumptions
from ocr_core.numerics import complex_normal
from ocr_core.rules.bernstein import bernstein_bound
from ocr_core.rules.exact import exact_quantile, exceedance
from ocr_core.system.uncertainty import ErrorCovariance
from ocr_validate.reference.full_size import bti_ratios
from ocr_validate.sampling.error_roots import as_matrix, error_roots
from ocr_validate.sampling.links import links
from ocr_validate.sampling.monte_carlo import count_outages
from support import KINDS, paper_problem, random_transmission, small_problem


def diagonal(weights, means, variances=1.0):
    variances = np.broadcast_to(variances, len(weights))
    return (
        np.diag(weights)[None] + 0j,
        np.array([means]) + 0j,
        ErrorCovariance(np.diag(variances)[None] + 0j),
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("antennas", "elements"), [(1, 1), (2, 5), (3, 2)])
def test_reduced_bti_equals_the_papers_full_size_expressions(kind, antennas, elements):
    if "given" in kind and antennas == 1:
        antennas = 4
    problem = small_problem(kind, antennas=antennas, elements=elements, error=0.2)
    sent = random_transmission(problem, np.random.default_rng(1))
    assert assess(problem, sent).bti_ratio == pytest.approx(bti_ratios(problem, sent), rel=1e-7)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(8))
def test_exact_outage_agrees_with_gx2(seed):
    rng = np.random.default_rng(seed)
    weights = np.append(rng.uniform(0.5, 2), -rng.uniform(0.1, 2, 3))
    means, threshold = complex_normal(rng, 4), rng.uniform(-2, 4)
    expected = gx2.cdf(threshold, weights / 2, [2] * 4, 2 * abs(means) ** 2, 0, 0, side="upper")
    assert exceedance(*diagonal(weights, means), threshold)[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_exact_outage_agrees_with_sampling(kind):
    problem = small_problem(kind, outage=0.3)
    result = design(problem, constraint="exact")
    sent = result.transmission
    counts = count_outages(links(problem, sent)[1 + kind.endswith("2") :], 100_000, seed=0)
    assert max(result.eve_outage) > 0.29
    assert counts.outages / 100_000 == pytest.approx(result.eve_outage, abs=0.006)


@pytest.mark.parametrize("outage", [1e-9, 1e-4, 0.05, 0.5, 0.999])
@pytest.mark.parametrize("mean", [0, 1, 30, 3000])
def test_tail_and_quantile_keep_their_relative_accuracy(outage, mean):
    form = diagonal([1.0, 0.0], [mean, 1.0])
    level = stats.ncx2.isf(outage, 2, 2 * mean**2) / 2
    assert exceedance(*form, level)[0] == pytest.approx(outage, rel=1e-5)
    assert exact_quantile(*form, np.array([outage])).value[0] == pytest.approx(level, rel=1e-6)


def test_a_near_constant_minus_an_exponential():
    """The descent path turns left here, where a fixed bend to the right diverges."""
    form = diagonal([1.0, -1.0], [1.0, 0.0], [1e-14, 1.0])
    assert exceedance(*form, 0.95)[0] == pytest.approx(1 - np.exp(-0.05), rel=1e-7)


def test_repeated_eigenvalues():
    form = diagonal([1.0, -1.0, -1.0], [0, 0, 0])
    assert exceedance(*form, 2.0)[0] == pytest.approx(np.exp(-2) / 4, rel=1e-8)


@pytest.mark.parametrize("variance", [0.0, 1e-30, 1e-12])
def test_perfect_and_near_perfect_csi(variance):
    form = diagonal([1.0, -1.0], [2.0, 1.0], variance)
    assert exceedance(*form, 2.9)[0] == pytest.approx(1, abs=1e-9)
    assert exceedance(*form, 3.1)[0] == 0


def test_a_negative_form_never_exceeds_a_positive_threshold():
    assert exceedance(*diagonal([-1.0, -2.0], [1.0, 0.0]), 1e-3)[0] == 0


@given(st.integers(0, 10**6), st.integers(1, 5), st.floats(-6, 1), st.floats(-9, -0.1))
def test_the_quantile_inverts_the_tail_and_lies_below_the_bti(seed, side, log_spread, log_outage):
    rng = np.random.default_rng(seed)
    beam, noise = complex_normal(rng, side, 1), complex_normal(rng, side, side - 1)
    factor = 10**log_spread * complex_normal(rng, side, rng.integers(1, side + 1))
    form = (beam @ beam.conj().T - noise @ noise.conj().T)[None]
    leak = form, complex_normal(rng, 1, side), ErrorCovariance((factor @ factor.conj().T)[None])
    outage = np.array([10**log_outage])
    level = exact_quantile(*leak, outage).value[0]
    assert level <= bernstein_bound(*leak, outage).value[0]
    nudge = 1e-12 * (1 + abs(level))  # The rounding of the level itself.
    assert exceedance(*leak, level + nudge)[0] <= outage[0] * (1 + 1e-5)
    assert exceedance(*leak, level - nudge)[0] >= outage[0] * (1 - 1e-5)


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_the_stated_nmse_is_that_of_the_validators_covariance(correlation):
    problem = paper_problem(error_correlation=correlation, error_scale=2, direct_error=[0.1, 0])
    channels, (direct, cascaded) = problem.channels, error_roots(problem, "eve")
    nmse = [
        20 * np.log10(np.linalg.norm(as_matrix(root, estimate.size)) / np.linalg.norm(estimate))
        for root, estimate in [
            (cascaded[0], channels.eve_cascaded[0]),
            (direct[0], channels.eve_direct[0]),
        ]
    ]
    independent, sizes = error_assumptions(problem, "bti")
    assert "independent of the estimate" in independent
    assert re.findall(r"(\S+) dB", sizes) == [f"{one:.1f}" for one in nmse]
    assert error_assumptions(paper_problem(cascaded_error=0, direct_error=0), "bti") == []
    assert error_assumptions(paper_problem(direct_error=0), "worst-case") == [
        "Eve's NMSE is at most -40.0 dB in the cascaded channel"
    ]
