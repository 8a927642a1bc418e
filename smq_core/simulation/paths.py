"""Short runs kept in full: samples of a process, and the customers and the queue of a model over time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import ModelError
from ..models.fields import Time
from ..models.file.schema import read_process
from ..models.model import Model, check_model
from ..models.processes.process import Process
from ..results.measures import MEASURES
from ..size_limits import check_limit
from .arguments import whole_number
from .customers import follow_customers, labels_by_type
from .stations import OUTCOME_NAMES
from .streams import open_stream

if TYPE_CHECKING:
    import pandas as pd

UNTYPED = "other"
_KEPT_COST = 10  # a customer kept in a table counts as this many against the limit


def sample(
    process: Process | Mapping[str, Any], size: int, *, seed: int = 0, time: Time = "continuous"
) -> "pd.DataFrame":
    """Draw ``size`` successive intervals of a distribution or process, starting from its steady state.

    ``process`` is a typed object such as ``smq.MAP(D0, D1)``, or a dict as in a model file, which is read in the given
    ``time``. The columns are ``duration`` and ``type``: that of the customer who ends the interval, from 1.
    Customers of one batch are a duration of 0 apart.
    """
    import pandas as pd

    if isinstance(process, Mapping):
        process = read_process(process, time)
    if not isinstance(process, Process):
        raise ModelError("give a distribution or a process, such as a queue's arrivals.", "process")
    size = _table_length(size, "size")
    durations, types = open_stream(process, np.random.default_rng(whole_number(seed, "seed", 0)))(size)
    return pd.DataFrame({"duration": durations, "type": types + 1})


def sample_path(model: Model, customers: int = 1000, *, seed: int = 0) -> "pd.DataFrame":
    """Follow the first ``customers`` of a queue that starts empty. The queue may be unstable.

    Each row holds a customer's ``arrival``, ``type``, ``service``, ``waiting_time``, ``sojourn_time`` and
    ``departure``; a QBD queue has no service or waiting time. In Sengupta's queue the type is the first set that holds
    the end phase, or "other" if none does. With a finite room, ``outcome`` is "served" or "lost"; the lost have no
    delays.
    """
    import pandas as pd

    check_model(model)
    block = follow_customers(model, whole_number(seed, "seed", 0))(_table_length(customers, "customers"))
    label_count, type_labels = labels_by_type(model)
    names = np.full(label_count, UNTYPED, dtype=object)
    for name, labels in reversed(list(zip(model.type_names, type_labels, strict=True))):
        names[list(labels)] = name
    columns = {
        "arrival": block.arrivals,
        "type": names[block.labels],
        "service": block.services,
        "waiting_time": block.waits if MEASURES["waiting_time"].exists(model) else None,
        "sojourn_time": block.sojourns,
        "departure": block.arrivals + block.sojourns,
        "outcome": np.array(OUTCOME_NAMES, object)[block.outcomes]
        if MEASURES["loss_probability"].usual(model)
        else None,
    }
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def queue_over_time(path: "pd.DataFrame") -> "pd.Series":
    """Return the number in the system from each event of a sample path on, indexed by time, to the last arrival."""
    import pandas as pd

    arrivals, departures = np.sort(path["arrival"]), np.sort(path["departure"].fillna(path["arrival"]))
    times = np.unique(np.concatenate([[0.0], arrivals, departures[departures <= arrivals[-1]]]))
    counts = np.searchsorted(arrivals, times, side="right") - np.searchsorted(departures, times, side="right")
    return pd.Series(counts, pd.Index(times, name="time"), name="queue_length")


def _table_length(value: Any, field: str) -> int:
    rows = whole_number(value, field, 1)
    check_limit("simulated_customers", rows * _KEPT_COST, f"the number of rows kept, times {_KEPT_COST},", field)
    return rows
