"""What becomes of a held load when something else is typed.

A ``load`` key rescales the arrivals, so it would override a typed rate, and add traffic with every server. Instead,
what was typed last wins: new arrivals are taken as written, and any other edit leaves the traffic as it was.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import smq_core as smq

from .paths import Document, get, put
from .variables import load_key

_RESCALED_BY_ONE_RATE = ("poisson", "exponential", "bursty", "erlang", "gamma")


def holds_load(document: Document) -> bool:
    return load_key(document) in document


def as_written(document: Document) -> Document:
    return put(document, (load_key(document),), None)


def following_the_edit(edited: Document, before: Document, last_valid: smq.Model | None) -> Document:
    """Return the ``edited`` document with its held load released or adjusted, unless the edit did not touch the load.

    An edit that leaves the model invalid is judged once it is mended, against the ``last_valid`` model.
    """
    if not holds_load(edited) or (new := _read(as_written(edited))) is None:
        return edited
    held = _read(before) or last_valid
    if held is None or (old := _read(as_written(held.to_dict()))) is None:
        return edited
    if not math.isclose(new.arrival_rate, old.arrival_rate) and _arrivals(edited) != _arrivals(held.to_dict()):
        return as_written(edited)
    if math.isclose(new.load, old.load):
        return edited
    return _with_traffic(edited, new, held.load / old.load)


def is_rate_or_mean(document: Document, parameter: str) -> bool:
    """Whether a parameter stands in a field of its own. One that only shapes a matrix is meant to keep the load."""
    name = re.compile(rf"(?<![\w.]){re.escape(parameter)}\b")
    return any(name.search(text) for part in ("arrivals", "service", "servers") for text in _fields(document.get(part)))


def _with_traffic(document: Document, written: smq.Model, factor: float) -> Document:
    """Return the document with its arrivals at ``factor`` times their written rate, in the plainest way."""
    if math.isclose(factor, 1):
        return as_written(document)
    if get(document, ("arrivals", "kind")) in _RESCALED_BY_ONE_RATE and (rate := _times(document, factor)):
        return put(as_written(document), ("arrivals", "rate"), rate)
    return put(document, (load_key(document),), float(f"{factor * written.load:.12g}"))


def _times(document: Document, factor: float) -> float | str | None:
    """Return the written rate times ``factor``, in its own unit; None if it is arithmetic, which should survive."""
    parts = re.fullmatch(r"([0-9.]+(?:e[-+]?[0-9]+)?)(\s*(?:/|per )\s*[a-z]+)?", str(document["arrivals"]["rate"]))
    if not parts or (parts[2] and parts[2].strip("/ ") in document.get("parameters", ())):
        return None
    number = f"{factor * float(parts[1]):.8g}"
    return number + parts[2] if parts[2] else float(number)


def _arrivals(document: Document) -> object:
    return document.get("arrivals"), get(document, ("semi_markov", "kernel")), document.get("parameters")


def _fields(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, dict):
        yield from (text for key, value in node.items() if key != "kind" for text in _fields(value))
    elif isinstance(node, list):
        yield from (text for item in node if isinstance(item, dict) for text in _fields(item))


def _read(document: Document) -> smq.Model | None:
    try:
        return smq.from_dict(document)
    except smq.ModelError:
        return None
