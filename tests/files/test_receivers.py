"""Files keep, or show, which receivers are one's antennas and which are behind the surface."""

import numpy as np
import pytest
from scipy.io import savemat

from ocr_core import ChannelFiles, Channels, InputError, Scenario, load_channels, save_channels
from ocr_core.numerics import complex_normal
from support import cells, same_channels, variable

RNG = np.random.default_rng(0)
G, HR, HD = (1e-3 * complex_normal(RNG, *shape) for shape in [(8, 4), (3, 2, 8), (3, 2, 4)])
HD = 1e-3 * HD


def grouped(bobs, eves):
    return Channels.from_links(
        alice_to_surface=G,
        surface_to_bob=HR[bobs].reshape(-1, 8).conj(),
        surface_to_eve=HR[eves].reshape(-1, 8).conj(),
        bob_direct=HD[bobs].reshape(-1, 4).conj(),
        eve_direct=HD[eves].reshape(-1, 4).conj(),
        bob_groups=np.repeat(bobs, 2),
        eve_groups=np.repeat(eves, 2),
    )


def test_an_axis_of_antennas_makes_groups_wherever_it_stands(tmp_path):
    np.savez(tmp_path / "c.npz", G_ar=G, h_r=HR.transpose(1, 2, 0), h_d=HD)
    axes = {"h_r": "rx_antennas,M,users", "h_d": "users,rx_antennas,Nt"}
    files = ChannelFiles(tmp_path / "c.npz", axes=axes, convention="plain", bob_users=[2])
    assert same_channels(files.draw(), grouped([1], [0, 2]))
    with pytest.raises(InputError, match="rx_antennas differ: 2 in h_r and 3 in h_d"):
        ChannelFiles(
            tmp_path / "c.npz", axes=axes | {"h_d": "rx_antennas,users,Nt"}, convention="plain"
        )


def test_the_bobs_and_eves_antennas_may_differ(ocr, tmp_path):
    np.savez(tmp_path / "c.npz", G_ar=G, h_rb=HR[0], h_ab=HD[0], h_re=HR[1:, 0], h_ae=HD[1:, 0])
    axes = "--axes", "h_rb=rx_antennas,M", "--axes", "h_ab=rx_antennas,Nt"
    data = ocr("design", tmp_path / "c.npz", *axes, "--json").json
    assert (data["settings"]["bob_groups"], data["settings"]["eve_groups"]) == ([0, 0], None)
    assert (data["read"]["bobs"], data["read"]["eves"]) == (1, 2)


@pytest.mark.parametrize(
    "variables",
    [
        {"G": G, "Hr": cells(HR), "Hd": cells(HD)},
        {"G": G, "Hr": HR, "Hd": HD},
        {
            "h_tx_ris": G[None, :, None, :, None, None],
            "h_ris_rx": HR[:, :, None, :, None, None],
            "h_tx_rx": HD[:, :, None, :, None, None],
        },
    ],
    ids=["cells", "arrays", "sionna"],
)
def test_inspect_offers_the_antennas(suggested, channels_read, tmp_path, variables):
    savemat(tmp_path / "c.mat", variables)
    offered = map(channels_read, suggested(tmp_path / "c.mat"))
    assert any(same_channels(channels, grouped([0], [1, 2])) for channels in offered)


@pytest.mark.parametrize("ending", ["npz", "mat", "json"])
def test_a_scenarios_file_keeps_the_groups_and_each_draws_sides(ocr, tmp_path, ending):
    path, line = tmp_path / f"c.{ending}", [[-2, 45, 0], [2, 55, 0]]
    words = "--bob-antennas", 2, "--eves", 1, "--scenario", f"eve_line={line}", "--links"
    assert ocr("scenario", *words, "--draws", 6, "--out", path).status == 0
    drawn = [Scenario(bob_antennas=2, eves=1, eve_line=line).draw(seed) for seed in range(6)]
    read = [ChannelFiles(path).draw(number) for number in range(1, 7)]
    assert all(map(same_channels, read, drawn))
    assert [one.sides.tolist() for one in read] == [one.sides.tolist() for one in drawn]
    assert {tuple(one.sides) for one in read} == {(0, 0, 0), (0, 0, 1)}
    assert ChannelFiles(path, no_eves=True).draw(2).sides.tolist() == [0, 0]
    assert variable(path, "format_version").item() == 3


def test_links_are_saved_on_request(tmp_path):
    drawn, path = Scenario().draw(0), tmp_path / "c.npz"
    save_channels(path, drawn, links=True)
    assert np.array_equal(load_channels(path).surface_to_eve, drawn.surface_to_eve)
    save_channels(path, drawn)
    assert set(np.load(path)) == {"format_version", "settings", "h_ab", "h_ae", "G_cb", "G_ce"}
    with pytest.raises(InputError, match="only cascades"):
        save_channels(path, load_channels(path), links=True)
