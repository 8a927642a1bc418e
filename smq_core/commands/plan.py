"""``smq plan``: the fewest servers that meet some targets."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from ..data.fitting import Fit
from ..errors import ModelError
from ..models.file.expressions import unit_in
from ..models.file.files import read_document
from ..models.model import Model
from ..plans import words
from ..plans.four_numbers import Numbers, queue_to_plan
from ..plans.planning import Plan
from ..studies.targets import split_targets
from . import log_options as log
from .output import console
from .solve import Balance, read_model_or_example, text_table

_NO_NUMBER_IS_ENOUGH = 1  # the exit status
_FLAGS = (*Numbers._fields, "target", "shrinkage")


def _queue(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="The queue, or changes to a model or a log")


def plan(
    context: typer.Context,
    source: Annotated[
        str | None, typer.Argument(metavar="[MODEL or LOG]", help="Leave it out to give --rate and --service.")
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option("--target", "-t", help='Such as "80% in 20 s" or "p99 <= 200 ms"; repeat it for more.'),
    ] = None,
    shrinkage: Annotated[str, typer.Option(metavar="SHARE", help="Time away, such as 30%; adds the roster.")] = "0",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    rate: Annotated[str | None, _queue("RATE", "How many arrive, such as 300/h.")] = None,
    service: Annotated[
        str | None, _queue("TIME", "The mean time that each takes, such as 4min, or its column.")
    ] = None,
    scv: Annotated[str | None, _queue("NUMBER", "How that time varies: 0 never, 1 as is usual, 4 widely.")] = None,
    arrival_scv: Annotated[str | None, _queue("NUMBER", "The same for the gaps: 1 at random, 4 in bursts.")] = None,
    correlation: Annotated[str | None, _queue("NUMBER", "Of each gap with the next: makes bursts last.")] = None,
    waiting_room: Annotated[str | None, _queue("COUNT", "The most who can wait; others are turned away.")] = None,
    balance: Balance = False,
    time: log.Time = None,
    gaps: log.Gaps = None,
    type: log.Type = None,
    unit: log.Unit = None,
    service_scale: log.ServiceScale = None,
    day_first: log.DayFirst = None,
    timezone: log.Timezone = None,
    tick: log.Tick = None,
    decimal: log.Decimal = None,
    delimiter: log.Delimiter = None,
    encoding: log.Encoding = None,
    header: log.Header = None,
    sheet: log.Sheet = None,
    skip_bad_rows: log.SkipBadRows = False,
) -> None:
    """Find the fewest servers that meet the targets. The status is 1 if no number of them does."""
    numbers, reading = (
        Numbers(rate, service, scv, arrival_scv, correlation, waiting_room),
        log.reading_options(context.params),
    )
    reading.pop("service", None)
    if not target:
        raise ModelError('give at least one, such as --target "80% in 20 s".', "--target")
    given: Model | Fit | None = None
    if source is not None and (reading or _is_log(Path(source))):
        if service is not None and not unit_in(service):
            reading["service"], numbers = service, numbers._replace(service=None)
        given = log.fit_with_progress(Path(source), reading)
    elif source is not None:
        given = read_model_or_example(source, balance)
    elif reading:
        raise ModelError("this is about a log; name the log, or leave it out.", _flag(min(reading)))
    target = split_targets(target)
    try:
        found = Plan.of(queue_to_plan(given, numbers, target), target, shrinkage)
    except ModelError as error:
        raise error.__class__(error.fault, _flag(error.field) if error.field in _FLAGS else error.field) from None
    _print(found, given, as_json)
    if found.servers is None:
        raise typer.Exit(_NO_NUMBER_IS_ENOUGH)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _is_log(path: Path) -> bool:
    if path.suffix.lower() in (".json", ".toml") or not path.is_file():
        return False
    with suppress(ModelError):
        read_document(path)
        return False
    return True


def _print(found: Plan, given: Model | Fit | None, as_json: bool) -> None:
    out, errors = console(), console(stderr=True)
    if isinstance(given, Fit):
        errors.print(given.model.description, *given.notes, sep="\n", soft_wrap=True)
    if as_json:
        print(json.dumps(found.to_dict(), indent=2))
    else:
        out.print(words.verdict(found), style="bold", soft_wrap=True)
        out.print(words.account(found), soft_wrap=True)
        header, *rows = words.table(found, found.trials())
        if rows:
            out.print(text_table(header, rows))
        out.print(*found.remarks, sep="\n", soft_wrap=True)
    for warning in (*(given.warnings if isinstance(given, Fit) else ()), *found.notes):
        errors.print(f"warning: {warning}", soft_wrap=True)
