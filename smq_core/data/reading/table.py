"""The table of cells into which every source of a log is read."""

import datetime
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from ...size_limits import check_limit
from .cells import unit_named

# The header is looked for, and the kinds of the columns are judged, in this many rows.
SAMPLE = 200

# A row's line number and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Columns of equal length. ``names`` are empty where there is no header.

    ``lines`` numbers the rows as the user sees them. ``usual_decimal`` is None if the form of the file leaves it open.
    """

    names: list[str]
    columns: Sequence[Any]
    lines: Sequence[int]
    notes: list[str] = field(default_factory=list)
    usual_decimal: str | None = "."
    line_word: str = "line"
    units: dict[int, str] = field(default_factory=dict)

    def text(self, column: int, rows: int | None = None) -> list[str]:
        """Return the cells of a column, counted from 0, or the first few of them."""
        return [as_text(cell) for cell in self.columns[column][:rows]]

    def sample(self) -> Iterator[str]:
        return chain.from_iterable(self.text(column, SAMPLE) for column in range(len(self.names)))

    def unit(self, column: int) -> str | None:
        """Return the unit of time that the header gives a column. A name of one letter is not taken for one."""
        name = self.names[column]
        return self.units.get(column) or (unit_named(name) if len(name) > 1 else None)

    def label(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"


def check_cells(count: int) -> None:
    """A cell costs time and memory even if it is empty, and so takes no bytes."""
    check_limit("log_cells", count, "the number of cells in the log, with empty ones and unused columns,")


def as_text(cell: Any) -> str:
    """Spell any cell as a text file would, so that there is one reader for all sources."""
    if isinstance(cell, str):
        return cell.strip().strip("\u200b\ufeff")
    if cell is None or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(cell, datetime.timedelta):
        return f"{cell / datetime.timedelta(seconds=1)} s"
    return str(cell).removesuffix(".0")


def name_key(name: str) -> str:
    """Return what is left of a column's name when case, spacing and punctuation are ignored."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
