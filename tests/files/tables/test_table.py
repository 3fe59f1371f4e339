import datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jfatigue.core.errors import FatigueWarning, InputError
from jfatigue.core.labels import clean
from jfatigue.files.tables import read_table
from jfatigue.files.tables.cells import MAX_ROWS
from jfatigue.files.tables.numbers import parse


@pytest.fixture
def read(tmp_path):
    def read(text, codec="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(codec))
        return read_table(tmp_path / "t.csv", **options)

    return read


def values(table):
    return [table.numbers(table.find(name)).tolist() for name in ("a", "b")]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,2000\n-3,4",
        "a;b\r\n1,5;2.000\r\n−3;4\r\n;\r\n",
        "a\tb\r1,5\t2\u00a0000\r-3\t4\r",
        "a b\n  1.5   2e3\n -3 4\n",
        "a (MPa) b [-]\n1,5 2000\n-3 4\n",
        "a  b\n1.5  2 000\n-3  4\n",
        'a,b\n1.5,"2,000"\n(3),4\n',
        "sep=;\na;b\n1.5;2×10³\n-3;4\n",
        "Tests of 2024\nOperator,Ann\nRows,2\n\na,b\nMPa,-\n1.5,2000\n\n-3,4\nEnd of the report\n",
        "# made at 20 C\n# a, b\n1.5\t2000\n# a remark\n-3\t4\n",
        "```\n| a | b |\n|---|---|\n| 1.5 | 2000 |\n| -3 | 4 |\n```\n",
        "a,b\n1.5 MPa,2000\n-3 MPa,4\n",
        "a,b\n1.5,2000\na,b\n-3,4\n",
        "id,a,b\n#1,1.5,2000\n#2,-3,4\n",
        'a,b,note\n1.5,2000,"two\nlines"\n-3,4,\n',
    ],
)
def test_ways_to_write_one_table(read, text):
    assert values(read(text)) == [[1.5, -3], [2000, 4]]


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, codec):
    table = read("a,b,c\n1,2,Durchläufer\n", codec)
    assert table.texts(table.find("c")) == ("Durchläufer",)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", " .", "'."]))
def test_a_formatted_number_reads_back(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse(clean(text), marks[1]) == hundredths / 100


@pytest.mark.parametrize("mark, expected", [(".", 1.234), (",", 1234)])
def test_a_thousand_is_not_guessed(read, mark, expected):
    text = "a;b\n5;7\n1.234;8\n"
    with pytest.raises(InputError, match=r"line 3, column 'a': '1.234'.*--decimal"):
        values(read(text))
    assert values(read(text, decimal=mark))[0] == [5, expected]


@pytest.mark.parametrize("cell", ["", "n/a", "NaN", "inf", "1e999", "#DIV/0!", "ca. 3", "1.2.3"])
@pytest.mark.parametrize("line", [2, 3, 5])
def test_a_bad_cell_is_named_and_never_skipped(read, cell, line):
    rows = ["a,b", "1,2", "3,4", "5,6", "7,8"]
    rows[line - 1] = f"{cell},9"
    with pytest.raises(InputError, match=f"line {line}, column 'a'"):
        values(read("\n".join(rows)))


@pytest.mark.parametrize(
    "text, message",
    [
        ("a,b\n1,2\n3,4,000\n", "line 3.*3 cells"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3.*2 cells"),
        ('a,b,c\n1,2,"x\n3,4,y\n', "line 2.*quotation"),
        ("a;b\n1.5;1\n2,5;2\n", "line 3.*decimal mark"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        ("a,b\n" + "1,2\n" * MAX_ROWS, "limit"),
    ],
    ids=range(7),
)
def test_broken_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        values(read(text))


def test_rows_take_the_header_above_them(read):
    assert values(read("a,b\n1,2\n3,4\n\nb,a\n5,6\n7,8\n", rows="6-")) == [[6, 8], [5, 7]]


def test_where_compares_numbers_as_numbers_and_text_in_any_case(read):
    text = "a,b,c\n60.00,1,No\n6e1,2,yes\n0.33,3,No\n5,4,No\n"
    assert values(read(text, where={"A": [60, "5"], "c": "no"}))[1] == [1, 4]
    with pytest.raises(InputError, match="no 'nope'.*'No'"):
        read(text, where={"c": ["yes", "nope"]})


def test_where_mentions_a_cell_that_is_no_number(read):
    with pytest.warns(FatigueWarning, match="line 3.*'about 60'"):
        assert values(read("a,b\n60,1\nabout 60,2\n", where={"a": 60})) == [[60], [1]]


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    book.active.append(["Only notes"])
    sheet = book.create_sheet("first")
    for row in ([], [None, "a", "b"], [None, 1.234, "2,5"]):
        sheet.append(row)
    book.save(path)
    assert values(read_table(path)) == [[1.234], [2.5]]
    sheet = book.create_sheet("second")
    for row in (["a", "b"], [1, 2], [3, datetime.date(2024, 5, 1)]):
        sheet.append(row)
    book.save(path)
    with pytest.raises(InputError, match="'first', 'second'.*--sheet"):
        read_table(path)
    with pytest.raises(InputError, match="'second', row 3, column 'b': '2024-05-01"):
        values(read_table(path, 3))


def test_a_dataframe_with_a_named_index():
    frame = pd.DataFrame({"a": [1.234, 5], "b": ["1,5", "2"]}).set_index("a")
    assert values(read_table(frame)) == [[1.234, 5], [1.5, 2]]
