"""One set of channels, saved the ways that people save them."""

import shlex

import hdf5storage
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from ocr_core import ChannelFiles, Channels, InputError, Problem, design, load_channels
from ocr_core.numerics import complex_normal

RNG = np.random.default_rng(0)
G, HR, HD = (complex_normal(RNG, *shape) for shape in [(5, 2, 4), (5, 3, 4), (2, 3, 4)])
OURS = {
    "G_ar": G[..., 1],
    "h_rb": HR[:, 0, 1],
    "h_re": HR[:, 1:, 1].T,
    "h_ab": HD[:, 0, 1],
    "h_ae": HD[:, 1:, 1].T,
}
NAMES = {"G_ar": "G", "h_r": "Hr", "h_d": "Hd"}
UNMARKED = "--map G_ar=G,h_r=Hr,h_d=Hd --draw 2 --bob-users 1"


def channels_of(g, hr, hd):
    return Channels.from_links(
        alice_to_surface=g,
        surface_to_bob=hr.T[:1],
        surface_to_eve=hr.T[1:],
        bob_direct=hd.T[:1],
        eve_direct=hd.T[1:],
    )


def assert_same(got, expected):
    for name, array in vars(expected).items():
        assert np.array_equal(getattr(got, name), array), name


def our_npz(folder):
    np.savez(folder / "c.npz", **OURS)
    return ""


def our_names_as_matlab_columns(folder):
    savemat(
        folder / "c.mat", {k: v.T if k[0] == "h" else v for k, v in OURS.items()}, oned_as="column"
    )
    return "--users columns"


def one_mat_per_variable(folder):
    for name, array in {"G": G, "Hr": HR, "Hd": HD}.items():
        savemat(folder / f"{name}.mat", {name: array}, do_compression=True)
    return f"{UNMARKED} --convention hermitian"


def one_name_in_every_file(folder):
    for name, array in {"G": G.conj().swapaxes(0, 1), "Hr": HR, "Hd": HD}.items():
        savemat(folder / f"{name}.mat", {"data": array})
    names = "G_ar=G:data',h_r=Hr:data,h_d=Hd:data"
    return f'--map "{names}" --draw 2 --bob-users 1 --convention hermitian'


def _struct():
    array = np.empty((1, 4), [(name, object) for name in ("G", "H_r", "H_d")])
    for draw in range(4):
        array[0, draw] = G[..., draw], HR[..., draw].conj().T, HD[..., draw].conj().T
    return {
        "s": array
    }, "--map G_ar=s.G,h_r=s.H_r,h_d=s.H_d --draw 2 --bob-users 1 --convention plain"


def struct_of_plain_rows(folder):
    contents, options = _struct()
    savemat(folder / "c.mat", contents)
    return options


def struct_in_v73(folder):
    contents, options = _struct()
    hdf5storage.savemat(
        str(folder / "c.mat"), contents | {"note": "text"}, store_python_metadata=False
    )
    return options


def arrays_in_v73(folder):
    hdf5storage.savemat(
        str(folder / "c.mat"), {"G": G, "Hr": HR, "Hd": HD}, store_python_metadata=False
    )
    return f"{UNMARKED} --eve-users 2,3 --convention hermitian"


def single_precision_npy(folder):
    for name, array in {"G": G, "Hr": HR, "Hd": HD}.items():
        np.save(folder / f"{name}.npy", array.astype(np.complex64))
    return f"{UNMARKED} --convention hermitian"


def numpy_csv(folder):
    for name, array in OURS.items():
        np.savetxt(folder / f"{name}.csv", np.atleast_2d(array), delimiter=",")
    return ""


def matlab_csv(folder):
    for name, array in OURS.items():
        rows = (
            ",".join(f"{z.real:.15g}{z.imag:+.15g}i" for z in row) for row in np.atleast_2d(array)
        )
        (folder / f"{name}.csv").write_text("\n".join(rows))
    return ""


@pytest.mark.parametrize(
    "save",
    [
        our_npz,
        our_names_as_matlab_columns,
        one_mat_per_variable,
        one_name_in_every_file,
        struct_of_plain_rows,
        struct_in_v73,
        arrays_in_v73,
        single_precision_npy,
        numpy_csv,
        matlab_csv,
    ],
)
def test_every_form_gives_the_same_power(ocr, tmp_path, save):
    options = shlex.split(save(tmp_path))
    run = ocr("design", *tmp_path.iterdir(), *options, "--noise-dbm", 30, "--json")
    expected = design(Problem(channels_of(G[..., 1], HR[..., 1], HD[..., 1]), noise_dbm=30))
    assert run.status == 0, run.err
    assert run.json["power_dbm"] == pytest.approx(expected.power_dbm, abs=0.001)


@pytest.mark.parametrize(
    ("save", "convention"),
    [(our_npz, ""), (one_mat_per_variable, "hermitian"), (struct_of_plain_rows, "plain")],
)
def test_the_command_that_inspect_suggests_runs(ocr, tmp_path, save, convention):
    options, files = save(tmp_path), sorted(tmp_path.iterdir())
    line = next(line for line in ocr("inspect", *files).out.splitlines() if "ocr design" in line)
    words = shlex.split(
        line.replace("HERMITIAN_OR_PLAIN", convention).replace("--draw 1", "--draw 2")
    )
    expected = ocr("design", *files, *shlex.split(options), "--json").json["power_dbm"]
    assert ocr(*words[1:], "--json").json["power_dbm"] == expected


@given(
    sizes=st.tuples(st.integers(1, 4), st.integers(1, 3), st.integers(1, 3), st.integers(1, 4)),
    squeeze=st.booleans(),
    marked=st.booleans(),
    users=st.sampled_from([None, "columns"]),
)
def test_dropped_axes_are_read_right_or_refused(tmp_path_factory, sizes, squeeze, marked, users):
    elements, antennas, eves, draws = sizes
    g, hr, hd = (
        G[: elements + 1, :antennas, :draws],
        HR[: elements + 1, : eves + 1, :draws],
        HD[:antennas, : eves + 1, :draws],
    )
    arrays = {"G_ar": g, "h_r": hr, "h_d": hd}
    if marked:
        arrays = {
            "G_ar": g,
            "h_rb": hr[:, :1],
            "h_re": hr[:, 1:],
            "h_ab": hd[:, :1],
            "h_ae": hd[:, 1:],
        }
    path = tmp_path_factory.mktemp("axes") / "c.npz"
    np.savez(path, **{f"my_{role}": a.squeeze() if squeeze else a for role, a in arrays.items()})
    names, bobs = {role: f"my_{role}" for role in arrays}, None if marked else [1]
    try:
        files = ChannelFiles(path, names=names, users=users, convention="hermitian", bob_users=bobs)
    except InputError as error:
        assert users is None
        assert "--users" in str(error)
    else:
        assert_same(files.draw(draws), channels_of(g[..., -1], hr[..., -1], hd[..., -1]))


@pytest.mark.parametrize("kind", [np.uint8, np.int32, np.float32])
def test_real_and_integer_arrays_need_no_convention(tmp_path, kind):
    g, hr, hd = (np.ceil(50 * abs(a[..., 0])).astype(kind) for a in (G, HR, HD))
    savemat(tmp_path / "c.mat", {"G": g, "Hr": hr, "Hd": hd})
    got = ChannelFiles(tmp_path / "c.mat", names=NAMES, bob_users=[1]).draw()
    assert_same(got, channels_of(g * 1.0, hr * 1.0, hd * 1.0))


def test_no_eves_and_no_direct_links(tmp_path):
    savemat(
        tmp_path / "c.mat", {"G_ar": OURS["G_ar"], "h_rb": OURS["h_rb"], "h_re": np.zeros((0, 0))}
    )
    channels = ChannelFiles(tmp_path / "c.mat", direct_blocked=True).draw()
    assert (channels.eves, channels.bob_direct.tolist()) == (0, [[0, 0]])


@pytest.mark.parametrize(
    ("options", "asked"),
    [
        ("--draw 1 --bob-users 1", "--convention"),
        ("--convention plain --bob-users 1", "4 draws; pick one with --draw"),
        ("--convention plain --draw 1", "--bob-users"),
        ("--convention plain --draw 0 --bob-users 1", "from 1 to 4"),
        ("--convention plain --draw 1 --bob-users 0", "from 1 to 3"),
        ("--convention plain --draw 1 --bob-users 1 --eve-users 1", "named twice"),
        ("--convention plain --draw 1 --bob-users 1 --users rows", "h_r has shape"),
    ],
)
def test_what_cannot_be_known_is_asked_for_by_name(ocr, tmp_path, options, asked):
    one_mat_per_variable(tmp_path)
    run = ocr("design", *tmp_path.iterdir(), "--map", "G_ar=G,h_r=Hr,h_d=Hd", *options.split())
    assert run.status == 2
    assert asked in run.err


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"h_re": OURS["h_re"].T}, r"h_re has shape \(5, 2\); expected \(K, M=5\)"),
        ({"h_ab": np.ones(3)}, r"h_ab has shape \(3,\); expected \(B=1, Nt=2\)"),
        ({"h_ae": np.full((2, 2), np.nan)}, "h_ae .* NaN"),
        ({"G_ar": np.array("G")}, "G_ar must be an array of numbers"),
        ({"G_ar": G[:2, :, 0], "h_rb": HR[:2, :1, 0], "h_re": HR[:2, 1:, 0]}, "fit both ways"),
    ],
)
def test_our_names_are_never_transposed_to_fit(tmp_path, changes, cause):
    np.savez(tmp_path / "c.npz", **OURS | changes)
    with pytest.raises(InputError, match=cause):
        load_channels(tmp_path / "c.npz")
