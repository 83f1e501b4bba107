"""Each surface's φ and layered beams, in our files and in other tools'."""

import numpy as np
import pytest
from scipy.io import savemat
from scipy.linalg import block_diag

from ocr_core import InputError, Result, Scenario, Status, Transmission, load_design, save_design
from ocr_core.io.foreign_designs import DesignFile
from ocr_core.numerics import complex_normal
from ocr_core.problem.settings import problem_of, requirements_of
from support import cells, variable

RNG = np.random.default_rng(0)
CHANNELS = Scenario(antennas=4, elements=4, bob_positions=[(3, 40, 0), (3, 50, 0)]).draw(0)
BEAMS, SIDES, HALVES = (complex_normal(RNG, *shape) for shape in [(4, 4), (2, 4), (2, 2, 2)])
BLOCKS, DIAGONALS = HALVES + HALVES.swapaxes(1, 2), np.array([np.diag(row) for row in SIDES])
THETA, GAINS = block_diag(*BLOCKS), np.array([0.5, 2, 3, 1.5])
PRECODERS = BEAMS.reshape(2, 2, 4).swapaxes(1, 2)
COVARIANCES = PRECODERS @ PRECODERS.conj().swapaxes(1, 2)
STAR, GROUPED = {"surface": "star"}, {"surface": "beyond-diagonal", "group_size": 2}
ACTIVE = {"surface": "active", "surface_power_dbm": 0}


@pytest.fixture
def read(tmp_path):
    def run(settings, variables, **options):
        savemat(tmp_path / "d.mat", variables if "W" in variables else {"w": BEAMS[:2]} | variables)
        return load_design(tmp_path / "d.mat", problem=problem_of(CHANNELS, settings), **options)

    return run


FORMS = [
    (STAR, {"phi": SIDES}, SIDES),
    (STAR, {"phi": SIDES.T}, SIDES),
    (STAR, {"phi": SIDES.ravel()}, SIDES),
    (STAR, {"Theta": DIAGONALS}, SIDES),
    (STAR, {"Theta": np.moveaxis(DIAGONALS, 0, -1)}, SIDES),
    (STAR, {"Theta_t": DIAGONALS[1], "Theta_r": DIAGONALS[0]}, SIDES),
    (STAR, {"vr": SIDES[0], "vt": SIDES[1], "theta_r": GAINS, "theta_t": GAINS}, SIDES),
    (GROUPED, {"Theta": THETA}, THETA),
    (GROUPED, {"Theta": BLOCKS}, THETA),
    (GROUPED, {"Theta": np.moveaxis(BLOCKS, 0, -1)}, THETA),
    (ACTIVE, {"phi": GAINS}, GAINS),
    (ACTIVE, {"Theta": np.diag(GAINS)}, GAINS),
]


@pytest.mark.parametrize(("settings", "variables", "phases"), FORMS)
def test_each_form_of_phi_alone_and_with_draws(read, settings, variables, phases):
    assert read(settings, variables).phases == pytest.approx(phases)
    for axis in (0, -1):
        parts = ({"w": BEAMS[:2]} | variables).items()
        many = {name: np.stack([one, 2 * one, 3 * one], axis) for name, one in parts}
        assert read(settings, many, draw=2).phases == pytest.approx(2 * phases)


def test_cells_and_other_names(read):
    assert read(GROUPED, {"Theta": cells(BLOCKS)}).phases == pytest.approx(THETA)
    sent = read(STAR, {"a": SIDES[0].conj(), "b": DIAGONALS[1]}, names={"phi": "{conj(a),b}"})
    assert sent.phases == pytest.approx(SIDES)


@pytest.mark.parametrize(
    "form",
    [BEAMS.T, PRECODERS, cells(PRECODERS), COVARIANCES, np.moveaxis(COVARIANCES, 0, -1)],
)
def test_each_form_of_layers_gives_each_streams_covariance(read, form):
    beams = read({"layers": 2}, {"W": form, "phi": SIDES[0]}).beamformers.reshape(2, 2, 4)
    assert beams.swapaxes(1, 2) @ beams.conj() == pytest.approx(COVARIANCES)


@pytest.mark.parametrize(
    ("settings", "variables", "cause"),
    [
        ({}, {"phi_r": SIDES[0], "phi_t": SIDES[1]}, "pass --surface star"),
        ({}, {"w": BEAMS[0], "phi": SIDES}, "pass --surface star"),
        ({}, {"w": BEAMS[0], "Theta": THETA}, "or --surface beyond-diagonal"),
        (STAR, {"phi": SIDES[0]}, r"a STAR surface needs \(2, M=4\)"),
        (STAR, {"phi_r": SIDES[0], "phi_t": SIDES[1], "ur": SIDES[1], "ut": SIDES[0]}, "different"),
        (STAR, {"theta_r": GAINS, "theta_t": GAINS}, "look like angles"),
        (GROUPED, {"Theta": BLOCKS[:, :, [0, 1, 1]]}, "square blocks"),
        ({"layers": 2}, {"W": COVARIANCES + np.eye(4), "phi": SIDES[0]}, "rank above its 2 layers"),
    ],
)
def test_what_does_not_fit_the_problem_is_refused(read, settings, variables, cause):
    with pytest.raises(InputError, match=cause):
        read(settings, variables)


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({}, 1),
        ({"phase_bits": 2, "min_amplitude": 0.5, "power_dbm": 20, "streams": "interfering"}, 1),
        ({"trusted": 0, "max_received_dbm": np.inf, "phase_noise": 0, "layers": 1}, 1),
        (ACTIVE, 3),
        (STAR, 3),
        (GROUPED, 3),
        ({"phase_noise": 5}, 3),
        ({"streams": "noma"}, 3),
        ({"bob_groups": "1,1"}, 3),
        ({"layers": 2}, 3),
        ({"trusted": [0, 1]}, 3),
        ({"min_received_dbm": [-np.inf, -70]}, 3),
        ({"max_received_dbm": -70}, 3),
        ({"antenna_power_dbm": 20}, 3),
        ({"power_dbm": 20, "objective": "min"}, 3),
    ],
)
def test_only_what_an_older_release_would_misjudge_has_a_new_version(tmp_path, settings, version):
    problem = problem_of(CHANNELS, settings)
    beams = BEAMS[: problem.stream_count * problem.layers]
    sent = Transmission(beams, np.eye(4), complex_normal(RNG, *problem.phase_shape))
    asked = requirements_of(problem)
    result = Result(status=Status.DESIGNED, transmission=sent, seconds=0, settings=asked)
    for path in (tmp_path / f"d.{ending}" for ending in ("npz", "mat", "json")):
        save_design(path, result)
        assert variable(path, "format_version").item() == version
        assert all(map(np.array_equal, vars(load_design(path)).values(), vars(sent).values()))


def covariance(beams):
    return beams.T @ beams.conj()


@pytest.fixture
def one_bob(tmp_path):
    def run(variables, names=None, draw=1, **settings):
        savemat(tmp_path / "d.mat", {"phi": SIDES[0]} | variables)
        channels = Scenario(antennas=4, elements=4, bob_antennas=4).draw(0)
        file = DesignFile(tmp_path / "d.mat", names, problem_of(channels, settings)).at(draw)
        return file.exact_transmission(), " ".join(file.notes)

    return run


@pytest.mark.parametrize(
    ("held", "names", "said"),
    [
        ({"w": BEAMS}, None, "for columns, as is usual in MATLAB, pass --design-map W=w"),
        ({"w": BEAMS.T}, {"W": "w"}, "each column of w"),
        ({"W": BEAMS.T}, None, 'for its rows, pass --design-map "W=W.\'"'),
        ({"W": BEAMS}, {"W": "W.'"}, "each column of W.'"),
    ],
)
def test_a_square_matrix_of_beams_can_be_read_both_ways(one_bob, held, names, said):
    sent, notes = one_bob(held, names, layers=4)
    assert (sent.beamformers == BEAMS).all()
    assert said in notes


@pytest.mark.parametrize("rank", [1, 2, 4])
@pytest.mark.parametrize("role", ["w", "W"])
def test_a_covariance_with_as_many_layers_as_antennas(one_bob, rank, role):
    sent, _ = one_bob({"Q": covariance(BEAMS[:rank])}, {role: "Q"}, layers=4)
    assert covariance(sent.beamformers) == pytest.approx(covariance(BEAMS[:rank]))


def test_a_diagonal_matrix_is_what_its_role_says(one_bob):
    for role, power in (("w", GAINS**2), ("W", GAINS)):
        sent, _ = one_bob({"D": np.diag(GAINS)}, {role: "D"}, layers=4)
        assert covariance(sent.beamformers) == pytest.approx(np.diag(power))


@pytest.mark.parametrize("noise", [{}, {"Z": np.eye(4)}])
@pytest.mark.parametrize(
    ("held", "layers"),
    [
        ({"w": BEAMS[:3]}, 1),
        ({"W": BEAMS[:3].T}, 1),
        ({"W": BEAMS[:3].T}, 2),
        ({"W": cells(BEAMS[:3, :, None])}, 1),
        ({"W": np.dstack([covariance(BEAMS[:1]), covariance(BEAMS[1:3])])}, 1),
    ],
)
def test_beams_beyond_the_streams_are_artificial_noise(one_bob, held, layers, noise):
    sent, notes = one_bob(held | noise, layers=layers)
    assert covariance(sent.beamformers) == pytest.approx(covariance(BEAMS[:layers]))
    assert sent.noise_covariance == pytest.approx(covariance(BEAMS[layers:3]) + noise.get("Z", 0))
    assert ("added to Z" in notes, "no artificial noise" in notes) == (True, False)


@pytest.mark.parametrize(
    ("bits", "states", "phases", "said"),
    [
        (1, [0, 1, 1, 0], [1, -1, -1, 1], "states s, from 0 to 1"),
        (2, [3.0, 1, 2, 0], [-1j, 1j, -1, 1], "states s, from 0 to 3"),
        (3, [6, 2, 4, 2], [-1j, 1j, -1, 1j], "states s, from 0 to 7"),
        (1, [1, -1, 1, 1], [1, -1, 1, 1], ""),
        (1, [1, 1, 1, 1], [1, 1, 1, 1], "not as states"),
        (1, [0, np.pi, 0, 0], [1, -1, 1, 1], "radians"),
        (None, [0, 1, 2, 3], np.exp(1j * np.arange(4)), "need --phase-bits"),
    ],
)
def test_the_elements_states(one_bob, bits, states, phases, said):
    sent, notes = one_bob({"w": BEAMS[0], "phi": states}, phase_bits=bits)
    assert sent.phases == pytest.approx(phases)
    assert said in notes


def test_one_draw_of_states_may_be_all_ones(one_bob):
    states = np.array([[0, 1, 0, 0], [1, 1, 1, 1], [0, 0, 0, 0]]).T
    for draw, phase in ((2, -1), (3, 1)):
        sent, _ = one_bob({"w": BEAMS[:3].T, "phi": states}, draw=draw, phase_bits=1)
        assert sent.phases == pytest.approx([phase] * 4)
