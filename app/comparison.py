"""How the pinned scenarios differ from the current one, in their inputs and in their results."""

import math
from collections.abc import Iterator
from typing import Any

import smq_core as smq
from smq_core.csv_files import csv_text
from smq_core.results.measures import STATISTICS, Measure, usual_measures

from .components.text import NOT_AVAILABLE, number, shorten
from .editing.matrix_text import format_entry
from .editing.paths import Document, Path, field_name
from .state.solving import Screen

CURRENT = "current"
Figures = dict[str, dict[str, float]]  # by scenario, then by the name of the figure

_NOT_INPUTS = ("format", "description", "min", "max")
_MOST_DIFFERENCES = 30


def input_differences(result: Screen) -> list[list[str]]:
    """Return a row for each field that is not the same in all the scenarios."""
    pinned = [pin.document for pin in result.request.pins if pin.label in result.scene.compare]
    fields = [dict(_leaves(document, ())) for document in (result.request.document, *pinned)]
    rows = [
        [name, *(shorten(_text(each[name]), 40) if name in each else _unset(name) for each in fields)]
        for name in dict.fromkeys(name for each in fields for name in each)
        if any(each.get(name) != fields[0].get(name) for each in fields)
    ]
    if len(rows) > _MOST_DIFFERENCES:
        rows[_MOST_DIFFERENCES:] = [[f"and {len(rows) - _MOST_DIFFERENCES} more", *[""] * len(fields)]]
    return rows


def _unset(name: str) -> str:
    return "from the rates" if name in ("load", "slotted_load") else "not set"


def figures(result: Screen) -> Figures:
    """Return the main figures of every scenario, the current one first."""
    scenarios = [(CURRENT, result.solution), *result.scene.compare.items()]
    return {label + f" ({each.basis})" * each.approximate: dict(_figures(each)) for label, each in scenarios}


def figure_rows(scenarios: Figures) -> list[list[str]]:
    """Return each figure's current value, then for each pin its value and the change since."""
    current, *pins = scenarios.values()
    rows = []
    for name in _names(scenarios):
        now = current.get(name, math.nan)
        before = [pin.get(name, math.nan) for pin in pins]
        rows.append([name, number(now), *(cell for then in before for cell in (number(then), _change(then, now)))])
    return rows


def figures_csv(scenarios: Figures) -> str:
    rows = ([name, *(each.get(name, math.nan) for each in scenarios.values())] for name in _names(scenarios))
    return csv_text(["figure", *scenarios], rows)


def _names(scenarios: Figures) -> list[str]:
    return list(dict.fromkeys(name for each in scenarios.values() for name in each))


def _figures(solution: smq.Solution) -> Iterator[tuple[str, float]]:
    (_, overall), *types = solution.summary().iterrows()
    yield "Load", solution.load
    yield "Chance of waiting", overall.get("p_wait", math.nan)
    for name, row in [("", overall), *types]:
        for measure in usual_measures(solution.model):
            for column, label in _columns(measure, by_type=bool(name)):
                yield f"{name}: {label.lower()}" if name else label, row[column]


def _columns(measure: Measure, by_type: bool) -> list[tuple[str, str]]:
    if not measure.is_distribution:
        return [(measure.name, measure.title)] if measure.typed or not by_type else []
    statistics = ("mean", "p99") if by_type else STATISTICS
    return [(f"{measure.name}.{statistic}", f"{measure.title}, {statistic}") for statistic in statistics]


def _change(then: float, now: float) -> str:
    if not then or math.isnan(now / then):
        return NOT_AVAILABLE
    change = 100 * (now / then - 1)
    return "same" if abs(change) < 1e-6 else f"{'+' if change > 0 else '−'}{number(abs(change), 3)}%"


def _leaves(node: Document | Any, path: Path) -> Iterator[tuple[str, Any]]:
    """Yield the fields of a document. A vector or matrix is one field, and a parameter is its value."""
    if isinstance(node, dict):
        for key, child in node.items():
            if key not in _NOT_INPUTS:
                yield from _leaves(child, path if path[:-1] == ("parameters",) and key == "value" else (*path, key))
    elif isinstance(node, list) and node and (isinstance(node[0], dict) or path[-1:] == ("D",)):
        for position, child in enumerate(node):
            yield from _leaves(child, (*path, position))
    else:
        yield field_name(path), node


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], list) else " ").join(map(_text, value[:20]))
    return format_entry(value)
