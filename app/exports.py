"""What a user takes away: curves as CSV, the model file, and Python that reproduces the view."""

import re
from pprint import pformat

from smq_core.csv_files import csv_text
from smq_core.plots.charts import CURRENT
from smq_core.results.measures import MEASURES
from smq_core.results.solution import Solution

from .editing.paths import Document
from .state.solving import Screen, twin_argument


def curves_csv(result: Screen) -> str:
    """Return every point of the main plots, one on each line."""
    rows = (
        [plot.subject.measure, plot.subject.quantity(result.model), curve.label, x, y, curve.basis, unit]
        for plot in result.plots
        for unit in [plot.subject.unit(result.model)]
        for curve in plot.chart.curves
        for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)
    )
    return csv_text(["measure", "quantity", "curve", "x", "value", "result", "unit_of_x"], rows)


def snippet(result: Screen) -> str:
    """Return a script that solves the model, prints its summary and makes the plots on the screen."""
    request, scene = result.request, result.scene
    method = result.solution.method if request.method == result.solution.method else "auto"
    lines = ["import smq_core as smq", "", f"model = smq.from_dict(\n{_literal(request.document)}\n)"]
    if result.solution.approximate:
        lines.append(f"# On the screen: {result.solution.label}. A script takes longer, and may do better.")
    lines.append(f"solution = {_call('model', result.solution, method)}")
    if scene.compare:
        lines.append("pins = {}")
    for pin in request.pins:
        if pin.label in scene.compare:
            lines.append(f"pinned = smq.from_dict(\n{_literal(pin.document)}\n)")
            lines.append(f"pins[{scene.name_of(pin.label)!r}] = {_call('pinned', scene.compare[pin.label])}")
    measures = [name for name in MEASURES if any(plot.subject.measure == name for plot in result.plots)]
    options: dict[str, bool | str] = {"tail": request.tail, "log": request.log, "given_busy": request.given_busy}
    options |= {"at": "arrival"} if result.plots[0].subject.at_arrival else {}
    options |= {"label": scene.names[CURRENT]} if CURRENT in scene.names else {}
    options |= {"twin": scene.twin is not None and twin_argument(request.twin)}
    arguments = ["solution", repr(measures), *(f"{name}={value!r}" for name, value in options.items())]
    arguments += [f"sets={dict(scene.sets)!r}"] * bool(scene.sets) + ["compare=pins"] * bool(scene.compare)
    lines += ["print(solution.summary())", "", "figure = smq.plot(", *(f"    {each}," for each in arguments), ")"]
    return "\n".join(
        [*lines, "figure  # shows in a notebook; smq.save_plot takes a file name and the same arguments", ""]
    )


def _call(name: str, solution: Solution, method: str = "auto") -> str:
    if solution.approximate:
        return f"smq.answer({name})"
    return f"smq.solve({name})" if method == "auto" else f"smq.solve({name}, method={method!r})"


def _literal(document: Document) -> str:
    return re.sub("(?m)^", "    ", pformat(document, width=100, compact=True, sort_dicts=False))
