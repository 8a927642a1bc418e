from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.editing.matrix_text import (
    format_entry,
    format_matrix,
    parse_entry,
    parse_matrix,
    parse_vector,
    with_full_digits,
)
from smq_core.errors import ModelError
from smq_core.models.file.expressions import evaluate


@pytest.mark.parametrize(
    "text",
    [
        "-1.5 0.5\n2 -3",
        "  -1.5,0.5\r\n\r\n2, -3,\r\n",
        "[-1.5 .5; 2 -3]",
        "D0 = [-1.5, 0.5; ... \n 2, -3];  % from MATLAB",
        "D0 =\n\n   -1.5000    0.5000\n    2.0000   -3.0000\n",
        "   1.0e-03 *\n\n  -1500 500\n  2000 -3000",
        "[[-1.5, 0.5], [2, -3]]",
        "np.array([[-1.5,  0.5],\n       [ 2. , -3. ]], dtype=np.float32)  # from NumPy",
        "[[-1.5e+00\n   5.0e-01]\n [ 2.0e+00 -3.0e+00]]",
        "-1.5\t0.5\r\n2\t-3\r\n",
        "-1,5\t0,5\n2\t-3",
        "-1,5;0,5\n2;-3",
        "\ufeff−1.5\xa00.5\n2 −3",
        "[-1.5\t0.5;\n\t2\t-3]",
    ],
)
def test_pasted_text_gives_the_same_matrix(text):
    assert parse_matrix(text) == [[-1.5, 0.5], [2, -3]]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("1/14 -1/14", ["1/14", "-1/14"]),
        ("-1/14 - 1/(40 * r)  2", ["-1/14 - 1/(40 * r)", 2]),
        ("a -b", ["a", "-b"]),
        ("(a -b) c", ["(a -b)", "c"]),
        ("2 * r, 3 / s", ["2 * r", "3 / s"]),
        ("a -b\t1", ["a -b", 1]),
        ('["1/14", "np.exp(-r)", 2**3]', ["1/14", "exp(-r)", "2^3"]),
        ("1\n2\n3", [1, 2, 3]),
        ("30 ms 40ms 1/(4 min) 300 per h 2/h", ["30 ms", "40ms", "1/(4 min)", "300 per h", "2/h"]),
        ("80% 20%", ["80%", "20%"]),
        ("2  h 1 msx", [2, "h", 1, "msx"]),
    ],
)
def test_expressions_stay_text(text, row):
    assert parse_vector(text) == row


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("1 2\n3", "row 2 has 1 entry but row 1 has 2 entries"),
        ("1\t\t3", "row 1, entry 2: is empty"),
        ("1,,3", "row 1, entry 2: is empty"),
        ("[1 2; 3 4", "square bracket"),
        ("[[1, 2], 3, [4, 5]]", "out of place"),
        ("[[1, ..., 2], [3, ..., 4]]", "left out"),
        ("1,500\t2", "thousands"),
        ("1e999", "too large"),
        pytest.param("[" * 200_000, "square bracket", id="unclosed brackets"),
        pytest.param("[" * 200_000 + "]" * 200_000, "square bracket", id="nested brackets"),
        pytest.param("1+" * 100_000 + "1", "above the limit", id="long expression"),
        pytest.param("1 " * 100_000, "above the limit", id="long row"),
    ],
)
def test_bad_text_is_refused_with_its_place(text, message):
    with pytest.raises(ModelError, match=message):
        parse_matrix(text)


A = np.array([[-104, 4, 0], [6, -2.5e-7, 1 / 3]])


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("{}/500", A / 500),
        ("D0 = {} ./ 5e-2;  % rates", A / 0.05),
        ("{}'", A.T),
        ("{}.' / (40*r) * 2", A.T / 120 * 2),
        ("{}’'", A),
        ("-{}", -A),
        ("1/r^2 * {}", A / 9),
        ("-2.*{}/-r", 2 * A / 3),
        ("(1 - r) * np.array({}, dtype=float).T / 7", -2 * A.T / 7),
    ],
)
def test_a_factor_a_divisor_and_a_transpose_act_as_in_matlab(form, expected):
    rows = parse_matrix(form.format("[-104 4 0; 2*r -2.5e-7 1 - 2/3]"))
    np.testing.assert_allclose([[evaluate(str(entry), {"r": 3}) for entry in row] for row in rows], expected, 1e-14)


def test_a_divided_matrix_stays_as_a_paper_would_print_it():
    assert parse_matrix("[-104 4; 0 -106]/500") == [["-104/500", "4/500"], [0, "-106/500"]]


@pytest.mark.parametrize("form", ["{}/2 + 1", "{}^2", "1/{}", "1 + 2*{}", "{}/", "{}/2'", "diag({})", "{}*[1; 2]"])
def test_what_does_not_act_entry_by_entry_is_refused(form):
    with pytest.raises(ModelError, match="square bracket"):
        parse_matrix(form.format("[1 2; 3 4]"))


def test_long_decimals_are_cut_short_and_an_edit_keeps_the_digits_of_the_rest():
    matrix = [[-(2**0.5), 2**0.5], [np.pi * 1e-9, 0.1234567891234], [0.1234567891235, 0.25]]
    shown = format_matrix(matrix, brief=True)
    assert shown.split() == ["-1.4142…", "1.4142…", "3.1416e-09…", "0.1234567891234", "0.1234567891235", "0.25"]
    assert parse_matrix(with_full_digits(shown, matrix)) == matrix
    half_typed = with_full_digits(shown.replace("0.25", ""), matrix)
    assert parse_matrix(with_full_digits(shown, half_typed)) == matrix
    assert parse_matrix(with_full_digits(shown.replace("-1.4", "-1.5"), matrix))[0] == [-1.5142, 2**0.5]


def test_a_parameter_goes_before_a_unit_of_its_name_and_both_read_back():
    assert parse_matrix("0 h\n1 s 2", parameters=["h"]) == [[0, "h"], ["1 s", 2]]
    rows = [["300 per h", 0, "d"], ["(1 + r) ms", "1 / (4 min)", "a - b"]]
    assert parse_matrix(format_matrix(rows)) == [["300 per h", 0, "d"], ["(1+r) ms", "1/(4 min)", "a-b"]]


@pytest.mark.parametrize("entry", [2**0.5, "1.4142135623730951/h"])
def test_a_single_entry_is_cut_short_too(entry):
    shown = format_entry(entry, brief=True)
    assert shown.startswith("1.4142…")
    assert parse_entry(with_full_digits(shown, entry)) == entry


def test_a_vector_is_one_row_or_column():
    with pytest.raises(ModelError, match="single row"):
        parse_vector("1 2\n3 4")


def test_what_numpy_prints_reads_back_although_rows_wrap():
    matrix = np.random.default_rng(1).normal(size=(12, 12))
    for text in (str(matrix), repr(matrix), str(matrix.tolist())):
        np.testing.assert_allclose(parse_matrix(text), matrix, atol=1e-7)


def test_long_decimals_are_shown_as_the_fraction_they_are():
    assert [format_entry(value) for value in (1 / 14, -2 / 3, 0.1, 2.0, 2**0.5)] == [
        "1/14",
        "-2/3",
        "0.1",
        "2",
        "1.4142135623730951",
    ]


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3), min_size=1))
def test_formatting_loses_no_digit(matrix):
    def value(entry):
        return entry if not isinstance(entry, str) else int(entry.split("/")[0]) / int(entry.split("/")[1])

    assert [[value(entry) for entry in row] for row in parse_matrix(format_matrix(matrix))] == matrix


PIECES = [*"[](),; \t\n\r+-*/^.0159eE\"'#%=r", "...", "np.array(", "dtype=", "1.0e+03 *\n", "−", "٣", "\0", "\x0b"]


@settings(derandomize=True, max_examples=600, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.text())
def test_any_text_gives_a_value_or_a_model_error(text):
    with suppress(ModelError):
        assert isinstance(parse_entry(text), int | float | str)
    with suppress(ModelError):
        assert len(parse_vector(text)) > 0
    with suppress(ModelError):
        assert len({len(row) for row in parse_matrix(text)}) == 1
