"""Solves a model at every point of a grid, here or on any executor."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..cancellation import checkpoint
from ..errors import ModelError, UnstableQueueError
from ..ladder import Ladder
from ..models.fields import as_integer, as_number, short_repr
from ..models.model import Model
from ..models.station import KEYS
from ..results.solution import BASES, Basis, basis_label
from ..size_limits import check_limit, current_limits, limits
from .evaluator import Evaluator, warn_once
from .metrics import Metric, read_metric

if TYPE_CHECKING:
    import pandas as pd

UNSTABLE = "unstable: "

_CHUNKS_WANTED = 64
_LARGEST_CHUNK = 100
_CHUNKS_IN_FLIGHT = 1000
_POLL_SECONDS = 0.1


class _Row(NamedTuple):
    values: list[float]
    error: str | None = None
    basis: Basis = "exact"
    inaccuracy: float = 0.0  # of the first metric
    notes: tuple[str, ...] = ()


def sweep(
    model: Model,
    grid: Mapping[str, Iterable[float | str]],
    metrics: str | Sequence[str],
    executor: Executor | None = None,
    *,
    method: str = "auto",
    approximate: bool = False,
    simulate: bool = False,
    keep_traffic: bool = False,
    chunk_size: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> "pd.DataFrame":
    """Return a table of metrics with one row per point of the grid; the last variable changes fastest.

    A point that cannot be solved holds NaN, and the column ``error`` says why; it starts with "unstable" if the load
    is too high. With ``approximate=True`` the column ``approximate`` marks the rows that are not exact; with
    ``simulate=True`` the column ``basis`` also labels each. The solutions' notes come as one warning, and are all kept
    in ``attrs["notes"]``.

    Parameters
    ----------
    grid
        The values of each variable: ``load``, ``servers``, ``arrival_rate``, a named parameter, or any other of
        ``model.variables``. They may have units, as in "300/h".
    metrics
        Such as "waiting_time.p99.9", "sojourn_time[reads].std", "loss_probability[2]" or "service_level(20 s)".
    executor, chunk_size
        Where to solve, and how many points to send at a time. By default, in this thread.
    method, approximate
        As in ``solve``.
    simulate
        Go down the whole ladder at each point, as ``answer`` does.
    keep_traffic
        A model with a ``load`` key keeps that load as ``servers`` changes; True keeps its arrival rate instead.
    progress
        Called in this thread with the number of points done and their total.
    """
    evaluator = Evaluator(model, Ladder.of_flags(method, approximate, simulate), keep_traffic)
    table = sweep_table(evaluator, grid, metrics, executor, chunk_size, progress)
    warn_once(table.attrs["notes"], "In this sweep")
    return table


def sweep_table(
    evaluator: Evaluator,
    grid: Mapping[str, Iterable[float | str]],
    metrics: str | Sequence[str],
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> "pd.DataFrame":
    """Do the work of ``sweep``, for a caller that shows the notes itself."""
    wanted = [read_metric(text, evaluator.model) for text in ([metrics] if isinstance(metrics, str) else metrics)]
    if not wanted:
        raise ModelError('give at least one metric, such as "waiting_time.p99".', "metrics")
    axes = _read_grid(grid, evaluator)
    points = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, len(axes))
    size = _chunk_size(chunk_size, len(points), executor)
    task = partial(_solve_chunk, evaluator, list(axes), wanted, dict(current_limits()))
    chunks = (points[start : start + size] for start in range(0, len(points), size))
    solved: dict[int, list[_Row]] = {}
    done = 0
    with closing(_run(task, chunks, executor)) as finished:
        for index, rows in finished:
            solved[index], done = rows, done + len(rows)
            if progress:
                progress(done, len(points))
    rows = [row for index in sorted(solved) for row in solved[index]]
    return _table(list(axes), points, wanted, rows, evaluator.ladder.down_to)


def spaced(low: float, high: float, count: int, log: bool = False) -> list[float]:
    """Return evenly or geometrically spaced values, rounded so that 0.3 is not 0.30000000000000004."""
    return [float(f"{value:.14g}") for value in (np.geomspace if log else np.linspace)(low, high, count)]


def _read_grid(grid: Mapping[str, Iterable[float | str]], evaluator: Evaluator) -> dict[str, list[float]]:
    if not isinstance(grid, Mapping) or not grid:
        raise ModelError('give each variable and its values, such as {"load": [0.5, 0.9]}.', "grid")
    axes: dict[str, Any] = {}
    for name, values in grid.items():
        evaluator.check_variable(name)
        if name in ("error", "approximate", *["basis"] * (evaluator.ladder.down_to == "simulated")):
            raise ModelError("the table has a column of this name; rename the parameter.", name)
        if isinstance(values, str) or not np.iterable(values):
            values = [values]
        axes[name] = values if isinstance(values, Sized) else list(islice(values, current_limits()["sweep_points"] + 1))
        if not _length(axes[name]):
            raise ModelError(f"{short_repr(values)} holds no value; give at least one.", name)
    check_limit("sweep_points", math.prod(map(_length, axes.values())), "the number of points", "grid")
    model = evaluator.model
    return {name: [_read_value(value, name, model) for value in values] for name, values in axes.items()}


def _read_value(value: Any, name: str, model: Model) -> float:
    return (
        model.read_number(value, model.dimension_of(name), name) if isinstance(value, str) else as_number(value, name)
    )


def _length(values: Sized) -> float:
    try:
        return len(values)
    except OverflowError:  # a range beyond the machine's integers
        return math.inf


def _chunk_size(asked: int | None, points: int, executor: Executor | None) -> int:
    if asked is not None:
        return as_integer(asked, "chunk_size")
    return 1 if executor is None else min(math.ceil(points / _CHUNKS_WANTED), _LARGEST_CHUNK)


def _run(
    task: Callable[[np.ndarray], list[_Row]], chunks: Iterator[np.ndarray], executor: Executor | None
) -> Generator[tuple[int, list[_Row]], None, None]:
    """Yield each chunk's index and rows as it finishes. Once closed or cancelled, withdraw the chunks that wait."""
    if executor is None:
        yield from enumerate(map(task, chunks))
        return
    numbered = enumerate(chunks)
    running: dict[Future[list[_Row]], int] = {}
    try:
        while True:
            for index, chunk in islice(numbered, _CHUNKS_IN_FLIGHT - len(running)):
                running[executor.submit(task, chunk)] = index
            if not running:
                return
            checkpoint()
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _solve_chunk(
    evaluator: Evaluator, names: list[str], metrics: list[Metric], size_limits: dict[str, int], points: np.ndarray
) -> list[_Row]:
    with limits(**size_limits):  # a worker does not inherit the caller's context
        return [_solve_point(evaluator, dict(zip(names, point, strict=True)), metrics) for point in points.tolist()]


def _solve_point(evaluator: Evaluator, point: dict[str, float], metrics: list[Metric]) -> _Row:
    checkpoint()
    try:
        solution = evaluator.solve(evaluator.model_at(point))
    except ModelError as error:
        return _Row([math.nan] * len(metrics), (UNSTABLE if isinstance(error, UnstableQueueError) else "") + str(error))
    values, faults = [], []
    errors: list[float] = []
    for metric in metrics:
        try:
            values.append(metric.of(solution))
            errors = errors or [metric.error(solution)]
        except ModelError as error:
            values.append(math.nan)
            faults.append(f"{metric.name}: {error.fault}")
    return _Row(values, " ".join(faults) or None, solution.basis, max(errors, default=0.0), tuple(solution.notes))


def _table(
    names: list[str], points: np.ndarray, metrics: list[Metric], rows: list[_Row], down_to: Basis
) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(points, columns=names)
    for name in KEYS.keys() & names:
        if (table[name] % 1 == 0).all() and table[name].abs().max() < 2**53:
            table[name] = table[name].astype(int)
    for metric, column in zip(metrics, np.array([row.values for row in rows]).T, strict=True):
        table[metric.name] = column
    if down_to != "exact":
        table["approximate"] = [row.basis != "exact" for row in rows]
    if down_to == "simulated":
        table["basis"] = ["" if np.isnan(row.values).all() else basis_label(row.basis, row.inaccuracy) for row in rows]
    table["error"] = pd.Series([row.error for row in rows], dtype=object)
    table.attrs["label"] = _label(rows)
    table.attrs["notes"] = tuple(dict.fromkeys(note for row in rows for note in row.notes))
    return table


def _label(rows: list[_Row]) -> str:
    """Name the least firm basis, with the median error of the points that rest on it."""
    basis = max((row.basis for row in rows), key=BASES.index)
    label = basis_label(basis, float(np.median([row.inaccuracy for row in rows if row.basis == basis])))
    return label if all(row.basis == basis or row.error for row in rows) else f"partly {label}"
