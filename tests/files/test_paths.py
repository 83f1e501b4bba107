"""Ray tracers' paths are summed, and never pass in silence for anything else."""

import numpy as np
import pytest
from scipy.io import savemat

from files.traced import LINKS, TOOLS, narrowband, per_receiver, random_paths, saved, variables_of
from ocr_core import ChannelFiles, InputError, Problem, design
from support import plain_channels, same_channels

ROLES = ("G_ar", "h_r", "h_d")
NAMES = {role: f"a_{link}" for role, link in zip(ROLES, LINKS, strict=True)}
SUMMED = {"G_ar": "M,Nt,paths", "h_r": "users,M,paths", "h_d": "users,Nt,paths"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def read(path, names=NAMES, **options):
    return ChannelFiles(path, names=names, convention="plain", bob_users=[1], **options)


@pytest.mark.parametrize("counts", [(7, 7, 7), (6, 9, 8), (12, 4, 3), (5, 9, 1)])
@pytest.mark.parametrize("tool", TOOLS)
def test_delays_show_the_paths(suggested, channels_read, tmp_path, rng, tool, counts):
    links = random_paths(rng, counts)
    path = saved(tmp_path / "c.mat", variables_of(tool, links, rng, ("{}.coeff", "{}.delay")))
    first = suggested(path, convention="no placeholder")[0]
    assert same_channels(channels_read(first), narrowband(links))


def test_the_design_is_that_of_the_summed_channels(ocr, suggested, tmp_path, rng):
    links = random_paths(rng, (6, 9, 8))
    path = saved(tmp_path / "c.npz", variables_of("sionna", links, rng))
    run = ocr(*suggested(path)[0], "--eve-rate", 0.01, "--json")
    power = design(Problem(narrowband(links), eve_rate=0.01)).power_dbm
    assert (run.json["power_dbm"], run.err) == (pytest.approx(power, abs=1e-3), "")


@pytest.mark.parametrize("counts", [(7, 7, 7), (6, 9, 8)])
@pytest.mark.parametrize("tool", ["quadriga", "sionna", "deepmimo", "paths first"])
def test_paths_are_offered_without_delays(suggested, channels_read, tmp_path, rng, tool, counts):
    links = random_paths(rng, counts)
    path = saved(tmp_path / "c.npz", variables_of(tool, links, rng, ("H_{}",)))
    assert any(same_channels(channels_read(one), narrowband(links)) for one in suggested(path))


def test_paths_are_offered_under_our_names_but_not_in_our_files(ocr, suggested, tmp_path, rng):
    g, hr, hd = random_paths(rng)
    np.savez(tmp_path / "c.npz", G_ar=g, h_rb=hr[:1], h_re=hr[1:], h_ab=hd[:1], h_ae=hd[1:])
    assert ["h_re=K,M,paths" in words for words in suggested(tmp_path / "c.npz")] == [False, True]
    ocr("scenario", "--draws", 3, "--out", tmp_path / "ours.npz")
    assert len(suggested(tmp_path / "ours.npz")) == 1


def test_each_receiver_may_have_its_own_number_of_paths(suggested, channels_read, tmp_path, rng):
    links = random_paths(rng, (5, 9, 3))
    savemat(tmp_path / "c.mat", per_receiver(links, rng))
    assert same_channels(channels_read(suggested(tmp_path / "c.mat")[0]), narrowband(links))
    names = {role: f"{link}.coeff" for role, link in zip(ROLES, LINKS, strict=True)}
    with pytest.raises(InputError, match=r"irs_rx\.coeff differ in length on axis 3"):
        read(tmp_path / "c.mat", names, axes=SUMMED | {"h_r": "paths,M,users", "h_d": "Nt,paths,B"})


def test_a_file_for_each_link(suggested, channels_read, tmp_path, rng):
    links = random_paths(rng, (6, 9, 8))
    variables = variables_of("quadriga", links, rng)
    paths = [
        saved(tmp_path / f"{n}.mat", {"coeff": variables[f"a_{n}"], "delay": variables[f"tau_{n}"]})
        for n in LINKS
    ]
    assert same_channels(channels_read(suggested(*paths)[0]), narrowband(links))


def test_a_link_with_no_path_is_zero(suggested, channels_read, tmp_path, rng):
    links = random_paths(rng, (6, 9, 0))
    path = saved(tmp_path / "c.npz", variables_of("sionna", links, rng))
    assert same_channels(read(path, axes=SUMMED).draw(), narrowband(links))
    assert same_channels(channels_read(suggested(path)[0]), narrowband(links))


@pytest.mark.parametrize(
    "options",
    [
        {"users": "rows"},
        {
            "axes": {r: a.replace("paths", "subcarriers") for r, a in SUMMED.items()},
            "subcarrier": 1,
        },
        {"axes": {"G_ar": "M,Nt,M", "h_r": "users,M,M", "h_d": "users,Nt,paths"}},
    ],
    ids=["draws", "subcarriers", "elements"],
)
def test_paths_read_as_anything_else_are_warned_of(tmp_path, rng, options):
    path = saved(tmp_path / "c.npz", variables_of("quadriga", random_paths(rng), rng))
    warning = "axis 3 of a_irs_rx is not summed, though tau_irs_rx shows that it holds 7 paths"
    assert any(one.startswith(warning) for one in read(path, **options).warnings)


@pytest.mark.parametrize(("tau", "warnings"), [(1e-7, 3), (0.5, 0)], ids=["seconds", "shares"])
def test_a_bare_tau_is_a_delay_only_in_seconds(tmp_path, rng, tau, warnings):
    names = dict(zip(ROLES, ("G", "Hr", "Hd"), strict=True))
    variables = dict(zip(names.values(), random_paths(rng), strict=True))
    path = saved(tmp_path / "c.mat", variables | {"tau": np.full(7, tau)})
    assert len(read(path, names, users="rows").warnings) == warnings


def test_sionnas_normalised_delays_are_warned_of(tmp_path, rng):
    variables = variables_of("sionna", random_paths(rng), rng)
    variables["tau_tx_rx"] -= variables["tau_tx_rx"].min(axis=-1, keepdims=True)
    (warning,) = read(saved(tmp_path / "c.npz", variables), axes=SUMMED).warnings
    assert "tau_tx_rx" in warning
    assert "normalize_delays=False" in warning


@pytest.mark.parametrize("tool", ["deepmimo", "sionna"])
def test_one_subcarrier_needs_no_picking(suggested, channels_read, tmp_path, rng, tool):
    links = random_paths(rng, (1, 1, 1))
    path = saved(tmp_path / "c.npz", variables_of(tool, links, rng, ("{}",)))
    first = suggested(path)[0]
    assert "--subcarrier" not in first
    assert same_channels(channels_read(first), plain_channels(*(a[..., 0] for a in links)))
