"""The summary by type, for the screen and for a CSV file."""

from typing import Any

from smq_core.csv_files import csv_text
from smq_core.plots.charts import ALL_LABEL
from smq_core.plots.curves import ALL_COLOUR, type_colour
from smq_core.results.measures import MEASURES, STATISTICS, Measure

from .components.text import number, percent
from .state.solving import Screen


def summary_table(result: Screen) -> dict[str, Any]:
    """Return the arguments of ``Text.show_table``."""
    columns, names = result.summary.columns, [ALL_LABEL, *result.summary.rows[1:]]
    mark = f" ({result.solution.basis})" if result.solution.approximate else ""
    header, groups = ["", "of load", "of waiting"], [("", 1), ("Share", 1), ("Chance", 1)]
    cells: list[Any] = [names, map(percent, columns["load_share"]), map(percent, columns["p_wait"])]
    for name, measure in MEASURES.items():
        if name in columns:
            header.append(f"within {number(result.within or 0)}" if measure.timed else measure.title)
            groups.append((measure.title if measure.timed else "", 1))
            cells.append([figure_text(measure, value) for value in columns[name]])
        elif f"{name}.mean" in columns:
            header += STATISTICS
            groups.append((measure.title + mark, len(STATISTICS)))
            cells += [columns[f"{name}.{statistic}"] for statistic in STATISTICS]
    return {
        "header": header,
        "rows": list(zip(*cells, strict=True)),
        "label": "Summary",
        "colours": [ALL_COLOUR, *map(type_colour, range(len(names) - 1))],
        "groups": groups,
    }


def figure_text(measure: Measure, value: float) -> str:
    """Write a share in percent, unless it is so small that a power of ten reads better."""
    if measure.kind != "share":
        return number(value)
    return number(value, 3) if 0 < value < 1e-4 else percent(value)


def summary_csv(result: Screen) -> str:
    """Return the usual measures and those on the screen, in full precision."""
    solution = result.solution
    shown = {column.partition(".")[0] for column in result.summary.columns}
    frame = solution.summary([name for name in MEASURES if name in {*shown, *solution.measures}], within=result.within)
    figures = zip(frame.index, frame.to_numpy(float).tolist(), strict=True)
    return csv_text(["type", *frame.columns, "result"], ([name, *values, solution.basis] for name, values in figures))
