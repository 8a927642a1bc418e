"""The options with which ``smq fit`` and ``smq plan`` read a log and fit it."""

import inspect
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import Progress

from ..data.fitting import Fit, fit
from ..data.log import read_log
from ..errors import AccuracyWarning
from .output import console


def column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help, rich_help_panel="Columns of a log, by name or by number from 1")


def _reading(help: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="The log, where it is not detected")


Time = Annotated[str | None, column("Arrival times.")]
Gaps = Annotated[str | None, column("Times since the previous arrival, instead of --time.")]
Type = Annotated[str | None, column("Customer types.")]
Unit = Annotated[str | None, _reading("The unit of times or gaps: ns, us, ms, s, min, h or d.")]
ServiceScale = Annotated[float | None, _reading("Seconds of service per unit of that column.")]
DayFirst = Annotated[bool | None, _reading("How to read 01/02/2024.", "--day-first/--month-first")]
Timezone = Annotated[str | None, _reading("The zone of a local clock, such as Europe/Berlin.")]
Tick = Annotated[float | None, _reading("Seconds within which to spread equal times; 0 keeps batches.")]
Decimal = Annotated[str | None, _reading("The decimal mark: . or ,")]
Delimiter = Annotated[str | None, _reading("One character, or tab, space or none.")]
Encoding = Annotated[str | None, _reading("Such as utf-8 or cp1250.")]
Header = Annotated[int | None, _reading("The line of the header, or 0 for none.")]
Sheet = Annotated[str | None, _reading("The sheet of a workbook, by name or number.")]
SkipBadRows = Annotated[bool, _reading("Leave out rows that cannot be read.", "--skip-bad-rows")]


def fit_with_progress(log: Path, options: Mapping[str, Any]) -> Fit:
    """Fit the log under a progress bar. The caller prints the fit's warnings."""
    errors = console(stderr=True)
    progress = Progress(console=errors, transient=True, disable=not errors.is_terminal)
    with progress, warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        task = progress.add_task("")

        def report(stage: str, done: float) -> None:
            progress.update(task, description=stage, completed=100 * done)

        return fit(log, progress=report, **options)


def reading_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a command's options that ``read_log`` takes, and that are not at its default."""
    keywords = {name: each for name, each in inspect.signature(read_log).parameters.items() if name != "source"}
    return {name: value for name, value in given.items() if name in keywords and value is not keywords[name].default}
