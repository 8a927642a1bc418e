"""Reads numbers and durations from the text of cells, exactly and in any of the usual spellings."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

from ...errors import ModelError

SECONDS = {
    "ns": Decimal("1e-9"),
    "us": Decimal("1e-6"),
    "ms": Decimal("1e-3"),
    "s": Decimal(1),
    "min": Decimal(60),
    "h": Decimal(3600),
    "d": Decimal(86400),
}
_UNIT_WORDS = {
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "us": "us µs μs usec micros microsecond microseconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
}
_UNIT_OF = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}

# No number or date is longer, and the patterns would be slow on a long message.
LONGEST_VALUE = 80
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?")
_DIGITS_AND_UNIT = re.compile(rf"([-+]?[.,]?\d[\d.,' ]*?(?:e[-+]?\d{{1,3}})?) ?({'|'.join(_UNIT_OF)})?")
_NUMBER_WITH = {
    mark: re.compile(rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{mark}]\d*)?(?:e.+)?")
    for mark, other in (".,", ",.")
}
_ELAPSED = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}|\d{8}T\d{6}|\d[- ][A-Za-z]{3}[- ]\d\d")
_LONG_WORD = re.compile(r"(?!\w*(?:day|ber|ary|rch|ril|une|uly|ust)\b)\b[^\W\d]{5,}")


def words_of(name: str) -> list[str]:
    """Split ``serviceTime_ms`` or ``Service time (ms)`` into words in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def unit_named(name: str) -> str | None:
    """Return the key of SECONDS for the last word of a name such as "milliseconds" or ``duration_ms``."""
    words = words_of(name)
    return _UNIT_OF.get(words[-1]) if words and words[-2:-1] not in (["of"], ["per"]) else None


def is_number(cell: str) -> bool:
    return any(read_number(cell, mark) is not None for mark in ".,")


def is_value(cell: str) -> bool:
    """Say whether a cell looks like a number, a date or a time of day, rather than a name or a title."""
    if len(cell) > LONGEST_VALUE:
        return False
    return is_number(cell) or bool(_DATE_OR_CLOCK.search(cell) and not _LONG_WORD.search(cell))


def own_unit(cell: str) -> str | None:
    """Return the unit that a cell such as ``12 ms`` or ``0:01:30`` carries."""
    if _ELAPSED.fullmatch(cell):
        return "s"
    found = _DIGITS_AND_UNIT.fullmatch(_tidy(cell[:LONGEST_VALUE]))
    return _UNIT_OF.get(found[2]) if found else None


def read_number(cell: str, decimal: str) -> Decimal | None:
    """Return the cell's number, in seconds if it carries a unit, or None if it holds none.

    A float would lose the last digits of an epoch time, and with them the short gaps.
    """
    if len(cell) > LONGEST_VALUE:
        return None
    if decimal == "." and _PLAIN.fullmatch(cell):
        return Decimal(cell)
    if elapsed := _ELAPSED.fullmatch(cell):
        days, hours, minutes, seconds = (Decimal(part.replace(",", ".")) for part in elapsed.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    found = _DIGITS_AND_UNIT.fullmatch(_tidy(cell))
    if not found or not _NUMBER_WITH[decimal].fullmatch(found[1]):
        return None
    digits = re.sub(rf"[^-+\de{decimal}]", "", found[1]).replace(",", ".")
    return Decimal(digits) * SECONDS[_UNIT_OF.get(found[2], "s")]


def decimal_mark(cells: Sequence[str], other_cells: Iterable[str], usual: str | None) -> str:
    """Return the decimal mark of a column, from its own cells, else from the rest of the table, else the usual one."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    if mark := _proven_mark(marked):
        return mark
    doubtful = [cell for cell in marked if read_number(cell, ".") != read_number(cell, ",")]
    if not doubtful:
        return "."
    if mark := _proven_mark(other_cells) or (usual if "." in doubtful[0] else None):
        return mark
    readings = " or ".join(str(read_number(doubtful[0], mark)) for mark in ".,")
    raise ModelError(
        f"{doubtful[0]!r} may be {readings}. Say which is the decimal mark: decimal='.' or ',' (--decimal).", "decimal"
    )


def _proven_mark(cells: Iterable[str]) -> str | None:
    for cell in cells:
        possible = [mark for mark in ".," if read_number(cell, mark) is not None]
        if len(possible) == 1:
            return possible[0]
    return None


def _tidy(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").replace("’", "'")
    return " ".join(plain.lstrip("'").split())
