"""The ``smq fit`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.table import Table

from ..data import fitting
from ..errors import ModelError
from ..models.file.files import write_model
from . import log_options as options
from .output import check_output, console

if TYPE_CHECKING:
    import pandas as pd

_WAIT_HEADINGS = ("replay", "model", "ratio", "Poisson", "replay p99", "model p99")


def _fitting(help: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="The fit")


def fit(
    context: typer.Context,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV, TSV, Excel or JSON Lines file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    time: options.Time = None,
    gaps: options.Gaps = None,
    service: Annotated[
        str | None, options.column("Service times or sizes. Without it: exponential at load 0.7.")
    ] = None,
    type: options.Type = None,
    order: Annotated[int | None, _fitting("Phases of the arrivals. By default, chosen.")] = None,
    service_order: Annotated[int | None, _fitting("Phases of each type's service. By default, chosen.")] = None,
    restarts: Annotated[int, _fitting("Starts of EM at each size of model.")] = fitting.RESTARTS,
    seed: Annotated[int, _fitting("The seed of all that is random.")] = 0,
    tune: Annotated[bool, _fitting("Adjust the arrivals until their mean waits are those of the log.")] = True,
    unit: options.Unit = None,
    service_scale: options.ServiceScale = None,
    day_first: options.DayFirst = None,
    timezone: options.Timezone = None,
    tick: options.Tick = None,
    decimal: options.Decimal = None,
    delimiter: options.Delimiter = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Fit a model to a log, write it to a file, and compare it with a replay of the log."""
    if (time is None) == (gaps is None):
        raise ModelError("name the column of arrivals with either --time or --gaps.")
    check_output(output, log, "log")

    fitting_options = {"order": order, "service_order": service_order, "restarts": restarts, "seed": seed, "tune": tune}
    result = options.fit_with_progress(log, fitting_options | options.reading_options(context.params))
    write_model(result.model, output)

    out, errors = console(), console(stderr=True)
    out.print(result.model.description, *result.notes, sep="\n", soft_wrap=True)
    out.print(_table("The log and the model", result.statistics(), ("log", "model")))
    out.print(_table("Mean wait and 99th percentile in seconds, on one server", result.waits, _WAIT_HEADINGS))
    for warning in result.warnings:
        errors.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
    out.print(f"Wrote {output}", soft_wrap=True)


def _table(title: str, frame: "pd.DataFrame", headings: tuple[str, ...]) -> Table:
    table = Table(str(frame.index.name), title=title, title_justify="left", box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right")
    for name, *values in frame.itertuples():
        table.add_row(str(name), *(f"{value:.3g}" for value in values))
    return table
