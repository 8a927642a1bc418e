"""Arrivals by type and the queue over time, for the model and for its twin without correlation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import smq_core as smq
from smq_core.plots.charts import time_unit_name
from smq_core.plots.curves import ALL_COLOUR, TWIN_COLOUR, Chart, Curve, round_up, type_colour
from smq_core.simulation import queue_over_time, sample_path

from ...components import widgets as ui
from ...components.live_plot import LivePlot
from ...components.plot_grid import PlotGrid, filling_column
from ...components.text import number
from ...state.workbench import Workbench
from ...state.worker import Progress, Worker

if TYPE_CHECKING:
    import pandas as pd

KEY = "simulate"
_LENGTHS = (100, 300, 1000, 3000, 10_000)
_MOST_ROWS = 8
_TWIN_TITLES = {"types": "Types drawn independently", "all": "Independent gaps and services"}


class SamplePaths:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._worker = bench, Worker(bench.loop)
        self._asked: object = None
        self._plots = [LivePlot(bench, name) for name in ("path", "twin path")]
        self._grid = PlotGrid(columns=1)
        self._remarks = ui.Text()
        length = ui.select("Arrivals", options={f"{n:,}": n for n in _LENGTHS}, sizing_mode="fixed", width=130)
        self._show_length = ui.on_user_change(length, lambda customers: bench.remember(KEY, customers=customers))
        another = ui.button("Another run", lambda: bench.remember(KEY, seed=self._settings()[1] + 1), "casino")
        self.controls = ui.row(length, another, styles={"flex": "1 1 16rem"})
        self.view = filling_column(ui.progress_bar(self._worker), self._grid, self._remarks)

    def refresh(self) -> None:
        (customers, seed), model, twin = self._settings(), self._bench.model, self._bench.twin
        self._show_length(customers)
        if self._asked != (request := (model, twin, customers, seed)):
            self._asked = request
            self._worker.submit(lambda progress: _run(*request, progress), self._show, self._failed)

    def _settings(self) -> tuple[int, int]:
        customers, seed = (self._bench.recall(KEY).get(name) for name in ("customers", "seed"))
        return int(customers) if customers in _LENGTHS else 300, seed if type(seed) is int and seed > 0 else 0

    def _show(self, outcome: tuple[list[Chart], str]) -> None:
        charts, remark = outcome
        for plot, chart in zip(self._plots, charts, strict=False):
            plot.draw(chart)
        self._grid.show(self._plots[: len(charts)])
        self._remarks.show(remark, "muted")

    def _failed(self, error: smq.ModelError) -> None:
        self._show(([], ""))
        self._remarks.show(str(error), "error")


def _run(model: smq.Model, twin: str, customers: int, seed: int, progress: Progress) -> tuple[list[Chart], str]:
    progress(text="Simulating")
    twins = {} if twin == "none" else smq.twins(model)
    which = twin if twin in twins else next(iter(twins), "")
    models = {"This model": model} | ({_TWIN_TITLES[which]: twins[which]} if which else {})
    paths = [sample_path(each, customers, seed=seed) for each in models.values()]
    counts = [queue_over_time(path) for path in paths]
    end, top = min(count.index[-1] for count in counts) or 1.0, round_up(max(max(count) for count in counts)) or 1.0
    charts = [
        replace(_chart(each, path, count, top, is_twin=each is not model), title=title, x_range=(0.0, end))
        for (title, each), path, count in zip(models.items(), paths, counts, strict=True)
    ]
    longest = " and ".join(number(count[:end].max()) for count in counts)
    remark = f"Each tick is an arrival. The queue starts empty and peaks at {longest}; one run proves little."
    return charts, remark + (
        "" if which or twin == "none" else " There is no twin without correlation to compare with."
    )


def _chart(model: smq.Model, path: "pd.DataFrame", counts: "pd.Series", top: float, is_twin: bool) -> Chart:
    """Draw the count as a staircase, and above it a row of ticks per type."""
    stairs = np.repeat(counts.index.to_numpy(), 2)[1:], np.repeat(counts.to_numpy(), 2)[:-1]
    curves = [Curve("in the system", *stairs, TWIN_COLOUR if is_twin else ALL_COLOUR)]
    names = list(dict.fromkeys([*model.type_names, *path["type"].unique()]))
    rows = min(len(names), _MOST_ROWS)
    row_height = top * min(0.1, 0.4 / rows)
    for position, name in enumerate(names):
        times = path["arrival"][path["type"] == name].to_numpy()
        blank, low = np.full(len(times), np.nan), np.full(len(times), 1.03 * top + row_height * (~position % rows))
        ticks = {"low": low, "high": low + 0.8 * row_height}
        label = name if len(names) > 1 else "arrivals"
        curves.append(
            Curve(label, times, blank, type_colour(position), line=False, dots=True, listed=position < rows, **ticks)
        )
    x_label = f"Time ({time_unit_name(model)})"
    return Chart("", x_label, "Customers", tuple(curves), y_range=(0.0, 1.05 * top + rows * row_height))
