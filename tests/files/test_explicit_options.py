"""Joined variables, stacked and flattened axes, DeepMIMO's scale, no surface, and estimates."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from ocr_core import ChannelFiles, InputError, load_channels
from ocr_core.numerics import complex_normal
from support import cells

RNG = np.random.default_rng(0)
G, HR, HD = (complex_normal(RNG, *shape) for shape in [(8, 3), (5, 8), (5, 3)])
CASCADES = HR.conj()[:, :, None] * G
ALL_BOBS = {"bob_users": [1, 2, 3, 4, 5], "convention": "hermitian"}


@pytest.fixture
def saved(tmp_path):
    def run(**variables):
        savemat(tmp_path / "c.mat", variables)
        return tmp_path / "c.mat"

    return run


@pytest.mark.parametrize(
    ("name", "form", "users"),
    [
        ("[A,B,C]", np.transpose, "columns"),
        ("[A B C]", np.transpose, "columns"),
        ("[A; B; none; C]", np.asarray, "rows"),
        ("[A',[B;C]']", np.conj, "columns"),
        ("[s.A,B,s.C]", np.transpose, "columns"),
        ("[A,B,C]", lambda rows: cells(rows[:, :, None]).reshape(1, -1), "columns"),
    ],
)
def test_three_sets_of_users_are_joined_in_order(saved, name, form, users):
    sets = dict(zip("ABC", map(form, (HR[:2], HR[2:3], HR[3:])), strict=True))
    path = saved(G=G, s=sets, none=np.zeros((0, 0)), **sets)
    names = {"G_ar": "G", "h_r": name}
    read = load_channels(path, names=names, users=users, direct_blocked=True, **ALL_BOBS)
    assert read.bob_cascaded == pytest.approx(CASCADES)


def test_joins_keep_the_draws_and_refuse_other_shapes(saved):
    many = np.stack([CASCADES, 2 * CASCADES], -1).transpose(1, 2, 0, 3)
    path = saved(A=many[:, :, :2], B=many[:, :, 2:])
    options = {"users": "columns", "direct_blocked": True, "draw": 2, **ALL_BOBS}
    read = load_channels(path, names={"G_c": "cat(3,A,B)"}, **options)
    assert read.bob_cascaded == pytest.approx(2 * CASCADES)
    with pytest.raises(InputError, match="may differ only on axis 2"):
        load_channels(path, names={"G_c": "[A,B]"}, **options)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    order=st.permutations(range(4)),
    joins=st.lists(st.sampled_from(",*"), min_size=3, max_size=3),
    rows=st.sampled_from(["M", "(M+1)", "(1+M)"]),
    convention=st.sampled_from(["plain", "hermitian"]),
)
def test_any_order_of_flattened_axes(tmp_path_factory, order, joins, rows, convention):
    direct = [HD.conj()[:, None]]
    stack = {"M": [CASCADES], "(M+1)": [CASCADES, *direct], "(1+M)": [*direct, CASCADES]}[rows]
    whole = np.concatenate(stack, axis=1)
    array = np.stack([whole.real, whole.imag]).transpose(order)
    names = [["parts", "users", rows, "Nt"][axis] for axis in order]
    axes, shape = names[0], [array.shape[0]]
    for join, name, length in zip(joins, names[1:], array.shape[1:], strict=True):
        axes += join + name
        shape += [length * (shape.pop() if join == "*" else 1)]
    path = tmp_path_factory.getbasetemp() / "flat.npz"
    np.savez(path, G_c=array.reshape(shape))
    options = {"antennas": 3, "elements": 8} if "*" in joins else {}
    options |= ALL_BOBS | {"convention": convention, "direct_blocked": rows == "M"}
    read = load_channels(path, axes={"G_c": axes}, **options)
    assert read.bob_cascaded == pytest.approx(CASCADES)
    assert read.bob_direct == pytest.approx(HD * (rows != "M"))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("draws,M*Nt --antennas 3", "Nt=3, M=8"),
        ("draws,M*Nt --elements 8", "Nt=3, M=8"),
        ("draws,M*Nt", "give Nt with --antennas"),
        ("draws,M*Nt --antennas 5", "length 24, which is not a whole number*5"),
        ("draws,M*Nt --antennas 3 --elements 4", "length 24, which is not 4*3"),
        ("draws,B*M --antennas 3 --elements 8", "--antennas is 3, and the files have Nt=1"),
        ("draws,M --antennas 3", "--antennas applies only without FILE, or where"),
        ("draws,M*Nt --antennas 0", "antennas must be"),
        ("1+M,M+1", "names an axis twice"),
    ],
)
def test_the_lengths_of_a_flattened_axis(ocr, saved, words, said):
    common = ["--draw", 2, "--direct-blocked", "--no-eves", "--noise-dbm", 30, "--axes"]
    run = ocr("design", saved(G_cb=CASCADES.reshape(5, -1)), *common, *f"G_cb={words}".split())
    assert said in run.out + run.err


@pytest.mark.parametrize("subcarriers", [(), (1,), (2,)])
def test_deepmimos_scale_is_mentioned_and_undone(ocr, saved, suggested, channels_read, subcarriers):
    links = {"G": G[None], "Hr": HR.conj()[:, None], "Hd": HD.conj()[:, None]}
    path = saved(**{n: np.multiply.outer(a, np.ones(subcarriers)) / 8 for n, a in links.items()})
    assert "add --fft-size N" in ocr("inspect", path).out
    read = channels_read([*suggested(path)[0], "--fft-size", "64"])
    assert read.bob_cascaded == pytest.approx(CASCADES[:1])
    assert read.eve_direct == pytest.approx(HD[1:])
    assert "--fft-size" not in ocr("inspect", saved(G=G, Hr=HR, Hd=HD)).out


def test_deepmimos_layout_with_one_antenna(ocr, saved):
    links = {"G": (1, 8, 1, 2), "Hr": (1, 1, 8, 2), "Hd": (1, 1, 1, 2)}
    out = ocr("inspect", saved(**{n: complex_normal(RNG, *s) for n, s in links.items()})).out
    assert "best as 1 Bob, no Eves, 1 draw, Nt=1, M=8 (subcarrier 1 of 2)" in out
    assert "--fft-size" in out


def test_a_study_takes_the_options(ocr_validate, saved, tmp_path):
    saved(G_cb=CASCADES[:, :, 0] / 64)
    (tmp_path / "s.toml").write_text(
        'methods = ["joint"]\nplots = []\n[settings]\nnoise_dbm = 30\nbob_rate = 1\n[channels]\n'
        'files = "c.mat"\naxes = {G_cb = "draws,Nt*M"}\nantennas = 1\nelements = 8\n'
        "fft_size = 64\ndirect_blocked = true\nno_eves = true"
    )
    ocr_validate("study", tmp_path / "s.toml", "--out", tmp_path, "--workers", 1)
    least = 30 - 20 * np.log10(np.abs(CASCADES[:, :, 0]).sum(axis=1))
    rows = pd.read_csv(tmp_path / "s" / "results.csv")
    assert rows.power_dbm.tolist() == pytest.approx(least, abs=1e-3)


def test_the_scale_of_cascades_and_covariances(saved):
    stacked = np.concatenate([CASCADES / 64, HD.conj()[:, None] / 8], axis=1)
    path = saved(G_c=stacked, Sigma_he=np.eye(3) / 64, Sigma_ge=np.eye(24) / 64**2)
    options = {"axes": {"G_c": "users,M+1,Nt"}, "bob_users": [1], "convention": "plain"}
    read = ChannelFiles(path, fft_size=64, **options).draw()
    assert read.eve_cascaded == pytest.approx(CASCADES[1:])
    assert read.eve_direct == pytest.approx(HD[1:])
    assert read.direct_covariance.max() == read.cascaded_covariance.max() == pytest.approx(1)
    with pytest.raises(InputError, match="fft_size"):
        ChannelFiles(path, fft_size=0, **options)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"h_ab": HD[0]}, "--method no-irs"),
        ({"h_ab": HD[0], "h_ae": HD[1:], "power": 1}, ""),
        ({"h_ab": np.stack([HD[1:2], HD[:1]], -1)}, "--draw 2"),
        ({"H": HD.T}, "--map h_d=H --users columns --convention plain --bob-users 1"),
        ({"h_ab": HD[0], "G": G, "Hr": HR}, "--map G_ar=0"),
    ],
)
def test_direct_links_alone_give_the_rate_of_a_matched_beam(ocr, saved, variables, words):
    budget = ["--no-eves", "--noise-dbm", 30, "--power-dbm", 30]
    run = ocr("design", saved(**variables), *words.split(), *budget, "--json")
    assert run.json["bob_rate"] == pytest.approx([np.log2(1 + np.vdot(HD[0], HD[0]).real)], 1e-4)
    assert ("there is no surface" in run.err) == ("=0" not in words)


def test_a_surface_that_was_not_mapped_is_not_dropped(saved):
    with pytest.raises(InputError, match="G_ar=0 if there is no surface"):
        load_channels(saved(h_ab=HD[0], G=G, Hr=HR[0]), no_eves=True)


@pytest.mark.parametrize(
    ("true", "estimate"),
    [("{}", "{}_hat"), ("{}_true", "{}_est"), ("{}", "{}Hat"), ("true_{}", "est_{}")],
)
@pytest.mark.parametrize(
    "links",
    [
        {"G": G, "Hr": HR, "Hd": HD},
        {"G_ar": G, "h_rb": HR[0], "h_re": HR[1:], "h_ab": HD[0], "h_ae": HD[1:]},
    ],
)
def test_true_links_and_estimates_are_never_mixed(ocr, saved, true, estimate, links):
    sets = [{form.format(name): a for name, a in links.items()} for form in (true, estimate)]
    out = ocr("inspect", saved(**sets[0], **{n: 1.1 * a for n, a in sets[1].items()})).out
    mapped = [set(re.findall(r"--map \w+=(\w+)", line)) for line in out.splitlines()]
    mapped = [names for names in mapped if names]
    assert all(names <= sets[0].keys() or names <= sets[1].keys() for names in mapped)
    assert set(sets[1]) in mapped
    assert out.index("(the true channels") < out.index("(the estimates")
    assert "not read" not in out


def test_a_link_with_no_estimate_serves_both_sets(ocr, saved):
    out = ocr("inspect", saved(G=G, Hr=HR, Hd=HD, Hr_hat=1.1 * HR, Hd_hat=1.1 * HD)).out
    assert "G_ar=G --map h_r=Hr --map h_d=Hd " in out
    assert "G_ar=G --map h_r=Hr_hat --map h_d=Hd_hat " in out
