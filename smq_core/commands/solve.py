"""``smq solve`` and ``smq examples``."""

import json
import math
import os
from collections.abc import Iterable
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from ..catalogue import example
from ..catalogue import examples as catalogue
from ..errors import ModelError
from ..ladder import Ladder
from ..models.file.files import model_text, read_model
from ..models.model import Model
from ..results.measures import STATISTICS, measures_of
from ..results.solution import Solution
from ..results.summary import column_dimension
from ..units import show
from .output import console

Approximate = Annotated[bool, typer.Option("--approximate", help="Approximate where nothing is exact.")]
Balance = Annotated[bool, typer.Option("--balance", help="Set the diagonals so that the rows of rates add up.")]
Simulate = Annotated[bool, typer.Option("--simulate", help="Approximate, and failing that simulate.")]


def solve(
    model: Annotated[str, typer.Argument(help="A model file, JSON or TOML, or the key of an example.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Set a variable, as in servers=3 or arrival_rate=300/h."),
    ] = None,
    method: Annotated[str, typer.Option(help="The algorithm.")] = "auto",
    approximate: Approximate = False,
    simulate: Simulate = False,
    measure: Annotated[
        list[str] | None, typer.Option(help="Print this measure, such as line_length; repeat it for more.")
    ] = None,
    within: Annotated[str | None, typer.Option(metavar="TIME", help="Add the service level for this wait.")] = None,
    balance: Balance = False,
) -> None:
    """Solve a model, and print its load, means and percentiles."""
    queue = read_model_or_example(model, balance)
    if settings:
        queue = queue.with_values(**dict(map(_setting, settings)))
    wait = None if within is None else queue.read_number(within, "time", "--within")
    solution = Ladder.of_flags(method, approximate, simulate)(queue)
    if as_json:
        print(json.dumps(_report(solution, wait), indent=2))
    else:
        _print_summary(solution, measure, wait)
    for note in solution.notes:
        console(stderr=True).print(f"warning: {note}", soft_wrap=True)


def examples(key: Annotated[str | None, typer.Argument(help="Print this example's model file.")] = None) -> None:
    """List the example models, or print one to start your own from."""
    if key is not None:
        print(model_text(example(key).to_dict()), end="")
    else:
        rows = ((entry.key, entry.name) for entry in catalogue().values())
        console().print(text_table(["key", "model"], rows, numbers=False))


def read_model_or_example(name: str, balance: bool = False) -> Model:
    if not name.isidentifier() or os.path.exists(name):
        return read_model(name, balance=balance)
    if name not in catalogue():
        raise ModelError("there is no such file or example; check the path, or run smq examples for a list.", name[:60])
    return example(name)


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ModelError(f"{text!r} sets nothing; write NAME=VALUE, such as load=0.9.", "--set")
    return name.strip(), value


def _report(solution: Solution, within: float | None) -> dict[str, Any]:
    measures = [measure for measure in measures_of(solution.model) if within is not None or not measure.timed]

    def nested(row: Any) -> dict[str, Any]:
        known = {key: None if math.isnan(value) else value for key, value in row.items()}
        found = {"p_wait": known["p_wait"]}
        for name in (measure.name for measure in measures):
            found[name] = known[name] if name in known else {each: known[f"{name}.{each}"] for each in STATISTICS}
        return found

    everyone, *by_type = solution.summary([measure.name for measure in measures], within=within).to_dict("records")
    names = solution.model.type_names
    how = ("method", "iterations", "residual", "approximate", "basis", "notes")
    return {
        "load": solution.load,
        **({"time_unit": unit} if (unit := solution.model.time_unit) else {}),
        **nested(everyone),
        "types": [
            {"name": n, "load_share": r["load_share"], **nested(r)} for n, r in zip(names, by_type, strict=False)
        ],
        **{key: getattr(solution, key) for key in how},
        "relative_error": solution.error if math.isfinite(solution.error) else None,
    }


def _print_summary(solution: Solution, measures: list[str] | None, within: float | None) -> None:
    summary, out = solution.summary(measures, within=within), console()
    model = solution.model
    out.print(model.name or "Queue", style="bold")
    label = solution.label.replace(solution.basis, solution.basis.upper()) if solution.approximate else "exact"
    out.print(f"load {solution.load:.6g}, {label}, by {solution.method}")
    titles = {column: column.replace("_", " ").replace(".", ", ") for column in summary}
    titles |= {"load_share": "share of load", "p_wait": "chance of waiting"}
    titles |= (
        {} if within is None else {"service_level": f"service level within {show(within, 'time', model.time_unit, 6)}"}
    )
    by_measure = summary.dropna(axis=1, how="all").T
    for first in range(0, len(summary), 5):  # so that many types still fit a terminal
        part = by_measure.iloc[:, first : first + 5]
        rows = ([titles[key], *(_cell(x, str(key), model) for x in row)] for key, row in part.iterrows())
        out.print(text_table(["", *part.columns], rows))


def _cell(value: float, column: str, model: Model) -> str:
    if math.isnan(value):
        return "-"
    if model.time_unit is None or (dimension := column_dimension(column)) not in ("time", "rate"):
        return f"{value:.6g}"
    return show(value, dimension, model.time_unit, 6, unit=model.rate_unit if dimension == "rate" else None)


def text_table(headings: list[str], rows: Iterable[Iterable[str]], numbers: bool = True) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for i, heading in enumerate(headings):
        table.add_column(heading, justify="right" if numbers and i else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table
