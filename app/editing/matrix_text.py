"""Numbers, vectors and matrices as text: typed by hand, or pasted from MATLAB, NumPy or a spreadsheet.

An entry that is not a plain number, such as ``1/14`` or ``-2*r``, is kept as text for the model reader to evaluate.
"""

import math
import re
from collections import Counter
from collections.abc import Collection
from fractions import Fraction
from typing import Any

from smq_core.errors import ModelError
from smq_core.size_limits import check_limit
from smq_core.units import SPELLINGS

from .matrix_operations import split_operations

Entry = int | float | str

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_ASSIGNMENT = re.compile(r"[A-Za-z_][\w{}.]*\s*=")
_COMMON_FACTOR = re.compile(r"1\.0e([-+][0-9]{2,3}) \*[ \t]*\n")  # MATLAB prints this above a scaled matrix
_SYMBOLS = str.maketrans({"−": "-", "–": "-", "×": "*", "\xa0": " ", "\ufeff": None, "\r": "\n"})
_OPERATORS = "+-*/^"
_WITH_UNIT = re.compile(rf"(?<=[0-9.)])(?: per)? ({'|'.join(SPELLINGS)})\b(?!\()")
_GLUE = "\ue000"  # a character for private use: it stands for a space that does not separate entries
_CUT, _BRIEF_DIGITS = "…", 5
_LONG_DECIMAL = re.compile(r"(?<![\w.])(?=[0-9.]{12})[0-9]+\.[0-9]+(?:e[-+][0-9]+)?")
_CUT_NUMBER = re.compile(r"(?<![\w.])([0-9.]+(?:e[-+][0-9]+)?)…")


def parse_entry(text: str) -> Entry:
    """Return a number if ``text`` is one, and otherwise the text as an expression."""
    entry = " ".join(text.translate(_SYMBOLS).split()).strip("\"'").strip()
    if not entry:
        raise ModelError("is empty; give a number or an expression such as 1/14.")
    check_limit("expression_length", len(entry), "the length of an entry")
    if _THOUSANDS.fullmatch(entry):
        raise ModelError(
            f"{entry} may have a decimal comma or a thousands separator; write it with a point or neither."
        )
    if _DECIMAL_COMMA.fullmatch(entry):
        entry = entry.replace(",", ".")
    if not _NUMBER.fullmatch(entry):
        return re.sub(r"\b(?:np|numpy|math)\.", "", entry).replace("**", "^")
    value = float(entry)
    if math.isinf(value):
        raise ModelError(f"{entry[:30]} is too large for a number; choose another time unit.")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def parse_matrix(text: str, parameters: Collection[str] = ()) -> list[list[Entry]]:
    """Return the rows of a matrix. Raise ModelError unless there are some, all of one length.

    ``2 h`` is one entry, two hours, unless h is one of the ``parameters``.
    """
    check_limit("file_bytes", len(text), "the length of the text")
    body, operations = split_operations(_unwrapped(text))
    body = _WITH_UNIT.sub(lambda found: found[0] if found[1] in parameters else found[0].replace(" ", _GLUE), body)
    factor = _COMMON_FACTOR.match(body)
    rows = [_entries(cells, number) for number, cells in enumerate(_rows(body[factor.end() if factor else 0 :]), 1)]
    if not rows:
        raise ModelError("is empty; give one row on each line, with spaces between the entries.")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise ModelError(f"row {number} has {_count(row)} but row 1 has {_count(rows[0])}; make them equally long.")
    if factor:
        return [[parse_entry(f"{entry}e{factor[1]}") for entry in row] for row in rows]
    if operations.before or operations.after:
        rows = [[parse_entry(operations.scaled(str(entry))) for entry in row] for row in rows]
    return [list(column) for column in zip(*rows, strict=True)] if operations.transposed else rows


def parse_vector(text: str, parameters: Collection[str] = ()) -> list[Entry]:
    """Return the entries of one row or one column."""
    rows = parse_matrix(text, parameters)
    if len(rows) > 1 and len(rows[0]) > 1:
        raise ModelError(f"has {len(rows)} rows of {_count(rows[0])}; give a single row.")
    return [entry for row in rows for entry in row]


def format_entry(entry: Any, brief: bool = False) -> str:
    """Return text that reads back as the same value, as a simple fraction where that is much shorter.

    With ``brief``, a long decimal is cut short and marked, as in 0.12346…; ``with_full_digits`` is the way back.
    """
    if brief:
        return _shortened(format_entry(entry), _short_forms(str(entry)))
    if isinstance(entry, float) and math.isfinite(entry):
        text = repr(entry).removesuffix(".0")
        if len(text) > 12 and float(fraction := Fraction(entry).limit_denominator(10_000)) == entry:
            return str(fraction)
        return text
    return str(entry)


def format_matrix(rows: list[list[Any]], brief: bool = False) -> str:
    """Return the rows in aligned columns. Spaces separate entries, so only those before a unit are kept.

    ``brief`` is as for ``format_entry``.
    """
    cells = [[re.sub(r" +(?![^\W\d])|(?<![\w.)]) +", "", format_entry(entry)) for entry in row] for row in rows]
    if short := _short_forms(str(rows)) if brief else None:
        cells = [[_shortened(cell, short) for cell in row] for row in cells]
    widths = [max(len(row[column]) for row in cells if column < len(row)) for column in range(max(map(len, cells)))]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def with_full_digits(text: str, old: Any) -> str:
    """Return the text with the digits of the value ``old`` in each number that is still as it was shown, cut short.

    A number whose digits were changed means what it says, and loses its mark.
    """
    if _CUT not in text:
        return text
    full = {short: digits for digits, short in _short_forms(str(old)).items()}
    return _CUT_NUMBER.sub(lambda cut: full.get(cut[0], cut[1]), text)


def _shortened(text: str, forms: dict[str, str]) -> str:
    return _LONG_DECIMAL.sub(lambda long: forms.get(long[0], long[0]), text)


def _short_forms(text: str) -> dict[str, str]:
    """Return the short form of each long decimal, but for those that would look like another."""
    forms = {digits: f"{float(digits):.{_BRIEF_DIGITS}g}{_CUT}" for digits in _LONG_DECIMAL.findall(text)}
    uses = Counter(forms.values())
    return {digits: short for digits, short in forms.items() if uses[short] == 1}


def _unwrapped(text: str) -> str:
    """Remove comments, an assignment and MATLAB's line continuations."""
    body = re.sub(r"#[^\n]*|(?<![0-9])%[^\n]*", "", text.translate(_SYMBOLS)).strip("\n ").rstrip("; ")
    if assignment := _ASSIGNMENT.match(body):
        body = body[assignment.end() :].strip()
    body = re.sub(r"\.\.\.[ \t]*\n", " ", body)
    if "..." in body:
        raise ModelError("has entries left out (...); print the matrix in full and paste it again.")
    return body


def _rows(body: str) -> list[list[str]]:
    if body.startswith("[") and body.endswith("]"):
        body = body[1:-1].strip()
        if body.startswith("["):
            return _bracketed_rows(body)
        body = body.replace("\t", " ")
    if "[" in body or "]" in body:
        raise ModelError("has a square bracket out of place; write [1 2; 3 4] or [[1, 2], [3, 4]].")
    lines = [line for line in body.split("\n") if line.strip()]
    cells = [line.split(";") for line in lines]
    if _is_semicolon_table(cells):
        return cells
    return [_cells(row) for line in cells for row in line if row.strip()]


def _bracketed_rows(body: str) -> list[list[str]]:
    """Split the inside of a nested list, in which a row may run over several lines."""
    row = re.compile(r"\[([^\[\]]*)\]")
    if row.sub("", body).strip(" \t\n,;"):
        raise ModelError("has a square bracket or an entry out of place; write [[1, 2], [3, 4]].")
    return [_cells(" ".join(inside.split())) for inside in row.findall(body)]


def _is_semicolon_table(cells: list[list[str]]) -> bool:
    """Whether this is a square block from a CSV file with semicolons, where a comma is a decimal comma."""
    square = len(cells) > 1 and all(len(row) == len(cells) for row in cells)
    numbers = (cell.strip() for row in cells for cell in row)
    return square and all(_NUMBER.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell) for cell in numbers)


def _cells(row: str) -> list[str]:
    if "\t" in row.strip():
        return [cell.removesuffix(",") for cell in row.rstrip().split("\t")]
    pieces = row.strip().removesuffix(",").split(",")
    return [cell for piece in pieces for cell in _split_on_spaces(piece) or [""]]


def _split_on_spaces(text: str) -> list[str]:
    """Split as MATLAB does: ``a -b`` is two entries, while ``a - b`` and ``(a -b)`` are one."""
    cells: list[list[str]] = []
    depth = 0
    for word in text.split():
        continues = word in ("+", "-") or word[0] in "*/^)"
        if cells and (depth > 0 or continues or cells[-1][-1][-1] in _OPERATORS):
            cells[-1].append(word)
        else:
            cells.append([word])
        depth += word.count("(") - word.count(")")
    return [" ".join(words) for words in cells]


def _entries(cells: list[str], row: int) -> list[Entry]:
    check_limit("order", len(cells), f"the length of row {row}")
    entries = []
    for column, cell in enumerate(cells, 1):
        try:
            entries.append(parse_entry(cell.replace(_GLUE, " ")))
        except ModelError as error:
            raise ModelError(f"row {row}, entry {column}: {error.fault}") from None
    return entries


def _count(row: list[Entry]) -> str:
    return "1 entry" if len(row) == 1 else f"{len(row)} entries"
