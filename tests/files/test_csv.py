import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ocr_core import InputError
from ocr_core.io.formats.common import decode
from support import variable

CLEAN = "1.5+2i,-3e-05-0.25i\n4,0.5i\n"
VALUES = [[1.5 + 2j, -3e-5 - 0.25j], [4, 0.5j]]


def read(folder, contents):
    path = folder / "m.csv"
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return variable(path, "m")


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "  "),
        CLEAN.replace("+", " + ").replace(",", ", "),
        CLEAN.replace("\n", ",,\n\n,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Channels at 28 GHz, run 2\n\nant 1,ant 2\n" + CLEAN,
        "Kanäle;\n".encode("cp1252") + CLEAN.encode(),
        '"1,5+2i","-3E-05-0,25i"\n"4","0,5i"',
        ",0.00,1E+00\n0.00,1.5+2i,-3e-05-0.25i\n1.00,4,0.5i\n",
        "# saved by numpy\n (1.5+2j), (-3e-05+-0.25j)\n (4+0j), (0+0.5j)\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_values(tmp_path, contents):
    assert read(tmp_path, contents).tolist() == VALUES


@pytest.mark.parametrize(
    "options",
    [{}, {"index": False}, {"header": False}, {"sep": "\t"}, {"sep": ";"}, {"index_label": "m"}],
)
@pytest.mark.parametrize("columns", [None, ["ant 1", "ant 2"]])
def test_what_pandas_writes_is_read_without_its_labels(tmp_path, columns, options):
    assert (
        read(tmp_path, pd.DataFrame(VALUES, columns=columns).to_csv(**options)).tolist() == VALUES
    )


@pytest.mark.parametrize(
    "table",
    [
        pd.Series([1 + 2j, 3j]),
        pd.DataFrame([[1 + 2j, 3j]]),
        pd.DataFrame([[1.5, 2], [3, 4]]),
        pd.DataFrame([[1, 2], [3, 4]]),
        pd.DataFrame(VALUES, index=[7, 3]),
        pd.DataFrame(VALUES, index=["bob", "eve"], columns=["a", "b"]),
    ],
)
def test_any_index_of_pandas_is_left_out(tmp_path, table):
    assert read(tmp_path, table.to_csv()).tolist() == pd.DataFrame(table).to_numpy().tolist()


def test_a_column_that_counts_is_data_unless_it_is_marked(tmp_path):
    assert read(tmp_path, "a,b\n0,1.5\n1,2.5\n").tolist() == [[0, 1.5], [1, 2.5]]


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "1,5+2,5i\n-0,5-1i\n").tolist() == [[1.5 + 2.5j], [-0.5 - 1j]]
    assert read(tmp_path, "sep=;\n1,5\n2,5\n").tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("1,5\n2,5\n", "two columns or one number"),
        ("1.234,5;2\n", "decimals or thousands"),
        ("0,1\n" + CLEAN, "column numbers"),
        ("1.5,2.5\n3.5\n", "line 2, column 2 holds nothing"),
        ("1.5,2.5\n3.5,n/a\n", "line 2, column 2 holds 'n/a'"),
        ("n/a,2.5\n3.5,1.5\n", "line 1, column 1"),
        ("#DIV/0!,2.5\n3.5,1.5\n", "line 1, column 1"),
        ("n/a,2\n3.5,1.5\n", "line 1, column 1"),
        ("[1+2j],[3+4j]\n3.5,1.5\n", "line 1, column 1"),
        ("1.5,(2.5)\n", "line 1, column 2"),
        (",2.5\n3.5,1.5\n", "line 1, column 1 holds nothing"),
        (",0,1\n0,1.5,\n1,2.5,3.5\n", "line 2, column 3 holds nothing"),
        (",0,NaN\n0,1.5,2.5\n1,2.5,3.5\n", "line 1 looks like a header above an index"),
        ("a,b,\n1.5,2.5,0\n2.5,3.5,1\n1,1,2\n", "column 3 has no name"),
        ("only a title\n", "no numbers"),
    ],
)
def test_an_ambiguous_or_broken_file_names_the_cause(tmp_path, contents, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, contents)


@given(
    arrays(
        complex,
        array_shapes(min_dims=2, max_dims=2),
        elements=st.complex_numbers(max_magnitude=1e30),
    ),
    st.sampled_from([",", ";", "\t", " "]),
)
def test_whatever_numpy_writes_reads_back(tmp_path_factory, matrix, delimiter):
    path = tmp_path_factory.mktemp("csv") / "m.csv"
    np.savetxt(path, matrix, delimiter=delimiter)
    assert np.array_equal(variable(path, "m"), matrix)


def test_one_stray_byte_does_not_garble_the_rest_of_a_text():
    assert decode("Größe ".encode() + "é".encode("cp1252")) == "Größe é"
    assert decode("Größe é".encode("cp1252")) == "Größe é"
