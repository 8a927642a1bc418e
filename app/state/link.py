"""The state of a browser tab as the fragment of its address: ``#v1=`` and then base64 of compressed JSON."""

import base64
import json
import re
import zlib
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from smq_core.errors import ModelError
from smq_core.size_limits import current_limits

from ..editing.paths import read_document

VERSION = 1
MOST_PINS = 4
MOST_SETS = 6
OPEN_SECTIONS = ("arrivals", "sets")

_FRAGMENT = re.compile(r"#?v([0-9]{1,6})=([A-Za-z0-9_-]*)")
_DAMAGED = "is damaged or cut short; copy the whole address and try again."
_MOST_EXPANSION = 5  # of the limit on a link's length; digits compress to about half


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Pin(_Record):
    """A scenario kept for comparison."""

    label: str
    document: dict[str, Any]


class TypeSet(_Record):
    """A set tau, given by types or by end-of-service phases, numbered from 1."""

    by: Literal["types", "phases"]
    members: tuple[int, ...]


class LessonPlace(_Record):
    """Where a learner is: the lesson's file name, the step, and the choice made there. Both count from 0."""

    name: str = Field(max_length=300)
    step: int = Field(default=0, ge=0)
    prediction: int | None = Field(default=None, ge=0)


class Snapshot(_Record):
    """All that a link restores. The fields are those of ``Workbench``; a new one needs a default.

    Older links may also hold ``approximate``, which asked for what is now done unasked, and ``presenting``, which
    suits the sender's screen only. Both are passed over.
    """

    document: dict[str, Any]
    example: str = ""
    method: str = "auto"
    exact_only: bool = False
    tail: bool = False
    log: bool = True
    count: Literal["queue_length", "line_length"] = "queue_length"
    delay: Literal["waiting_time", "sojourn_time"] = "waiting_time"
    given_busy: bool = False
    at_arrival: bool = False
    twin: Literal["auto", "types", "all", "none"] = "auto"
    all_figures: bool = False
    within: str = Field(default="", max_length=200)
    sets: tuple[TypeSet, ...] = Field(default=(), max_length=MOST_SETS)
    pins: tuple[Pin, ...] = Field(default=(), max_length=MOST_PINS)
    tab: str = "plots"
    dark: bool = False
    sections: tuple[str, ...] = Field(default=OPEN_SECTIONS, max_length=20)
    lesson: LessonPlace | None = None
    settings: dict[str, dict[str, Any]] = {}


def encode(snapshot: Snapshot) -> str:
    """Return the fragment, with its "#". Raise ModelError if it would be too long to open again."""
    text = json.dumps(snapshot.model_dump(exclude_defaults=True), separators=(",", ":"), default=str).encode()
    _check_expanded(len(text))
    fragment = f"#v{VERSION}=" + base64.urlsafe_b64encode(zlib.compress(text)).decode().rstrip("=")
    _check_length(fragment)
    return fragment


def decode(fragment: str) -> Snapshot:
    """Return the state in a fragment. Its model is not checked here: a link may hold an edit that needs mending."""
    _check_length(fragment)
    match = _FRAGMENT.fullmatch(fragment)
    if not match:
        raise ModelError(_DAMAGED, "link")
    if int(match[1]) != VERSION:
        raise ModelError(f"has version {match[1]}, which this release cannot read; upgrade smq.", "link")
    text = _expand(match[2])
    try:
        return Snapshot.model_validate(read_document(text))
    except (ModelError, ValidationError):
        raise ModelError(_DAMAGED, "link") from None


def _expand(payload: str) -> bytes:
    inflater = zlib.decompressobj()
    try:
        text = inflater.decompress(base64.urlsafe_b64decode(payload + "=="), _most_expanded() + 1)
    except (ValueError, zlib.error):
        raise ModelError(_DAMAGED, "link") from None
    _check_expanded(len(text))
    if not inflater.eof:
        raise ModelError(_DAMAGED, "link")
    return text


def _most_expanded() -> int:
    return _MOST_EXPANSION * current_limits()["link_bytes"]


def _check_expanded(size: int) -> None:
    if size > _most_expanded():
        raise ModelError(f"holds more than {_most_expanded():,} bytes; share the model as a file instead.", "link")


def _check_length(fragment: str) -> None:
    most = current_limits()["link_bytes"]
    if len(fragment) > most:
        raise ModelError(f"is longer than the limit of {most:,} characters; share the model as a file instead.", "link")
