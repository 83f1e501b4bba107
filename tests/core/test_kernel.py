"""The compiled search against the NumPy search, which is its reference."""

import os
import signal
import subprocess
import sys
import threading
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    InputError,
    Limits,
    Problem,
    Scenario,
    StarSurface,
    design,
    kernel,
)
from ocr_core.check.judges import is_physical, judge, judge_compiled
from ocr_core.conversion.normalise import system_of
from ocr_core.numerics import complex_normal
from ocr_core.rules.registry import RULES
from ocr_core.search import compiled
from ocr_core.search.compiled import CompiledIsotropic, CompiledPowers, CompiledProgramme
from ocr_core.search.kernel_input import covers
from ocr_core.search.powers import PowerProgramme
from ocr_core.search.programme import NonlinearProgramme
from ocr_core.search.sqp import minimise
from ocr_core.system.system import ScaledTransmission
from ocr_validate.gate import general
from ocr_validate.gate.general import GeneralCase
from ocr_validate.gate.varied import varied_channels
from support import (
    KINDS,
    STRONG,
    paper_problem,
    random_transmission,
    rayleigh,
    small_problem,
    strong_problem,
)

pytestmark = pytest.mark.skipif(
    kernel.baseline() is None and os.environ.get("OCR_SEARCH") != "compiled",
    reason="this install has no kernel",
)
rules = pytest.mark.parametrize("rule", ["bti", "exact"])
WORST = RULES["worst-case"]
COVERED = [
    kind
    for kind, (_, _, allowed) in general.KINDS.items()
    if "bti" in allowed or "exact" in allowed
    if covers(system_of(GeneralCase(kind=kind, seed=0, samples=0).problem()), RULES["bti"])
]
# Other surfaces than the passive one, and other rows and objectives than the plain ones.
WIDER = [
    "active",
    "active, capped budget",
    "STAR",
    "coupled STAR",
    "NOMA",
    "received powers",
    "antenna limits, budget",
    "fair budget",
    "efficient budget",
    "NOMA on a STAR, budget",
]
# Those whose check, or whose starts, stay in NumPy.
ARRAYS_AND_BLOCKS = [
    "known array",
    "Bob's array",
    "active, arrays, budget",
    "fully connected",
    "connected groups, limits",
]
GENERAL = [kind for kind in COVERED if kind not in WIDER + ARRAYS_AND_BLOCKS]
BOUNDED = [kind for kind in GENERAL if "correlated" not in kind] + [
    "bounded",
    "bounded interfering",
]
_ALL_LIMITS = Limits(
    min_received_dbm=(-70, -np.inf), max_received_dbm=(-50, -80), antenna_power_dbm=22
)
MIXED = {
    "active, correlated": ("correlated Bob", {"surface": ActiveSurface(power_dbm=-30)}),
    "active, direct errors": (
        "interfering",
        {"surface": ActiveSurface(power_dbm=-30), "cascaded_error": 0, "direct_error": 0.1},
    ),
    "STAR, uncertain Bobs": ("weighted budget", {"surface": StarSurface(sides="t,r,r,t")}),
    "limits, budget": ("weighted budget", {"limits": _ALL_LIMITS}),
    "limits, known Eves": (
        "multicast",
        {"limits": _ALL_LIMITS, "cascaded_error": 0, "direct_error": 0},
    ),
    "fair, one stream unwanted": ("fair budget", {"weights": (0, 1)}),
}
wider = pytest.mark.parametrize(
    ("kind", "rule"), list(product([*WIDER, *MIXED], ["bti", "exact", "worst-case"]))
)


def problem_of(kind, seed=0):
    if kind in KINDS:
        return small_problem(kind, seed, antennas=1 + seed % 6 + ("given" in kind), error=0.1)
    if kind in MIXED:
        base, changes = MIXED[kind]
        return replace(problem_of(base, 2 + seed), **changes)
    return GeneralCase(kind=kind, seed=seed, samples=0).problem()


def wider_system(kind, rule, seed):
    problem = problem_of(kind, seed)
    if rule == "worst-case":
        problem = replace(problem, error_correlation=0, bob_error_correlation=0)
    return system_of(problem, RULES[rule].bounded)


def assert_same_programme(system, rule, seed):
    ours, reference = (shape(system, rule) for shape in (CompiledProgramme, NonlinearProgramme))
    angles = system.surface.random(np.random.default_rng(seed), 4)
    points, expected = (one.starts(angles, np.random.default_rng(1)) for one in (ours, reference))
    assert points == pytest.approx(expected, rel=1e-4, abs=1e-5)
    if system.has_exact_scaling:
        assert ours.maximum_ratio_points(angles) == pytest.approx(
            reference.maximum_ratio_points(angles)
        )
    points += 0.05 * np.random.default_rng(seed).standard_normal(points.shape)
    values, jacobian, _ = ours.kernel.evaluate(points)
    here = reference.evaluate(points)
    assert values == pytest.approx(here.values, rel=1e-4, abs=1e-5)
    assert jacobian == pytest.approx(here.jacobian, rel=2e-3, abs=1e-3)


def assert_same_steps(both, points):
    ours, expected = (minimise(one, points, iterations=2, cutoff=None) for one in both)
    for field in ("points", "cost", "multipliers"):
        assert getattr(ours, field) == pytest.approx(getattr(expected, field), rel=2e-3, abs=1e-3)


@rules
@given(st.sampled_from([*KINDS, *GENERAL]), st.integers(0, 1000), st.sampled_from([1, 0.3]))
def test_starts_values_and_gradients_are_numpys(rule, kind, seed, lossy):
    system = system_of(replace(problem_of(kind, seed), min_amplitude=lossy))
    assert_same_programme(system, RULES[rule], seed)
    assert_same_programme(system.held_at(np.ones(system.elements, complex)), RULES[rule], seed)


@pytest.mark.parametrize("kind", BOUNDED)
@pytest.mark.parametrize("lossy", [1, 0.3])
@pytest.mark.parametrize("rule", [WORST, WORST.safer], ids=["itself", "safer"])
def test_the_worst_case_is_numpys(rule, lossy, kind):
    for seed in range(3):
        system = system_of(replace(problem_of(kind, seed), min_amplitude=lossy), bounded=True)
        assert_same_programme(system, rule, seed)
        assert_same_programme(system.held_at(np.ones(system.elements, complex)), rule, seed)


@wider
def test_other_surfaces_rows_and_objectives_are_numpys(kind, rule):
    system, rng = wider_system(kind, rule, 0), np.random.default_rng(0)
    assert_same_programme(system, RULES[rule], 0)
    assert_same_programme(system.held_at(system.surface.any_phases), RULES[rule], 0)
    if system.objective.has_budget and system.streams > 1:
        assert_same_programme(system.with_streams([1]), RULES[rule], 0)
    both = [shape(system, RULES[rule]) for shape in (CompiledProgramme, NonlinearProgramme)]
    random = system.surface.random(rng, 3)
    (angles, powers), expected = (one.favour_bob(random, 2) for one in both)
    assert angles == pytest.approx(expected[0], abs=1e-9)
    assert powers == pytest.approx(expected[1])
    assert_same_steps(both, both[0].starts(angles, rng))


@pytest.mark.parametrize("power_dbm", [None, 50])
@pytest.mark.parametrize(
    "surface",
    [
        StarSurface(sides="r,r,r,t,t,t,r,r,t,t"),
        ActiveSurface(power_dbm=0, noise_dbm=-50),
        BeyondDiagonalSurface(group_size=3),
    ],
    ids=["STAR", "active", "groups"],
)
@pytest.mark.parametrize(("layers", "streams"), [(1, "noma"), (2, "interfering"), (3, "multicast")])
def test_arrays_layers_and_blocks_are_numpys(layers, streams, surface, power_dbm):
    """Two Bobs of three antennas; an Eve of two, and two of one whose channels have errors."""
    problem = Problem(
        varied_channels(np.random.default_rng(0), "rayleigh", 5, 6, 6, 4),
        bob_groups=[0, 0, 0, 1, 1, 1],
        eve_groups=[0, 0, 1, 2],
        cascaded_error=[0, 0, 0.002, 0.002],
        direct_error=0,
        layers=layers,
        streams=streams,
        surface=surface,
        power_dbm=power_dbm,
    )
    system, rng = system_of(problem), np.random.default_rng(0)
    for one in (system, system.held_at(system.surface.any_phases)):
        assert_same_programme(one, RULES["bti"], 0)
        both = [shape(one, RULES["bti"]) for shape in (CompiledProgramme, NonlinearProgramme)]
        assert_same_steps(both, both[0].starts(one.surface.random(rng, 3), rng))
    if power_dbm and system.streams > 1:
        assert_same_programme(system.with_streams([1]), RULES["bti"], 0)


@pytest.mark.parametrize("antennas", [1, 2, 3, 4, 9, 24])
def test_the_slopes_in_the_noise_are_numpys(antennas):
    """Beyond the receivers' span their eigenvalues repeat, which tries the kernel's own solver."""
    limits = Limits(max_received_dbm=(-60, np.inf), antenna_power_dbm=30)
    system = system_of(Problem(rayleigh(0, antennas, 4, 1, 2), limits=limits))
    ours, reference = (
        shape(system, RULES["bti"]) for shape in (CompiledProgramme, NonlinearProgramme)
    )
    rng = np.random.default_rng(0)
    points = ours.starts(system.surface.random(rng, 2), rng)
    multipliers = rng.random(ours.values(points).shape)
    multipliers[1, 1 : 1 + antennas] = 0
    _, values, rows = ours.noise_gradient(points, multipliers)
    _, wanted, axes = reference.noise_gradient(points, multipliers)
    near = {"abs": 1e-9 * np.abs(wanted).max()}
    assert values == pytest.approx(wanted, **near)
    assert rows @ rows.conj().mT == pytest.approx(np.tile(np.eye(antennas), (2, 1, 1)), abs=1e-12)
    slopes = rows.mT * values[:, None] @ rows.conj()
    assert slopes == pytest.approx(axes.mT * wanted[:, None] @ axes.conj(), **near)


def test_a_star_surface_takes_a_given_covariance():
    problem = problem_of("partial-given-2", 2)
    sides = np.resize(["t", "r", "r"], len(problem.noise_dbm)).tolist()
    system = system_of(replace(problem, surface=StarSurface(sides=sides)))
    assert_same_programme(system, RULES["bti"], 0)


@pytest.mark.parametrize(
    "kind", ["lossy", "interfering", "multicast", "limits, budget", "active", "efficient budget"]
)
def test_a_scheme_of_fixed_directions_is_numpys(kind):
    system, rng = system_of(problem_of(kind)), np.random.default_rng(0)
    held = system.held_at(system.surface.any_phases)
    beams, columns = (complex_normal(rng, n, system.antennas) for n in (system.beams, 2))
    both = [shape(held, RULES["bti"], beams, columns) for shape in (CompiledPowers, PowerProgramme)]
    points, expected = (one.starts(np.empty((4, 0)), rng) for one in both)
    assert points == pytest.approx(expected, rel=1e-4, abs=1e-5)
    assert_same_steps(both, points)


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("antennas", [7, 12])
def test_both_searches_take_the_same_steps_with_many_antennas_and_slack_links(antennas, bounded):
    channels = rayleigh(0, antennas, 9, 3, 3)
    system = system_of(Problem(channels, streams="interfering", eve_rate=[0.3, 1, 3]), bounded)
    rule, rng = WORST if bounded else RULES["bti"], np.random.default_rng(0)
    assert_same_programme(system, rule, 0)
    ours, reference = (shape(system, rule) for shape in (CompiledProgramme, NonlinearProgramme))
    points = ours.starts(ours.system.surface.random(rng, 4), rng)
    ends = [minimise(one, points, iterations=6, cutoff=None) for one in (ours, reference)]
    assert (ends[1].multipliers == 0).any()
    assert ends[0].multipliers == pytest.approx(ends[1].multipliers, rel=1e-3, abs=1e-5)
    assert ends[0].points == pytest.approx(ends[1].points, rel=1e-3, abs=1e-4)


@rules
@pytest.mark.parametrize("kind", STRONG)
def test_both_searches_take_the_same_steps_where_the_vectors_follow(kind, rule):
    system = system_of(strong_problem(kind))
    assert_same_programme(system, RULES[rule], 0)
    ours, reference = (
        shape(system, RULES[rule]) for shape in (CompiledProgramme, NonlinearProgramme)
    )
    rng = np.random.default_rng(0)
    points = minimise(
        ours, ours.starts(ours.system.surface.random(rng, 4), rng), iterations=8
    ).points
    here = reference.evaluate(points)
    assert here.null_weights.any()
    assert ours.kernel.evaluate(points)[1] == pytest.approx(here.jacobian, rel=2e-3, abs=1e-3)
    ends = [minimise(one, points, iterations=2, cutoff=None).points for one in (ours, reference)]
    assert ends[0] == pytest.approx(ends[1], rel=1e-2, abs=1e-2)


@rules
@given(st.sampled_from([kind for kind in KINDS if kind.endswith("1")]), st.integers(0, 1000))
def test_the_maximum_ratio_scheme_is_numpys(rule, kind, seed):
    system, rng = system_of(problem_of(kind, seed)), np.random.default_rng(seed)
    ours = CompiledIsotropic(system, RULES[rule])
    points = ours.starts(ours.system.surface.random(rng, 4), rng)
    (values, jacobian, _), here = ours.kernel.evaluate(points), ours.evaluate(points)
    assert values == pytest.approx(here.values, rel=1e-4, abs=1e-5)
    assert jacobian == pytest.approx(here.jacobian, rel=2e-3, abs=1e-3)


def test_the_build_for_any_processor_agrees_too(monkeypatch):
    monkeypatch.setattr(kernel, "fastest", kernel.baseline)
    assert_same_programme(system_of(problem_of("full-correlated-2", 2)), RULES["exact"], 0)
    assert design(paper_problem()).power_dbm == pytest.approx(
        design(paper_problem(), search="numpy").power_dbm, abs=0.01
    )


@pytest.mark.parametrize(
    ("kind", "rule"),
    [
        *product([*KINDS, *GENERAL], ["bti", "exact"]),
        *product(BOUNDED, ["worst-case"]),
        *((kind, rule) for kind in WIDER + ARRAYS_AND_BLOCKS for rule in general.KINDS[kind][2]),
    ],
)
def test_both_searches_find_the_same_design(kind, rule):
    problem = small_problem(kind) if kind in KINDS else problem_of(kind, int(kind not in GENERAL))
    ours, reference = (design(problem, constraint=rule, search=s) for s in ("compiled", "numpy"))
    assert (ours.search, reference.search) == ("compiled", "numpy")
    measure = "power_dbm" if problem.power_dbm is None else "objective"
    assert getattr(ours, measure) == pytest.approx(getattr(reference, measure), abs=0.01)


@rules
@given(st.sampled_from([*KINDS, *GENERAL]), st.integers(0, 1000))
def test_the_compiled_check_is_numpys_on_designs_that_fail_and_that_hold(rule, kind, seed):
    problem = problem_of(kind, seed)
    system = system_of(problem)
    sent = system.scaled(random_transmission(problem, np.random.default_rng(seed)))
    system = system.with_sinr(system.sinr(sent) * np.resize([0.9, 1.3, 3], system.links.size))
    expected = judge(system, RULES[rule], sent, None)
    for ours, theirs in zip(judge_compiled(system, RULES[rule], sent), expected, strict=True):
        assert ours[:5] == pytest.approx(theirs[:5], rel=1e-5, abs=1e-12)


@pytest.mark.parametrize("kind", BOUNDED)
@given(st.integers(0, 1000), st.floats(-4, -0.1), st.sampled_from([0, 1, 1e3]), st.booleans())
def test_the_compiled_check_finds_numpys_worst_sinr(kind, seed, log_error, loudness, nulling):
    """With a beam that nulls an estimate, the worst channel is the trust region's hard case."""
    error = 10**log_error
    problem = replace(problem_of(kind, seed), cascaded_error=error, bob_cascaded_error=error)
    system = system_of(problem, bounded=True)
    sent = system.scaled(random_transmission(problem, np.random.default_rng(seed)))
    system = system.with_sinr(system.sinr(sent) * np.resize([0.5, 1.3, 3], system.links.size))
    last = system.channels_at(sent.phases)[-1]
    along = np.outer(sent.beams @ last.conj(), last) / np.vdot(last, last)
    sent = sent._replace(beams=sent.beams - nulling * along, noise=loudness * sent.noise)
    expected = judge(system, WORST, sent, None)
    for ours, theirs in zip(judge_compiled(system, WORST, sent), expected, strict=True):
        assert ours[:6] == pytest.approx(theirs[:6], rel=1e-6, abs=1e-9, nan_ok=True)


@wider
def test_the_compiled_check_is_numpys_for_other_surfaces_and_rows(kind, rule):
    system, rng = wider_system(kind, rule, 1), np.random.default_rng(0)
    beams, factor = (complex_normal(rng, n, system.antennas) for n in (system.beams, 2))
    sent = ScaledTransmission(beams, 0.1 * factor.T @ factor.conj(), system.surface.any_phases)
    for shares in ([0.9, 1.3, 3], [3, 0.3, 0.9], [0.3, 3, 1.1]):
        asked = system.with_sinr(system.sinr(sent) * np.resize(shares, system.links.size))
        expected = judge(asked, RULES[rule], sent, None)
        for ours, theirs in zip(judge_compiled(asked, RULES[rule], sent), expected, strict=True):
            assert ours[:6] == pytest.approx(theirs[:6], rel=1e-5, abs=1e-9, nan_ok=True)


def test_starts_that_stall_just_outside_the_constraints_are_restored():
    """The best feasible point that they meet on the way has about 9.5 bit/s/Hz."""
    surface = ActiveSurface(power_dbm=0, max_gain_db=20, noise_dbm=-70)
    problem = Problem(Scenario(antennas=4, elements=16).draw(0), surface=surface, power_dbm=30)
    assert design(problem, constraint="worst-case").secrecy_rate > 11.25


def test_a_large_problem_loses_nothing_by_beginning_with_few_starts():
    scenario = Scenario(antennas=16, elements=512, eves=4)
    problem = Problem(scenario.draw(0), bob_rate=6, eve_rate=0.3, cascaded_error=0.015)
    assert design(problem).power_dbm < design(problem, starts=8).power_dbm + 0.01


def test_correlated_errors_make_no_subnormal_numbers():
    problem = paper_problem(elements=4096, error_correlation=0.7)
    programme, rng = CompiledProgramme(system_of(problem), RULES["bti"]), np.random.default_rng(0)
    points = programme.starts(programme.system.surface.random(rng, 1), rng)
    # NumPy reads the processor's flag of underflow after a ufunc, so the call is made one.
    with np.errstate(under="raise"):
        np.frompyfunc(lambda _: programme.kernel.evaluate(points) and None, 1, 1)(0)


@pytest.mark.parametrize("in_kernel", [True, False])
def test_unphysical_designs_are_refused(in_kernel):
    system = system_of(paper_problem())
    sent = system.scaled(design(paper_problem()).transmission)
    assert is_physical(system, sent, sent.phases, in_kernel)
    for noise in (-np.eye(2), np.triu(np.ones((2, 2))), np.full((2, 2), np.nan)):
        assert not is_physical(system, sent._replace(noise=noise + 0j), sent.phases, in_kernel)
    assert not is_physical(system, sent, 1.01 * sent.phases, in_kernel)


def test_one_element_that_is_off_is_refused_among_many():
    system = system_of(paper_problem(elements=4096))
    phases = np.ones(4096, complex)
    sent = ScaledTransmission(np.ones((1, 2), complex), np.zeros((2, 2), complex), phases)
    assert is_physical(system, sent, phases, True)
    phases[7] += 3e-9
    assert not is_physical(system, sent, phases, True)


def test_any_number_of_threads_gives_the_same_bits(monkeypatch):
    monkeypatch.setattr(compiled, "_THREADED_SIZE", 0)
    problem, designs = Problem(Scenario(antennas=4, elements=40, eves=3).draw(0), bob_rate=6), set()
    for threads in "125":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        designs.add(design(problem).transmission.phases.tobytes())
    assert len(designs) == 1


def test_progress_falls_and_its_exception_ends_the_search():
    seen = []
    result = design(paper_problem(), progress=seen.append)
    assert seen == sorted(seen, reverse=True)
    assert seen[-1] == pytest.approx(result.power_dbm)
    with pytest.raises(ZeroDivisionError):
        design(paper_problem(), progress=lambda dbm: 1 / 0)


def test_the_kernel_releases_the_gil_and_obeys_ctrl_c():
    """The signal comes from another Python thread, while this one is in the kernel."""
    problem = Problem(Scenario(antennas=8, elements=256, eves=8).draw(0), bob_rate=6, eve_rate=0.2)
    programme, rng = CompiledProgramme(system_of(problem), RULES["bti"]), np.random.default_rng(0)
    points = programme.starts(programme.system.surface.random(rng, 24), rng)
    points = minimise(programme, points, iterations=0).points
    costs, whole = [], []
    sender = threading.Timer(0.02, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sender.start()
            minimise(programme, points, cutoff=None, iterations=100, report=costs.append)
    finally:
        sender.join()
        signal.signal(signal.SIGINT, handler)
    minimise(programme, points, cutoff=None, iterations=100, report=whole.append)
    assert len(costs) < len(whole)


def test_arrays_that_do_not_fit_are_an_error_and_no_crash():
    programme = CompiledProgramme(system_of(paper_problem()), RULES["bti"])
    for width in (0, 3, 16):
        with pytest.raises(ValueError, match="do not go together"):
            programme.values(np.zeros((1, width)))
    assert minimise(programme, np.full((2, 23), np.nan)).cost.tolist() == [np.inf, np.inf]


def test_what_the_kernel_does_not_cover_goes_to_numpy(monkeypatch):
    assert set(WIDER + ARRAYS_AND_BLOCKS) <= set(COVERED)
    assert design(problem_of("sampled floor"), constraint="sampled").search == "numpy"
    with pytest.raises(InputError, match="compiled search covers"):
        design(paper_problem(), method="ao", search="compiled")
    monkeypatch.setenv("OCR_SEARCH", "numpy")
    assert design(paper_problem()).search == "numpy"
    monkeypatch.setenv("OCR_SEARCH", "fast")
    with pytest.raises(InputError, match="OCR_SEARCH must be"):
        design(paper_problem())


def test_an_install_with_no_kernel_designs_and_says_so_once(monkeypatch, tmp_path):
    command = [sys.executable, "-m", "ocr_core", "--version"]
    assert "compiled search" in subprocess.check_output(command, text=True)
    monkeypatch.delenv("OCR_SEARCH", raising=False)
    monkeypatch.setattr(kernel, "baseline", lambda: None)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for expected in (1, 0):  # As in two processes, one after the other.
        kernel._say_once_that_it_is_slow.cache_clear()
        with warnings.catch_warnings(record=True, action="always") as said:
            design(paper_problem(elements=2), search="numpy")
            assert not said
            assert {design(paper_problem(elements=2)).search for _ in range(2)} == {"numpy"}
        assert ["no C++17 compiler" in str(one.message) for one in said] == [True] * expected
    assert "no compiled kernel" in kernel.description()
    with pytest.raises(InputError, match="not installed"):
        design(paper_problem(), search="compiled")
