"""What goes into the queue: the laws of gaps and services, their correlation, and the phase diagram."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

import smq_core as smq
from smq_core.plots.charts import time_unit_name
from smq_core.plots.curves import ALL_COLOUR, TWIN_COLOUR, Chart, Curve, round_up, type_colour
from smq_core.studies.inputs import Inputs, Marginal, PhaseDiagram, describe_inputs, phase_diagram

from ..components import widgets as ui
from ..components.live_plot import LivePlot
from ..components.phase_diagram import MOST_PHASES, diagram_html
from ..components.text import number
from ..state.workbench import Workbench
from ..state.worker import Worker
from ..summary import figure_text
from .base import Tab


class InputsTab(Tab):
    """It follows the model and not the result, since an unstable queue has inputs too."""

    key, title = "inputs", "Inputs"
    follows = ("model",)
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._worker = Worker(bench.loop)
        self._gaps, self._services, self._lags = (
            LivePlot(bench, name, height=305) for name in ("gaps", "services", "autocorrelation")
        )
        self._message, self._table, self._link, self._diagram = ui.Text(), ui.Text(), ui.Text(margin=(8, 0)), ui.Text()
        self._heading = ui.Text("Phase diagram", "heading")
        facts = ui.column(self._table, self._link, self._heading, self._diagram, styles={"min-width": "0"})
        self._laws = ui.side_by_side(self._gaps, self._services)
        lower = ui.side_by_side(self._lags, facts, gap=1.5, margin=(14, 0, 0, 0))
        self.view = ui.column(ui.progress_bar(self._worker), self._message, self._laws, lower)

    def refresh(self) -> None:
        model = self.bench.model
        self._worker.submit(lambda _: _describe(model), lambda found: self._show(model, *found), self._failed)

    def _show(self, model: smq.Model, inputs: Inputs | smq.ModelError, diagram: PhaseDiagram) -> None:
        if isinstance(inputs, Inputs):
            self._show_laws(model, inputs)
        else:
            self._failed(inputs)
        self._heading.visible = True
        if len(diagram.labels) > MOST_PHASES:
            self._diagram.show(f"There are {len(diagram.labels)} phases, too many to draw.", "muted")
        else:
            self._diagram.show_html(diagram_html(diagram.labels, diagram.edges))

    def _show_laws(self, model: smq.Model, inputs: Inputs) -> None:
        self._message.show("")
        self._laws.visible = self._lags.visible = True
        names = list(model.type_names)
        colours = [
            type_colour(names.index(name)) if len(inputs.services) > 1 else TWIN_COLOUR for name in inputs.services
        ]
        self._gaps.draw(_law_chart("Gaps between arrivals", "Gap", {"all gaps": inputs.gaps}, [ALL_COLOUR], model))
        self._services.draw(_law_chart("Service times", "Service time", inputs.services, colours, model))
        self._lags.draw(_autocorrelation_chart(inputs))
        laws = [
            ("Gap", inputs.gaps),
            *(
                (f"Service of {name}" if len(inputs.services) > 1 else "Service", law)
                for name, law in inputs.services.items()
            ),
        ]
        text = partial(figure_text, time_unit=model.time_unit)
        rows = [
            [name, text(law.mean, "time"), text(1 / law.mean if law.mean else math.nan, "rate"), law.scv]
            for name, law in laws
        ]
        self._table.show_table(
            ["", "Mean", "Rate", "Variability (scv)"], rows, label="Inputs", colours=[ALL_COLOUR, *colours]
        )
        link = number(round(inputs.service_gap_correlation, 10), 3)
        self._link.show(f"Correlation between a service time and the next gap: {link}", "lead")

    def _failed(self, error: smq.ModelError) -> None:
        self._message.show(str(error), "note")
        for part in (self._laws, self._lags, self._table, self._link, self._heading, self._diagram):
            part.visible = False


def _describe(model: smq.Model) -> tuple[Inputs | smq.ModelError, PhaseDiagram]:
    """A QBD queue has a diagram, but only a reason why it has no laws."""
    try:
        inputs = describe_inputs(model)
    except smq.UnsupportedError as error:
        return error, phase_diagram(model)
    return inputs, inputs.diagram


def _law_chart(title: str, x_label: str, laws: Mapping[str, Marginal], colours: list[str], model: smq.Model) -> Chart:
    """A value with a chance of its own is a stem as high as that chance."""
    curves, slotted = [], model.slotted
    for (name, law), colour in zip(laws.items(), colours, strict=True):
        spread = bool(np.any(law.density))
        if spread:
            curves.append(Curve(name, law.x, law.density, colour, dots=slotted and len(law.x) <= 60))
        if law.atoms:
            x, mass = np.array(sorted(law.atoms.items())).T
            curves.append(Curve(name, x, mass, colour, line=False, dots=True, listed=not spread, low=0 * x, high=mass))
    has_atoms = any(law.atoms for law in laws.values())
    y_label = "Probability" if slotted else "Density; stems are probabilities" if has_atoms else "Density"
    end = max((1.05 * curve.x.max() if curve.low is not None else curve.x.max() for curve in curves), default=1.0)
    x_label += f" ({time_unit_name(model)})"
    return Chart(title, x_label, y_label, tuple(curves), x_range=(-0.01 * end, end or 1.0), whole_x=slotted)


def _autocorrelation_chart(inputs: Inputs) -> Chart:
    series = {
        "gaps": (inputs.gap_autocorrelation, ALL_COLOUR),
        "services": (inputs.service_autocorrelation, TWIN_COLOUR),
    }
    curves = tuple(
        Curve(name, np.arange(1, len(values) + 1), np.round(values, 12), colour, dots=True)
        for name, (values, colour) in series.items()
    )
    values = np.nan_to_num(np.concatenate([curve.y for curve in curves]))
    low, high = -round_up(-values.min()), round_up(max(values.max(), 0.01))
    pad = 0.05 * (high - low)
    return Chart(
        "Memory (autocorrelation)",
        "Customers apart (lag)",
        "Correlation",
        curves,
        False,
        (0, len(curves[0].x) + 1),
        (low - pad, high + pad),
    )
