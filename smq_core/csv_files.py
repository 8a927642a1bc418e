"""Writes CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return CSV with numbers in full. Text that a spreadsheet would run as a formula gets an apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(cell) for cell in row] for row in [header, *rows])
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, Real):
        return "" if value is None or math.isnan(value) else value
    # Where the list separator is a semicolon or a tab, a cell may also start in the middle of ours.
    return re.sub(r"(^|[;\t\r\n])(?=[ \"]*[-=+@])", r"\1'", str(value))
