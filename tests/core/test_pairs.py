"""Which pairs of estimates and true channels are refused, and which are counted."""

import argparse

import numpy as np
import pytest

from ocr_core import Channels, InputError
from ocr_core.cli.options import add_problem_options
from ocr_core.cli.truth_options import add_truth_options, read_pairs
from ocr_core.errors import OcrWarning
from ocr_core.numerics import complex_normal
from ocr_core.problem.pairs import distinct_pairs

pytestmark = pytest.mark.filterwarnings("error")
DRAWS = 120


def truths(rng, rician=3.0, draws=DRAWS, elements=6, antennas=3):
    """(draws, 3 receivers, 1 + M, Nt), with the direct link first. Every seed has one site."""
    sight = np.exp(2j * np.pi * np.random.default_rng(0).random((3, 1 + elements, antennas)))
    scatter = complex_normal(rng, draws, *sight.shape)
    return 1e-5 * (rician**0.5 * sight + scatter) / (1 + rician) ** 0.5


def noisy(rng, t, nmse_db=-10):
    return t + 1e-5 * 10 ** (nmse_db / 20) * complex_normal(rng, *t.shape)


def channels(draws):
    return [
        Channels(
            bob_direct=x[:1, 0].conj(),
            bob_cascaded=x[:1, 1:],
            eve_direct=x[1:, 0].conj(),
            eve_cascaded=x[1:, 1:],
        )
        for x in draws
    ]


def counted(e, t, **options):
    return distinct_pairs(channels(e), channels(t), **options)


def with_part(x, index, value):
    x = x.copy()
    x[index] = value
    return x


HONEST = {
    "exact but for rounding": lambda rng, t: (t.astype(np.complex64), t),
    "least squares at 10 dB": lambda rng, t: (noisy(rng, t, 10), t),
    "least squares at 30 dB": lambda rng, t: (noisy(rng, t, 30), t),
    "MMSE at 10 dB": lambda rng, t: (noisy(rng, t, 10) / 11, t),
    "the paper's model": lambda rng, t: (t, noisy(rng, t, 3)),
    "no direct link": lambda rng, t: [with_part(x, np.s_[:, :, 0], 0) for x in (noisy(rng, t), t)],
    "direct link not estimated": lambda rng, t: (with_part(noisy(rng, t), np.s_[:, :, 0], 0), t),
    "Eves' means": lambda rng, t: (with_part(noisy(rng, t), np.s_[:, 1:], t[:, 1:].mean(0)), t),
    "all means": lambda rng, t: (with_part(t, np.s_[:], t.mean(0)), t),
    "common phase": lambda rng, t: (
        noisy(rng, t) * np.exp(2j * np.pi * rng.random((len(t), 3, 1, 1))),
        t,
    ),
    "real": lambda rng, t: (noisy(rng, t).real, t.real),
}


@pytest.mark.parametrize("kind", HONEST)
def test_poor_but_honest_estimates_are_accepted(kind):
    rng = np.random.default_rng(1)
    for rician, draws in ((0, 13), (3, DRAWS), (1e4, DRAWS)):
        assert counted(*HONEST[kind](rng, truths(rng, rician, draws))) == list(range(draws))


WRONG = {
    "another order": lambda rng, t: rng.permutation(t),
    r"truth n \+1": lambda rng, t: np.roll(t, 1, 0),
    "truth n -2": lambda rng, t: with_part(t, np.s_[:, 1:], np.roll(t, -2, 0)[:, 1:]),
    "another seed": lambda rng, t: truths(rng),
    "Bob 1 and Eve 1 fit better when swapped": lambda rng, t: t[:, [1, 0, 2]],
    "Eve 1 and Eve 2 fit better when swapped": lambda rng, t: t[:, [0, 2, 1]],
    "Eve 2's true channels are zero": lambda rng, t: with_part(t, np.s_[:, 2], 0),
    "conjugated": lambda rng, t: t.conj(),
    r"other units.* (59|60)\.\d dB weaker": lambda rng, t: 1e3 * t,
    "other units.*cascaded.*stronger": lambda rng, t: with_part(t / 4, np.s_[:, :, 0], t[:, :, 0]),
    "120 draws and the true channels 119": lambda rng, t: t[1:],
    "sizes differ.*M=5": lambda rng, t: t[:, :, :-1],
}


@pytest.mark.parametrize("cause", WRONG)
def test_truths_of_other_estimates_are_refused_by_cause(cause):
    rng = np.random.default_rng(2)
    t = truths(rng)
    with pytest.raises(InputError, match=cause):
        counted(noisy(rng, t, -15), WRONG[cause](rng, t))


def test_an_eve_known_only_by_samples_is_accepted_with_a_warning():
    rng = np.random.default_rng(3)
    t = truths(rng)
    with pytest.warns(OcrWarning, match="Eve 2's estimates .* independent samples"):
        assert len(counted(with_part(t, np.s_[:, 2], truths(rng)[:, 2]), t)) == DRAWS


def test_a_known_link_to_the_surface_does_not_hide_a_mismatch():
    def on_surface(links):
        cascades = links[:, :, 1:, :1] * incident
        return np.concatenate([links[:, :, :1], cascades], axis=2)

    rng = np.random.default_rng(6)
    incident, t = complex_normal(rng, 400, 1, 16, 4), truths(rng, 0, 400, 16, 4)
    e = on_surface(noisy(rng, t))
    assert len(counted(e, on_surface(t))) == 400
    with pytest.raises(InputError, match="do not belong to the estimates: Bob 1"):
        counted(e, on_surface(np.roll(t, 1, 0)))


@pytest.mark.parametrize(("part", "rows"), [("direct", 0), ("cascaded", np.s_[1:])])
def test_a_mismatch_in_one_link_gets_a_warning(part, rows):
    rng = np.random.default_rng(7)
    t = truths(rng, draws=600)
    with pytest.warns(OcrWarning, match=f"Bob 1's {part} estimates are no more like"):
        counted(noisy(rng, t), with_part(t, np.s_[:, 0, rows], rng.permutation(t)[:, 0, rows]))


def test_a_repeated_draw_counts_once():
    rng = np.random.default_rng(4)
    once = truths(rng, draws=20)
    thrice = once.repeat(3, 0)
    for e, t in [
        (noisy(rng, once).repeat(3, 0), thrice),
        (noisy(rng, thrice), thrice * np.exp(1j * rng.random((60, 1, 1, 1)))),
        (thrice, noisy(rng, thrice)),
    ]:
        with pytest.warns(OcrWarning, match="40 of the 60 draws repeat"):
            assert counted(e, t) == list(range(0, 60, 3))
    static = once[:1].repeat(20, 0)
    with pytest.warns(OcrWarning, match="19 of the 20 draws repeat the true channels"):
        assert counted(noisy(rng, static), static) == [0]
    with pytest.warns(OcrWarning, match="hold for those alone"):
        assert len(counted(noisy(rng, static), static, one_channel=True)) == 20


def test_truths_are_read_from_their_own_file_or_by_other_names(tmp_path, capsys):
    def variables(x, suffix=""):
        x = np.moveaxis(x, 0, -1)
        parts = {"h_ab": x[:1, 0], "G_cb": x[:1, 1:], "h_ae": x[1:, 0], "G_ce": x[1:, 1:]}
        return {name + suffix: part for name, part in parts.items()}

    def read(*words):
        parser = argparse.ArgumentParser()
        add_problem_options(parser)
        add_truth_options(parser)
        return read_pairs(parser.parse_args(map(str, words)))

    rng = np.random.default_rng(5)
    t = with_part(truths(rng, draws=5), np.s_[2, 0], 0)  # In one draw nothing reaches Bob.
    e = noisy(rng, t)
    both, alone = tmp_path / "both.npz", tmp_path / "truths.npz"
    np.savez(both, **variables(e), **variables(t, "_true"))
    np.savez(alone, **variables(t))
    for how in (["--truth", alone], ["--truth-map", "G_cb=G_cb_true,G_ce=G_ce_true"]):
        for found, expected in zip(read(both, *how), (e, t), strict=True):
            assert np.array_equal([one.eve_cascaded for one in found], expected[:, 1:, 1:])
    assert "does not name h_ab, h_ae" in capsys.readouterr().err
    read(both, "--truth", both, "--truth-map", "G_cb=G_cb_true,h_ab=h_ab_true")
    assert "does not name G_ce, h_ae" in capsys.readouterr().err
    for words, cause in [
        ([both], "--truth FILE"),
        ([both, "--truth", alone, "--draw", 2], "leave out --draw"),
        ([both, "--truth-map", "G_ce=nothing"], "the true channels: there is no variable"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(*words)


def test_estimates_that_are_given_as_their_own_truths_get_a_warning():
    same = truths(np.random.default_rng(0))
    with pytest.warns(OcrWarning, match="equal the estimates in every draw"):
        assert len(counted(same, same)) == DRAWS
