"""Tables that set a fitted model beside its log. Each has the columns "log" and "model", or starts with them."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..errors import ConvergenceError, ModelError
from ..linalg.propagators import propagator
from ..models.processes.process import Distribution, Process
from ..models.queue import Queue
from ..solvers import solve_quietly
from .log import Log
from .replay import exponential_services, replay

if TYPE_CHECKING:
    import pandas as pd

LOADS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
WINDOWS = 32
_LONGEST_LAG = 1000


def waits(log: Log, model: Queue, rng: np.random.Generator) -> "pd.DataFrame":
    """Return waits by load, in seconds, with the log's own service times if it has them."""
    mean_service = model.load / model.arrival_rate
    if log.services is None:
        services, second_moment = exponential_services(np.ones(len(log)), rng), 2.0
    else:
        services = log.services[None] / log.services.mean()
        second_moment = float(np.mean(services**2))
    rows = []
    for load in LOADS:
        replayed = replay(log, services, load) * mean_service
        mean, p99 = _solved_wait(model, load)
        poisson = mean_service * load * second_moment / (2 * (1 - load))  # Pollaczek and Khinchine
        ratio = mean / replayed.mean() if replayed.any() else np.nan
        rows.append((replayed.mean(), mean, ratio, poisson, np.quantile(replayed, 0.99), p99))
    return _frame(rows, "load", LOADS, ("log", "model", "ratio", "poisson", "log_p99", "model_p99"))


def _solved_wait(model: Queue, load: float) -> tuple[float, float]:
    try:
        wait = solve_quietly(model.with_values(load=load)).waiting_time()
        return float(wait.mean()), float(wait.ppf(0.99))
    except ConvergenceError:  # one load out of reach is no reason to lose the fit; it gets a warning
        return np.nan, np.nan


def statistics(log: Log, model: Queue) -> "pd.DataFrame":
    rows = {"mean gap": (log.gaps.mean(), model.arrivals.mean), "SCV of gaps": _scvs(log.gaps, model.arrivals)}
    correlations = autocorrelations(log, model)
    for lag in correlations.index.intersection([1, 10, 100]):
        rows[f"autocorrelation at lag {lag}"] = tuple(correlations.loc[lag])
    for number, name in enumerate(model.type_names, start=1):
        suffix = f", {name}" if len(model.type_names) > 1 else ""
        if suffix:
            rows[f"share{suffix}"] = (log.type_shares[number - 1], model.type_shares[number - 1])
        if log.services is not None:
            times, fitted = _services(log, model, number)
            rows[f"mean service{suffix}"] = (times.mean(), fitted.mean)
            rows[f"SCV of service{suffix}"] = _scvs(times, fitted)
    return _frame(list(rows.values()), "statistic", list(rows))


def gap_tails(log: Log, model: Queue) -> "pd.DataFrame":
    x, observed = _observed_tail(log.gaps)
    D0 = model.arrivals.rational.T
    fitted = propagator(model.arrivals.stationary, D0, False).values(x, np.ones(len(D0)))
    return _frame(np.column_stack([observed, fitted]), "gap", x)


def service_tails(log: Log, model: Queue, type: int | str) -> "pd.DataFrame":
    numbers: dict[int | str, int] = {name: number for number, name in enumerate(model.type_names, start=1)}
    numbers |= {number: number for number in numbers.values()}
    if type not in numbers:
        raise ModelError(f"there is no type {type!r}; choose from {', '.join(model.type_names)}.", "type")
    times, fitted = _services(log, model, numbers[type])
    x, observed = _observed_tail(times)
    return _frame(np.column_stack([observed, fitted.sf(x)]), "service", x)


def autocorrelations(log: Log, model: Queue) -> "pd.DataFrame":
    arrivals, centred = model.arrivals, log.gaps - log.gaps.mean()
    lags = np.unique(np.geomspace(1, min(_LONGEST_LAG, len(centred) // 4), 61).round().astype(int))
    observed = [centred[:-lag] @ centred[lag:] / (centred @ centred or 1) for lag in lags]
    jumps, weighted = arrivals.jumps.sum(axis=0), arrivals.moments(1).sum(axis=0)
    products = [arrivals.stationary @ weighted @ np.linalg.matrix_power(jumps, lag - 1) @ weighted for lag in lags]
    fitted = (np.sum(products, axis=1) - arrivals.mean**2) / (arrivals.moment(2) - arrivals.mean**2)
    return _frame(np.column_stack([observed, fitted]), "lag", lags)


def rates(log: Log) -> "pd.DataFrame":
    """Return the arrival rate in windows of equal length, by their middles. The model's is the log's average."""
    counts, edges = np.histogram(log.times, WINDOWS)
    observed = counts / np.diff(edges)
    return _frame(np.column_stack([observed, np.full(WINDOWS, 1 / log.gaps.mean())]), "time", edges[:-1] + edges[1] / 2)


def _services(log: Log, model: Queue, number: int) -> tuple[np.ndarray, Distribution]:
    if log.services is None:
        raise ModelError("the log has no service times to compare; name their column when reading it.", "service")
    return log.services[log.types == number], cast(Distribution, model.services[number - 1])


def _scvs(durations: np.ndarray, fitted: Process) -> tuple[float, float]:
    return durations.var() / durations.mean() ** 2, fitted.moment(2) / fitted.mean**2 - 1


def _observed_tail(durations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ordered = np.sort(durations)
    shortest = max(np.quantile(ordered, 0.01) / 2, ordered.mean() / 1000)
    x = np.geomspace(shortest, 1.2 * ordered[-1], 120)
    return x, 1 - np.searchsorted(ordered, x, side="right") / len(ordered)


def _frame(rows: Any, name: str, index: Any, columns: tuple[str, ...] = ("log", "model")) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, index=pd.Index(index, name=name), columns=columns)
