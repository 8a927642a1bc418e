"""Turns the bytes of a text file into text, however its editor saved it."""

import codecs
import re

from .errors import ModelError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    "cp1252",
    "cp1251",
    "cp1250",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
_SAMPLE = 65_536
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_NOT_TEXT = "this is not a text file, or it is compressed or damaged. Save it as text in UTF-8."


def decode(data: bytes, encoding: str | None = None) -> str:
    """Return the text in ``data``, without its byte-order mark. The encoding is detected unless it is given."""
    encoding = encoding or detect_encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ModelError(f"{encoding!r} is not a known encoding; try utf-8, utf-16 or cp1252.", "encoding") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ModelError(f"line {line} is not valid {encoding}. Mend it, or save the file as UTF-8.") from None
    # Some Windows tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    _check_is_text(text[:_SAMPLE])
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ModelError(f"line {line} holds a zero byte, so the file may be damaged. Mend that line.")
    return text


def detect_encoding(data: bytes) -> str:
    """Name the encoding of ``data``. A name that does not start with "utf" is a guess among the Windows code pages."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if data.count(0, 0, _SAMPLE) > 0.02 * min(len(data), _SAMPLE):
        return _wide_encoding(data[:_SAMPLE])
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _narrow_encoding(data)
    return "utf-8"


def _check_is_text(start: str) -> None:
    if len(_CONTROL.findall(start)) > 0.02 * len(start):
        raise ModelError(_NOT_TEXT)


def _wide_encoding(start: bytes) -> str:
    """Tell the forms of UTF-16 and UTF-32 apart by where the zero bytes of digits and punctuation fall."""
    zeros = [start[place::4].count(0) / max(len(start[place::4]), 1) for place in range(4)]
    if min(zeros[2:]) > 0.9 > zeros[0]:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9 > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > max(0.5, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    raise ModelError(_NOT_TEXT)


def _narrow_encoding(data: bytes) -> str:
    _check_is_text(data[:_SAMPLE].decode("latin-1"))
    # Only the words with other characters than ASCII hold any evidence, and in a table they are few.
    words = dict.fromkeys(word for word in re.split(rb'[\r\n\t,;"]+', data) if not word.isascii())
    evidence = b" ".join(words)[:_SAMPLE]
    as_utf8 = evidence.decode("utf-8", "replace")
    damaged = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) >= 3 * damaged:
        return "utf-8"  # with a few bad bytes, which decoding will point at
    if _looks_western(evidence):
        return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(evidence, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _looks_western(evidence: bytes) -> bool:
    """Say whether accents stand singly among ASCII letters; on so few, statistics pick a code page at random."""
    foreign = rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\x9c\x9f\xa3\xa5\xb3\xb9\xbf][a-z]"
    return not re.search(foreign, evidence)
