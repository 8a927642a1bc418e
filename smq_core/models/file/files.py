"""Model files on disk: JSON or TOML, in any common encoding."""

import json
import os
import re
import tomllib
import warnings
from typing import Any

from ...errors import ModelError
from ...size_limits import check_limit, current_limits
from ...text_files import decode, detect_encoding
from ...whole_files import write_whole
from ..model import Model
from .balance import balance_all
from .document import from_dict

_FLAT_LIST = re.compile(r'"(?:[^"\\]|\\.)*"|\[(?:"(?:[^"\\]|\\.)*"|[^\[\]{}"])*\]')
_TOML_TEXT = re.compile(
    r'"""(?:[^"\\]|\\.?|"(?!""))*+(?:"{3,5})?|"(?:[^"\\\n]|\\.?)*+"?'  # strings with escapes
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*",  # literal strings, and comments
    re.DOTALL,
)


def read_model(path: str | os.PathLike[str], *, balance: bool = False) -> Model:
    """Read a model from a JSON or TOML file. ``balance`` sets the diagonals so that the rows of rates add up."""
    document = read_document(path)
    return from_dict(balance_all(document) if balance else document)


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the contents of a JSON or TOML file."""
    try:
        with open(path, "rb") as file:
            check_limit("file_bytes", os.fstat(file.fileno()).st_size, "the size of the file in bytes")
            data = file.read(current_limits()["file_bytes"] + 1)
    except OSError as error:
        raise ModelError(f"the file cannot be read ({error.strerror}); check its path.", str(path)) from None
    document = parse_model(data)
    if not (encoding := detect_encoding(data)).startswith("utf"):
        warnings.warn(f"{path} was read as {encoding}. If its names look wrong, save it as UTF-8.", stacklevel=3)
    return document


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model to a JSON file that ``read_model`` reads back."""
    try:
        write_whole(path, model_text(model.to_dict()).encode())
    except OSError as error:
        raise ModelError(f"the file cannot be written ({error.strerror}); check its folder.", str(path)) from None


def model_text(document: dict[str, Any]) -> str:
    """Return a model file's JSON, with each row of a matrix on a line."""

    def on_one_line(match: re.Match[str]) -> str:
        return json.dumps(json.loads(match[0]), ensure_ascii=False)

    return _FLAT_LIST.sub(on_one_line, json.dumps(document, indent=2, ensure_ascii=False)) + "\n"


def parse_model(data: bytes | str) -> dict[str, Any]:
    """Return the contents of a model file as a dict. JSON is told from TOML by its opening brace."""
    check_limit("file_bytes", len(data), "the size of the file in bytes")
    text = (
        (decode(data) if isinstance(data, bytes) else data).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    )
    if not text.strip():
        raise ModelError("the file is empty; give a model in JSON or TOML.")
    if stray := re.match(r"\s*(//|/\*|```)", text):
        raise ModelError(f"the file starts with {stray[1]}, which is neither JSON nor TOML; remove such lines.")
    is_json = re.match(r'\s*(\{|\[\s*[\[{\d]+\s*[\[\]{}\d",.])', text)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else _toml(text)
    except RecursionError:
        most = current_limits()["nesting"]
        raise ModelError(f"the lists and tables are nested deeper than the limit of {most}; flatten them.") from None
    except ModelError:
        raise
    except ValueError as error:
        raise ModelError(f"the file is not valid {'JSON' if is_json else 'TOML'}: {error}. Mend it there.") from None
    if not isinstance(document, dict):
        raise ModelError("the file holds a list; a model is one table of keys, in braces.")
    return document


def _toml(text: str) -> dict[str, Any]:
    """A dotted key costs the parser the square of its length, so one that nests too deep is stopped first."""
    too_deep = rf"(?<![\w-])(?:[\w-]++[ \t]*+\.[ \t]*+){{{current_limits()['nesting'] + 1}}}"
    if re.search(too_deep, _TOML_TEXT.sub("text", text)):
        raise RecursionError
    return tomllib.loads(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError("this key is given twice, and only one could count; remove the other.", key[:60])
        table[key] = value
    return table
