"""Tables with formulas, numbers in brackets, odd characters or very many fields."""

import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import hier_sparse as hs
from hier_sparse.io.tables.writing import write_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return hs.read_table(path, *arguments, **options)

    return read


def workbook(rows, cell=None):
    """A workbook from openpyxl, with the XML `cell` in the place of B3."""
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            new.writestr(name, re.sub('<c r="B3".*?</c>', cell, xml) if cell else xml)
    return edited.getvalue()


ROWS = [["a", "b"], [0.5, 1.5], [2.5, "=A3*2"], [1.5, 4.5]]


@pytest.mark.parametrize(
    ("cell", "value", "noted"),
    [
        (None, np.nan, True),
        ('<c r="B3" t="str"><f>A3*2</f></c>', np.nan, True),
        ('<c r="B3"><f>A3*2</f><v>5</v></c>', 5, False),
        ('<c r="B3" t="str"><f>""</f><v></v></c>', np.nan, False),
    ],
)
def test_a_formula_with_no_stored_value_is_noted(read, cell, value, noted):
    table = read(workbook(ROWS, cell))
    assert_array_equal(table["b"], [1.5, value, 4.5])
    assert any("'B3' have no stored value" in note for note in table.attrs["notes"]) == noted


def test_formulas_that_hold_a_stand_in_zero_draw_a_warning(read):
    with pytest.warns(UserWarning, match="'B3' all give 0"):
        read(workbook(ROWS, '<c r="B3"><f>A3*2</f><v>0</v></c>'))


@pytest.mark.parametrize("header", [[["a", "b"]], []])
def test_a_table_of_nothing_but_such_formulas_is_refused(read, header):
    with pytest.raises(ValueError, match="no stored value"):
        read(workbook([*header, ["=1", "=2"], ["=3", "=4"]]))


@pytest.mark.parametrize("character", ["\ufffe", "\uffff", "\ud800", "\x00", "\x1b"], ids=ascii)
def test_characters_that_xml_forbids_leave_a_sound_workbook(tmp_path, character):
    text = pd.Index([f"a{character}b"], dtype=object)
    write_table(pd.DataFrame([text], columns=text, dtype=object), tmp_path / "t.xlsx", index=False)
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert list(sheet.values) == [("a\ufffdb",)] * 2


@pytest.mark.parametrize(
    "text",
    [
        'a,b\n(12.5),3\n0.5,"(1,250.00)"\n',
        "a;b\n(12,5);3\n0,5;(1.250,00)\n",
        "a\tb\n( 12.5 )\t3\n0.5\t(1.25e3)\n",
        "(12.5),3\n0.5,(1250)\n",
    ],
)
def test_brackets_make_a_number_negative(read, text):
    table = read(text)
    assert_array_equal(table, [[-12.5, 3], [0.5, -1250]])
    assert "brackets as negative" in table.attrs["notes"][-1]


def test_brackets_are_negative_beside_labels_and_may_mark_a_gap(read):
    table = read("g,y\nu,(1)\nv,-9\nu,(9)\n", "mixed", missing="(9)")
    assert_array_equal(table["y"], [-1, -9, np.nan])


def test_a_numbering_in_brackets_is_never_read_as_numbers(read):
    assert list(read("(1),(2),(3)\n0.5,1,2\n4,5.5,6\n")) == ["(1)", "(2)", "(3)"]
    with pytest.raises(ValueError, match="row 2 numbers the columns"):
        read("a,b,c\n(1),(2),(3)\n0.5,1,2\n")
    numbered = "item,a\n(1),0.5\n(2),4\n(3),2\n"
    with pytest.raises(ValueError, match="numbers the rows.*--drop 'item'"):
        read(numbered)
    assert read(numbered, "mixed", labels="item")["item"].tolist() == ["(1)", "(2)", "(3)"]


def test_standard_errors_in_brackets_draw_a_warning(read):
    with pytest.warns(UserWarning, match="standard errors"):
        read("a,b\n0.5,-1\n(0.1),(0.2)\n2,3\n(0.3),(0.1)\n")


@pytest.mark.parametrize("cell", ["(12.5", "(-12.5)", "-(12.5)", "(5%)"])
def test_other_uses_of_brackets_are_refused(read, cell):
    with pytest.raises(ValueError, match="is not a number"):
        read(f"a,b\n1.5,2\n3,{cell}\n")


@pytest.mark.parametrize(("count", "stem"), [(600, "feature_"), (4000, "признак_")])
def test_records_may_have_many_named_fields(read, count, stem):
    names = [f"{stem}{j}" for j in range(count)]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(3, count)), columns=names)
    with warnings.catch_warnings(action="ignore"):  # that very old NumPy could not read it
        np.save(stream := io.BytesIO(), frame.to_records(index=False))
    table = read(stream.getvalue())
    assert list(table.columns) == names
    assert_array_equal(table, frame)


def test_a_lone_comment_mark_is_no_table(read):
    with pytest.raises(ValueError, match="no rows of data"):
        read("# \n")
