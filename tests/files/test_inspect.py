"""Layouts of public data sets: the first suggestion reads each rightly."""

import h5py
import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

from ocr_core import Problem, design
from ocr_core.numerics import complex_normal
from support import cells, plain_channels, same_channels, structs

RNG = np.random.default_rng(1)
G = 1e-3 * complex_normal(RNG, 5, 12, 4)  # Draws first; users are rows; the plain convention.
HR = 1e-3 * complex_normal(RNG, 5, 3, 12)
HD = 1e-6 * complex_normal(RNG, 5, 3, 4)
ONE = {"G": G[0], "Hr": HR[0], "Hd": HD[0]}
CASCADES = HR[0, :, :, None] * G[0]
STACKED = np.concatenate([CASCADES, HD[0, :, None]], axis=1)


def truth(users=3, direct=1):
    return plain_channels(G[0], HR[0, :users], direct * HD[0, :users])


def simris(user):
    links = {"H": G, "G": HR[:, user, None], "D": HD[:, user, None]}
    return {name: np.moveaxis(array, 0, -1) for name, array in links.items()}


def response(array, *before):
    """Seven subcarriers, of which the first is `array`."""
    shape = [array.shape[axis] if axis is not None else 1 for axis in before]
    return array.reshape(*shape, 1) * np.exp(1j * np.arange(7))


LAYOUTS = {
    "eve_cells.mat": {
        "G_ar": G[0],
        "h_rb": HR[0, :1].conj(),
        "h_re": cells(HR[0, 1:, None].conj()),
        "h_ab": HD[0, :1].conj(),
        "h_ae": cells(HD[0, 1:, None].conj()),
    },
    "parts_on_last_axis.npz": {k: np.stack([v.real, v.imag], -1) for k, v in ONE.items()},
    "parts_first.npz": {k: np.stack([v.real, v.imag]) for k, v in ONE.items()},
    "parts_apart.npz": {
        f"{k}_{p}": getattr(v, p) for k, v in ONE.items() for p in ("real", "imag")
    },
    "g_transposed.mat": {name: array.T for name, array in ONE.items()},
    "eve_first.mat": {
        "G": G[0],
        "hr_eve": HR[0, 1:2],
        "hr_user": HR[0, :1],
        "hd_eve": HD[0, 1:2],
        "hd_user": HD[0, :1],
    },
    "numbered_eves.mat": {
        "G": G[0],
        **{f"hr_{who}": HR[0, i] for i, who in enumerate(("bob", "eve1", "eve2"))},
        **{f"hd_{who}": HD[0, i] for i, who in enumerate(("bob", "eve1", "eve2"))},
    },
    "user_cells.mat": {"G": G[0], "Hr": cells(HR[0, :, :, None]), "Hd": cells(HD[0, :, :, None])},
    "user_by_draw_cells.mat": {
        "G": G[0],
        "Hr": cells(HR.swapaxes(0, 1)[:, :, None], 2),
        "Hd": cells(HD.swapaxes(0, 1)[:, :, None], 2),
    },
    "draws_first.npz": {"G": G, "Hr": HR, "Hd": HD},
    "ragged_struct.mat": {
        "S": structs(
            [{"G": G[d, : 12 - d], "Hr": HR[d, :, : 12 - d], "Hd": HD[d]} for d in range(3)]
        )
    },
    "ragged_cells.mat": {
        "G": cells([G[0], G[1, :9]]),
        "Hr": cells([HR[0], HR[1, :, :9]]),
        "Hd": cells(HD[:2]),
    },
    "one_cell_each.mat": {"A": cells([HD[0], G[0], HR[0]])},
    "cascades.mat": {
        "Casc_bob": CASCADES[0],
        "Casc_eve": CASCADES[1:],
        "hd_bob": HD[0, :1],
        "hd_eve": HD[0, 1:],
    },
    "stacked.mat": {"H_bob": STACKED[0], "H_eve": STACKED[1:], "M": 12},
    "simris_eve.mat simris_bob.mat": [simris(1), simris(0)],
    "bob.mat eve1.mat eve2.mat": [simris(0), simris(1), simris(2)],
    "rx1.mat rx2.mat rx3.mat": [simris(0), simris(1), simris(2)],
    "plain.h5": {f"scene/{name}": array for name, array in ONE.items()},
    "with_dict.npz": ONE | {"config": np.array({"fc": 28e9}, object)},
    "one_user.mat": {
        "G": G[0],
        "Hr": HR[0, :1],
        "Hd": HD[0, :1],
        "P_dBm": np.arange(4.0),
        "rate": RNG.random((4, 1)),
        "theta": RNG.random(12),
    },
    "no_direct.mat": {"G": G[0], "Hr": HR[0]},
    "deepmimo.npz": {
        "H_bs_ris": response(G[0], None, 0, 1),
        "H_ris_ue": response(HR[0], 0, None, 1),
        "H_bs_ue": response(HD[0], 0, None, 1),
    },
    "sionna_rt.npz": {
        "h_tx_ris": response(G[0], None, 0, None, 1, None),
        "h_ris_rx": response(HR[0], 0, None, None, 1, None),
        "h_tx_rx": response(HD[0], 0, None, None, 1, None),
    },
    "sionna_phy.npz": {
        "h_tx_ris": response(G, 0, None, 1, None, 2, None),
        "h_ris_rx": response(HR, 0, 1, None, None, 2, None),
        "h_tx_rx": response(HD, 0, 1, None, None, 2, None),
    },
}
TRUTHS = {
    "eve_first.mat": truth(2),
    "simris_eve.mat simris_bob.mat": truth(2),
    "one_user.mat": truth(1),
    "no_direct.mat": truth(direct=0),
}


def save(folder, names, v73=False):
    contents = LAYOUTS[names] if " " in names else [LAYOUTS[names]]
    paths = [folder / name for name in names.split()]
    for path, variables in zip(paths, contents, strict=True):
        if path.suffix == ".npz":
            np.savez(path, **variables)
        elif path.suffix == ".h5":
            with h5py.File(path, "w") as file:
                file.update(variables)
        elif v73:
            hdf5storage.savemat(str(path), variables, store_python_metadata=False)
        else:
            savemat(path, variables)
    return paths


@pytest.mark.parametrize("names", LAYOUTS)
def test_the_first_suggestion_designs_for_the_true_channels(ocr, suggested, tmp_path, names):
    commands = suggested(*save(tmp_path, names))
    expected = TRUTHS.get(names, truth())
    run = ocr(*commands[0], "--eve-rate", 0.01, "--json")
    assert len(commands) <= 3
    assert (run.json["read"]["eves"], run.err) == (expected.eves, "")
    power = design(Problem(expected, eve_rate=0.01)).power_dbm
    assert run.json["power_dbm"] == pytest.approx(power, abs=1e-3)


@pytest.mark.parametrize("name", ["ragged_struct.mat", "user_by_draw_cells.mat", "eve_cells.mat"])
def test_cells_and_structs_read_the_same_from_v73(suggested, channels_read, tmp_path, name):
    assert same_channels(channels_read(suggested(*save(tmp_path, name, True))[0]), truth())


def test_another_subcarrier_or_element_can_be_picked(suggested, channels_read, tmp_path):
    (words,) = suggested(*save(tmp_path, "sionna_phy.npz"))[:1]
    turned = plain_channels(*(np.exp(2j) * link[3] for link in (G, HR, HD)))
    assert same_channels(channels_read([*words, "--subcarrier", "3", "--draw", "4"]), turned)
    words = [
        word.replace("S(1)", "S(2)") for word in suggested(*save(tmp_path, "ragged_struct.mat"))[0]
    ]
    assert same_channels(channels_read(words), plain_channels(G[1, :11], HR[1, :, :11], HD[1]))


def test_a_conjugate_transpose_is_offered_beside_the_transpose(suggested, channels_read, tmp_path):
    savemat(tmp_path / "c.mat", {name: array.conj().T for name, array in ONE.items()})
    offered = map(channels_read, suggested(tmp_path / "c.mat", convention="hermitian"))
    assert [same_channels(channels, truth()) for channels in offered][:2] == [False, True]


def test_each_reading_says_what_it_means(ocr, tmp_path):
    out = ocr("inspect", *save(tmp_path, "cascades.mat")).out
    assert out.index("2 Eves, 1 draw") < out.index("1 Eve, 2 draws")


@pytest.mark.parametrize(
    "variables",
    [
        {"weights": RNG.random((1, 4)), "rate": RNG.random((1, 3)), "snr": RNG.random((1, 3))},
        {"a": RNG.normal(size=(12, 4)), "b": RNG.normal(size=(3, 12)), "c": RNG.random((3, 4))},
        {"rate_bob": RNG.normal(size=(9, 4, 2)), "snr": RNG.normal(size=(3, 9, 2))},
        {"w_opt": G[0, 0], "W": G[0, :4], "theta": HR[0, 0], "spectrum": G[1]},
        {"G": G[0], "hr_eve": HR[0, :1], "hd_eve": HD[0, :1]},
    ],
    ids=["results", "real numbers", "results in pairs", "a design", "only an Eve"],
)
def test_nothing_is_suggested_where_there_are_no_channels(suggested, tmp_path, variables):
    savemat(tmp_path / "c.mat", variables)
    assert suggested(tmp_path / "c.mat") == []


@pytest.mark.parametrize(
    ("names", "options", "warning"),
    [
        ("parts_on_last_axis.npz", "G_ar=G,h_r=Hr,h_d=Hd --draw 1 --bob-users 1", "imaginary"),
        ("parts_apart.npz", "G_ar=G_real,h_r=Hr_real,h_d=Hd_real --bob-users 1", "imaginary"),
        ("user_by_draw_cells.mat", "G_ar=G,h_r=Hr,h_d=Hd --bob-users 1", "users by draws"),
        (
            "eve_first.mat",
            "G_ar=G,h_rb=hr_eve,h_re=hr_user,h_ab=hd_eve,h_ae=hd_user",
            "hr_eve is named like an Eve's channel, and is read as Bob's",
        ),
        (
            "numbered_eves.mat",
            "G_ar=G,h_rb=hr_bob,h_re=hr_eve1,h_ab=hd_bob,h_ae=hd_eve1",
            "not read, though named like an Eve's channel or in her file: hr_eve2, hd_eve2",
        ),
    ],
)
def test_design_warns_of_a_likely_misread(ocr, tmp_path, names, options, warning):
    words = ["--map", *options.split(), "--users", "rows", "--convention", "plain"]
    assert warning in ocr("design", *save(tmp_path, names), *words).err


def test_design_says_what_it_read_and_warns_of_eves_taken_for_draws(ocr, tmp_path):
    variables = {"h_re": HR[0, 1:].T[None], "h_ae": HD[0, 1:].T[None]}
    np.savez(tmp_path / "c.npz", **LAYOUTS["eve_cells.mat"] | variables)
    run = ocr("design", tmp_path / "c.npz", "--draw", 2)
    assert run.out.startswith("Read 1 Bob and 1 Eve, draw 2 of 2")
    assert "If those are 2 Eves" in run.err


@pytest.mark.parametrize(("scale", "noise", "warns"), [(1e3, -85, 1), (1e3, 30, 0), (1, 30, 1)])
def test_an_implausible_noise_power_is_warned_of(ocr, tmp_path, scale, noise, warns):
    links = {"h_rb": HR[0, :1], "h_re": HR[0, 1:], "G_ar": G[0]}
    direct = {"h_ab": scale**2 * HD[0, :1], "h_ae": scale**2 * HD[0, 1:]}
    np.savez(tmp_path / "c.npz", **{k: scale * v for k, v in links.items()}, **direct)
    run = ocr("design", tmp_path / "c.npz", "--noise-dbm", noise)
    assert (run.status, run.err.count("--noise-dbm")) == (0, warns)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--axes G_ar=draws,M", "names 2 axes"),
        ("--axes G_ar=drows,M,Nt", "Did you mean 'draws'"),
        ("--axes G_ar=parts,M,Nt", "two real numbers"),
        ("--axes G_ar=subcarriers,M,Nt", "pick one with --subcarrier"),
        ("--axes G_ar=9,M,Nt", "from 1 to 5"),
        ("--axes G_ar=draws,M,Nt --axes h_r=draws,M,users", "Hr has M=3 and G has M=12"),
        ("--subcarrier 1", "needs --axes"),
    ],
)
def test_wrong_axes_name_their_cause(ocr, tmp_path, options, cause):
    words = ["--map", "G_ar=G,h_r=Hr,h_d=Hd", *options.split()]
    run = ocr("design", *save(tmp_path, "draws_first.npz"), *words)
    assert (run.status, cause in run.err) == (2, True), run.err
