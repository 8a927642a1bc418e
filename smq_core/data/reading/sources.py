"""Opens whatever holds a log as a table: text, Excel, JSON Lines, arrays or a DataFrame."""

import gzip
import io
import json
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...cancellation import checkpoint
from ...errors import ModelError
from ...size_limits import check_limit, current_limits
from ...text_files import decode, detect_encoding
from .delimited import split_text
from .header import table_of_rows
from .table import SAMPLE, Row, Table, as_text, check_cells, name_key

_JSON_COMMENT = ("#", "//", "```")
_JSON_START = re.compile(r"(?:\s*+(?:#|//|```)[^\r\n]*+)*+\s*+(?:\[\s*)?\{")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Layout:
    """What the user has said about the form of a file. None leaves a point to be detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | int | None = None


def open_table(source: Any, layout: Layout, wanted: Sequence[str | int] = ()) -> Table:
    """Return the table in a path, bytes, an open file or data in memory. ``wanted`` columns help to find its header."""
    if layout.decimal not in (None, ".", ","):
        raise ModelError(f"give '.' or ',', not {layout.decimal!r}.", "decimal")
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        source = _read_file(Path(source))
    elif hasattr(source, "read") and not hasattr(source, "columns"):
        source = source.read(current_limits()["log_bytes"] + 1)
        source = source.encode() if isinstance(source, str) else source
    if not isinstance(source, bytes | bytearray):
        return _table_in_memory(source)

    check_limit("log_bytes", len(source), "the size of the log in bytes")
    data = _gunzip(bytes(source)) if source.startswith(b"\x1f\x8b") else bytes(source)
    names = [column for column in wanted if isinstance(column, str) and not column.isdecimal()]
    if data.startswith(_OLD_EXCEL):
        raise ModelError("this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook_table(data, layout, names)
    numbers = [int(column) for column in wanted if column not in names]
    return _text_table(data, layout, names, max(1, len(wanted), *numbers))


def _read_file(path: Path) -> bytes:
    try:
        check_limit("log_bytes", path.stat().st_size, "the size of the log in bytes")
        with path.open("rb") as file:
            return file.read() if path.is_file() else file.read(current_limits()["log_bytes"] + 1)
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}.") from None


def _gunzip(data: bytes) -> bytes:
    unpacked = io.BytesIO()  # which hands over its bytes without a copy
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while block := file.read(1 << 20):
                unpacked.write(block)
                check_limit("log_bytes", unpacked.tell(), "the unpacked size of the log in bytes, so far,")
    except (OSError, EOFError, zlib.error):
        raise ModelError("this gzip file is damaged or cut short. Copy it again.") from None
    return unpacked.getvalue()


def _text_table(data: bytes, layout: Layout, names: list[str], columns: int) -> Table:
    encoding = layout.encoding or detect_encoding(data)
    text = decode(data, encoding)
    if _JSON_START.match(text):
        table = _json_table(text)
    else:
        rows, delimiter = split_text(text, layout.delimiter, layout.decimal, columns)
        table = replace(table_of_rows(rows, names, layout.header), usual_decimal=None if delimiter == ";" else ".")
    if not layout.encoding and not encoding.startswith("utf"):
        table.notes.append(f"Read the text as {encoding}. If names look wrong, set encoding (--encoding).")
    return table


def _json_table(text: str) -> Table:
    is_array = text.lstrip().startswith("[")
    if is_array:
        entries = list(enumerate(_parse_json(text, 1), start=1))
    else:
        lines = enumerate(map(str.strip, io.StringIO(text, newline=None)), start=1)
        entries = [(at, line) for at, line in lines if line and not line.startswith(_JSON_COMMENT)]
    line_word = "record" if is_array else "line"
    names: dict[str, str] = {}
    rows = []
    for number, entry in entries:
        record = entry if is_array else _parse_json(entry, number)
        if not isinstance(record, dict):
            raise ModelError(f'{line_word} {number} is not a JSON object such as {{"time": 1.5}}.')
        rows.append({names.setdefault(name.strip().casefold(), name): cell for name, cell in _flatten(record)})
        if len(names) > 1000:
            raise ModelError("the records have over 1,000 different keys. Give them all the same few.")
        check_cells(len(names) * len(entries))
    columns = [[row.get(name) for row in rows] for name in names.values()]
    return Table(list(names.values()), columns, [number for number, _ in entries], line_word=line_word)


def _parse_json(text: str, first_line: int) -> Any:
    try:
        return json.loads(text, parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise ModelError(f"line {line} is not valid JSON: {error.msg}. Write one whole object on each line.") from None
    except RecursionError:
        raise ModelError(f"line {first_line} is nested too deeply for a log.") from None


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < 8:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _workbook_table(data: bytes, layout: Layout, names: list[str]) -> Table:
    sheets = _read_sheets(data)
    if layout.sheet is None:
        keys = {name_key(name) for name in names}

        def promise(title: str) -> tuple[int, int]:
            top = {name_key(cell) for _, cells in sheets[title][:SAMPLE] for cell in cells}
            return len(keys & top), len(sheets[title])

        title = max(sheets, key=promise)
    else:
        titles = {str(number): title for number, title in enumerate(sheets, start=1)}
        titles |= {title.casefold(): title for title in sheets}
        if (title := titles.get(str(layout.sheet).casefold(), "")) not in sheets:
            raise ModelError(f"there is no sheet {layout.sheet!r}; choose from {', '.join(sheets)}.", "sheet")
    table = replace(table_of_rows(sheets[title], names, layout.header), line_word="row")
    if layout.sheet is None and sum(map(bool, sheets.values())) > 1:
        table.notes.append(f"Read only the sheet {title!r}. For another, set sheet (--sheet).")
    return table


def _read_sheets(data: bytes) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        check_limit("log_bytes", unpacked, "the unpacked size of the workbook in bytes")
        # They are about styles and extensions, which hold no data. A filter for this call alone is not thread-safe.
        warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
        workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {sheet.title: list(_sheet_rows(sheet)) for sheet in workbook.worksheets}
    except ModelError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, LookupError, ValueError, TypeError, SyntaxError, EOFError):
        raise ModelError("this is not an .xlsx workbook, or it is damaged. Unpack it, or save it as CSV.") from None


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write too small a size, which would cut the rows short
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        checkpoint()
        check_cells(count := count + len(values))
        if any(cells := [as_text(value) for value in values]):
            yield number, cells


def _table_in_memory(source: Any) -> Table:
    import pandas as pd

    if isinstance(source, Mapping):
        # A Series would be aligned by its index, and its rows reordered.
        source = {name: getattr(column, "array", column) for name, column in source.items()}
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise ModelError(f"give a path, a DataFrame, or arrays of one length ({error}).") from None
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(names))]
    if frame.index.name or isinstance(frame.index, pd.DatetimeIndex):
        names, columns = [*names, str(frame.index.name or "index")], [*columns, frame.index.to_series()]
    return Table(names, [column.array for column in columns], range(1, len(frame) + 1), line_word="row")
