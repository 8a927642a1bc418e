"""The ``smq fit`` command."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from ..data import fitting
from ..errors import AccuracyWarning, ModelError
from ..models.file.files import write_model

if TYPE_CHECKING:
    import pandas as pd

_WAIT_HEADINGS = ("replay", "model", "ratio", "Poisson", "replay p99", "model p99")


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help, rich_help_panel="Columns, by name or by number from 1")


def _fitting(help: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="The fit")


def _reading(help: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="The log, where it is not detected")


def fit(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV, TSV, Excel or JSON Lines file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    time: Annotated[str | None, _column("Arrival times.")] = None,
    gaps: Annotated[str | None, _column("Times since the previous arrival, instead of --time.")] = None,
    service: Annotated[str | None, _column("Service times or sizes. Without it: exponential at load 0.7.")] = None,
    type: Annotated[str | None, _column("Customer types.")] = None,
    order: Annotated[int | None, _fitting("Phases of the arrivals. By default, chosen.")] = None,
    service_order: Annotated[int | None, _fitting("Phases of each type's service. By default, chosen.")] = None,
    restarts: Annotated[int, _fitting("Starts of EM at each size of model.")] = fitting.RESTARTS,
    seed: Annotated[int, _fitting("The seed of all that is random.")] = 0,
    tune: Annotated[bool, _fitting("Adjust the arrivals until their mean waits are those of the log.")] = True,
    unit: Annotated[str | None, _reading("The unit of times or gaps: ns, us, ms, s, min, h or d.")] = None,
    service_scale: Annotated[float | None, _reading("Seconds of service per unit of that column.")] = None,
    day_first: Annotated[bool | None, _reading("How to read 01/02/2024.", "--day-first/--month-first")] = None,
    timezone: Annotated[str | None, _reading("The zone of a local clock, such as Europe/Berlin.")] = None,
    tick: Annotated[float | None, _reading("Seconds within which to spread equal times; 0 keeps batches.")] = None,
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,")] = None,
    delimiter: Annotated[str | None, _reading("One character, or tab, space or none.")] = None,
    encoding: Annotated[str | None, _reading("Such as utf-8 or cp1250.")] = None,
    header: Annotated[int | None, _reading("The line of the header, or 0 for none.")] = None,
    sheet: Annotated[str | None, _reading("The sheet of a workbook, by name or number.")] = None,
    skip_bad_rows: Annotated[bool, _reading("Leave out rows that cannot be read.", "--skip-bad-rows")] = False,
) -> None:
    """Fit a model to a log, write it to a file, and compare it with a replay of the log."""
    if (time is None) == (gaps is None):
        raise ModelError("name the column of arrivals with either --time or --gaps.")
    if not output.parent.is_dir() or output.is_dir():
        raise ModelError(f"cannot write {output}. Name a file in a folder that exists.", "--output")
    if output.exists() and log.exists() and output.samefile(log):
        raise ModelError("this would overwrite the log. Name another file.", "--output")

    errors = Console(stderr=True, markup=False, emoji=False, highlight=False)
    progress = Progress(console=errors, transient=True, disable=not errors.is_terminal)
    with progress, warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # they are printed below
        task = progress.add_task("")
        result = fitting.fit(
            log,
            order=order,
            service_order=service_order,
            restarts=restarts,
            seed=seed,
            tune=tune,
            progress=lambda stage, done: progress.update(task, description=stage, completed=100 * done),
            time=time,
            gaps=gaps,
            service=service,
            type=type,
            unit=unit,
            service_scale=service_scale,
            day_first=day_first,
            timezone=timezone,
            tick=tick,
            decimal=decimal,
            delimiter=delimiter,
            encoding=encoding,
            header=header,
            sheet=sheet,
            skip_bad_rows=skip_bad_rows,
        )
    write_model(result.model, output)

    console = Console(markup=False, emoji=False, highlight=False)
    console.print(result.model.description, *result.notes, sep="\n", soft_wrap=True)
    console.print(_table("The log and the model", result.statistics(), ("log", "model")))
    console.print(_table("Mean wait and 99th percentile in seconds, on one server", result.waits, _WAIT_HEADINGS))
    for warning in result.warnings:
        errors.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
    console.print(f"Wrote {output}", soft_wrap=True)


def _table(title: str, frame: "pd.DataFrame", headings: tuple[str, ...]) -> Table:
    table = Table(str(frame.index.name), title=title, title_justify="left", box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right")
    for name, *values in frame.itertuples():
        table.add_row(str(name), *(f"{value:.3g}" for value in values))
    return table
