"""A numeric table, saved in the ways that people save one, gives the same numbers."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import hier_sparse as hs

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["Zürich Re", "NA", "007"]
VALUES = np.array([[-0.5, 1588.25, 3], [1.25, np.nan, 4], [2.5, -0.75, 2], [0.125, 6.5, 4]])
FRAME = pd.DataFrame(VALUES, columns=NAMES)
DATED = FRAME.set_axis(pd.date_range("2024-01-01", periods=4, name="day"))
CSV = "Zürich Re,NA,007\n-0.5,1588.25,3\n1.25,,4\n2.5,-0.75,2\n0.125,6.5,4\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return hs.read_table(path, **options)

    return read


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def with_column(name, cells):
    lines = zip([name, *cells], CSV.splitlines(), strict=True)
    return "".join(f"{cell},{line}\n" for cell, line in lines)


def assert_clean(table):
    assert list(table.columns) == NAMES
    assert_array_equal(table, VALUES)


VARIANTS = {
    "plain": CSV,
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{repr(end): CSV.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{repr(sep): CSV.replace(",", sep) for sep in ("\t", ";", "|", ", ", " , ")},
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands points": GERMAN.replace("1588", "1.588"),
    "thousands spaces": GERMAN.replace("1588", "1\u202f588"),
    "thousands commas": CSV.replace("1588.25", '"1,588.25"'),
    "minus sign": CSV.replace("-", "−"),
    "spaces": FRAME.to_csv(index=False, sep=" ", na_rep="NA"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Daily returns\n\n" + CSV,
    "padded title": "Daily returns,,\n,,\n" + CSV,
    "title with a comma": "Returns, in percent\n" + CSV.replace("007", "x"),
    "comments": "# made by a, b, c\n# in 2024\n" + CSV,
    "numpy header": "# " + CSV,
    "footnote": CSV + "\nSource: an exchange\n",
    "empty rows": CSV.replace("\n1.25", "\n,,\n  \n1.25") + ",,\n",
    "decomposed accents": CSV.replace("ü", "u\u0308"),
    "no final newline": CSV.strip(),
    **{word: CSV.replace(",,", f",{word},") for word in ("NA", "n/a", "NULL", ".", "#N/A", "?")},
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped(table=CSV),
    "xlsx": written(FRAME.to_excel, index=False, engine="openpyxl"),
    "xlsx with a margin": written(DATED.to_excel, startrow=3, startcol=2, engine="openpyxl"),
    "parquet": written(FRAME.to_parquet),
    "parquet with dates": written(DATED.to_parquet),
    "records": written(np.save, FRAME.to_records(index=False).astype([(n, "f8") for n in "abc"])),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_gives_the_clean_table(read, name):
    table = read(VARIANTS[name])
    if name in ("records", "title with a comma"):
        assert_array_equal(table, VALUES)
    else:
        assert_clean(table)


LEADING = {
    "pandas": FRAME.to_csv(),
    "pandas twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "R write.csv": with_column('""', ['"1"', '"2"', '"5"', '"9"']),
    "R write.table": with_column("", "1259").removeprefix(","),
    "R read back": with_column("X", "1234"),
    "dates": DATED.to_csv(),
    "numbers and dates": DATED.reset_index().to_csv(),
    "compact dates": with_column("Date", [20240103, 20240102, 20240104, 20240105]),
    "ids": with_column("subject_id", [17, 4, 99, 23]),
    "padded ids": with_column("who", ["017", "004", "099", "023"]),
    "words": with_column("who", ["Ann", "NA", "Cy", "Di"]),
    "dates last": DATED.assign(day=DATED.index).to_csv(index=False),
}


@pytest.mark.parametrize("name", LEADING)
def test_row_labels_are_set_aside_and_reported(read, name):
    table = read(LEADING[name])
    assert_clean(table)
    assert any("set aside" in note for note in table.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "cells"),
    [("X", [0.5, 1.5, 2.5, 3.5]), ("ID", [0.1, -2.5, 3, 1]), ("time", [9, 2, 7, 4]), ("q", "3142")],
)
def test_a_first_feature_is_kept(read, name, cells):
    assert list(read(with_column(name, cells)).columns) == [name, *NAMES]


def test_known_features_and_index_settle_the_first_column(read):
    counting, shuffled = with_column("dose", "1234"), with_column("who", "7295")
    assert read(counting, index=0).shape == read(counting, features=["dose"]).shape == (4, 4)
    assert_clean(read(shuffled, index=1))
    assert_clean(read(shuffled, features=NAMES))


@pytest.mark.parametrize(
    "content",
    [
        CSV.partition("\n")[2],
        GERMAN.partition("\n")[2],
        DATED.to_csv(header=False),
        written(np.savetxt, VALUES),
        written(np.save, VALUES),
        written(np.save, np.asfortranarray(VALUES, ">f4")),
        written(scipy.io.mmwrite, VALUES),
        written(sparse.save_npz, sparse.csr_array(VALUES)),
    ],
    ids=range(8),
)
def test_table_without_names_loses_no_row(read, content):
    table = read(content)
    assert_array_equal(table, VALUES)
    assert list(table.columns) == [0, 1, 2]


@pytest.mark.parametrize("names", [[0, 1, 2], [7157, 672, 1956]])
@pytest.mark.parametrize("index", [False, True])
def test_numbers_as_names(read, names, index):
    values = VALUES + 0.01
    table = read(pd.DataFrame(values, columns=names).to_csv(index=index))
    assert_allclose(table, values, rtol=1e-14)
    assert list(table.columns) == list(map(str, names))


@pytest.mark.parametrize("prefix", ["", "id_"])
@pytest.mark.parametrize("transpose", [False, True])
def test_answers_on_a_scale_under_numbered_names(read, prefix, transpose):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(1, 6, (6, 30)), list("abcdef"), rng.permutation(30) + 100)
    table = read(frame.add_prefix(prefix).to_csv(index_label="item"), transpose=transpose)
    assert_array_equal(table, frame.T if transpose else frame)


def test_answers_on_a_scale_are_not_a_header(read):
    assert read("1,2,3\n2,2,5\n4,1,3\n").shape == (3, 3)


@pytest.mark.parametrize("frame", [FRAME, DATED])
@pytest.mark.parametrize("header", [True, False])
def test_features_in_rows(read, frame, header):
    assert_clean(read(frame.T.to_csv(header=header), transpose=True))


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CSV.replace(",,", ",lost,"), r"row 3, column 2 \('NA'\): 'lost'", {"missing": "lost"}),
        ("Title\n\n" + CSV.replace(",,", ",x,"), "row 5, column 2", {"missing": ["x"]}),
        (CSV.replace(",,", ",inf,"), "row 3, column 2.*infinite", {"missing": "inf"}),
        (CSV.replace("1.25", "oops"), "row 3, column 1", None),
        (CSV.replace("-0.5", "oops"), "row 2, column 1", None),
        (with_column("r", ["5%", "6%", "7%", "2%"]), "'5%'.*plainly", {"drop": "R"}),
        (CSV.replace("\n", ",ok\n"), "column 4.*--drop", {"drop": "ok"}),
        (CSV[:-3], "row 5 has 2 cells.*--fill", None),
        (CSV.replace("2.5,", "2,5,"), "row 4 has 4 cells", None),
        (CSV.replace("2.5,", '"2.5,'), "quote.*line 4", None),
        (CSV.replace("007", "NA").replace("Zürich Re", "a"), "more than once: 'NA'", None),
        ("a;b\n1.234;5\n2.345;6\n", "'1.234'.*--decimal", None),
        ("a\tb\n1,234\t5\n2,345\t6\n", "'1,234'.*--decimal", None),
        (GERMAN.replace("6,5", "6.5"), "'6.5'.*decimal mark", None),
        ("a,b,c\n" + CSV.replace("007", "x"), "row 2.*--skip-rows 1", None),
        (CSV.replace(",", ":"), "--sep|no column", {"sep": ":"}),
        ("", "empty", None),
        ("a,b\n", "no rows", None),
        (bytes(range(256)), "not a text file", None),
        (gzip.compress(CSV.encode())[:-9], "compressed file", None),
        (VARIANTS["xlsx"][:-50], "whole", None),
        (VARIANTS["parquet"][:-50], "Parquet", None),
        (written(np.save, VALUES)[:-8], "NumPy file", None),
        (written(np.save, np.array([{}])), "pickled", None),
        (written(np.save, np.ones((2, 2, 2))), "shape", None),
        (written(np.save, 1j * np.eye(2)), "complex", None),
        (zipped(a=CSV, b=CSV), "2 files", None),
        (b"\xd0\xcf\x11\xe0....", "Save it as plain .xlsx", None),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)  # fmt: skip
def test_refusal_names_the_cause_and_its_option_settles_it(read, content, message, options):
    with pytest.raises(ValueError, match=message):
        read(content)
    if options:
        assert_clean(read(content, **options))


def test_decimal_and_fill_options(read):
    assert read("a;b\n1.234;5\n2.345;6\n", decimal=",").iat[0, 0] == 1234
    assert read("a;b\n1.234;5\n2.345;6\n", decimal=".").iat[0, 0] == 1.234
    assert_array_equal(read("a,b\n1.5,2\n3\n", fill=True), [[1.5, 2], [3, np.nan]])


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CSV.encode("cp1252"), "Windows-1252.*--encoding", {"encoding": "cp1252"}),
        (CSV.replace(",,", ",-999.0,"), "--missing '-999'", {"missing": -999}),
    ],
)
def test_guess_is_announced_and_its_option_settles_it(read, content, message, options):
    with pytest.warns(UserWarning, match=message):
        assert list(read(content).columns) == NAMES
    assert_clean(read(content, **options))


def test_row_of_totals_is_left_out(read):
    with pytest.warns(UserWarning, match="row 6, 'Total'"):
        assert_clean(read(DATED.to_csv() + "Total,3.4,1594,13\n"))


def test_choice_of_sheet(read):
    rows = [NAMES, *([None if np.isnan(x) else x for x in row] for row in VALUES.tolist())]
    assert_clean(read(workbook(about=[["Some prose"], ["and more"]], data=rows)))
    two = workbook(other=[["a", "b"], [1.5, 2.5]], data=rows)
    with pytest.raises(ValueError, match="'other', 'data'.*--sheet"):
        read(two)
    assert_clean(read(two, sheet="Data"))
    assert_clean(read(two, sheet=2))


def test_parquet_without_pyarrow_gives_the_install_line(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match=r"pip install .*\[parquet\]"):
        read(VARIANTS["parquet"])
