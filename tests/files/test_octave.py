"""Files that Octave wrote, from tests/data/octave.m."""

import numpy as np
import pytest

from ocr_core import ChannelFiles
from support import DATA, variable

FORMATS = ["text", "v6", "v7"]


def wave(rate, *shape):
    index = np.arange(1, np.prod(shape) + 1)
    return ((1 + index % 3) * np.exp(1j * rate * index**2)).reshape(shape, order="F")


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("variables", "convention", "draw"),
    [
        ("G Hr Hd", "hermitian", 2),
        ("chan.G chan.Hr chan.Hd", "plain", 2),
        ("user.G user.hr user.hd", "plain", 1),
    ],
)
def test_each_layout_gives_the_same_channels(name, variables, convention, draw):
    channels = ChannelFiles(
        DATA / f"octave-{name}.mat",
        names=dict(zip(("G_ar", "h_r", "h_d"), variables.split(), strict=True)),
        users="columns" if convention == "hermitian" else "rows",
        convention=convention,
        bob_users=[3],
    ).draw(draw)
    g, hr, hd = wave(0.7, 4, 2, 2)[..., 1], wave(1.3, 4, 3, 2)[..., 1], wave(2.1, 2, 3, 2)[..., 1]
    assert channels.bob_direct[0] == pytest.approx(hd[:, 2])
    assert channels.eve_cascaded[1] == pytest.approx(np.diag(hr[:, 1].conj()) @ g)


@pytest.mark.parametrize("name", FORMATS)
def test_other_types_keep_their_values(name):
    fields = ("counts", "narrow", "identity", "thin", "nested.x", "cells")
    variables = {
        f"extras.{f}": variable(DATA / f"octave-{name}.mat", f"extras.{f}") for f in fields
    }
    assert variables["extras.counts"].tolist() == [[1, -2], [3, 4]]
    assert variables["extras.narrow"].tolist() == [[1 + 2j, 3]]
    assert variables["extras.identity"].tolist() == [[1, 0], [0, 1]]
    assert variables["extras.thin"].tolist() == [[0, 2j], [0, 0]]
    assert variables["extras.nested.x"].tolist() == [[5]]
    assert variables["extras.cells"].tolist() == [[[1, 3], [2, 4]]]


def test_inspect_picks_the_channels_out_of_a_full_workspace(ocr):
    assert "--map G_ar=G --map h_r=Hr --map h_d=Hd" in ocr("inspect", DATA / "octave-text.mat").out
