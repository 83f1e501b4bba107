"""What follows from an option's row, and that a problem keeps its arguments as they were given."""

import copy
import inspect
import pickle
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocr_core import (
    ActiveSurface,
    BeyondDiagonalSurface,
    Channels,
    Constraint,
    Efficiency,
    InputError,
    Limits,
    PassiveSurface,
    Problem,
    Scenario,
    StarSurface,
    design,
    save_design,
)
from ocr_core.problem.settings import OPTIONS, format_version_of, problem_of, requirements_of
from support import variable

TWO_BOBS = (3, 47, 0), (-3, 52, 0)
SCENARIOS = (
    {},
    {"eves": 3},
    {"eves": 1, "eve_antennas": 2},
    {"bob_positions": TWO_BOBS},
    {"bob_antennas": 2},
    {"eves": 5, "eve_region": ((2, 53, 0), (6, 60, 0))},
)
VALUES = {
    "channels": [Scenario(elements=4, **one).draw(0) for one in SCENARIOS],
    "bob_rate": [2, [3, 4]],
    "eve_rate": [0.5, [0.5, 1]],
    "outage": [0.1, [0.1, 0.2]],
    "noise_dbm": [-80, [-80, -81, -82]],
    "cascaded_error": [0, [0.01, 0.02]],
    "direct_error": [0.03, np.array([0.01, 0.02])],
    "error_correlation": [0.5, [0.1, 0.2]],
    "streams": ["paired", "interfering", "multicast", "noma"],
    "bob_cascaded_error": [0, 0.01],
    "bob_direct_error": [0, 0.02],
    "bob_outage": [0.1, [0.1, 0.2]],
    "bob_error_correlation": [None, 0.3],
    "error_scale": [1, 2],
    "power_dbm": [None, 20],
    "objective": ["sum", "min", Efficiency(circuit_power_dbm=10)],
    "weights": [1, [1, 2]],
    "eve_groups": [None, "a,a", [1, 2]],
    "eve_samples": [None, False, True],
    "confidence": [0.9, 0.999],
    "bob_groups": [None, "a,a", [1, 2]],
    "layers": [1, 2],
    "limits": [Limits(), Limits(antenna_power_dbm=20, trusted=True), Limits(max_received_dbm=-70)],
    "surface": [
        PassiveSurface(),
        PassiveSurface(phase_bits=2),
        ActiveSurface(power_dbm=0),
        StarSurface(coupled=True),
        BeyondDiagonalSurface(group_size=2),
    ],
    "min_amplitude": [0.5, 1],
    "constraints": [(), [Constraint(lambda sent: sent.power, upper=1, name="power")]],
}


def arguments(most):
    chosen = st.lists(st.sampled_from(list(VALUES)), max_size=most, unique=True)
    return chosen.flatmap(
        lambda names: st.fixed_dictionaries({n: st.sampled_from(VALUES[n]) for n in names})
    )


def outcome(build, *first, **named):
    """All that the problem holds, or why it is refused."""
    try:
        problem = build(*first, **named)
    except InputError as error:
        return str(error)
    held = {field.name: getattr(problem, field.name) for field in fields(problem)}
    return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in held.items()}


def test_the_values_above_cover_every_argument():
    assert VALUES.keys() == inspect.signature(Problem).parameters.keys()


@pytest.mark.parametrize("name", VALUES)
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(first=arguments(4), second=arguments(1), data=st.data())
def test_replace_builds_afresh(name, first, second, data):
    first = {"channels": VALUES["channels"][0]} | first
    if isinstance(outcome(Problem, **first), str):
        first = {"channels": first["channels"]}
    change = second | {name: data.draw(st.sampled_from(VALUES[name]))}
    kept = dict(first)
    if "surface" in change:
        kept.pop("min_amplitude", None)  # It leaves with its surface, as in every release.
    assert outcome(replace, Problem(**first), **change) == outcome(Problem, **kept | change)


def test_a_new_surface_replaces_an_earlier_min_amplitude_as_in_every_release():
    channels = VALUES["channels"][0]
    assert (
        replace(Problem(channels, min_amplitude=0.3), surface=PassiveSurface()).min_amplitude == 1
    )
    active = Problem(Scenario().draw(0), surface=ActiveSurface(power_dbm=0))
    assert Problem(**vars(active)).surface == active.surface


def test_nothing_that_was_derived_is_carried_along():
    array, separate, three = (VALUES["channels"][index] for index in (2, 0, 1))
    assert replace(Problem(array), channels=separate).eve_count == 2
    assert replace(Problem(separate), channels=three).outage.tolist() == [0.05] * 3
    assert replace(Problem(separate), error_correlation=0.5).bob_error_correlation == [0.5]
    budget = replace(Problem(separate), power_dbm=20)
    assert replace(budget, power_dbm=None).bob_rate == [3]
    boxed = Scenario(eve_region=((2, 53, 0), (6, 60, 0)))
    assert (boxed.eves, replace(boxed, eve_region=None).eves) == (20_000, 2)


def test_a_value_that_is_named_stays_although_it_equals_the_derived_one():
    problem = Problem(VALUES["channels"][0])
    held = replace(
        problem, error_correlation=0.5, bob_error_correlation=problem.error_correlation[0]
    )
    assert held.bob_error_correlation == [0]


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_the_arguments_survive_a_copy_and_the_callers_edits(copied):
    outages = [0.1, 0.2]
    problem = copied(Problem(VALUES["channels"][0], outage=outages))
    outages[0] = 0.9
    assert replace(problem, power_dbm=20).outage.tolist() == [0.1, 0.2]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(arguments(5))
def test_flat_settings_make_the_same_problem(chosen):
    chosen = {"channels": VALUES["channels"][0]} | chosen
    chosen.pop("constraints", None)  # A function is no setting.
    if not isinstance(expected := outcome(Problem, **chosen), str):
        flat = requirements_of(Problem(**chosen))
        assert flat.keys() == OPTIONS.keys()
        assert outcome(problem_of, chosen["channels"], flat) == expected


@pytest.mark.parametrize(
    ("asked", "version"),
    [
        ({}, 1),
        ({"streams": "interfering", "power_dbm": 20, "phase_bits": 2}, 1),
        ({"streams": "noma"}, 3),
        ({"surface": "star"}, 3),
        ({"trusted": [0, 1]}, 3),
        ({"error_scale": 2}, 4),
    ],
)
def test_a_design_has_the_first_format_version_that_can_hold_it(asked, version, tmp_path):
    problem = problem_of(VALUES["channels"][0], asked)
    assert format_version_of(requirements_of(problem)) == version
    save_design(tmp_path / "d.npz", design(problem))
    assert variable(tmp_path / "d.npz", "format_version") == version


@pytest.mark.parametrize("constraint", ["bti", "worst-case"])
def test_the_error_scale_multiplies_every_delta(constraint):
    drawn, errors = VALUES["channels"][0], ("direct_error", "cascaded_error", "bob_direct_error")
    scaled = Problem(drawn, error_scale=2, **dict.fromkeys(errors, 0.01))
    plain = Problem(drawn, **dict.fromkeys(errors, 0.02))
    powers = [design(one, constraint=constraint).power_dbm for one in (scaled, plain)]
    assert powers[0] == pytest.approx(powers[1], abs=1e-6)


def test_a_refusal_for_size_prints_the_product_that_it_names():
    links = Scenario(antennas=1, elements=1, eves=200).links(0)
    wide = {k: v.repeat(256, -1) for k, v in links.items() if "direct" in k or "alice" in k}
    with pytest.raises(InputError, match=rf"Nt² is {2 * 201 * 256**2:,},"):
        Problem(Channels.from_links(**links | wide))
    many = {"bob_direct": wide["bob_direct"].repeat(20, 0), "surface_to_bob": np.ones((20, 1))}
    with pytest.raises(InputError, match=rf"Nt² is {21 * 201 * 256**2:,},"):
        Problem(Channels.from_links(**links | wide | many))
