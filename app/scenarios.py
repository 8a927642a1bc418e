"""What sets the pinned scenarios apart from the current one, and names for them that say so."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import smq_core as smq
from smq_core.models.station import KEYS
from smq_core.plots.charts import CURRENT

from .components.text import shorten
from .editing.paths import Document, Path

Scenario = tuple[Document, smq.Model]

_UNNAMED = re.compile("pin [A-Z]")
_NOT_TELLING = (("name",), ("type_names",))
_LOADS = (("load",), ("slotted_load",))
_PART_WORDS = {"arrivals": "arrival", "parameters": "", "semi_markov": "", "qbd": ""}
_MOST_NAMED, _LONGEST_NAME = 3, 40


def inputs(document: Document) -> dict[Path, Any]:
    """Return the fields of a document. A vector or matrix is one field, and a parameter is its value."""
    return dict(_leaves(document, ()))


def differing(scenarios: Sequence[Mapping[Path, Any]]) -> list[Path]:
    paths = dict.fromkeys(path for each in scenarios for path in each)
    return [path for path in paths if any(each.get(path) != scenarios[0].get(path) for each in scenarios)]


def scenario_names(current: Scenario, pins: Mapping[str, Scenario]) -> dict[str, str]:
    """Name the current scenario, and each pin that the user has not named, by what differs: "r = 100"."""
    unnamed = [label for label in pins if _UNNAMED.fullmatch(label)]
    if not unnamed:
        return {}
    scenarios = {CURRENT: current} | {label: pins[label] for label in unnamed}
    taken, names = set(pins), {}
    for label, name in _described(scenarios).items():
        names[label] = f"{name} ({label})" if name in taken else name
        taken.add(names[label])
    return names


def _described(scenarios: Mapping[str, Scenario]) -> dict[str, str]:
    fields = {label: _telling_inputs(*scenario) for label, scenario in scenarios.items()}
    paths = differing(list(fields.values()))
    if not any(load in document for document, _ in scenarios.values() for (load,) in _LOADS):
        paths = [path for path in paths if path not in _LOADS]  # it only follows from the rest
    # Where nothing differs, the parameters still say which scenario this is.
    paths = paths or [path for path in fields[CURRENT] if path[0] == "parameters"][:_MOST_NAMED]
    if not paths:
        return {}
    if len(paths) <= _MOST_NAMED and not any(isinstance(each.get(p), list) for each in fields.values() for p in paths):
        columns = [_statements(path, [each.get(path) for each in fields.values()]) for path in paths]
        return {label: ", ".join(parts) for label, *parts in zip(fields, *columns, strict=True)}
    titles = {label: shorten(model.name, _LONGEST_NAME) for label, (_, model) in scenarios.items()}
    if len(paths) > _MOST_NAMED and all(titles.values()) and len(set(titles.values())) == len(titles):
        return titles
    changes = {label: differing([fields[CURRENT], each]) for label, each in fields.items() if label != CURRENT}
    return {CURRENT: CURRENT} | {label: f"{label}: {_other(paths)}" for label, paths in changes.items() if paths}


def _telling_inputs(document: Document, model: smq.Model) -> dict[Path, Any]:
    """A key that is left out still has a value."""
    fields = {path: value for path, value in inputs(document).items() if path not in (*_NOT_TELLING, *_LOADS)}
    station = {(name,): key.default for name, key in KEYS.items() if key.default is not None}
    return station | fields | {("load",): float(f"{model.load:.10g}")}


def _statements(path: Path, values: list[Any]) -> list[str]:
    """Write the values with the fewest digits, from three up, that still tell them apart."""
    for digits in range(3, 18):
        texts = [
            f"{value:.{digits}g}" if isinstance(value, float) and value % 1 else _exactly(value) for value in values
        ]
        if len(set(texts)) >= len(set(values)):
            break
    return [f"{_words(path)} = {shorten(text, 20)}" if text else f"no {_words(path)}" for text in texts]


def _exactly(value: Any) -> str:
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _other(paths: list[Path]) -> str:
    paths = [path for path in paths if path not in _LOADS] or paths
    words = [_words(path) if len(paths) < _MOST_NAMED else str(path[0]).replace("_", " ") for path in paths]
    return "other " + ", ".join(list(dict.fromkeys(words))[:_MOST_NAMED])


def _words(path: Path) -> str:
    """Return a short name for a field, such as "r", "arrival rate", "service 2 scv" or "arrival D1"."""
    first, *rest = path
    if first == "parameters" and rest:
        return " ".join(map(str, rest))
    steps = [_PART_WORDS.get(str(first), first), *(step for step in rest if step not in ("arrivals", "distribution"))]
    text = " ".join(str(step + 1) if isinstance(step, int) else step for step in steps if step != "")
    return re.sub(r"\bD (?=\d)", "D", text.replace("_", " "))


def _leaves(node: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    of_parameter = path[:-1] == ("parameters",)
    if isinstance(node, dict) and of_parameter:
        yield path, node.get("value")
    elif isinstance(node, dict):
        for key, child in node.items():
            if path or key not in ("format", "description"):
                yield from _leaves(child, (*path, key))
    elif isinstance(node, list) and node and (isinstance(node[0], dict) or path[-1:] == ("D",)):
        for position, child in enumerate(node):
            yield from _leaves(child, (*path, position))
    else:
        yield path, node
