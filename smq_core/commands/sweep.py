"""``smq sweep``: metrics over a grid of values, as CSV."""

import math
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import MofNCompleteColumn, Progress

from ..csv_files import csv_text
from ..errors import ModelError, field_prefix
from ..models.fields import as_integer, short_repr
from ..models.file.expressions import evaluate, unit_in
from ..models.model import Model
from ..size_limits import check_limit
from ..studies import sweeps
from ..studies.metrics import usual_metrics
from ..whole_files import write_whole
from .output import check_output, console
from .solve import Approximate, Balance, Simulate, read_model_or_example

_CONNECT_SECONDS = 10
_FORMS = "NAME=1,2,5 (a list), NAME=1:8 (whole numbers), NAME=0.1:0.9:9 (9 even steps) or NAME=1:1000:4:log"


def sweep(
    model: Annotated[str, typer.Argument(help="A model file, JSON or TOML, or the key of an example.")],
    vary: Annotated[list[str], typer.Option("--vary", "-v", help=f"{_FORMS}. Repeat it for a grid.")],
    metric: Annotated[
        list[str] | None,
        typer.Option("--metric", "-m", help="Such as waiting_time.p99; repeat it for more.", show_default="the means"),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The CSV file.", show_default="print")] = None,
    workers: Annotated[int, typer.Option(min=1, help="Processes on this machine.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster.")] = None,
    method: Annotated[str, typer.Option(help="The algorithm, as in smq solve.")] = "auto",
    approximate: Approximate = False,
    simulate: Simulate = False,
    keep_traffic: Annotated[
        bool, typer.Option("--keep-traffic", help="Hold the arrival rate, not the model's load, as servers vary.")
    ] = False,
    balance: Balance = False,
) -> None:
    """Solve a model over a grid of its variables, such as load or servers, and write the metrics as CSV."""
    queue = read_model_or_example(model, balance)
    grid = read_grid(vary, queue)
    metrics = metric or usual_metrics(queue)
    if output is not None:
        check_output(output, model, "model")
    errors = console(stderr=True)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=errors, redirect_stdout=False)
    with _executor(workers, scheduler) as executor:
        task = bar.add_task("Solving", total=math.prod(map(len, grid.values())))

        def advance(done: int, _total: int) -> None:
            bar.start()
            bar.update(task, completed=done)

        try:
            table = sweeps.sweep(
                queue,
                grid,
                metrics,
                executor,
                method=method,
                approximate=approximate,
                simulate=simulate,
                keep_traffic=keep_traffic,
                progress=advance,
            )
        finally:
            bar.stop()
    data = csv_text(list(table), table.itertuples(index=False)).encode()
    if output is None:
        sys.stdout.buffer.write(data)
    else:
        _write(output, data)
    if unsolved := table["error"].count():
        count = f"{unsolved:,} of {len(table):,} points"
        errors.print(f"{count} could not be solved; the error column says why.", soft_wrap=True)


def read_grid(options: list[str], model: Model) -> dict[str, list[float]]:
    """Read the values of each ``--vary``."""
    grid = {}
    for option in options:
        name, equals, values = (part.strip() for part in option.partition("="))
        if not (name and equals) or name in grid:
            raise ModelError(f"{short_repr(option)} will not do; name each variable once, as {_FORMS}.", "--vary")
        with field_prefix(f"--vary {name}"):
            grid[name] = _read_values(values, model.dimension_of(name), model.time_unit)
    return grid


def _read_values(text: str, dimension: str | None, time_unit: str | None) -> list[float]:
    if ":" not in text:
        return [evaluate(part, {}, dimension, time_unit) for part in text.split(",")]
    parts = [part.strip() for part in text.split(":")]
    log = len(parts) == 4 and parts[3] == "log"
    if len(parts) > 3 + log:
        raise ModelError(f"{short_repr(text)} is not a range; give {_FORMS}.")
    low, high = (evaluate(part, {}, dimension, time_unit) for part in parts[:2])
    count = [evaluate(part, {}, "number", time_unit) for part in parts[2:3]]
    if not count and any(map(unit_in, parts)):
        raise ModelError(f"a range with units needs its number of points, as in {text}:10.")
    if not count and (low % 1 or high % 1):
        raise ModelError(f"a range of fractions needs its number of points, as in {low:g}:{high:g}:10.")
    if count and count[0] % 1:
        raise ModelError(f"the third number is how many points to take, not a step; write {_FORMS}.")
    points = as_integer(count[0] if count else abs(high - low) + 1, "")
    check_limit("sweep_points", points, "the number of points")
    if log and min(low, high) <= 0:
        raise ModelError("a log range needs positive ends; raise them, or leave out :log.")
    return sweeps.spaced(low, high, points, log)


def _write(path: Path, data: bytes) -> None:
    try:
        write_whole(path, data)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}. Give another path.", "--output") from None


@contextmanager
def _executor(workers: int, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None:
        if workers > 1:
            raise ModelError("a cluster has its own workers; give either --scheduler or --workers.", "--workers")
        with _dask_executor(scheduler) as executor:
            yield executor
    elif workers > 1:
        # Forking a process that already runs BLAS threads can deadlock.
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        remedy = 'in the smq checkout, run pip install ".[dask]"'
        raise ModelError(f"Dask is not installed; {remedy}.", "--scheduler") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        remedy = "start one with `dask scheduler`, and give the address that it prints"
        raise ModelError(f"no Dask scheduler answers at {short_repr(address)}; {remedy}.", "--scheduler") from None
    with client:
        if not client.nthreads():
            typer.echo("The cluster has no worker yet; waiting for one.", err=True)
        yield client.get_executor(pure=False)
