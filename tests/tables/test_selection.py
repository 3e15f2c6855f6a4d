"""Choosing rows, marks for missing values, wide tables, and workbooks that are too large."""

import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dtoc
from dtoc.tables import read_table, sources
from dtoc.tables.selection import check_one_place
from dtoc.tables.wide import lengthened

LONG = "t,code,Country,age,y\n" + "".join(
    f"{t},{code},{country},{age},{y + t}\n"
    for code, country, age, y in [
        ("NA", "Namibia", "0-17", 10),
        ("NA", "Namibia", "18+", 20),
        ("KR", '"Korea, South"', "0-17", 30),
    ]
    for t in (1, 2)
)
WIDE = """Province/State,Country/Region,Lat,2/28/20,2/29/20,3/1/20
,France,46.2,1,2,4
Reunion,France,-21.1,0,0,x
,Italy,43.0,10,20,40
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text)
        return read_table(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ({"country": "korea,  south"}, [31, 32]),
        ({"code": "NA", "age": "18+"}, [21, 22]),
        ({"code": ["NA", "KR"], "t": 2.0}, [12, 22, 32]),
    ],
)
def test_rows_are_chosen_by_every_column_and_any_of_its_values(read, where, values):
    assert read(LONG, where=where).numbers("y").tolist() == values


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"Country": "Nambia"}, "unknown value 'Nambia' .did you mean 'Namibia'"),
        ({"code": "KR", "age": "18+"}, "in the rows chosen so far"),
        ({"land": "x"}, "unknown column 'land'"),
        ({"code": []}, "needs at least one value"),
        ("code=KR", "expected a dict"),
    ],
)
def test_a_choice_of_no_rows(read, where, message):
    with pytest.raises(dtoc.InputError, match=message):
        read(LONG, where=where)


def check(table):
    return check_one_place(table, table.text("t"), ["t", "y"])


@pytest.mark.parametrize(
    ("text", "where", "mend"),
    [
        (LONG, {"age": "0-17"}, "--where Country=Namibia"),
        (LONG, {"code": "NA"}, "--where age=0-17"),
        (LONG, {"code": ["NA", "KR"]}, "--where age=0-17"),
        ("t,id,deaths,y\n1,7,0,1\n1,9,1,1\n2,7,2,1\n2,9,3,1\n", {}, "--where id=7"),
        ("t,part,y\n1,,1\n1,A b,1\n2,,1\n2,A b,1\n", {}, "--where part=$"),
    ],
)
def test_the_column_that_tells_rows_apart_is_named(read, text, where, mend):
    with pytest.raises(dtoc.InputError, match=mend):
        check(read(text, where=where))


def test_rows_may_be_pooled_on_purpose(read):
    assert check(read(LONG, where={"age": "0-17", "code": ["NA", "KR"]})) == []
    assert check(read("t,replicate,y\n1,a,1\n1,b,1\n2,a,1\n2,b,1\n")) == []


def test_places_that_share_no_time_get_a_warning(read):
    assert "differ in 'county'" in check(read("t,county,y\n1,A,1\n3,A,1\n2,B,1\n4,B,1\n"))[0]


def test_a_label_that_was_typed_loosely_is_the_same_place(read):
    text = "t,county,y\n1,Kent,1\n2,KENT,1\n3,Kent.,1\n4,Kent,1\n5,KENT,1\n6,Knet,1\n"
    assert (check(read(text)), len(read(text, where={"county": "Kent"}))) == ([], 5)


def test_a_users_own_marks_are_gaps_among_values_but_not_among_times(read):
    text = "t,y\n98,X\n99,99.0\n100,990\n"
    with pytest.raises(dtoc.InputError, match="give --missing 'X'"):
        read(text).numbers("y", missing=True)
    table = read(text, missing=["x", 99])
    np.testing.assert_equal(table.numbers("y", missing=True), [np.nan, np.nan, 990])
    assert table.times("t").values.tolist() == [98, 99, 100]


def test_icer_takes_the_same_options(run):
    Path("c.csv").write_text("strategy,land,cost,effect\nA,N,0,0\nB,N,6,2\nA,S,0,0\nB,S,-9,1\n")
    assert dtoc.icer("c.csv", where={"land": "N"}).table["icer"]["B"] == 3
    result = run("icer", "c.csv", "--where", "land=S", "--missing", "-9")
    assert "line 5, column 'cost': '-9' marks a missing value" in result.err


@pytest.mark.parametrize(
    "text", [WIDE, "Source,a survey\n" + WIDE, WIDE.replace("\n", "\n-,-,-,-,-,-\n", 1)]
)
@pytest.mark.parametrize(
    ("name", "where", "values"),
    [
        ("italy", {}, [10, 20, 40]),
        ("cases", {"Country/Region": "Italy"}, [10, 20, 40]),
        ("France", {"Province/State": ""}, [1, 2, 4]),
    ],
)
def test_a_row_of_a_wide_table_becomes_a_column(read, text, name, where, values):
    table = lengthened(read(text, expect=[name], where=where), [name])
    assert table.numbers(name).tolist() == values
    assert table.times("date").values.tolist() == [0, 1, 2]


def test_a_wide_frame_gives_several_rows():
    frame = pd.DataFrame([[1, 2], [3, 4]], ["ill", "dead"], [date(2024, 1, 1), date(2024, 1, 2)])
    table = lengthened(read_table(frame), ["dead", "ill"])
    assert [table.numbers(name).tolist() for name in ("ill", "dead")] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cases", "3 rows.*--where Country/Region=France"),
        ("France", "2 rows.*--where Province/State=$"),
        ("Reunion", "line 3, column '3/1/20': 'x' is not a number"),
    ],
)
def test_faults_in_a_wide_table(read, name, message):
    with pytest.raises(dtoc.InputError, match=message):
        lengthened(read(WIDE), [name]).numbers(name)


def oversized_workbook(path, rows, small_sheet=False):
    book = openpyxl.Workbook()
    book.active.title = "all"
    if small_sheet:
        for row in (["t", "y"], [0, 5]):
            (book["few"] if "few" in book else book.create_sheet("few")).append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet1.xml"] = (
        '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        f"<sheetData>{rows}</sheetData></worksheet>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize(
    "rows",
    [f"<row>{'<c><v>1</v></c>' * 1001}</row>" * 2000, '<row><c r="ALM1"><v>1</v></c></row>' * 2000],
    ids=["full", "sparse"],
)
def test_a_workbook_past_the_limit_is_refused_before_it_is_opened(tmp_path, monkeypatch, rows):
    path = oversized_workbook(tmp_path / "b.xlsx", rows)
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: pytest.fail("was opened"))
    with pytest.raises(dtoc.InputError, match="sheet 'all' has more than the limit of 2,000,000"):
        read_table(path)


def test_a_small_sheet_beside_one_past_the_limit_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_CELLS", 500)
    path = oversized_workbook(tmp_path / "b.xlsx", "<row><c><v>1</v></c></row>" * 501, True)
    assert read_table(path, expect=["y"]).numbers("y").tolist() == [5]
    with pytest.raises(dtoc.InputError, match="sheet 'all' has more than the limit"):
        read_table(path, sheet="all")
