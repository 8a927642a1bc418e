"""What becomes of a held load when something else is typed.

A ``load`` key rescales the arrivals, so it would override a typed rate, and add traffic with every server. Instead,
what was typed last wins: new arrivals are taken as written, and any other edit leaves the traffic as it was.
"""

import math
import re

import smq_core as smq

from .paths import Document, get, put, texts_in
from .variables import load_key


def holds_load(document: Document) -> bool:
    return load_key(document) in document


def as_written(document: Document) -> Document:
    return put(document, (load_key(document),), None)


def following_the_edit(edited: Document, before: Document, last_valid: smq.Model | None) -> Document:
    """Return the ``edited`` document with its held load released, unless the edit did not touch the load.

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
    if math.isclose(held.load, old.load) or not new.load_range:
        return as_written(edited)
    try:
        return new.with_values(load=new.load * held.load / old.load).holding_traffic().to_dict()
    except smq.ModelError:  # slotted arrivals that cannot come so fast
        return as_written(edited)


def is_rate_or_mean(document: Document, parameter: str) -> bool:
    """Whether a parameter stands in a field of its own. One that only shapes a matrix is meant to keep the load."""
    name = re.compile(rf"(?<![\w.]){re.escape(parameter)}\b")
    parts = {key: document.get(key) for key in ("arrivals", "service", "servers")}
    return any(map(name.search, texts_in(parts, matrices=False)))


def _arrivals(document: Document) -> object:
    return document.get("arrivals"), get(document, ("semi_markov", "kernel")), document.get("parameters")


def _read(document: Document) -> smq.Model | None:
    try:
        return smq.from_dict(document)
    except smq.ModelError:
        return None
