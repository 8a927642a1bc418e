"""A log of arrivals, and how to read one."""

import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..cancellation import checkpoint
from ..errors import ModelError
from .reading.clock import settle_ties
from .reading.columns import find_column, guess_columns
from .reading.sources import Layout, open_table
from .reading.table import Table, counted
from .reading.values import ColumnReader, Seconds

MOST_TYPES = 32
_LONGEST = Decimal("1e30")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_EXPECTED = {
    "time": "a date or a number like the others",
    "gaps": "a duration of 0 or more like the others",
    "service": "a duration of 0 or more like the others",
    "type": "the name of a type",
}


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Arrivals in order of time, in seconds.

    ``gaps`` are the times before the last ``len(gaps)`` arrivals: all of them, or all but the first. ``types`` holds
    each arrival's type, from 1, and ``services`` its service time, or is None. ``notes`` say what the reader assumed.
    """

    gaps: np.ndarray
    types: np.ndarray
    services: np.ndarray | None = None
    type_names: tuple[str, ...] = ()
    name: str = ""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.types)

    def __repr__(self) -> str:
        types = f" of {counted(len(self.type_names), 'type')}" if self.type_names else ""
        load = "no service times" if self.load is None else f"load {self.load:.3g} on one server"
        headline = f"{counted(len(self), 'arrival')}{types} in {self.gaps.sum():,.6g} s, {load}."
        return "\n".join([headline, *self.notes])

    @property
    def times(self) -> np.ndarray:
        """The time of each arrival, counted from the first."""
        return np.concatenate([[0], np.cumsum(self.gaps[len(self.gaps) - len(self) + 1 :])])

    @property
    def type_shares(self) -> np.ndarray:
        """Each type's share of the arrivals."""
        return np.bincount(self.types - 1) / len(self)

    @property
    def load(self) -> float | None:
        """The load that the log puts on one server, if it has service times."""
        return None if self.services is None else float(self.services.mean() / self.gaps.mean())


def read_log(
    source: Any = None,
    *,
    time: Any = None,
    gaps: Any = None,
    service: Any = None,
    type: Any = None,
    unit: str | None = None,
    service_scale: float | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    tick: float | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    skip_bad_rows: bool = False,
) -> Log:
    """Read a log from CSV, TSV, Excel or JSON Lines, or from a DataFrame or arrays.

    Parameters
    ----------
    source : path, bytes, open file, DataFrame, dict of arrays or array
        Leave it out to pass arrays as the columns themselves.
    time, gaps, service, type : name or number from 1
        The column of arrival times, or of the time since the previous arrival; of service times or sizes; and of
        customer types. With neither ``time`` nor ``gaps``, those not given are guessed.
    unit : "ns", "us", "ms", "s", "min", "h" or "d"
        The unit of plain numbers in ``time`` or ``gaps``.
    service_scale : float
        The seconds of service per unit of ``service``.
    day_first, timezone
        Whether 01/02/2024 is in February, and the zone of a local clock that changes during the log.
    tick : float
        The clock's tick in seconds, within which equal times are spread. 0 keeps them as batches.
    decimal, delimiter, encoding, header, sheet
        The form of the file, where it is not to be detected. ``header`` is a line number, or 0 for none.
    skip_bad_rows : bool
        Leave out, and count in a note, the rows that cannot be read. By default they are an error.
    """
    given = {"time": time, "gaps": gaps, "service": service, "type": type}
    given = {role: column for role, column in given.items() if column is not None}
    if "time" in given and "gaps" in given:
        raise ModelError("give the arrival times or the gaps between them, not both.", "gaps")
    if source is None:
        source, given = given, {role: role for role in given}
    for role, column in given.items():
        if not isinstance(column, str | int | np.integer):
            raise ModelError("give a column's name or number; to pass arrays, leave out the source.", role)

    table = open_table(source, Layout(encoding, delimiter, decimal, header, sheet), list(given.values()))
    reader = ColumnReader(table, decimal, day_first, timezone, list(table.notes))
    places = _choose_columns(table, given, reader.notes)
    values: dict[str, Any] = {}
    for role, place in places.items():
        checkpoint()
        if role == "type":
            values[role] = [_COLOUR_CODE.sub("", cell) or None for cell in table.text(place)]
        elif role == "service":
            values[role] = _durations(reader.services(place, service_scale))
        else:
            values[role] = reader.times(place, unit) if role == "time" else _durations(reader.gaps(place, unit))
    rows = _good_rows(table, places, values, skip_bad_rows, reader.notes)
    name = Path(source).name if isinstance(source, str | os.PathLike) else ""
    return _assemble(values, rows, tick, name, reader.notes)


def _choose_columns(table: Table, given: dict[str, Any], notes: list[str]) -> dict[str, int]:
    places = {role: find_column(table, column, role) for role, column in given.items()}
    if "time" not in places and "gaps" not in places:
        guessed = sorted(guess_columns(table).items(), key=lambda guess: guess[1])
        new = {role: place for role, place in guessed if role not in places and place not in places.values()}
        if "time" not in new and "gaps" not in new:
            raise ModelError("no column looks like arrival times or gaps. Name one with time or gaps.", "time")
        notes.append(f"Guessed {', '.join(f'{role} in {table.label(place)}' for role, place in new.items())}.")
        places |= new
    return places


def _durations(seconds: Seconds) -> Seconds:
    return [value if value is not None and 0 <= value < _LONGEST else None for value in seconds]


def _good_rows(table: Table, places: dict[str, int], values: dict[str, Any], skip: bool, notes: list[str]) -> list[int]:
    # A column of differences has nothing in its first row.
    excused = (0, "gaps") if "gaps" in places and table.text(places["gaps"], 1) == [""] else None
    bad = {
        row: role
        for role in reversed(values)
        for row, value in enumerate(values[role])
        if value is None and (row, role) != excused
    }
    if bad:
        row = min(bad)
        role, where = bad[row], f"{table.line_word} {table.lines[row]}"
        cell = table.text(places[role], row + 1)[row]
        if not skip or len(bad) == len(table.lines):
            found = f"holds {cell[:60]!r}" if cell else "is empty"
            others = f" {counted(len(bad) - 1, 'more row')} cannot be read either." if len(bad) > 1 else ""
            raise ModelError(
                f"{where}, {table.label(places[role])}, {found}, which is not {_EXPECTED[role]}.{others} "
                "Mend the log, choose another column, or set skip_bad_rows (--skip-bad-rows).",
                role,
            )
        notes.append(f"Left out {counted(len(bad), 'row')} that could not be read, starting with {where}.")
    return [row for row in range(len(table.lines)) if row not in bad]


def _assemble(values: dict[str, Any], rows: list[int], tick: float | None, name: str, notes: list[str]) -> Log:
    if "time" in values:
        rows = _in_time_order(rows, values["time"], notes)
        gaps = np.array([values["time"][b] - values["time"][a] for a, b in pairwise(rows)], dtype=float)
    else:
        gaps = np.array([gap for row in rows if (gap := values["gaps"][row]) is not None], dtype=float)
        if len(gaps) > 20 and np.all(np.diff(gaps) > 0):
            notes.append("The gaps only ever grow. If they are arrival times, name the column as time (--time).")
    if len(rows) < 2 or not 0 < gaps.sum() < np.inf:
        raise ModelError("the log needs at least two arrivals at different times. Check the choice of column.")
    gaps, tie_notes = settle_ties(gaps, tick)
    services = np.array([values["service"][row] for row in rows], dtype=float) if "service" in values else None
    types, type_names = np.ones(len(rows), dtype=int), ()
    if "type" in values:
        types, type_names = _number_types([values["type"][row] for row in rows], notes)
    return Log(gaps, types, services, type_names, name, (*notes, *tie_notes))


def _in_time_order(rows: list[int], times: list[Decimal], notes: list[str]) -> list[int]:
    back = sum(times[b] < times[a] for a, b in pairwise(rows))
    if not back:
        return rows
    notes.append("Sorted the rows by time.")
    # A log written newest first lists equal times newest first too.
    is_reversed = not any(times[b] > times[a] for a, b in pairwise(rows))
    return sorted(rows[::-1] if is_reversed else rows, key=times.__getitem__)


def _number_types(labels: list[str], notes: list[str]) -> tuple[np.ndarray, Any]:
    """Number the types in the natural order of their names, which does not depend on the order of the rows."""
    counts = Counter(labels)
    key_of = {label: " ".join(unicodedata.normalize("NFKD", label).casefold().split()) for label in counts}
    commonest = {key_of[label]: label for label, _ in reversed(counts.most_common())}
    if len(commonest) > MOST_TYPES:
        raise ModelError(
            f"the column has {len(commonest):,} different values, and at most {MOST_TYPES} types can be fitted. "
            "Group them, or choose another column.",
            "type",
        )
    if len(commonest) < len(counts):
        notes.append("Merged the types whose names differ only in letter case or spacing.")
    keys = sorted(commonest, key=lambda key: re.sub(r"\d+", lambda digits: digits[0].zfill(20), key))
    number_of = {label: keys.index(key) + 1 for label, key in key_of.items()}
    names = tuple(" ".join(unicodedata.normalize("NFC", commonest[key]).split()) for key in keys)
    return np.array([number_of[label] for label in labels]), names
