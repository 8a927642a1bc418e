"""Splits text into rows and cells, at whichever delimiter it uses."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ...cancellation import checkpoint
from ...errors import ModelError
from .cells import is_number, is_value
from .dates import has_date
from .table import SAMPLE, Row, check_cells

SPACES = " "
ONE_COLUMN = "\0"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "none": ONE_COLUMN}
_DECLARED = re.compile(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?|[^,]*(:|\d\d\.\d\d\.)\d\d(,\d+)?(Z|[-+][\d:]+)?")
# Between spaces, a cell is quoted, in brackets, a date with its time, or one word.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|\[([^][]*)\]|((?:[\d./-]{8,10} )?\d\d?:\d\d\S*(?: [AP]M\b)?(?: [-+]\d\d:?\d\d\b)?|\S+)'
)


def split_text(text: str, delimiter: str | None, decimal: str | None, columns: int) -> tuple[list[Row], str]:
    """Return the filled rows and the delimiter. The caller needs at least so many ``columns``."""
    if declared := _DECLARED.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = _DELIMITER_NAMES.get(delimiter or "", delimiter) or _detect_delimiter(text, decimal, columns)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ModelError(f"give one character, or tab, space or none, not {delimiter!r}.", "delimiter")
    if delimiter != SPACES:
        check_cells(text.count(delimiter) + text.count("\n"))
    return list(_rows(text, delimiter)), delimiter


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    if delimiter == SPACES:
        for number, line in enumerate(lines, start=1):
            if cells := ["".join(parts) for parts in _SPACED_CELL.findall(line.removeprefix("# "))]:
                yield number, [line] if line.startswith("#") and number > 1 else cells
        return
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > number:
                _check_quotes(cells, delimiter, number)
            if "".join(cells).strip():
                yield number, cells
            number = reader.line_num + 1
            if number % 50_000 == 0:
                checkpoint()
    except csv.Error:
        raise _open_quote(number) from None


def _check_quotes(cells: list[str], delimiter: str, number: int) -> None:
    """Refuse a cell of several lines if those lines are really rows, swallowed by a stray quote."""
    for cell in cells:
        for line in cell.split("\n")[1:]:
            if any(is_value(part.strip()) for part in line.split(delimiter)) and (delimiter in line or len(cells) == 1):
                raise _open_quote(number)


def _open_quote(number: int) -> ModelError:
    return ModelError(f"line {number} opens a quote that it does not close, or is far too long. Mend that line.")


def _detect_delimiter(text: str, decimal: str | None, columns: int) -> str:
    filled = (line.strip("\n") for line in io.StringIO(text[:1_000_000], newline=None) if line.strip())
    lines = list(islice(filled, SAMPLE))
    # Titles are left out of the count.
    body = [line for line in lines[len(lines) // 4 :] if re.search(r"\d", line)] or lines
    for delimiter in "\t;|":
        # A comma-separated file may have semicolons or bars in a column of text.
        if _splits(body, delimiter) and (
            delimiter == "\t" or _count_values(body, delimiter) >= _count_values(body, ",")
        ):
            return delimiter
    if columns == 1 and _mostly([bool(_DECIMAL_COMMA.fullmatch(line.strip())) for line in body], 0.9):
        return _comma_or_decimal_mark(lines, decimal)
    if columns == 1 and not any("," in line for line in body) and _mostly([is_number(line) for line in body], 0.9):
        return ONE_COLUMN
    if columns == 1 and _are_whole_dates(lines):
        return ONE_COLUMN
    if _splits(body, ",") and not (decimal == "," and _splits(body, SPACES)):
        return ","
    return SPACES if _splits(body, SPACES) else ONE_COLUMN


def _splits(lines: list[str], delimiter: str) -> bool:
    try:
        widths = Counter(len(cells) for _, cells in _rows("\n".join(lines), delimiter))
    except ModelError:
        widths = Counter(line.count(delimiter) + 1 for line in lines)
    return widths.total() > 0 and widths[1] < 0.25 * widths.total()


def _count_values(lines: list[str], delimiter: str) -> int:
    cells = (cell.strip(' "') for line in lines for cell in line.split(delimiter)[:SAMPLE])
    return sum(is_number(cell) or has_date(cell) for cell in cells)


def _mostly(facts: list[bool], share: float) -> bool:
    return sum(facts) >= share * len(facts)


def _are_whole_dates(lines: list[str]) -> bool:
    """Say whether each line is one date, such as "Jan 5, 2024 10:00:00", under no header of several columns."""
    others = [line for line in lines if not has_date(line.strip(' "'))]
    return len(others) <= len(lines) / 3 and not any("," in line for line in others)


def _comma_or_decimal_mark(lines: list[str], decimal: str | None) -> str:
    """Decide whether lines such as ``12,5`` hold one number or two."""
    first = next((place for place, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line.strip())), 0)
    with_comma = [line.strip() for line in lines[first:] if "," in line]
    if not with_comma or decimal == ",":
        return ONE_COLUMN
    if first or decimal:
        return "," if decimal or "," in lines[first - 1] else ONE_COLUMN
    if len(with_comma) < len(lines) or any(re.search(r",0\d|\de", line) for line in with_comma):
        return ONE_COLUMN
    raise ModelError(
        f"{with_comma[0]!r} may be one value with a decimal comma, or two columns. "
        "Say which is the decimal mark: decimal=',' or '.' (--decimal).",
        "decimal",
    )
