"""Whatever the layout, every command that `ocr inspect` prints runs."""

import numpy as np
import pytest

from files.test_random_layouts import saved_at_random
from files.traced import saved, traced_at_random
from ocr_core.numerics import complex_normal
from support import same_channels


def awkward_at_random(folder, rng):
    """Axes of length 1 or of one length, users with no path or no numbers, and crowds."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    antennas, elements, users = pick(2, 4), pick(4, 6), pick(2, 3, 4, 300)
    spare = pick((), (1,), (2,), (4,))
    g = 1e-3 * complex_normal(rng, elements, antennas, *spare)
    hr = 1e-3 * complex_normal(rng, users, elements, *spare)
    hd = 3e-6 * complex_normal(rng, users, antennas, *spare)
    hr[0] = hd[0] = pick(0, 0, np.nan, 1e-5j)
    layout = pick("rows", "columns", "deepmimo" if spare else "rows")
    if layout == "columns":
        hr, hd = hr.swapaxes(0, 1), hd.swapaxes(0, 1)
    elif layout == "deepmimo":
        g, hr, hd = g[None], hr[:, None], hd[:, None]
    names = pick(("G", "Hr", "Hd"), ("tx_irs", "irs_rx", "tx_rx"), ("G_ar", "h_r", "h_d"))
    path = folder / pick("my set.mat", "it's.npz", "set (1).h5")
    return saved(path, dict(zip(names, (g, hr, hd), strict=True)))


def assert_all_run(ocr, suggested, path):
    """Status 3 is a run too: nothing in a file shows whether the default rates can be met."""
    commands = {tuple(words) for way in ("rows", "columns") for words in suggested(path, users=way)}
    assert commands
    for words in commands:
        run = ocr(*words, "--method", "random-irs")
        assert run.status in (0, 3), (words, run.err)


@pytest.mark.parametrize("seed", range(8))
def test_among_clutter(ocr, suggested, tmp_path, seed):
    assert_all_run(ocr, suggested, saved_at_random(tmp_path, np.random.default_rng([1, seed]))[0])


@pytest.mark.parametrize("seed", range(14))
def test_awkward_sizes_and_users(ocr, suggested, tmp_path, seed):
    assert_all_run(ocr, suggested, awkward_at_random(tmp_path, np.random.default_rng(seed)))


@pytest.mark.parametrize(("bobs", "eves"), [(2, 0), (2, 1), (2, 2), (2, 3)])
def test_any_numbers_of_marked_receivers(ocr, suggested, tmp_path, bobs, eves):
    rng = np.random.default_rng(0)
    shapes = {"G_ar": (8, 6), "h_rb": (bobs, 8), "h_re": (eves, 8)}
    variables = {name: 1e-3 * complex_normal(rng, *shape) for name, shape in shapes.items()}
    variables |= {n: 3e-6 * complex_normal(rng, k, 6) for n, k in (("h_ab", bobs), ("h_ae", eves))}
    assert_all_run(ocr, suggested, saved(tmp_path / "c.npz", variables))


@pytest.mark.parametrize("seed", range(14))
def test_ray_tracers(ocr, suggested, channels_read, tmp_path, seed):
    path, truth, has_delays = traced_at_random(tmp_path, np.random.default_rng(seed))
    assert_all_run(ocr, suggested, path)
    offered = suggested(path)[: 1 if has_delays else None]
    assert any(same_channels(channels_read(words), truth) for words in offered)
