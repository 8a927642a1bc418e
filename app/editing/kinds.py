"""Changing the kind of a process. Its mean stays, so that the load does."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from smq_core.errors import ModelError
from smq_core.models.fields import Time
from smq_core.models.file.schema import KINDS, read_process, template
from smq_core.models.file.stretching import Stretch
from smq_core.models.processes.process import Process
from smq_core.models.processes.shorthand import Mix

from .paths import Document, Path, get, put
from .types import fit_types
from .variables import parameter_values, time_of, unit_of

_DIGITS = (4, 12)  # few if the process allows, but rows of a matrix must still add up


def kind_of(process: Any) -> str | None:
    kind = get(process, ("kind",))
    return kind if isinstance(kind, str) and kind in KINDS else None


def time_at(document: Document, path: Path) -> Time:
    """Return the time of the process at ``path``. A law of counts, such as the size of a batch, is discrete."""
    kind = kind_of(get(document, path[:-1]))
    counts = kind is not None and any(field.counts and field.name == path[-1] for field in KINDS[kind].fields)
    return "discrete" if counts else time_of(document)


def with_kind(document: Document, path: Path, kind: str) -> Document:
    """Replace the process at ``path`` by a fresh one. A kind that wraps another process wraps the old one."""
    time, values, unit = time_at(document, path), parameter_values(document), unit_of(document)
    old, new = get(document, path), template(kind, time)
    if kind_of(old) not in (None, "mix", "merge", "mmap"):
        if kind == "mix":
            new |= {"arrivals": old}
        elif kind == "merge":
            new |= {"streams": [old, old]}
    with suppress(ModelError):  # the old process is invalid, or the new one cannot be rescaled
        mean, fresh = read_process(old, time, values, unit).mean, read_process(new, time, values, unit)
        if mean > 0 and not math.isclose(mean, fresh.mean):
            factor = float(mean / fresh.mean)
            scaled = _slowed(fresh, factor) if time == "discrete" else Stretch(factor, values, unit).process(new)
            new = _tidied(scaled, partial(read_process, time=time, values=values, time_unit=unit))
    return fit_types(put(document, path, new))


def _slowed(process: Process, factor: float) -> Document:
    """Return a slotted process with its mean times ``factor``."""
    if isinstance(process, Mix):
        return process.to_dict() | {"arrivals": _slowed(process.arrivals, factor)}
    if process.expand() is not process or process.least_factor is None or factor < process.least_factor:
        raise ModelError("it cannot be rescaled that far.")
    return process.scaled(factor).to_dict()


def _tidied(spec: Document, read: Callable[[Document], object]) -> Document:
    for digits in _DIGITS:
        with suppress(ModelError):
            read(short := _rounded(spec, digits))
            return short
    raise ModelError("it is not valid at this mean.")


def _rounded(node: Any, digits: int) -> Any:
    if isinstance(node, dict):
        return {key: _rounded(value, digits) for key, value in node.items()}
    if isinstance(node, list):
        return [_rounded(item, digits) for item in node]
    return float(f"{node:.{digits}g}") if isinstance(node, float) else node
