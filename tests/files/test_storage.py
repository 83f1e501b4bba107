import itertools
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from ocr_core import (
    InputError,
    Problem,
    Scenario,
    assess,
    design,
    load_channels,
    load_design,
    save_channels,
    save_design,
)
from ocr_core.io.foreign_designs import stored_settings
from ocr_core.io.formats import common
from ocr_core.io.storage import read_variables
from support import DATA, changed, paper_problem, same_channels, small_problem, variable

ENDINGS = [".npz", ".mat", ".json"]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    "channels",
    [
        small_problem("full-given-1").channels,
        small_problem("partial-given-2").channels,
        Scenario(antennas=1, elements=3, eves=0).draw(0),
        Scenario(elements=1, eves=1).draw(0),
    ],
)
def test_channels_and_designs_come_back_unchanged(tmp_path, ending, channels):
    result, cascades = (
        design(Problem(channels)),
        changed(channels, alice_to_surface=None, sides=None),
    )
    save_channels(tmp_path / f"c{ending}", channels)
    save_design(tmp_path / f"d{ending}", result)
    for saved, loaded in (
        (cascades, load_channels(tmp_path / f"c{ending}")),
        (result.transmission, load_design(tmp_path / f"d{ending}")),
    ):
        for name, array in vars(saved).items():
            assert np.array_equal(getattr(loaded, name), array), name
    assert stored_settings(tmp_path / f"d{ending}")["bob_rate"][0] == 3


@pytest.mark.parametrize("ending", ENDINGS)
def test_stored_files_of_format_1_still_open(ending):
    problem = Problem(load_channels(DATA / f"format-1-channels{ending}"))
    got = assess(problem, load_design(DATA / f"format-1-design{ending}"))
    assert got.bob_rate == pytest.approx([3])
    assert max(got.bti_ratio) == pytest.approx(1, abs=1e-3)


def test_a_newer_format_is_refused(tmp_path):
    np.savez(tmp_path / "d.npz", format_version=99)
    with pytest.raises(InputError, match=r"format version 99.*upgrade"):
        load_design(tmp_path / "d.npz")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(stream, **_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "d.npz").write_text("old")
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_design(tmp_path / "d.npz", design(paper_problem(1)))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("kept", [0.01, 0.3, 0.6, 0.97])
@pytest.mark.parametrize(
    "name", ["octave-text.mat", "octave-v7.mat", *(f"format-1-channels{e}" for e in ENDINGS)]
)
def test_truncated_files_are_refused(tmp_path, name, kept):
    contents = (DATA / name).read_bytes()
    (tmp_path / name).write_bytes(contents[: int(kept * len(contents))])
    with pytest.raises(InputError, match="truncated"):
        read_variables(tmp_path / name)


def test_pickles_and_object_arrays_are_refused(tmp_path):
    (tmp_path / "p.npz").write_bytes(pickle.dumps({"G_ar": 1}))
    np.savez(tmp_path / "o.npz", G_ar=np.array([{}], object))
    np.save(tmp_path / "o.npy", np.array([{}], object))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="pickle"):
            load_channels(path)


def test_oversized_files_are_refused_before_they_are_unpacked(tmp_path, monkeypatch):
    zeros = np.zeros((2000, 1000))
    np.savez_compressed(tmp_path / "a.npz", G=zeros)
    savemat(tmp_path / "b.mat", {"s": {"G": zeros}}, do_compression=True)
    with h5py.File(tmp_path / "c.mat", "w", userblock_size=512) as file:
        file.create_dataset("G", shape=(10**6, 10**6), dtype=float, chunks=(10, 10))
    (tmp_path / "d.mat").write_text(
        "# name: G\n# type: diagonal matrix\n# rows: 99999\n# columns: 99999\n"
    )
    with (tmp_path / "e.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(stream, header)
    monkeypatch.setattr(common, "MAX_UNPACKED_BYTES", 2**22)
    tracemalloc.start()
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="past the limit of 4 MiB"):
            variable(path, {"b": "s", "e": "e"}.get(path.stem, "G"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


@pytest.mark.parametrize("ending", ENDINGS)
def test_whatever_is_written_reads_back(tmp_path, ending):
    for antennas, elements, bobs, eves in itertools.product((1, 2), (1, 2), (1, 2), (0, 1, 2)):
        places = [(3, 40 + bob, 0) for bob in range(bobs)]
        channels = Scenario(
            antennas=antennas, elements=elements, eves=eves, bob_positions=places
        ).draw(0)
        save_channels(tmp_path / f"c{ending}", channels)
        assert same_channels(load_channels(tmp_path / f"c{ending}"), channels)


@pytest.mark.parametrize("ending", ENDINGS)
def test_what_could_not_be_read_back_is_not_written(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(
        common, "MAX_TEXT_BYTES" if ending == ".json" else "MAX_UNPACKED_BYTES", 2000
    )
    with pytest.raises(InputError, match="MiB"):
        save_channels(tmp_path / f"c{ending}", Scenario(elements=40).draw(0))
    assert not list(tmp_path.iterdir())
