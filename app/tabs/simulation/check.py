"""Simulates the model on the screen, and lays the estimates over its exact curves."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import smq_core as smq
from smq_core.plots.charts import ALL_LABEL
from smq_core.plots.curves import Curve
from smq_core.simulation import Simulation

from ...components import widgets as ui
from ...components.live_plot import LivePlot
from ...state.solving import Plot, usable_sets
from ...state.workbench import Workbench
from ...state.worker import Worker
from .tables import MOST_TYPES, Outcome, compare, estimate

_LENGTHS = {"100,000": 10**5, "1 million": 10**6, "10 million": 10**7, "100 million": 10**8}
_POINTS = 15
_PROMPT = "A simulator that shares no mathematics with the solvers can check these curves, here and under Plots."
_UNSOLVED_PROMPT = "There are no computed curves to check, but a run of any length can estimate means and percentiles."


class SimulationCheck:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._worker = bench, Worker(bench.loop)
        self._simulation: Simulation | None = None
        self._seed = 0
        self._drawn: object = None
        self._plots = [LivePlot(bench, f"check {position}") for position in range(1, 5)]
        self._rows = [ui.row(sizing_mode="stretch_both", margin=(2, 0)) for _ in range(2)]
        self._verdict, self._table = ui.Text(_PROMPT, "muted"), ui.Text()
        self._length = ui.select("Customers", options=_LENGTHS, value=10**6, sizing_mode="fixed", width=130)
        self._start = ui.button("Check by simulation", self._simulate, "fact_check", variant="contained")
        self._clear = ui.button("Clear", self._forget, variant="text", visible=False)
        self.controls = ui.row(self._length, self._start, self._clear)
        parts = (ui.progress_bar(self._worker), self._verdict, *self._rows, self._table)
        self.view = ui.column(*parts, sizing_mode="stretch_both")

    @property
    def _unsolved(self) -> bool:
        """Whether the model is valid and stable, but has no computed curves to check."""
        bench = self._bench
        return isinstance(bench.error, smq.UnsupportedError) or (
            not bench.error and bench.result.solution.basis == "simulated"
        )

    @property
    def _model(self) -> smq.Model:
        return self._bench.model if self._unsolved else self._bench.result.model

    def refresh(self) -> None:
        result, stale = self._bench.result, self._bench.error is not None
        if self._simulation is not None and self._simulation.model is not self._model:
            self._forget()
        if (label := "Simulate" if self._unsolved else "Check by simulation") != self._start.label:
            self._start.label = label
            self._forget()
        shown = [] if self._unsolved else self._plots[: len(result.plots)]
        if result is not self._drawn:
            self._drawn = result
            for live, plot in zip(self._plots, result.plots, strict=False):
                live.draw(plot.chart)
        for row, plots in zip(self._rows, (shown[:2], shown[2:]), strict=True):
            if row.objects != plots:
                row.objects = plots
            row.param.update(visible=bool(plots), styles={"min-height": "11rem", "opacity": "0.4" if stale else "1"})
        self._start.disabled = stale and not self._unsolved

    def _simulate(self) -> None:
        """Every click is a new run, so that one can watch the intervals catch the exact value, or miss it."""
        job = partial(estimate, self._model) if self._unsolved else partial(compare, self._bench.result.solution)
        work = partial(job, self._length.value, self._seed)
        self._seed += 1
        self._worker.submit(work, self._show, lambda error: self._verdict.show(str(error), "error"))

    def _show(self, outcome: Outcome) -> None:
        simulation, verdict, table = outcome
        if simulation.model is not self._model:
            self._verdict.show("The model changed during the run; check it again.", "muted")
            return
        self._simulation, self._clear.visible = simulation, True
        self._verdict.show_html(verdict)
        self._table.show_table(**table)
        if not self._unsolved:
            self._bench.overlay = partial(_points, simulation, self._bench)

    def _forget(self) -> None:
        self._simulation, self._clear.visible = None, False
        self._verdict.show(_UNSOLVED_PROMPT if self._unsolved else _PROMPT, "muted")
        self._table.show("")
        self._bench.overlay = None


def _points(simulation: Simulation, bench: Workbench, solution: smq.Solution, plot: Plot) -> list[Curve]:
    """Return points with error bars for those curves of the plot that the simulation can estimate."""
    if solution.model is not simulation.model:
        return []
    selections: dict[str, dict[str, Any]] = {ALL_LABEL: {}}
    if plot.by_type:
        selections = {name: {"types": [name]} for name in simulation.model.type_names[:MOST_TYPES]}
        selections |= dict(usable_sets(bench.sets, simulation.model))
    return list(_estimates(simulation, plot, selections))


def _estimates(simulation: Any, plot: Plot, selections: dict[str, dict[str, Any]]) -> Iterator[Curve]:
    end = plot.chart.ranges()[0][1]
    for curve in plot.chart.curves:
        if curve.label not in selections:
            continue
        try:
            distribution = plot.subject.distribution(simulation, **selections[curve.label])
        except smq.ModelError:  # phases that only the solver knows, or customers that the run never saw
            continue
        x, (value, low, high) = _heights(distribution, plot.subject.tail, end)
        seen = high - low < value  # a wider interval rests on a few batches, and claims more than it knows
        label = f"{curve.label}, simulated"
        bars = {"low": low[seen], "high": high[seen]}
        yield Curve(label, x[seen], value[seen], curve.colour, line=False, dots=True, listed=False, **bars)


def _heights(distribution: Any, tail: bool, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a few x, and in three rows the estimated height of the curve and the ends of its interval."""
    spacing, width = end / _POINTS, 1.0
    x = np.arange(0, end + 1, np.ceil(spacing)) if distribution.discrete else (np.arange(_POINTS) + 0.5) * spacing
    if tail or distribution.discrete:
        heights = distribution.sf(x) if tail else distribution.pmf(x)
    else:
        width = spacing / 2
        heights = distribution.between(x - width / 2, x + width / 2)
    return x, np.array([heights.value, heights.low, heights.high]) / width
