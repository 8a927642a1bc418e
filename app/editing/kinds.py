"""Changing the kind of a process. Its mean stays, so that the load does."""

import math
from contextlib import suppress
from typing import Any

from smq_core.errors import ModelError
from smq_core.models.fields import Time
from smq_core.models.file.schema import KINDS, read_process, template
from smq_core.models.processes.process import Process

from .paths import Document, Path, get, put
from .types import fit_types
from .variables import parameter_values, time_of, unit_of

_DIGITS = (4, 12)  # few if the process allows, but rows of a matrix must still add up


def kind_of(process: Any) -> str | None:
    kind = get(process, ("kind",))
    return kind if isinstance(kind, str) and kind in KINDS else None


def with_kind(document: Document, path: Path, kind: str) -> Document:
    """Replace the process at ``path`` by a fresh one. A kind that wraps another process wraps the old one."""
    time, values = time_of(document), parameter_values(document)
    old, new = get(document, path), template(kind, time)
    if kind_of(old) not in (None, "mix", "merge", "mmap"):
        if kind == "mix":
            new |= {"arrivals": old}
        elif kind == "merge":
            new |= {"streams": [old, old]}
    with suppress(ModelError):  # the old process is invalid, or the new one cannot be rescaled
        mean, fresh = read_process(old, time, values, unit_of(document)).mean, read_process(new, time, values)
        if mean > 0 and not math.isclose(mean, fresh.mean):
            new = _tidied(_scaled(fresh, mean / fresh.mean), time)
    return fit_types(put(document, path, new))


def _scaled(process: Process, factor: float) -> Document:
    """Return the process with its mean times ``factor``. A plain-language kind stays one."""
    spec = process.to_dict()
    if process.expand() is process:
        if process.least_factor is None or factor < process.least_factor:
            raise ModelError("it cannot be rescaled that far.")
        return process.scaled(factor).to_dict()
    if "streams" in spec:
        return spec | {"streams": [_scaled(stream, factor) for stream in vars(process)["streams"]]}
    if "arrivals" in spec:
        return spec | {"arrivals": _scaled(vars(process)["arrivals"], factor)}
    if "rates" in spec:
        return spec | {"rates": [rate / factor for rate in spec["rates"]]}
    return spec | ({"rate": spec["rate"] / factor} if "rate" in spec else {"mean": spec["mean"] * factor})


def _tidied(spec: Document, time: Time) -> Document:
    for digits in _DIGITS:
        with suppress(ModelError):
            read_process(short := _rounded(spec, digits), time)
            return short
    raise ModelError("it is not valid at this mean.")


def _rounded(node: Any, digits: int) -> Any:
    if isinstance(node, dict):
        return {key: _rounded(value, digits) for key, value in node.items()}
    if isinstance(node, list):
        return [_rounded(item, digits) for item in node]
    return float(f"{node:.{digits}g}") if isinstance(node, float) else node
