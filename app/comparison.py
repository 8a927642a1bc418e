"""How the pinned scenarios differ from the current one, in their inputs and in their results."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import smq_core as smq
from smq_core.csv_files import csv_text
from smq_core.plots.charts import CURRENT, time_ratio
from smq_core.results.measures import STATISTICS, Measure, usual_measures

from .components.text import NOT_AVAILABLE, number, shorten
from .editing.matrix_text import format_entry
from .editing.paths import Path, field_name
from .scenarios import differing, inputs
from .state.solving import Screen
from .summary import figure_text

_MOST_DIFFERENCES = 30


class Figure(NamedTuple):
    """The name of a row, and what its numbers measure."""

    name: str
    dimension: str


Figures = dict[str, dict[Figure, float]]  # by scenario; times and rates are in the unit of the current one


def input_differences(result: Screen) -> list[list[str]]:
    """Return a row for each field that is not the same in all the scenarios."""
    pinned = [pin.document for pin in result.request.pins if pin.label in result.scene.compare]
    fields = [inputs(document) for document in (result.request.document, *pinned)]
    rows = [
        [field_name(path), *(shorten(_text(each[path]), 40) if path in each else _unset(path) for each in fields)]
        for path in differing(fields)
    ]
    if len(rows) > _MOST_DIFFERENCES:
        rows[_MOST_DIFFERENCES:] = [[f"and {len(rows) - _MOST_DIFFERENCES} more", *[""] * len(fields)]]
    return rows


def _unset(path: Path) -> str:
    return "from the rates" if path in (("load",), ("slotted_load",)) else "not set"


def figures(result: Screen) -> Figures:
    """Return the main figures of every scenario, the current one first."""
    found = {}
    for label, each in [(CURRENT, result.solution), *result.scene.compare.items()]:
        ratio = time_ratio(each.model, result.model)
        factors = {"time": ratio, "rate": 1 / ratio}
        name = result.scene.name_of(label) + f" ({each.basis})" * each.approximate
        found[name] = {figure: value * factors.get(figure.dimension, 1) for figure, value in _figures(each)}
    return found


def common_unit(result: Screen) -> str | None:
    """Return the unit of the current scenario, if every pin's times can be put into it."""
    return result.model.time_unit if all(each.model.time_unit for each in result.scene.compare.values()) else None


def figure_rows(scenarios: Figures, time_unit: str | None = None) -> list[list[str]]:
    """Return each figure's current value, then for each pin its value and the change since."""
    rows = []
    for figure in _rows(scenarios):
        now, *before = (each.get(figure, math.nan) for each in scenarios.values())
        text = partial(figure_text, dimension=figure.dimension, time_unit=time_unit)
        rows.append([figure.name, text(now), *(cell for then in before for cell in (text(then), _change(then, now)))])
    return rows


def figures_csv(scenarios: Figures, time_unit: str | None = None) -> str:
    units = {"time": time_unit, "rate": f"1/{time_unit}"} if time_unit else {}
    rows = (
        [figure.name, *(each.get(figure, math.nan) for each in scenarios.values())]
        + [units.get(figure.dimension)] * bool(units)
        for figure in _rows(scenarios)
    )
    return csv_text(["figure", *scenarios, *["unit"] * bool(units)], rows)


def _rows(scenarios: Figures) -> list[Figure]:
    return list(dict.fromkeys(figure for each in scenarios.values() for figure in each))


def _figures(solution: smq.Solution) -> Iterator[tuple[Figure, float]]:
    (_, overall), *types = solution.summary().iterrows()
    yield Figure("Load", "number"), solution.load
    yield Figure("Chance of waiting", "share"), overall.get("p_wait", math.nan)
    for name, row in [("", overall), *types]:
        for measure in usual_measures(solution.model):
            for column, label in _columns(measure, by_type=bool(name)):
                yield Figure(f"{name}: {label.lower()}" if name else label, measure.dimension), row[column]


def _columns(measure: Measure, by_type: bool) -> list[tuple[str, str]]:
    if not measure.is_distribution:
        return [(measure.name, measure.title)] if measure.typed or not by_type else []
    statistics = ("mean", "p99") if by_type else STATISTICS
    return [
        (f"{measure.name}.{statistic}", f"{measure.plain or measure.title}, {statistic}") for statistic in statistics
    ]


def _change(then: float, now: float) -> str:
    if not then or math.isnan(now / then):
        return NOT_AVAILABLE
    change = 100 * (now / then - 1)
    return "same" if abs(change) < 1e-6 else f"{'+' if change > 0 else '−'}{number(abs(change), 3)}%"


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], list) else " ").join(map(_text, value[:20]))
    return format_entry(value)
