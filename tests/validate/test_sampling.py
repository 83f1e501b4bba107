import ast
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from ocr_core import Channels, Problem, Scenario, Transmission
from ocr_validate import sampling
from ocr_validate.sampling import intervals
from ocr_validate.sampling.links import links
from ocr_validate.sampling.monte_carlo import count_outages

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
EVES = links(KNOWN, SENT, 0)[1]


def test_the_intervals_cover_a_known_outage_at_their_stated_rate():
    runs = [count_outages(EVES, SENT.phases, 1000, seed) for seed in range(1000)]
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
        count_outages(EVES, SENT.phases, 1_500_001, seed, threads).outages.tolist()
        for seed, threads in ((0, 1), (0, 2), (1, 2))
    )
    assert one == two != other


def test_memory_does_not_grow_with_the_samples():
    problem = Problem(Scenario(elements=500).draw(0))
    sent = Transmission([1, 0], np.eye(2), np.ones(500))
    tracemalloc.start()
    count_outages(links(problem, sent, 0)[1], sent.phases, 10_000, 0)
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
    assert taken == {"Array", "Problem", "Transmission"}
