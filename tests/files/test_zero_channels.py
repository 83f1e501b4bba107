"""Users whom no path reaches, and files with no Eves or too many."""

import numpy as np
import pytest

from ocr_core import ChannelFiles, InputError, Problem, load_channels
from ocr_core.numerics import complex_normal
from support import plain_channels, same_channels

NAMES = {"G_ar": "G", "h_r": "Hr", "h_d": "Hd"}


def grid(users, *draws):
    rng = np.random.default_rng(0)
    return (
        1e-3 * complex_normal(rng, 12, 4),
        1e-3 * complex_normal(rng, users, 12, *draws),
        3e-6 * complex_normal(rng, users, 4, *draws),
    )


def unmarked(folder, g, hr, hd):
    np.savez(folder / "c.npz", G=g, Hr=hr, Hd=hd)
    return folder / "c.npz"


def marked(folder, g, hr, hd):
    np.savez(folder / "c.npz", G_ar=g, h_rb=hr[:1], h_ab=hd[:1], h_re=hr[1:], h_ae=hd[1:])
    return folder / "c.npz"


def read(path, **who):
    return ChannelFiles(path, names=NAMES, users="rows", convention="plain", **who)


def test_a_grid_gets_a_command_for_users_with_channels(ocr, suggested, channels_read, tmp_path):
    g, hr, hd = grid(600)
    hr[[0, 2]], hd[[0, 2]], hd[3] = 0, 0, np.nan
    (words,) = suggested(unmarked(tmp_path, g, hr, hd))
    assert same_channels(channels_read(words), plain_channels(g, hr[[1, 4, 5]], hd[[1, 4, 5]]))
    run = ocr(*words)
    assert (run.status, run.err) == (0, "")


def test_a_zero_bob_refuses_only_his_draw(tmp_path):
    g, hr, hd = grid(3, 5)
    hr[1, :, 2], hd[1, :, 2] = 0, 0
    files = read(unmarked(tmp_path, g, hr, hd), bob_users=[2])
    assert (files.draw(2).bobs, files.warnings) == (1, ())
    with pytest.raises(InputError, match="draw 3: Bob's channel is zero: no path reaches user 2"):
        files.draw(3)


def test_inspect_passes_over_a_bad_draw_and_explains_a_bad_file(ocr, suggested, tmp_path):
    g, hr, hd = grid(3, 5)
    hr[0, :, 0], hd[0, :, 0] = 0, 0
    assert suggested(marked(tmp_path, g, hr, hd))[0][-2:] == ["--draw", "2"]
    path = marked(tmp_path, g, hr[..., 0], hd[..., 0])
    assert suggested(path) == []
    assert "Bob's channel is zero" in ocr("inspect", path).out


def test_one_link_is_enough_and_python_takes_zeros(tmp_path):
    g, hr, hd = grid(2)
    for links in ((g, hr, 0 * hd), (g, 0 * hr, hd), (0 * g, hr, hd)):
        files = read(unmarked(tmp_path, *links), bob_users=[1])
        assert same_channels(files.draw(), plain_channels(*links))
        assert files.warnings == ()
    with pytest.raises(InputError, match="no path reaches Bob 1"):
        load_channels(marked(tmp_path, 0 * g, hr, 0 * hd))
    assert not Problem(plain_channels(g, 0 * hr, 0 * hd)).channels.bob_cascaded.any()


def test_zero_eves_get_one_warning(tmp_path):
    g, hr, hd = grid(400, 2)
    hr[1:21, :, 1], hd[1:21, :, 1] = 0, 0
    (warning,) = ChannelFiles(marked(tmp_path, g, hr, hd)).warnings
    assert "20 Eves' channels are zero (Eves 1-20, in draw 2)" in warning
    path = unmarked(tmp_path, g, hr[..., 1], hd[..., 1])
    (warning,) = read(path, bob_users=[1], eve_users=[30, 7]).warnings
    assert "an Eve's channel is zero (user 7)" in warning
    assert read(path, bob_users=[1], eve_users=[30]).warnings == ()


def test_many_eves_are_offered_as_a_map_and_as_samples(ocr, suggested, channels_read, tmp_path):
    for write in (marked, unmarked):
        path = write(tmp_path, *grid(301))
        as_map, as_samples = suggested(path)
        assert as_samples == [*as_map, "--eve-samples"]
        assert channels_read(as_map).eves == channels_read(as_samples).eves == 300
        assert "every one of them is kept within her own cap" in ocr("inspect", path).out


def test_empty_eves_are_no_doubt(suggested, tmp_path):
    path = marked(tmp_path, *grid(1))
    assert ChannelFiles(path).warnings == ()
    assert suggested(path) == [["design", str(path)]]
