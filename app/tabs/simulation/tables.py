"""The work behind the Simulate tab: a run, and its verdict and table. This runs in a worker thread."""

from typing import Any, NamedTuple

import numpy as np

import smq_core as smq
from smq_core import units
from smq_core.plots.charts import ALL_LABEL
from smq_core.plots.curves import ALL_COLOUR, type_colour
from smq_core.results.measures import MEASURES, Measure, usual_measures
from smq_core.simulation import Simulation

from ...components import widgets as ui
from ...components.text import NOT_AVAILABLE, number
from ...state.worker import Progress

MOST_TYPES = 12


class Outcome(NamedTuple):
    simulation: Simulation
    verdict: str  # HTML
    table: dict[str, Any]  # the arguments of ``Text.show_table``


def compare(solution: smq.Solution, customers: int, seed: int, progress: Progress) -> Outcome:
    """Simulate, and put each mean beside the solution's."""
    simulation = _run(solution.model, customers, seed, progress)
    rows, covered, measures = [], [], _compared(solution.model)
    for name, types in _selections(solution.model):
        rows.append([name])
        for measure in measures:
            try:
                exact, estimate = (_figure(measure, each, types) for each in (solution, simulation))
            except smq.ModelError:  # a type that never arrives, or too seldom for this run
                rows[-1] += [NOT_AVAILABLE] * 2
                continue
            covered.append(bool(estimate.covers(exact)) or bool(np.isclose(estimate.value, exact, rtol=1e-9, atol=0)))
            rows[-1] += [
                _text(exact, measure, solution.model),
                _interval(estimate, measure, solution.model) + ("" if covered[-1] else " *"),
            ]
    computed = solution.basis
    groups = [f"{each.heading}, mean" if each.is_distribution else each.title for each in measures]
    verdict = f"{sum(covered)} of {len(covered)} {computed} means lie in the 95% intervals of {customers:,} customers."
    chance = "" if all(covered) else " One run in 20 misses (*) by chance, and its means tend to miss together."
    if solution.approximate and not all(covered):
        chance = f" The others (*) show the error of a result that is {solution.label}."
    return _outcome(simulation, verdict + chance, "Exact and simulated means", groups, [computed, "simulated"], rows)


def estimate(model: smq.Model, customers: int, seed: int, progress: Progress) -> Outcome:
    """Simulate a model that no method solves."""
    simulation = _run(model, customers, seed, progress)
    rows = []
    for name, types in _selections(model):
        rows.append([name])
        for measure in simulation.measures:
            try:
                law = getattr(simulation, measure)(types=types)
                rows[-1] += [_interval(each, MEASURES[measure], model) for each in (law.mean(), law.ppf(0.99))]
            except smq.ModelError:
                rows[-1] += [NOT_AVAILABLE] * 2
    verdict = f"Simulated, not exact: estimates with 95% intervals from {customers:,} customers."
    if (loss := MEASURES["loss_probability"]).usual(model):
        verdict += f" The loss is {_interval(simulation.loss_probability(), loss, model)}."
    groups = [MEASURES[measure].heading for measure in simulation.measures]
    return _outcome(simulation, verdict, "Simulated estimates", groups, ["mean", "p99"], rows)


def _compared(model: smq.Model) -> list[Measure]:
    return [measure for measure in usual_measures(model) if measure.typed and measure.kind != "rate"]


def _figure(measure: Measure, source: Any, types: list[int] | None) -> Any:
    found = measure.of(source, types=types)
    return found.mean() if measure.is_distribution else found


def _run(model: smq.Model, customers: int, seed: int, progress: Progress) -> Simulation:
    progress(text="Starting the simulator")
    return Simulation(model, customers, seed, 0.95, lambda done, total: progress(done / total, "Simulating"))


def _selections(model: smq.Model) -> list[tuple[str, list[int] | None]]:
    names = model.type_names[:MOST_TYPES] if len(model.type_names) > 1 else ()
    return [(ALL_LABEL, None), *((name, [k]) for k, name in enumerate(names, start=1))]


def _text(value: float, measure: Measure, model: smq.Model) -> str:
    return units.show(value, "time", model.time_unit, 4) if measure.kind == "delay" else number(value)


def _interval(estimate: Any, measure: Measure, model: smq.Model) -> str:
    """Both numbers are in the unit that suits the first."""
    if measure.kind != "delay" or not model.time_unit:
        return f"{number(estimate.value)} ± {number(estimate.half_width, 2)}"
    unit = units.best_unit(estimate.value, model.time_unit)
    size = units.size(unit, model.time_unit)
    return f"{number(estimate.value / size)} ± {number(estimate.half_width / size, 2)} {unit}"


def _outcome(
    simulation: Simulation, verdict: str, label: str, groups: list[str], columns: list[str], rows: list[list[str]]
) -> Outcome:
    table = {
        "header": ["", *columns * len(groups)],
        "rows": rows,
        "label": label,
        "colours": [ALL_COLOUR, *map(type_colour, range(len(rows) - 1))],
        "groups": [("", 1), *((group, len(columns)) for group in groups)],
    }
    notes = "".join(ui.paragraph(note, "warning") for note in simulation.notes)
    return Outcome(simulation, ui.paragraph(verdict, "lead") + notes, table)
