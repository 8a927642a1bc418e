"""Finds the header and the data among a file's titles, comments and rows of units."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from ...errors import ModelError
from .cells import LONGEST_VALUE, is_value, unit_named
from .table import SAMPLE, Row, Table, as_text, check_cells, counted, name_key

# What stands where a value is missing or spoilt. Taking it for a header or a title would drop a row unnoticed.
_SPOILT = re.compile(r"-+|\?|n/?a|nan|null|none|[-+]?inf(inity)?|#[A-Z/0]+[!?]?|\S* ?\d+[.,]\d+ ?\S*", re.IGNORECASE)


def table_of_rows(rows: list[Row], wanted: Collection[str], header: int | None) -> Table:
    """Build a table from the filled rows of a sheet or a text file.

    ``wanted`` are names that the header should hold. ``header`` is its line, 0 if there is none, or None to find it.
    """
    if not rows:
        raise ModelError("the log is empty.")
    start, has_header = _find_start(rows[:SAMPLE], wanted) if header is None else _given_start(rows, header)
    heading = rows[start][1] if has_header else []
    below = rows[start + has_header :]
    units = _units(below[0][1]) if has_header and below else {}
    body = [row for row in below[bool(units) :] if row[1] != heading and not _is_comment(row[1])]
    if not body:
        raise ModelError("the log has no rows with numbers or dates. Check the file and its delimiter.")
    width = _width(body, heading)
    check_cells(width * len(body))
    names = [as_text(name).lstrip("#").strip() or as_text(name) for name in heading[:width]]
    notes = []
    if start:
        notes.append(f"Skipped {counted(start, 'line')} of title above line {rows[start][0]}.")
    if header is None and not has_header and _numbers_the_columns(body[0][1]):
        line = body[0][0]
        notes.append(f"Read line {line} as data. If it only numbers the columns, set header={line} (--header {line}).")
    if len(body) < len(below):
        notes.append(f"Skipped {counted(len(below) - len(body), 'line')} with units, a comment or the header again.")
    columns = [[cells[place] if place < len(cells) else "" for _, cells in body] for place in range(width)]
    return Table(names + [""] * (width - len(names)), columns, [line for line, _ in body], notes, units=units)


@dataclass(frozen=True)
class _Shape:
    """The places in a row that are filled, that hold a number or a date, and that hold a spoilt one."""

    filled: set[int]
    values: set[int]
    spoilt: set[int]

    @classmethod
    def of(cls, cells: list[str]) -> Self:
        filled = {place: text for place, cell in enumerate(cells) if (text := cell.strip())}
        values = {place for place, text in filled.items() if is_value(text) and not _is_comment(cells)}
        return cls(
            set(filled), values, {place for place, text in filled.items() if _SPOILT.fullmatch(text[:LONGEST_VALUE])}
        )


def _find_start(rows: list[Row], wanted: Collection[str]) -> tuple[int, bool]:
    """Return the place of the first row after any title, and whether that row is a header."""
    shapes = [_Shape.of(cells) for _, cells in rows]
    keys = {name_key(name) for name in wanted}
    for place, shape in enumerate(shapes):
        is_label = shape.values and len(shape.filled) == 2  # as in a title's "Time,10:30"
        if keys and keys <= set(map(name_key, rows[place][1])) and not is_label:
            return place, True

    valued = [shape for shape in shapes if shape.values]
    tally = Counter(place for shape in valued for place in shape.values)
    numeric = {place for place, count in tally.items() if count > len(valued) / 2}
    if not numeric:
        return len(rows) - 1, True
    headings = _possible_headers(shapes, numeric)
    headings = [place for place in headings if not (place - 1 in headings and _units(rows[place][1]))]
    if headings:
        return max(headings, key=lambda place: (len(shapes[place].filled), place)), True
    return next(place for place, shape in enumerate(shapes) if (shape.values | shape.spoilt) & numeric), False


def _possible_headers(shapes: list[_Shape], numeric: set[int]) -> list[int]:
    """Return the rows above the data that have words over the ``numeric`` columns, or over all of them but one."""
    places, labelled_values = [], 0
    for place, shape in enumerate(shapes):
        if shape.values & numeric:
            # A title may have a few lines such as "Exported,2024-05-01".
            labelled_values += 1
            if 0 in shape.values or len(shape.filled) != 2 or labelled_values > 5:
                break
        elif not shape.spoilt & numeric and len(numeric - shape.filled) <= (len(shape.filled) > 1):
            places.append(place)
    return places


def _given_start(rows: list[Row], header: int) -> tuple[int, bool]:
    if header == 0:
        return 0, False
    for place, (line, _) in enumerate(rows):
        if line == header:
            return place, True
    raise ModelError(f"line {header} is empty or past the end. Give the header's line, or 0 for none.", "header")


def _units(cells: list[str]) -> dict[int, str]:
    """Return the units by column if this is a row of units, such as ``[s],[ms],``, and nothing otherwise."""
    if any(character.isdigit() for cell in cells for character in cell):
        return {}
    return {
        place: unit for place, cell in enumerate(cells) if cell.strip("[]() ").isalpha() and (unit := unit_named(cell))
    }


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether a row is 0, 1, ... or 1, 2, ..., as pandas and others write for columns without names."""
    labels = [cell.strip() for cell in cells if cell.strip()]
    return len(labels) > 1 and any(labels == [str(first + k) for k in range(len(labels))] for first in (0, 1))


def _is_comment(cells: list[str]) -> bool:
    """Tell a remark, or a row of dashes, from a row that starts with a label such as #12 or a spreadsheet's #N/A."""
    first = cells[0].lstrip()
    if first.startswith("#"):
        return first[1:2] in ("", " ") or (first[1].islower() and not any(cells[1:]))
    is_rule = len(cells) > 1 and not first.isalnum() and not "".join(cells).strip("-= ")
    return is_rule or first.startswith("```")


def _width(body: list[Row], heading: list[str]) -> int:
    """Return the number of columns. A row with more has had a cell split in two, which shifts the others."""
    width = len(heading) or Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for line, cells in body:
        if len(cells) > width and any(cell.strip() for cell in cells[width:]):
            raise ModelError(
                f"line {line} has {len(cells)} cells where {width} are expected. Put quotes around cells that hold "
                "the delimiter, or name another delimiter (--delimiter) or header line (--header).",
                "delimiter",
            )
    return width
