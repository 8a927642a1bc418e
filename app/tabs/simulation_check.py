"""Simulates the model on the screen, and lays the estimates over its exact curves."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import smq_core as smq
from smq_core.plots.charts import ALL_LABEL, MEASURES
from smq_core.plots.curves import ALL_COLOUR, Curve, type_colour
from smq_core.studies.simulation import Simulation

from .. import widgets as ui
from ..live_plot import LivePlot
from ..solving import Plot, usable_sets
from ..state import Workbench
from ..text import NOT_AVAILABLE, number
from ..worker import Progress, Worker

_LENGTHS = {"100,000": 10**5, "1 million": 10**6, "10 million": 10**7, "100 million": 10**8}
_POINTS = 15
_MOST_TYPES = 12
_PROMPT = "A simulator that shares no mathematics with the solvers can check these curves, here and under Plots."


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

    def refresh(self) -> None:
        result, stale = self._bench.result, self._bench.error is not None
        if self._simulation is not None and self._simulation.model is not result.model:
            self._forget()
        shown = self._plots[: len(result.plots)]
        if result is not self._drawn:
            self._drawn = result
            for live, plot in zip(shown, result.plots, strict=True):
                live.draw(plot.chart)
        for row, plots in zip(self._rows, (shown[:2], shown[2:]), strict=True):
            if row.objects != plots:
                row.objects = plots
            row.param.update(visible=bool(plots), styles={"min-height": "11rem", "opacity": "0.4" if stale else "1"})
        self._start.disabled = stale

    def _simulate(self) -> None:
        """Every click is a new run, so that one can watch the intervals catch the exact value, or miss it."""
        work = partial(_compare, self._bench.result.solution, self._length.value, self._seed)
        self._seed += 1
        self._worker.submit(work, self._show, lambda error: self._verdict.show(str(error), "error"))

    def _show(self, outcome: tuple[Simulation, str, dict[str, Any]]) -> None:
        simulation, verdict, table = outcome
        if simulation.model is not self._bench.result.model:
            self._verdict.show("The model changed during the run; check it again.", "muted")
            return
        self._simulation, self._clear.visible = simulation, True
        self._verdict.show_html(verdict)
        self._table.show_table(**table)
        self._bench.overlay = partial(_points, simulation, self._bench)

    def _forget(self) -> None:
        self._simulation, self._clear.visible = None, False
        self._verdict.show(_PROMPT, "muted")
        self._table.show("")
        self._bench.overlay = None


def _compare(
    solution: smq.Solution, customers: int, seed: int, progress: Progress
) -> tuple[Simulation, str, dict[str, Any]]:
    """Simulate. Return the run, a verdict in HTML, and the table of exact and simulated means."""
    progress(text="Starting the simulator")
    model = solution.model
    simulation = Simulation(model, customers, seed, 0.95, lambda done, total: progress(done / total, "Simulating"))
    names = model.type_names[:_MOST_TYPES] if len(model.type_names) > 1 else ()
    rows, covered = [], []
    for name, types in [(ALL_LABEL, None), *((name, [k]) for k, name in enumerate(names, start=1))]:
        rows.append([name])
        for measure in solution.measures:
            try:
                exact, estimate = (getattr(each, measure)(types=types).mean() for each in (solution, simulation))
            except smq.ModelError:  # a type that never arrives, or too seldom for this run
                rows[-1] += [NOT_AVAILABLE] * 2
                continue
            covered.append(bool(estimate.covers(exact)) or bool(np.isclose(estimate.value, exact, rtol=1e-9, atol=0)))
            flag = "" if covered[-1] else " *"
            rows[-1] += [number(exact), f"{number(estimate.value)} ± {number(estimate.half_width, 2)}{flag}"]
    computed = "approximate" if solution.approximate else "exact"
    table = {
        "header": ["", *[computed, "simulated"] * len(solution.measures)],
        "rows": rows,
        "label": "Exact and simulated means",
        "colours": [ALL_COLOUR, *map(type_colour, range(len(names)))],
        "groups": [("", 1), *((f"Mean {MEASURES[measure][0].lower()}", 2) for measure in solution.measures)],
    }
    verdict = f"{sum(covered)} of {len(covered)} {computed} means lie in the 95% intervals of {customers:,} customers."
    chance = "" if all(covered) else " One run in 20 misses (*) by chance, and its means tend to miss together."
    notes = "".join(ui.paragraph(note, "warning") for note in simulation.notes)
    return simulation, ui.paragraph(verdict + chance, "lead") + notes, table


def _points(simulation: Simulation, bench: Workbench, solution: smq.Solution, plot: Plot) -> list[Curve]:
    """Return points with error bars for those curves of the plot that the simulation can estimate."""
    if solution.model is not simulation.model:
        return []
    selections: dict[str, dict[str, Any]] = {ALL_LABEL: {}}
    if plot.by_type:
        selections = {name: {"types": [name]} for name in simulation.model.type_names[:_MOST_TYPES]}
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
        estimate = distribution.sf(x) if tail else distribution.pmf(x)
    else:
        width = spacing / 2
        estimate = distribution.between(x - width / 2, x + width / 2)
    return x, np.array([estimate.value, estimate.low, estimate.high]) / width
