"""Numbers that are no part of a table's values: headings, indices, and other programs' formats."""

import gzip
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from srcbook import files
from srclib.errors import InputError, InputWarning

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore::srclib.errors.InputWarning"),
]
MATRIX = [[1.5, -2, 0.5], [0.25, 3, -4]]
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def saved(text):
    Path("t.csv").write_text(text)
    return "t.csv"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


@pytest.mark.parametrize(
    "text",
    [
        "Unnamed: 0,a,b,c\n0,1.5,-2,0.5\n1,0.25,3,-4\n",
        "UNNAMED: 0,A,B,C\n-,m,m,s\n0,1.5,-2,0.5\n1,0.25,3,-4\n",
        "Unnamed: 0,0,1,2\n0,1.5,-2,0.5\n1,0.25,3,-4\n",
        ",Unnamed: 0,a,b,c\n0,0,1.5,-2,0.5\n1,1,0.25,3,-4\n",
        "Unnamed: 0.1;Unnamed: 0;a;b;c\n0;0;1,5;-2;0,5\n1;1;0,25;3;-4\n",
        '"V1" "V2" "V3"\n"1" 1.5 -2 0.5\n"2" 0.25 3 -4\n',
    ],
)
def test_an_index_that_pandas_or_r_added_is_no_column(text):
    assert_array_equal(files.read_matrix(saved(text)), MATRIX)


def test_an_index_that_leaves_out_pandas_own_leaves_out_no_more():
    name = saved("Unnamed: 0,a,b,c\n0,1.5,-2,0.5\n1,0.25,3,-4\n")
    assert_array_equal(files.read_matrix(f"{name}[:,1:]"), MATRIX)


def test_a_column_that_counts_gets_a_note_whose_advice_works():
    with pytest.warns(InputWarning, match=r"counts the rows: 't.csv\[:,1:\]'"):
        assert files.read_matrix(saved("1 0.5 7\n2 1.5 8\n3 2.5 9\n")).shape == (3, 3)
    assert files.read_matrix("t.csv[:,1:]").shape == (3, 2)


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3\n1.5,-2,0.5\n0.25,3,-4\n",
        "0;1;2\n1,5;-2;0,5\n0,25;3;-4\n",
        "Results\n1,2,3\n1.5,-2,0.5\n0.25,3,-4\n",
        "0\n0.0\n1.5\n",
        "Results\n0\n0.0\n1.5\n",
    ],
)
def test_a_heading_of_numbers_is_refused_and_both_remedies_work(text):
    with pytest.raises(InputError, match="counts from") as refused:
        files.read_matrix(saved(text))
    without, whole = map(files.read_matrix, re.findall("'(.*?)'", str(refused.value)))
    assert len(whole) == 3
    assert_array_equal(without, whole[1:])


@pytest.mark.parametrize("text", ["400 410 420\n0.1 0.2 0.3\n", "1 2 3\n4 5 6\n", "0\n0.5\n1.5\n"])
def test_a_first_row_that_may_be_a_heading_gets_a_note(text):
    with pytest.warns(InputWarning, match="took line 1 as data"):
        assert len(files.read_matrix(saved(text))) == text.count("\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["0\n1.5\n0\n", "0\n1\n0\n", "1 1 1\n0.1 0.2 0.3\n", "0 1\n1 0\n"])
def test_ordinary_first_rows_get_none(text):
    assert len(files.read_matrix(saved(text))) == text.count("\n")


def test_a_column_with_an_empty_name_is_explained():
    with pytest.raises(InputError, match="line 2.*delete the line if it stands for the column's"):
        files.read_vector(saved('Coefficients\n""\n0.0\n1.5\n'))


def test_a_vector_with_one_entry_too_many_is_suspected_too(refusal):
    np.save("A.npy", MATRIX)
    saved("0\n1\n0\n0\n")
    said = refusal("certify t.csv --matrix A.npy")
    assert "vector's first entry is a heading" in said and "t.csv (text, 4)" in said


def test_matrix_market_is_known_by_its_banner(ask):
    text = f"{BANNER}%\n2 3 4\n1 1 2\n1 3 1\n2 2 3\n2 3 1\n"
    Path("B.mtx.gz").write_bytes(gzip.compress(text.encode()))
    Path("B.txt").write_text(text, "utf-16")
    np.save("x.npy", [0, 0, 1])
    for name in (saved(text), "B.mtx.gz", "B.txt"):
        assert_array_equal(files.read_matrix(name), [[2, 0, 1], [0, 3, 1]])
        assert ask(f"certify x.npy --matrix {name}")["verdict"] == "fails"


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize(("symmetry", "sign"), [("symmetric", 1), ("skew-symmetric", -1)])
def test_a_symmetric_matrix_market_file_is_filled_in(kind, symmetry, sign):
    half = np.array([[1, 0, 0], [-1, 5, 0], [3, 4, 2]])
    scipy.io.mmwrite("a.mtx", kind(half + sign * half.T), symmetry=symmetry)
    assert_array_equal(files.read_matrix("a.mtx"), half + sign * half.T)


def test_either_triangle_may_list_an_entry_and_repeats_add_up():
    text = BANNER.replace("general", "symmetric") + "3 3 4\n1 2 5\n3 1 2\n3 1 1\n2 2 7\n"
    assert_array_equal(files.read_matrix(saved(text)), [[0, 5, 3], [5, 7, 0], [3, 0, 0]])


@pytest.mark.parametrize(
    ("kind", "body", "cause"),
    [
        ("array real symmetric", "2 2\n1\n2", "truncated: its header promises 3 entries"),
        ("array real skew-symmetric", "3 3\n1\n2", "truncated: its header promises 3 entries"),
        ("array real skew-symmetric", "2 2\n1\n2", "damaged: its header promises 1 entry"),
        ("array real symmetric", "3 2\n1\n2\n3\n4\n5", "3 rows and 2 columns"),
        ("array real general", "0 2", "no values"),
        ("coordinate real symmetric", "3 2 1\n2 1 5", "3 rows and 2 columns"),
        ("coordinate real symmetric", "2 2 3\n1 1 4\n2 1 5\n1 2 5", "line 4 in both triangles"),
        ("coordinate real general", "2 2 1\n2 1.5 5", "line 3"),
        ("coordinate pattern general", "2 2 1\n2 1.5", "line 3"),
        ("coordinate unsigned-integer general", "2 2 1\n2 1 1.5", "line 3"),
    ],
)
def test_a_matrix_market_file_that_contradicts_its_header_is_refused(kind, body, cause):
    with pytest.raises(InputError, match=cause):
        files.read_matrix(saved(f"%%MatrixMarket matrix {kind}\n{body}\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{BANNER}2 2 1\n1 1 2,5\n", "line 3"),
        (f"{BANNER}2 2 1\n1 1 2.5D+02\n", "line 3"),
        (f"{BANNER}2 2 1\n1 1 2 5\n", "line 3"),
        (f"{BANNER}2 2 2\n1 1 2.5\n", "truncated"),
        (f"{BANNER}90000 90000 1\n1 1 2.5\n", "past the limit"),
        ("# name: A\n# type: sparse matrix\n# nnz: 2\n1 1 2\n2 3 1\n", "Octave"),
        ("# name: A\n# type: matrix\n1 5\n\n# name: B\n# type: matrix\n3 4\n", "Octave"),
    ],
)
def test_what_only_looks_like_a_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        files.read_matrix(saved(text))


def test_sheets_are_variables_with_headings_like_text():
    labelled = [[None, 0, 1, 2], [0, *MATRIX[0]], [1, *MATRIX[1]]]
    name = workbook(K=labelled, u=[["My vector"], [], [1.234], [0], [5]])
    with pytest.raises(InputError, match="choose from K, u, as in 't.xlsx:K'"):
        files.read_matrix(name)
    assert_array_equal(files.read_matrix(f"{name}:K"), MATRIX)
    assert_array_equal(files.read_vector(f"{name}:u", decimal="comma"), [1.234, 0, 5])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=1+1", "formula in B2 has no saved value"),
        ("1,500", "B2 holds '1,500' as text"),
        (None, "line 2 has an empty cell in column 2"),
        ("#DIV/0!", "line 2 has '#DIV/0!'"),
    ],
)
def test_a_cell_that_is_no_number_is_located(cell, cause):
    with pytest.raises(InputError, match=cause):
        files.read_matrix(workbook(K=[[5, 2, 3], [4, cell, 6]]))
