"""A variable that is not used never refuses a file or changes what is read."""

import json
import pickle
import zipfile

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from ocr_core import InputError, Scenario, load_channels
from ocr_core.io.formats import common
from support import DATA, cells, same_channels

CHANNELS = Scenario(elements=3).draw(0)
OURS = {
    "h_ab": CHANNELS.bob_direct,
    "h_ae": CHANNELS.eve_direct,
    "G_cb": CHANNELS.bob_cascaded,
    "G_ce": CHANNELS.eve_cascaded,
}


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_octaves_handles_and_strings(tmp_path, line_end):
    contents = (DATA / "octave-clutter.mat").read_bytes()
    (tmp_path / "c.mat").write_bytes(contents.replace(b"\n", line_end))
    channels = load_channels(tmp_path / "c.mat")
    assert (channels.bob_direct.tolist(), channels.eve_direct.tolist()) == ([[1j, 2]], [[3, 4j]])


def test_sparse_oversized_pickled_and_ragged_variables(ocr, tmp_path, monkeypatch):
    monkeypatch.setattr(common, "MAX_UNPACKED_BYTES", 2**20)
    large, thin = np.zeros(2**18), sparse.eye(20_000)
    odd = {"x": thin, "s": {"y": thin}, "large": large, "c": cells([1, "a", [1, 2]])}
    savemat(tmp_path / "a.mat", OURS | odd, do_compression=True)
    np.savez(tmp_path / "b.npz", **OURS, large=large, config=np.array(Bomb(), object))
    with zipfile.ZipFile(tmp_path / "b.npz", "a") as archive:
        archive.writestr("notes.txt", "hello")
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.update(OURS | {"text": "hello", "link": h5py.ExternalLink("absent.h5", "/")})
        file.create_dataset("large", shape=(10**6, 10**6), dtype=float, chunks=(10, 10))
        file["loop"] = file["/"]
    parts = {name: {"real": a.real.tolist(), "imag": a.imag.tolist()} for name, a in OURS.items()}
    odd = {"ragged": [[1], [2, 3]], "bad": {"real": "x", "imag": None}, "list": [{}, None]}
    (tmp_path / "d.json").write_text(json.dumps(parts | odd))
    for path in tmp_path.iterdir():
        assert same_channels(load_channels(path), CHANNELS), path.name
        assert f"\nocr design {path}\n" in ocr("inspect", path).out


def test_two_files_of_one_name_may_share_an_unused_variable(tmp_path):
    np.savez(tmp_path / "c.npz", h_ab=OURS["h_ab"], G_cb=OURS["G_cb"], seed=1)
    savemat(tmp_path / "c.mat", {"h_ae": OURS["h_ae"], "G_ce": OURS["G_ce"], "seed": 1})
    assert same_channels(load_channels(sorted(tmp_path.iterdir())), CHANNELS)


def test_a_pytorch_file_is_named_with_how_to_export_it(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.pt", "w") as archive:
        archive.writestr("archive/data.pkl", pickle.dumps(Bomb()))
    (tmp_path / "old.pth").write_bytes(pickle.dumps(0x1950A86A20F9469CFC6C, 2))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"PyTorch file.*numpy\.savez"):
            load_channels(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"a": 1, // why\n"b": 2}', "line 2 has a comment"),
        ('/* channels */\n{"a": 1}', "line 1 has a comment"),
        ('{"a": 1}\n# end', "line 2 has a comment"),
        ('{"a": 1,}', "not valid JSON"),
        ("[1, 2]", "no JSON object"),
        ('{"format_version": "1"}', "the text '1'; write it as a number"),
        ('{"format_version": 0.5}', "whole number"),
    ],
)
def test_bad_json_gets_a_true_message(tmp_path, text, cause):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_channels(tmp_path / "c.json")
