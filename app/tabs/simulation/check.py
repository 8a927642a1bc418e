"""Simulates the model on the screen, and lays the estimates over its exact curves."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import smq_core as smq
from smq_core.plots.curves import Curve
from smq_core.simulation import Simulation

from ...components import widgets as ui
from ...components.live_plot import LivePlot
from ...components.plot_grid import PlotGrid, filling_column
from ...state.solving import Plot
from ...state.workbench import Workbench
from ...state.worker import Worker
from .tables import Outcome, compare, estimate

_LENGTHS = {"100,000": 10**5, "1 million": 10**6, "10 million": 10**7, "100 million": 10**8}
_POINTS, _POINTS_LABEL = 15, "simulated, 95% intervals"
_PROMPT = "A simulator that shares no mathematics with the solvers can check these curves, here and under Plots."
_UNSOLVED_PROMPT = "There are no computed curves to check, but a run of any length can estimate means and percentiles."


class SimulationCheck:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._worker = bench, Worker(bench.loop)
        self._simulation: Simulation | None = None
        self._seed = 0
        self._drawn: object = None
        self._plots = [LivePlot(bench, f"check {position}") for position in range(1, 5)]
        self._grid = PlotGrid()
        self._verdict, self._table = ui.Text(_PROMPT, "muted"), ui.Text()
        self._length = ui.select("Customers", options=_LENGTHS, value=10**6, sizing_mode="fixed", width=130)
        self._start = ui.button("Check by simulation", self._simulate, "fact_check", variant="contained")
        self._clear = ui.button("Clear", self._forget, variant="text", visible=False)
        self.controls = ui.row(self._length, self._start, self._clear, wrap=True, styles={"flex": "1 1 19rem"})
        parts = (ui.progress_bar(self._worker), self._verdict, self._grid, self._table)
        self.view = filling_column(*parts)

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
        self._grid.show(shown)
        self._grid.styles = self._grid.styles | {"opacity": "0.4" if stale else "1"}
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
            self._bench.overlay = partial(_points, simulation)

    def _forget(self) -> None:
        self._simulation, self._clear.visible = None, False
        self._verdict.show(_UNSOLVED_PROMPT if self._unsolved else _PROMPT, "muted")
        self._table.show("")
        self._bench.overlay = None


def _points(simulation: Simulation, solution: smq.Solution, plot: Plot) -> list[Curve]:
    """Return points with error bars for those curves of the plot that the simulation can estimate."""
    return list(_estimates(simulation, plot)) if solution.model is simulation.model else []


def _estimates(simulation: Any, plot: Plot) -> Iterator[Curve]:
    end = plot.chart.ranges()[0][1]
    for curve in plot.chart.curves:
        if curve.selection is None:
            continue
        try:
            distribution = plot.subject.distribution(simulation, **curve.selection)
        except smq.ModelError:  # phases that only the solver knows, or customers that the run never saw
            continue
        x, (value, low, high) = _heights(distribution, plot.subject.tail, end)
        seen = high - low < value  # a wider interval rests on a few batches, and claims more than it knows
        points = Curve(f"{curve.label}, simulated", x[seen], value[seen], curve.colour, low=low[seen], high=high[seen])
        yield replace(points, line=False, dots=True, listed=False, family=_POINTS_LABEL, basis="simulated")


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
