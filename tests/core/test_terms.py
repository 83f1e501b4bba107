"""A user's own constraints and cost."""

import json
import math
import threading
from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import ocr_core as ocr
from ocr_core import Constraint, Cost, InputError, Problem, Scenario, assess, design
from ocr_core.problem.settings import problem_of, requirements_of
from ocr_core.workers import in_workers
from ocr_validate import check_design
from ocr_validate.bench.terms import CHANNELS, REFERENCES

SMALL = Scenario(antennas=3, elements=4).draw(1)


def crb(sent):
    return np.trace(np.linalg.inv(sent.covariance)).real


def antennas(sent):
    return sent.covariance.diagonal().real


def amplifiers(sent):
    return np.sqrt(antennas(sent)).sum()


def first_antenna(sent):
    return antennas(sent)[0]


def small(*constraints, **more):
    return Problem(SMALL, constraints=constraints, **more)


def checked(problem, **options):
    result = design(problem, **options)
    findings = check_design(problem, result, samples=1000, false_alarm=1e-7)
    assert not [one for one in findings if not one.passed and one.check != "outage"]
    return result


PLAIN = design(small())
# The first antenna must send twice what it would.
FLOOR = 2 * first_antenna(PLAIN.transmission)
BOUND = Constraint(first_antenna, lower=FLOOR)


@pytest.fixture(scope="module")
def floored():
    return checked(small(BOUND))


@pytest.mark.parametrize("name", REFERENCES)
def test_the_best_that_slsqp_finds_is_reached(name):
    reference = REFERENCES[name]
    result = checked(reference.problem(with_gradient=False))
    sent = result.transmission
    listed = result.constraints[0].value if reference.bounds else result.cost
    assert np.array_equal(listed, reference.function(sent))
    assert (sent.power if reference.bounds else listed) == pytest.approx(reference.best, rel=0.01)


@pytest.mark.parametrize("seed", [0, 14])
def test_a_rare_optimum_of_a_function_of_the_phases_is_found(seed):
    """One start in six reaches it, and at these seeds none of the first 24 does."""
    smooth = Constraint(lambda sent: np.abs(np.diff(sent.phases)) ** 2, upper=0.25)
    power = design(Problem(CHANNELS, constraints=[smooth]), seed=seed).transmission.power
    assert power == pytest.approx(REFERENCES["smooth phases"].best, rel=0.01)


@pytest.mark.parametrize("draw", range(3))
def test_the_limit_on_each_antenna_restated_costs_the_same(draw):
    plain = Problem(Scenario(antennas=4, elements=16).draw(draw))
    free = design(plain)
    watts = 0.8 * antennas(free.transmission).max()
    limits = ocr.Limits(antenna_power_dbm=30 + 10 * math.log10(watts))
    built_in = design(replace(plain, limits=limits)).power_dbm
    restated = design(replace(plain, constraints=[Constraint(antennas, upper=watts)])).power_dbm
    assert built_in > free.power_dbm + 1e-3
    assert restated == pytest.approx(built_in, abs=min(0.05, (built_in - free.power_dbm) / 2))


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(exponent=st.integers(-40, 40), shift=st.sampled_from([0, -1, -3, 1e3]), flip=st.booleans())
def test_units_offsets_and_signs_change_nothing(floored, exponent, shift, flip):
    def restated(value):
        return (-1) ** flip * 10.0**exponent * (value + shift * FLOOR)

    bound = {"upper" if flip else "lower": restated(FLOOR)}
    result = design(small(Constraint(lambda sent: restated(first_antenna(sent)), **bound)))
    assert result.power_dbm == pytest.approx(floored.power_dbm, abs=0.01)


@pytest.mark.parametrize(
    "cost",
    [lambda p: 1e-20 * p, lambda p: 10 * math.log10(p), lambda p: -1 / p, lambda p: 1e3 + p],
    ids=["tiny", "decibels", "negative", "offset"],
)
def test_any_rising_cost_of_the_power_gives_the_least_power(cost):
    result = design(small(objective=Cost(lambda sent: cost(sent.power))))
    assert result.power_dbm == pytest.approx(PLAIN.power_dbm, abs=0.01)


def test_an_equality_holds_from_either_side(floored):
    above = checked(small(Constraint(first_antenna, lower=FLOOR, upper=FLOOR)))
    assert above.power_dbm == pytest.approx(floored.power_dbm, abs=0.01)
    below = checked(small(Constraint(first_antenna, lower=FLOOR / 4, upper=FLOOR / 4)))
    assert below.constraints[0].value == pytest.approx(FLOOR / 4, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-15, 1e9])
def test_an_equality_to_zero_holds_in_any_unit_and_a_near_miss_does_not(floored, unit):
    def zero(at):
        return small(Constraint(lambda sent: unit * (first_antenna(sent) - at), lower=0, upper=0))

    result = checked(zero(FLOOR))
    assert result.power_dbm == pytest.approx(floored.power_dbm, abs=0.01)
    assert first_antenna(result.transmission) == pytest.approx(FLOOR, rel=1e-6)
    missed = zero(1.0001 * FLOOR)
    assert not assess(missed, result).constraints[0].holds
    failed = [one.check for one in check_design(missed, result, samples=1000) if not one.passed]
    assert failed == ["constraint"]


@pytest.mark.parametrize(
    "weak",
    [
        {"surface": ocr.ActiveSurface(power_dbm=0)},
        {"power_dbm": 60, "objective": ocr.Efficiency(circuit_power_dbm=20)},
    ],
)
def test_an_equality_to_zero_holds_where_little_power_is_sent(weak):
    even = Constraint(lambda sent: np.diff(antennas(sent)), lower=0, upper=0)
    sent = checked(small(even, **weak)).transmission
    assert antennas(sent) == pytest.approx(sent.power / 3, rel=1e-5)


def test_a_null_costs_the_same_however_it_is_stated():
    """A friendly jammer: the last two antennas carry no data, and only they send noise."""

    def power(sent):
        return np.sum(np.abs(sent.beamformers[0, 2:]) ** 2) + sent.noise_covariance[:2].trace().real

    def entries(sent):
        return np.append(
            sent.beamformers[0, 2:].view(float), sent.noise_covariance.diagonal()[:2].real
        )

    powers = [
        checked(Problem(CHANNELS, constraints=[null], bob_rate=4)).power_dbm
        for null in (
            Constraint(entries, lower=0, upper=0),
            Constraint(power, lower=0, upper=0),
            Constraint(power, upper=1e-9),
        )
    ]
    assert np.ptp(powers) < 0.05


def test_a_cost_of_an_active_surfaces_gains_beats_its_extremes():
    def drawn(sent):
        return sent.power + 1e-5 * np.sum(np.abs(sent.phases) ** 2)

    active = small(surface=ocr.ActiveSurface(power_dbm=-10))
    best = design(replace(active, objective=Cost(drawn))).cost
    assert best < 0.5 * min(drawn(design(active).transmission), drawn(PLAIN.transmission))


def test_a_constraint_that_always_just_holds_is_no_obstacle(floored):
    modulus = Constraint(lambda sent: np.abs(sent.phases), upper=1)
    assert design(small(BOUND, modulus)).power_dbm == pytest.approx(floored.power_dbm, abs=0.01)


def test_a_constraint_that_does_not_bind_changes_nothing():
    loose = design(small(Constraint(first_antenna, upper=FLOOR)))
    assert loose.power_dbm == pytest.approx(PLAIN.power_dbm, abs=1e-3)


TWO_BOBS = Scenario(antennas=4, elements=4, bob_positions=((3, 44, 0), (4, 56, 0))).draw(0)
COMBINED = {
    "exact": ({}, {"constraint": "exact"}),
    "worst-case": ({}, {"constraint": "worst-case"}),
    "sampled": ({}, {"constraint": "sampled", "samples": 3000}),
    "random-irs": ({}, {"method": "random-irs"}),
    "no-irs": ({}, {"method": "no-irs"}),
    "zero-forcing": ({}, {"method": "zero-forcing"}),
    "grid": ({}, {"phase_bits": 1}),
    "active": ({"surface": ocr.ActiveSurface(power_dbm=-30)}, {}),
    "STAR": ({"surface": ocr.StarSurface(sides="r,t,r")}, {}),
    "connected": ({"surface": ocr.BeyondDiagonalSurface(group_size=2)}, {}),
    "NOMA": ({"channels": TWO_BOBS, "streams": "noma", "bob_rate": 1.5}, {}),
    "budget": ({"channels": TWO_BOBS, "streams": "interfering", "power_dbm": 20}, {}),
}


@pytest.mark.parametrize("name", COMBINED)
def test_a_binding_constraint_combines(name):
    def term(sent):  # Of w, Z and φ.
        return first_antenna(sent) * (2 + np.tanh(sent.phases.flat[0].real))

    requirements, options = COMBINED[name]
    plain = Problem(**{"channels": SMALL} | requirements)
    floor = 1.5 * term(design(plain, **options).transmission)
    result = checked(replace(plain, constraints=[Constraint(term, lower=floor)]), **options)
    assert result.constraints[0].value == pytest.approx(floor, rel=0.02)


def test_a_cost_with_no_minimum_is_refused_and_a_limit_gives_it_one():
    gain = Cost(lambda sent: -first_antenna(sent), name="gain")
    for partly in (math.inf, [math.inf, math.inf, 20]):
        limits = ocr.Limits(antenna_power_dbm=partly)
        with pytest.raises(InputError, match="the cost 'gain' has no minimum"):
            design(small(objective=gain, limits=limits), method="no-irs")
    result = checked(small(Constraint(lambda sent: sent.power, upper=1), objective=gain))
    assert result.transmission.power == pytest.approx(1, rel=1e-3)


def test_a_design_of_infinite_cost_is_not_returned_and_fails_the_check():
    def barrier(sent):
        room = first_antenna(sent) - 1e4 * FLOOR
        return sent.power + 1 / room if room > 0 else math.inf

    problem = small(objective=Cost(barrier))
    result = design(problem, method="no-irs", raise_on_failure=False)
    assert (result.transmission, "there the cost 'barrier' is inf" in result.message) == (
        None,
        True,
    )
    findings = check_design(problem, PLAIN, samples=1000)
    assert [one.passed for one in findings if one.check == "cost"] == [False]
    start = design(small(Constraint(first_antenna, lower=1.1e4 * FLOOR)))
    assert checked(problem, start=start).cost < barrier(start.transmission)


@pytest.mark.parametrize(
    ("bound", "side", "entries"), [(FLOOR / 20, "upper", 2), (50 * FLOOR, "lower", 1)]
)
def test_a_probability_that_saturates_gives_the_design_of_its_argument(bound, side, entries):
    def argument(sent):
        return antennas(sent)[:entries] * [1, 1e-3][:entries]

    def probability(sent):
        return expit(300 * (argument(sent) / bound - 1))

    direct, saturating = (
        checked(small(Constraint(function, **{side: at})))
        for function, at in ((argument, bound), (probability, 0.5))
    )
    assert saturating.power_dbm == pytest.approx(direct.power_dbm, abs=0.01)
    assert direct.power_dbm > PLAIN.power_dbm + 0.1


def steps(sent):
    return np.abs(np.diff(sent.phases)) ** 2


def test_a_function_that_is_finite_only_for_smooth_phases_is_met():
    def barrier(sent):
        return -np.log(1 - steps(sent)).sum() if steps(sent).max() < 1 else math.inf

    channels = Scenario(antennas=4, elements=8).draw(0)
    result = checked(Problem(channels, constraints=[Constraint(barrier, upper=5)]))
    assert result.constraints[0].value == pytest.approx(5, rel=1e-3)


def test_on_a_grid_a_design_that_rounding_cannot_reach_is_found():
    """Only equal phases are smooth enough, and only the start's are near enough to themselves."""
    channels, surface = Scenario(antennas=3, elements=8).draw(0), ocr.PassiveSurface(phase_bits=2)
    smooth = Problem(channels, surface=surface, constraints=[Constraint(steps, upper=0.25)])
    assert not steps(checked(smooth).transmission).any()
    phases = 1j ** np.array([0, 2, 1, 1, 3, 0, 2, 3])
    near = Constraint(lambda sent: np.abs(sent.phases - phases).round(), upper=0.5)
    start = design(Problem(channels), phases=phases)
    result = checked(replace(smooth, constraints=[near]), start=start)
    assert result.power_dbm <= start.power_dbm + 1e-3


# Gradients.


def mixed(sent, np=np):
    """Two entries, of every attribute that takes a gradient."""
    beam, phase = sent.beamformers[0, 1], np.ravel(sent.phases)[0]
    first = np.real(sent.covariance[0, 0]) * (3 + np.imag(phase))
    return np.array([first, np.abs(beam) ** 2 + np.imag(sent.noise_covariance[0, 1])])


def mixed_gradient(sent):
    phase = sent.phases.flat[0]
    parts = {name: np.zeros((2, *getattr(sent, name).shape), complex) for name in PARTS}
    parts["covariance"][0, 0, 0] = 3 + phase.imag
    parts["phases"][0].flat[0] = 1j * sent.covariance[0, 0].real
    parts["beamformers"][1, 0, 1] = 2 * sent.beamformers[0, 1]
    parts["noise_covariance"][1, 0, 1] = 1j
    return parts


PARTS = "beamformers", "noise_covariance", "covariance", "phases"


@pytest.mark.parametrize("surface", ["exact", "STAR", "connected"])
def test_every_kind_of_gradient_gives_the_same_design(surface):
    plain = small(**COMBINED[surface][0])
    lower = 2 * np.abs(mixed(design(plain).transmission))
    kinds = (mixed, None), (mixed, mixed_gradient), (lambda sent: mixed(sent, anp), "autograd")
    powers = [
        design(replace(plain, constraints=[Constraint(f, lower=lower, gradient=g)])).power_dbm
        for f, g in kinds[: 3 if surface == "exact" else 2]
    ]
    assert np.ptp(powers) < 0.01


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("fault", [np.conj, lambda g: g / 2, lambda g: 0 * g])
def test_a_wrong_gradient_is_refused_by_name(part, fault):
    def gradient(sent):
        parts = mixed_gradient(sent)
        return parts | {part: -parts[part] if (part, fault) == real else fault(parts[part])}

    real = "covariance", np.conj
    with pytest.raises(InputError, match="the gradient of the constraint 'mixed' is wrong"):
        design(small(Constraint(mixed, lower=1e-9, gradient=gradient)))


# Errors.


@pytest.mark.parametrize(
    ("function", "gradient", "said"),
    [
        (lambda sent: 1 / 0, None, "raised ZeroDivisionError"),
        (lambda sent: sent.w, None, "raised AttributeError"),
        (lambda sent: sent.phases.fill(0), None, "raised ValueError.*read-only"),
        (lambda sent: math.nan, None, "returned NaN"),
        (lambda sent: np.log(sent.power - FLOOR), None, "returned NaN"),
        (lambda sent: sent.phases, None, "returned complex numbers"),
        (lambda sent: None, None, "must return real numbers"),
        (lambda sent: sent.power > 1, None, "must return real numbers"),
        (lambda sent: np.float32(sent.power), None, "returned float32"),
        (lambda sent: np.ones(1 + (sent.phases[0].real > 0)), None, "must return .* fixed shape"),
        (first_antenna, lambda sent: 1 / 0, "raised ZeroDivisionError"),
        (first_antenna, lambda sent: np.eye(3), "must return a dict"),
        (first_antenna, lambda sent: {"X": np.eye(3)}, "must return a dict"),
        (first_antenna, lambda sent: {"covariance": np.eye(2)}, "in covariance must be numbers"),
        (first_antenna, lambda sent: {"phases": [math.nan] * 4}, "in phases returned NaN"),
        (first_antenna, "autograd", "raised"),
    ],
)
def test_a_faulty_function_is_named(function, gradient, said):
    with pytest.raises(InputError, match=f"the constraint 'mine' {said}"):
        design(small(Constraint(function, lower=FLOOR, name="mine", gradient=gradient)))


@pytest.mark.parametrize("judge", [assess, check_design])
def test_the_judges_name_a_faulty_function_too(judge):
    for function in (lambda sent: 1 / 0, lambda sent: math.nan, antennas):
        with pytest.raises(InputError, match="the cost 'mine'"):
            judge(small(objective=Cost(function, name="mine")), PLAIN)


@pytest.mark.parametrize(
    ("build", "said"),
    [
        (lambda: Constraint(3, upper=1), "takes a function"),
        (lambda: Constraint(crb), "'crb' has no finite bound"),
        (lambda: Constraint(crb, lower=2, upper=1), "above its upper"),
        (lambda: Constraint(crb, upper=math.nan), "must be real numbers"),
        (lambda: Constraint(crb, upper="1"), "must be real numbers"),
        (lambda: Constraint(crb, lower=[1, 2], upper=[3, 4, 5]), "shapes"),
        (lambda: Constraint(crb, upper=1, gradient="jax"), "'autograd' or None"),
        (lambda: Cost(crb, name=3), "line of text"),
        (lambda: small(crb), "list of Constraint"),
        (lambda: small(objective=crb), "Cost"),
        (lambda: small(objective=Cost(crb), power_dbm=20), "at given rates"),
        (lambda: design(small(Constraint(antennas, upper=[1, 2]))), r"the shape \(3,\)"),
    ],
)
def test_bad_statements_are_refused(build, said):
    with pytest.raises(InputError, match=said):
        build()


@pytest.mark.parametrize("terms", [{"constraints": [BOUND]}, {"objective": Cost(first_antenna)}])
def test_what_cannot_take_a_term_refuses_it_by_name(terms, tmp_path):
    problem = Problem(SMALL, **terms)
    for use in (
        *(lambda m=m: design(problem, method=m) for m in ("ao", "mrt-optimized-irs")),
        lambda: design(problem, certify=True),
        lambda: design(problem, search="compiled"),
        lambda: ocr.calibrate([problem] * 400, [SMALL] * 400),
        lambda: problem_of(SMALL, requirements_of(problem)),
    ):
        with pytest.raises(InputError, match="'first_antenna'"):
            use()


def test_no_design_names_the_constraint_that_is_in_the_way():
    def message(*constraints, **more):
        return design(small(*constraints, **more), method="no-irs", raise_on_failure=False).message

    starved = Constraint(lambda sent: sent.power, upper=1e-6, name="starved")
    said = message(BOUND, starved)
    assert "Could not meet the constraint 'starved': it must be at most 1e-06," in said
    assert "first_antenna" not in said
    cap, slack = Constraint(first_antenna, upper=FLOOR / 2, name="cap"), Constraint(crb, upper=1e12)
    assert "'first_antenna', 'cap' could each be met alone, but not" in message(BOUND, slack, cap)
    assert "without your own constraints either" in message(
        BOUND, limits=ocr.Limits(antenna_power_dbm=-30)
    )


def test_a_map_of_many_eves_names_it_too():
    channels = Scenario(antennas=3, elements=2, eves=300).draw(0)
    starved = Constraint(lambda sent: sent.power, upper=1e-6, name="starved")
    with pytest.raises(ocr.NoDesignError, match="Could not meet the constraint 'starved'"):
        design(
            Problem(
                channels,
                constraints=[starved],
                bob_rate=0.01,
                eve_rate=0.01,
                cascaded_error=0,
                direct_error=0,
            ),
            method="no-irs",
        )


# Results and files.


def test_a_design_that_breaks_a_constraint_is_found_out():
    problem = small(BOUND, Constraint(antennas, upper=1))
    assert [one.holds for one in assess(problem, PLAIN).constraints] == [False, True]
    failed = [one.subject for one in check_design(problem, PLAIN, samples=1000) if not one.passed]
    assert failed == ["first_antenna"]


def test_rounding_in_the_inverse_of_a_singular_covariance_passes_nothing():
    problem, rng = small(Constraint(crb, upper=1e6)), np.random.default_rng(0)
    beams = [*(rng.normal(size=(6, 1, 3, 2)) @ [1, 1j]), [[1, 0, 0]]]
    for beam in beams:
        sent = ocr.Transmission(beam, np.zeros((3, 3)), np.ones(4))
        assert not assess(problem, sent).constraints[0].holds
        findings = check_design(problem, sent, samples=1000)
        assert not next(one for one in findings if one.subject == "crb").passed


def test_every_constraint_has_a_name_of_its_own():
    unnamed = Constraint(lambda sent: 0, upper=1)
    names = [one.name for one in small(unnamed, BOUND, BOUND, Constraint(crb, upper=1)).constraints]
    assert names == ["constraint 1", "first_antenna 2", "first_antenna 3", "crb"]


def test_lambdas_reach_the_workers(floored):
    problem = small(Constraint(lambda sent: sent.covariance[0, 0].real, lower=FLOOR))
    faulty = small(objective=Cost(lambda sent: 1 / 0))
    assert list(in_workers(abs, [-1], 2)) == [1]  # With workers ready, even a short run uses them.
    good, bad = ocr.design_all([problem, faulty], workers=2)
    assert good.power_dbm == pytest.approx(floored.power_dbm, abs=1e-6)
    assert (bad.status, "the cost 'cost' raised" in bad.message) == ("bad_input", True)


def test_a_function_that_cannot_reach_the_workers_is_blamed():
    lock = threading.Lock()
    for function, cause in ((lambda sent: lock.locked(), "pickle"), (crb, "No module named")):
        with pytest.raises(InputError, match=f"could not be sent.*{cause}"):
            list(in_workers(bool, [Cost(function)], 2))


def test_a_file_keeps_names_and_values_and_check_says_what_it_cannot_judge(ocr_validate, tmp_path):
    endless = Constraint(lambda sent: [1, -math.inf], upper=2, name="endless")
    result = design(small(BOUND, endless, objective=Cost(amplifiers)))
    ocr.save_design(path := tmp_path / "design.json", result)
    ocr.save_channels(channels := tmp_path / "channels.npz", SMALL)
    stored = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert stored["format_version"] == 4
    kept = stored["settings"]
    assert (kept["cost"], kept["cost_value"]) == ("amplifiers", result.cost)
    assert kept["constraints"] == ["first_antenna", "endless"]
    assert kept["constraint_values"] == [result.constraints[0].value, [1, "-inf"]]
    for stored_too in ([], ["--stored-requirements"]):
        run = ocr_validate("check", path, channels, "--samples", "2000", *stored_too)
        assert (run.status, "differ" in run.err) == (0, False)
        assert "cannot judge the cost 'amplifiers' or the constraint 'first_antenna'" in run.out
