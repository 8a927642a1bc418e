import csv
import io
import math

import pytest

from app.components.text import file_stem, html_table, number
from smq_core.csv_files import csv_text


@pytest.mark.parametrize(
    ("value", "text"),
    [(7.8312, "7.831"), (4, "4"), (-0.0, "0"), (9999.7, "10,000"), (1.5e-7, "1.5e-7"), (2e10, "2e10"), (math.nan, "–")],
)
def test_numbers_have_four_digits(value, text):
    assert number(value) == text


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+2", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\n=1"])
def test_no_text_in_a_csv_file_is_a_formula(name):
    for separator in ",;\t":
        cells = [
            cell for row in csv.reader(io.StringIO(csv_text([name], [[name]])), delimiter=separator) for cell in row
        ]
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


def test_numbers_in_a_csv_file_keep_their_sign_and_digits():
    assert csv_text(["a", "b"], [[-1 / 3, math.nan]]) == "a,b\r\n-0.3333333333333333,\r\n"


def test_a_table_escapes_all_its_text():
    bad = '"><img>'
    assert "<img>" not in html_table([bad], [[bad, bad]], label=bad, colours=[bad], groups=[(bad, 2)])


def test_a_file_name_holds_only_words():
    assert [file_stem(name) for name in ("M/M/1: ../a test", "***")] == ["m-m-1-a-test", "model"]
