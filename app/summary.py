"""The summary by type, for the screen and for a CSV file."""

from collections.abc import Collection
from typing import Any

from smq_core import units
from smq_core.csv_files import csv_text
from smq_core.plots.charts import ALL_LABEL
from smq_core.plots.curves import ALL_COLOUR, SET_COLOURS, type_colour
from smq_core.results import summary
from smq_core.results.measures import MEASURES, STATISTICS
from smq_core.results.summary import column_dimension

from .state.solving import Screen


def summary_table(result: Screen, only: Collection[str] = ()) -> dict[str, Any]:
    """Return the arguments of ``Text.show_table``, for all the measures or ``only`` some."""
    columns, unit = result.summary.columns, result.model.time_unit
    mark = f" ({result.solution.basis})" if result.solution.approximate else ""
    header, groups = ["", "of load", "of waiting"], [("", 1), ("Share", 1), ("Chance", 1)]
    shown = ["load_share", "p_wait"]
    if only:
        del header[1], groups[1], shown[0]
    for name, measure in MEASURES.items():
        if only and name not in only:
            continue
        if name in columns:
            header.append(f"within {figure_text(result.within or 0, 'time', unit)}" if measure.timed else measure.title)
            groups.append((measure.title if measure.timed else "", 1))
            shown.append(name)
        elif f"{name}.mean" in columns:
            header += STATISTICS
            slots = ", in slots" * (result.model.slotted and measure.kind == "delay")
            groups.append((measure.heading + slots + mark, len(STATISTICS)))
            shown += [f"{name}.{statistic}" for statistic in STATISTICS]
    cells = [[figure_text(value, column_dimension(name), unit) for value in columns[name]] for name in shown]
    names, sets = _row_names(result), len(result.scene.sets)
    return {
        "header": header,
        "rows": list(zip(names, *cells, strict=True)),
        "label": "Summary",
        "colours": [ALL_COLOUR, *map(type_colour, range(len(names) - 1 - sets)), *SET_COLOURS[:sets]],
        "groups": groups,
    }


def _row_names(result: Screen) -> list[str]:
    _, *others = result.summary.rows
    return [f"({ALL_LABEL})" if ALL_LABEL in others else ALL_LABEL, *others]


def figure_text(value: float, dimension: str, time_unit: str | None) -> str:
    """Write a figure with its unit. A share is in percent, unless it is so small that a power of ten reads better."""
    if dimension == "share":
        return units.show(value, "number" if 0 < value < 1e-4 else "share", None)
    return units.show(value, dimension, time_unit, 3 if time_unit and dimension != "number" else 4)


def summary_csv(result: Screen) -> str:
    """Return the usual measures and those on the screen, in full precision and in the model's own unit."""
    solution = result.solution
    shown = {*(column.partition(".")[0] for column in result.summary.columns), *solution.measures}
    table = summary.summary_table(
        solution, [name for name in MEASURES if name in shown], result.within, result.scene.sets
    )
    about = {"result": solution.basis} | ({"time_unit": unit} if (unit := result.model.time_unit) else {})
    rows = zip(table.rows, *(column.tolist() for column in table.columns.values()), strict=True)
    return csv_text(["type", *table.columns, *about], ([*row, *about.values()] for row in rows))
