"""Says when a fitted model should not be trusted."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .comparison import WINDOWS, rates
from .log import Log

if TYPE_CHECKING:
    import pandas as pd

_SHORT_LOG = 1000
_WAIT_TOLERANCE = 0.2
# The heaviest loads are shown but not judged: there a log is too short for its replay to reach a steady state.
_JUDGED_LOADS = slice(0.3, 0.7)
_DRIFT_RATIO = 1.25


def doubts(log: Log, waits: "pd.DataFrame") -> tuple[str, ...]:
    """Return a warning for each reason that applies."""
    found = (_overload(log), _disagreement(log, waits), _unsolved(waits), _drift(log), _shortness(log))
    return tuple(doubt for doubt in found if doubt)


def _overload(log: Log) -> str | None:
    if log.load is None or log.load < 1:
        return None
    return (
        f"The log puts a load of {log.load:.3g} on one server, so the model is unstable as it stands. If the service "
        f"column is not in seconds, set service_scale (--service-scale). Otherwise give the model a load below 1, or "
        f"at least {math.floor(log.load) + 1:,} servers."
    )


def _disagreement(log: Log, waits: "pd.DataFrame") -> str | None:
    judged = waits.loc[_JUDGED_LOADS]
    # A wait that is tiny beside that of Poisson arrivals is as good as none, whatever the ratio.
    excess = (judged["model"] - judged["log"]).abs() / (judged["log"] + 0.05 * judged["poisson"])
    if not excess.max() > _WAIT_TOLERANCE:
        return None
    load = excess.idxmax()
    cause = "Try a higher order or another seed, or fit a longer or steadier log."
    correlation = 0 if log.services is None else _service_correlation(log.services, log.types)
    if correlation > max(0.1, 3 / math.sqrt(len(log))):
        cause = f"Successive service times are correlated ({correlation:.2f}), while the model's are independent."
    return (
        f"The model disagrees with the log: at load {load} its mean wait is {judged['model'][load]:.3g} s, "
        f"and a replay of the log gives {judged['log'][load]:.3g} s. {cause}"
    )


def _service_correlation(services: np.ndarray, types: np.ndarray) -> float:
    """Return the part of the correlation of successive service times that their types do not explain."""
    means = np.bincount(types - 1, services) / np.bincount(types - 1)
    return _lag_one(services - means[types - 1])


def _unsolved(waits: "pd.DataFrame") -> str | None:
    loads = ", ".join(map(str, waits.index[waits["model"].isna()]))
    return f"The model could not be solved at load {loads}, so it is unchecked there." if loads else None


def _drift(log: Log) -> str | None:
    """Bursts leave the counts of long windows independent, while a trend or a daily cycle makes neighbours alike."""
    by_window = rates(log)["log"].to_numpy()
    smoothed = np.convolve(by_window, np.full(4, 1 / 4), "valid")
    # Among independent windows, the correlation has a standard deviation of 1 / sqrt(WINDOWS).
    if _lag_one(by_window) < 3 / math.sqrt(WINDOWS) or smoothed.max() < _DRIFT_RATIO * smoothed.min():
        return None
    return (
        f"The arrival rate drifts between {smoothed.min():.3g} and {smoothed.max():.3g} per second over the log, so no "
        "steady state describes it. The model takes the drift for slow bursts; for the peak, fit that part alone."
    )


def _shortness(log: Log) -> str | None:
    if len(log) >= _SHORT_LOG:
        return None
    return f"The log has only {len(log)} arrivals. The fit is rough below {_SHORT_LOG:,}, and so is the replay."


def _lag_one(values: np.ndarray) -> float:
    centred = values - values.mean()
    return float(centred[:-1] @ centred[1:] / (centred @ centred or 1))
