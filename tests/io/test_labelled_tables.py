"""Labels stay labels: in group tables, in tables for lmer, and in what is written."""

import bz2
import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import hier_sparse as hs
from hier_sparse.io import write_table
from hier_sparse.io.tables.grouped import read_with_groups

pytestmark = pytest.mark.filterwarnings("error")

DATA = "NA,007,None\n0.5,1.5,2.5\n-1.5,0.25,3.5\n"
GROUPS = "ticker,sector\nNone,007\nNA,NA\n007,None\n"


@pytest.fixture
def file(tmp_path):
    def file(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return file


@pytest.fixture
def matched(file):
    def matched(groups, data=DATA, **options):
        return read_with_groups(file(data, "data.csv"), file(groups, "groups.csv"), options, {})

    return matched


@pytest.mark.parametrize(
    "text",
    [
        GROUPS,
        GROUPS.partition("\n")[2],
        GROUPS.replace(",", " ; "),
        GROUPS.replace("ticker", ""),
        "Sectors\n\n" + GROUPS,
        GROUPS + "NA,NA\n",
        "ticker,sector\n none ,007\nna,NA\n007,None\n",
        "sector,ticker\n007,None\nNA,NA\nNone,007\n",
        ",ticker,sector\n0,None,007\n1,NA,NA\n2,007,None\n",
        '"","ticker","sector"\n"4","None","007"\n"2","NA","NA"\n"9","007","None"\n',
        '"ticker" "sector"\n"1" "None" "007"\n"2" "NA" "NA"\n"3" "007" "None"\n',
        "sector\nNA\nNone\n007\n",
    ],
)
def test_group_table_is_matched_to_the_data(matched, text):
    data, groups = matched(text)
    assert list(data.columns) == list(groups.index) == ["NA", "007", "None"]
    assert groups.to_numpy().tolist() == [["NA"], ["None"], ["007"]]


def test_names_that_do_not_match_are_listed(matched):
    with pytest.raises(ValueError, match="data.csv: '007'.*groups.csv: '7'"):
        matched(GROUPS.replace("\n007", "\n7"))
    with pytest.warns(UserWarning, match="left out 'XYZ'"):
        assert len(matched(GROUPS + "XYZ,Oil\n")[1]) == 3
    with pytest.raises(ValueError, match="'NA' must stand once"):
        matched(GROUPS + "NA,Oil\n")


def test_names_that_differ_only_in_case_are_kept_apart(matched):
    groups = matched("name,group\nA,x\na,y\n", "a,A\n0.5,1.5\n2.5,0.5\n")[1]
    assert groups["group"].tolist() == ["y", "x"]


def test_features_in_rows_are_pointed_out(matched):
    rows = "ticker,mon,tue\nNA,0.5,-1.5\n007,1.5,0.25\nNone,2.5,3.5\n"
    with pytest.raises(ValueError, match="--transpose"):
        matched(GROUPS, rows)
    assert_array_equal(matched(GROUPS, rows, transpose=True)[0], matched(GROUPS)[0])


def test_data_without_names_are_matched_by_position(matched):
    bare = DATA.partition("\n")[2]
    data, groups = matched(GROUPS, bare)
    assert list(data.columns) == list(groups.index) == ["None", "NA", "007"]
    assert matched("feature,group\n2,c\n0,a\n1,b\n", bare)[1]["group"].tolist() == ["a", "b", "c"]
    with pytest.raises(ValueError, match="4 rows for 3 features"):
        matched(GROUPS + "XYZ,Oil\n", bare)


def test_paths_may_end_early(file):
    text = "name,sector,industry\na,x,1\nb,x\nc,x,\nd,y,2\n"
    tree = hs.Hierarchy.from_labels(hs.read_table(file(text), "groups")).tree
    assert set(tree) == {(), ("x",), ("x", "1"), ("y",), ("y", "2")}


def test_doubtful_group_tables_draw_a_warning(file):
    with pytest.warns(UserWarning, match="'Oil', 'oil'"):
        hs.read_table(file("name,sector\na,Oil\nb,oil\n"), "groups")
    with pytest.warns(UserWarning, match="coarse to fine"):
        hs.read_table(file("name,industry,sector\na,1,x\nb,1,x\nc,2,x\n"), "groups")


def test_workbook_labels_are_what_the_cells_show(tmp_path):
    book = openpyxl.Workbook()
    for row in [["name", "sector"], [7, "Oil"], ["NA", None], ["b", 10]]:
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "groups.xlsx")
    groups = hs.read_table(tmp_path / "groups.xlsx", "groups")
    assert groups["sector"].to_dict() == {"007": "Oil", "NA": "Oil", "b": "10"}


def test_mixed_table_types_each_column(file):
    text = "y;id;region;note\n1,5;007;NA;?\nNA;7;None;1\n2,5;07;;x\n"
    table = hs.read_table(file(text), "mixed")
    assert_array_equal(table["y"], [1.5, np.nan, 2.5])
    assert table["id"].tolist() == ["007", "7", "07"]
    assert table["region"].tolist() == ["NA", "None", None]
    assert "--missing 'NA'" in table.attrs["notes"][0]
    assert hs.read_table(file(text), "mixed", missing="NA")["region"][0] is None


def test_mixed_table_reads_only_the_columns_wanted(file):
    path = file(" Y ,Dose,g\n1.5,1,10\n2.5,2,9\n3.5,3+,10\n")
    table = hs.read_table(path, "mixed", columns=["g", "y", "absent"], labels="g")
    assert table.to_dict("list") == {"y": [1.5, 2.5, 3.5], "g": [10, 9, 10]}
    with pytest.raises(ValueError, match=r"row 4, column 2 \('Dose'\).*--labels 'Dose'"):
        hs.read_table(path, "mixed")
    assert hs.read_table(path, "mixed", labels="dose")["Dose"].tolist() == ["1", "2", "3+"]


def test_bare_na_from_r_is_missing(file):
    table = hs.read_table(file('"y","g"\n1.5,"a"\n2.5,NA\n'), "mixed")
    assert table["g"].tolist() == ["a", None]


TEXTS = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\uff1d1", "007", "NA", 'a,"b"\nc', "Zürich", "'tis"]
TABLE = pd.DataFrame({"=x": -np.arange(10) / 4}, index=pd.Index(TEXTS, name="@name"))


@pytest.mark.parametrize("suffix", [".csv", ".tsv.gz", ".xlsx", ".parquet"])
def test_written_table_reads_back(tmp_path, suffix):
    write_table(TABLE, tmp_path / f"out{suffix}")
    table = hs.read_table(tmp_path / f"out{suffix}", "mixed")
    assert table.to_dict("list") == {"@name": TEXTS, "=x": TABLE["=x"].tolist()}


def test_no_written_text_is_a_formula(tmp_path):
    write_table(TABLE, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as stream:
        cells = [cell for row in csv.reader(stream, quoting=csv.QUOTE_NONNUMERIC) for cell in row]
    assert [cell for cell in cells if isinstance(cell, float)] == TABLE["=x"].tolist()
    assert not any(cell[0] in "=+-@" for cell in cells if isinstance(cell, str))
    write_table(TABLE, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(x, "s") for x in TEXTS]


def test_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(ValueError, match=".csv"):
        write_table(TABLE, tmp_path / "out.doc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("level", [1, 9])
def test_bzip2_of_any_level(tmp_path, level):
    (tmp_path / "table").write_bytes(bz2.compress(b"x,y\n0.5,2\n-1,4\n", level))
    assert hs.read_table(tmp_path / "table").to_dict("list") == {"x": [0.5, -1], "y": [2, 4]}
