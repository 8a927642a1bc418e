"""The summary by type, for the screen and for a CSV file."""

from typing import Any

from smq_core.csv_files import csv_text
from smq_core.plots.charts import ALL_LABEL, MEASURES
from smq_core.plots.curves import ALL_COLOUR, type_colour

from .components.text import percent
from .state.solving import Screen

STATISTICS = ("mean", "p95", "p99")


def summary_table(result: Screen) -> dict[str, Any]:
    """Return the arguments of ``Text.show_table``."""
    columns, names = result.summary.columns, [ALL_LABEL, *result.summary.rows[1:]]
    measures = [name for name in MEASURES if f"{name}.mean" in columns]
    figures = [columns[f"{name}.{statistic}"] for name in measures for statistic in STATISTICS]
    rows = [
        [name, percent(share), percent(wait), *values]
        for name, share, wait, *values in zip(names, columns["load_share"], columns["p_wait"], *figures, strict=True)
    ]
    mark = " (approximate)" if result.solution.approximate else ""
    return {
        "header": ["", "of load", "of waiting", *STATISTICS * len(measures)],
        "rows": rows,
        "label": "Summary",
        "colours": [ALL_COLOUR, *map(type_colour, range(len(names) - 1))],
        "groups": [("", 1), ("Share", 1), ("Chance", 1), *((MEASURES[name][0] + mark, 3) for name in measures)],
    }


def summary_csv(result: Screen) -> str:
    """Return the summary of every measure, in full precision."""
    frame, quality = result.solution.summary(), _quality(result)
    rows = ([name, *values, quality] for name, values in zip(frame.index, frame.to_numpy(float).tolist(), strict=True))
    return csv_text(["type", *frame.columns, "result"], rows)


def _quality(result: Screen) -> str:
    return "approximate" if result.solution.approximate else "exact"
