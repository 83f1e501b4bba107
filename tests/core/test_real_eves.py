"""Eves with several antennas, and the Eve who is known only by where she may be."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ocr_core import InputError, Problem, Scenario, assess, design, load_channels, save_channels
from ocr_core.methods.samples import most_events, outage_bound
from ocr_validate import check_design
from support import changed, paper_problem, rayleigh, same_channels

KNOWN = {"cascaded_error": 0, "direct_error": 0}
YARD = ((6, 45, 0), (10, 55, 0))


def region(samples=2000, **sizes):
    return Scenario(**{"antennas": 4, "elements": 6, "eves": samples, "eve_region": YARD} | sizes)


def passes(problem, result):
    return all(finding.passed for finding in check_design(problem, result, samples=20_000))


@given(st.integers(1, 5000), st.floats(1e-3, 0.5), st.floats(1e-4, 0.2))
def test_the_allowed_events_keep_the_confidence(trials, outage, risk):
    allowed = most_events(trials, outage, risk)
    assert stats.binom.cdf(allowed, trials, outage) <= risk * (1 + 1e-9)
    assert outage_bound(allowed + 1, trials, risk) > outage


@pytest.mark.parametrize("constraint", ["bti", "exact", "worst-case", "sampled"])
def test_a_design_for_separate_eves_leaks_once_they_pool(constraint):
    channels = Scenario(antennas=4, eves=3).draw(0)
    pooled = Problem(channels, eve_groups=["a", "b", "a"], eve_rate=[0.5, 0.2], **KNOWN)
    result = design(pooled, constraint=constraint)
    assert [link.rate for link in result.links] == pytest.approx([3, 0.5, 0.2], abs=1e-3)
    assert result.eve_outage == (0, 0)
    assert passes(pooled, result)
    separate = design(Problem(channels, eve_rate=[0.5, 0.2, 0.5], **KNOWN))
    assert assess(pooled, separate).eve_outage[0] == 1
    assert not passes(pooled, separate)


@pytest.mark.parametrize("constraint", ["bti", "exact", "worst-case"])
def test_a_rule_that_cannot_cover_it_names_the_one_that_can(constraint):
    for problem in (Problem(Scenario(eve_antennas=2).draw(0)), Problem(region(300).draw(0))):
        with pytest.raises(InputError, match="use the constraint sampled"):
            design(problem, constraint=constraint)


def test_an_array_extends_the_single_antenna_and_keeps_its_groups_in_a_file(tmp_path):
    single, array = (Scenario(eve_antennas=count).draw(0) for count in (1, 3))
    assert np.array_equal(array.eve_cascaded[::3], single.eve_cascaded)
    for ending in ("npz", "mat", "json"):
        for channels in (array, region(300, eve_antennas=2).draw(0)):
            save_channels(tmp_path / f"c.{ending}", channels)
            loaded = load_channels(tmp_path / f"c.{ending}")
            assert same_channels(
                changed(loaded, eve_samples=None), changed(channels, eve_samples=None)
            )
            assert loaded.eve_samples == channels.eve_samples


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_sampled_is_close_to_exact_and_never_called_exact(correlation):
    problem = paper_problem(elements=6, error_correlation=correlation)
    sampled, exact = (design(problem, constraint=name) for name in ("sampled", "exact"))
    assert 0 < sampled.power_dbm - exact.power_dbm < 0.2
    for link, true in zip(sampled.links[1:], assess(problem, sampled).eve_outage, strict=True):
        assert link.outage == link.events / link.samples
        assert true <= link.outage_bound <= 0.05


def test_true_outages_of_region_designs_keep_the_limit():
    outages = []
    for seed in range(8):
        result = design(Problem(region().draw(seed), **KNOWN), seed=seed)
        fresh = Problem(region(40_000).draw(seed, eve_seed=1), **KNOWN)
        outages.append(check_design(fresh, result)[-1].values["sampled"])
    assert max(outages) <= 0.05
    assert np.median(outages) > 0.015


@pytest.mark.parametrize(
    ("samples", "outage", "method"), [(300, 0.05, "joint"), (1500, 0.01, "no-irs")]
)
@pytest.mark.parametrize("seed", [0, 1])
def test_an_eve_who_can_be_jammed_has_a_design_from_few_samples(samples, outage, method, seed):
    sizes = {"antennas": 6, "eve_region": ((0, 20, 0), (4, 28, 2))}
    asked = {"bob_rate": 1, "eve_rate": 0.1, "outage": outage} | KNOWN
    result = design(Problem(region(samples, **sizes).draw(seed), **asked), method=method)
    fresh = Problem(region(20_000, **sizes).draw(seed, eve_seed=1), **asked)
    assert check_design(fresh, result)[-1].values["sampled"] <= outage


def test_sorted_samples_are_shuffled():
    channels = region().draw(0)
    order = np.argsort(np.linalg.norm(channels.eve_direct, axis=1))
    ordered = changed(
        channels, eve_direct=channels.eve_direct[order], eve_cascaded=channels.eve_cascaded[order]
    )
    assert design(Problem(ordered)).power_dbm == pytest.approx(
        design(Problem(channels)).power_dbm, abs=1
    )


@pytest.mark.parametrize(
    ("sizes", "requirements", "options"),
    [
        ({}, {"power_dbm": 25}, {}),
        ({}, {}, {"phase_bits": 1}),
        ({}, {"min_amplitude": 0.3, "bob_direct_error": 0.01}, {"method": "random-irs"}),
        ({"eve_antennas": 2, "antennas": 6}, {"bob_rate": 2}, {}),
        ({"bob_positions": [(2, 46, 0), (2, 54, 0)]}, {"bob_rate": 1.5}, {}),
        ({"bob_positions": [(2, 46, 0), (2, 54, 0)]}, {"streams": "multicast"}, {}),
    ],
)
def test_the_unknown_eve_goes_with_everything_else(sizes, requirements, options):
    result = design(Problem(region(1000, **sizes).draw(0), **requirements), **options)
    assert result.settings["constraint"] == "sampled"
    assert len(result.eve_outage) == 1
    assert passes(Problem(region(50_000, **sizes).draw(0, eve_seed=1), **requirements), result)
    if "phase_bits" in options:
        assert result.transmission.phases**2 == pytest.approx(1)


@pytest.mark.parametrize("goal", [{"bob_rate": 6}, {"power_dbm": 25}])
def test_with_few_samples_joint_still_loses_to_no_baseline(goal):
    """Its own fit learns their accidents, and zero forcing's even noise has none to learn."""

    def cost(**options):
        result = design(problem, raise_on_failure=False, **options)
        figure = result.power_dbm if problem.power_dbm is None else -result.secrecy_rate
        return np.nan_to_num(figure, nan=np.inf), result.transmission

    problem = Problem(rayleigh(6, 4, 8, 1, 300), eve_samples=True, **goal)
    ours, sent = cost()
    for cutoff in ({"method": "random-irs"}, {"method": "zero-forcing"}):
        assert ours <= cost(**cutoff)[0] + 1e-3
    assert ours <= cost(method="zero-forcing", phases=sent.phases)[0] + 1e-3 < np.inf


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: design(Problem(region(1000).draw(0), outage=1e-3)), "at least 9,206 samples"),
        (lambda: design(paper_problem(outage=1e-7), constraint="sampled"), r"raise samples"),
        (lambda: Problem(region(100_001, antennas=1, elements=1).draw(0)), "from 1 to 100000"),
        (lambda: paper_problem(eve_groups=[1]), r"one label per Eve \(2\)"),
        (lambda: paper_problem(eve_groups=[1, 1], outage=[0.1, 0.2]), r"one per Eve \(1\)"),
        (lambda: design(replace(paper_problem(**KNOWN), eve_groups=None), samples=5), "only with"),
        (lambda: design(paper_problem(eve_groups="1,1", **KNOWN), method="ao"), "several antennas"),
    ],
)
def test_what_cannot_be_done_says_why(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_the_commands_draw_a_region_and_take_fresh_samples(ocr, ocr_validate, tmp_path):
    scene = ["--antennas", 4, "--elements", 6, "--eve-region", "6,45,0,10,55,0", "--eves", 2000]
    run = ocr("design", *scene, "--out", tmp_path / "d.npz")
    assert ("sampled outage" in run.out, "exact" in run.out.split("Assumed")[0]) == (True, False)
    assert "100,000 fresh samples" in ocr_validate("check", tmp_path / "d.npz", *scene).out
    ocr("scenario", *scene, "--out", tmp_path / "own.npz")
    for corners, status in ((YARD, 0), (((3, 49, 0), (3.5, 51, 0)), 1)):
        save_channels(tmp_path / "new.mat", region(5000, eve_region=corners).draw(0, eve_seed=5))
        words = tmp_path / "d.npz", tmp_path / "own.npz", "--fresh-eves", tmp_path / "new.mat"
        assert ocr_validate("check", *words).status == status
