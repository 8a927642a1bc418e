"""Edits that change the shape of a model: its time, its form and its parameters."""

import re
from itertools import count
from typing import Any

from smq_core.errors import ModelError
from smq_core.models.station import KEYS

from .paths import Document, Path, get, get_dict, get_list, put
from .variables import time_of

FORMS = {"Arrivals and service": "queue", "Sengupta's queue (S and a kernel)": "semi_markov", "QBD queue": "qbd"}

_KEPT = ("format", "name", "description", "time", "time_unit", "parameters")
_TEXT_KEYS = ("kind", "name", "description", "time", "time_unit", "scale", "type_names")
_STARTERS: dict[tuple[str, str], Document] = {
    ("queue", "continuous"): {
        "arrivals": {"kind": "poisson", "rate": 0.8},
        "service": {"kind": "duration", "mean": 1, "scv": 1},
    },
    ("queue", "discrete"): {"arrivals": {"kind": "geometric", "p": 0.2}, "service": {"kind": "geometric", "p": 0.5}},
    ("semi_markov", "continuous"): {
        "semi_markov": {
            "S": [[-2, 0], [0, -1]],
            "kernel": {"kind": "map", "D0": [[-1, 0], [0, -0.5]], "D1": [[0.9, 0.1], [0.1, 0.4]]},
        }
    },
    ("semi_markov", "discrete"): {
        "semi_markov": {
            "S": [[0.2, 0], [0, 0.5]],
            "kernel": {"kind": "map", "D0": [[0.6, 0], [0, 0.7]], "D1": [[0.3, 0.1], [0.1, 0.2]]},
        }
    },
    ("qbd", "continuous"): {
        "qbd": {"B": [[2, 0], [0, 1]], "L": [[-4, 1], [1, -3]], "F": [[1, 0], [0, 1]], "L0": [[-2, 1], [1, -2]]}
    },
}


def blank_document() -> Document:
    """Return the model that "New" starts from: M/M/1, in kinds that need no matrices."""
    return {"name": "My model"} | _STARTERS["queue", "continuous"] | {"servers": 1}


def as_own_model(document: Document, example: Document) -> Document:
    """Drop the name and description that an edited document has from its example: they describe another queue."""
    captions = ("name", "description")
    if all(document.get(key) == example.get(key) for key in captions):
        return put(document, ("description",), None) | {"name": f"Edited from {example['name'].partition(':')[0]}"}
    return document


def form_of(document: Document) -> str:
    return next((form for form in ("semi_markov", "qbd") if form in document), "queue")


def with_form(document: Document, form: str) -> Document:
    """Return a small model of another form, with the document's name, time and parameters."""
    if (form, time_of(document)) not in _STARTERS:
        document = document | {"time": "continuous"}
    return {key: document[key] for key in _KEPT if key in document} | _STARTERS[form, time_of(document)]


def with_time(document: Document, time: str) -> Document:
    """Return a small model in the other time. Matrices and rates mean something else there, so none is kept."""
    form = form_of(document)
    return with_form(document | {"time": time}, form if (form, time) in _STARTERS else "queue")


def with_another(document: Document, path: Path) -> Document:
    """Add an item to a list of matrices or terms. It starts at zero, so the model stays as it is."""
    items = get_list(document, path)
    last = items[-1] if items else [[0]]
    new = last | {"weights": _zeros(last.get("weights"))} if isinstance(last, dict) else _zeros(last)
    return put(document, (*path, len(items)), new)


def with_parameter(document: Document) -> Document:
    taken = get_dict(document, ("parameters",))
    name = next(name for number in count(1) if (name := f"p{number}") not in taken)
    return put(document, ("parameters", name), {"value": 1, "min": 0.1, "max": 10})


def without_parameter(document: Document, name: str) -> Document:
    """Remove a parameter, and put its value wherever it was used."""
    entry = get(document, ("parameters", name))
    value = entry.get("value") if isinstance(entry, dict) else entry
    rest = put(document, ("parameters", name), None)
    return _substitute(rest if rest["parameters"] else put(rest, ("parameters",), None), name, f"({value})")


def with_parameter_name(document: Document, old: str, new: str) -> Document:
    """Rename a parameter, in every expression too."""
    if not re.fullmatch(r"[A-Za-z_]\w*", new, re.ASCII):
        raise ModelError("a name starts with a letter and has only letters, digits and underscores.")
    if new in ("load", *KEYS, "pi", "exp", "log", "sqrt"):
        raise ModelError(f"{new} already means something else; choose another name.")
    return _substitute(with_key(document, ("parameters",), old, new), old, new)


def with_parameter_field(document: Document, name: str, field: str, value: Any) -> Document:
    entry = get(document, ("parameters", name))
    entry = entry if isinstance(entry, dict) else {"value": entry}
    return put(document, ("parameters", name), put(entry, (field,), value))


def with_key(document: Document, path: Path, old: str, new: str) -> Document:
    """Rename a key of the mapping at ``path``, keeping the order."""
    entries = get_dict(document, path)
    if new != old and new in entries:
        raise ModelError(f"{new} is taken; choose another name.")
    return put(document, path, {new if key == old else key: value for key, value in entries.items()})


def _substitute(node: Any, name: str, replacement: str) -> Any:
    if isinstance(node, str):
        return re.sub(rf"(?<![\w.]){re.escape(name)}\b", lambda _: replacement, node)
    if isinstance(node, list):
        return [_substitute(item, name, replacement) for item in node]
    if isinstance(node, dict):
        return {
            key: value if key in _TEXT_KEYS else _substitute(value, name, replacement) for key, value in node.items()
        }
    return node


def _zeros(matrix: Any) -> list[list[int]]:
    order = len(matrix) if isinstance(matrix, list) and matrix else 1
    return [[0] * order for _ in range(order)]
