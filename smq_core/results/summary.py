"""The table by type that the command line, the dashboard and notebooks all show."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import ModelError, SizeError, UnsupportedError
from ..linalg.arrays import Array
from ..models.model import Model
from ..size_limits import extras_within
from ..units import Dimension
from .measures import MEASURES, STATISTICS, Measure, read_measure, usual_measures
from .selection import NeverArrive, read_selection

if TYPE_CHECKING:
    import pandas as pd

_EXTRA_SECONDS = 2.0  # a summary does without a percentile that would take longer


class SummaryTable(NamedTuple):
    """The summary without pandas, which would delay the dashboard's first page by a fifth of a second."""

    rows: tuple[str, ...]
    columns: dict[str, Array]

    def frame(self, label: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns, index=pd.Index(list(self.rows), name=label))


def column_dimension(column: str) -> Dimension:
    """Return what a column of the summary measures."""
    measure = MEASURES.get(column.partition(".")[0])
    return measure.dimension if measure else "share"


def summary_table(
    solution: Any,
    names: Sequence[str] | None = None,
    within: float | str | None = None,
    sets: Mapping[str, Mapping[str, Any]] | None = None,
) -> SummaryTable:
    """Return the named measures, or the usual ones, and the service level ``within`` a time if one is given.

    The rows are all customers, each type, and each of the ``sets``: {"types": [1, 3]} or {"phases": [5, 6]}, by label.
    """
    model = solution.model
    measures = [read_measure(name, "measures") for name in names] if names else usual_measures(model)
    if within is None and any(measure.timed for measure in measures):
        raise ModelError("a service level needs its time; give it as `within`.", "measures")
    if within is not None:
        within = model.read_number(within, "time", "within") if isinstance(within, str) else within
        if not within >= 0:
            raise ModelError(f"{within:g} is no length of a wait; give 0 or more.", "within")
        measures.append(read_measure("service_level", "within"))
    measures = [measure for measure in measures if measure.exists(model)]
    type_names = model.type_names if len(model.type_names) > 1 else ()
    picks = [*({"types": [k + 1]} for k in range(len(type_names))), *(sets or {}).values()]
    rows = [_row(solution, {}, measures, within)]
    with extras_within(_EXTRA_SECONDS):
        rows += [_row(solution, pick, measures, within) for pick in picks]
    labels = (_label_of_all([*type_names, *(sets or ())]), *type_names, *(sets or ()))
    return SummaryTable(labels, {name: np.array([row[name] for row in rows]) for name in rows[0]})


def _label_of_all(others: list[str]) -> str:
    label = "all"
    while label in others:
        label = "all types" if label == "all" else f"({label})"
    return label


def _row(solution: Any, pick: Mapping[str, Any], measures: list[Measure], within: Any) -> dict[str, float]:
    row = {
        "load_share": _load_share(solution.model, pick),
        "p_wait": _or_nan(lambda: solution.waiting_time(**pick).sf(0)),
    }
    for measure in measures:
        row |= _cells(solution, measure, pick, within)
    return row


def _load_share(model: Model, pick: Mapping[str, Any]) -> float:
    if "types" not in pick:
        return np.nan if pick else 1.0
    return float(model.load_shares[list(read_selection(model, pick["types"]).types or ())].sum())


def _cells(solution: Any, measure: Measure, pick: Mapping[str, Any], within: Any) -> dict[str, float]:
    if not measure.is_distribution:
        if "phases" in pick or (pick and not measure.typed):
            return {measure.name: np.nan}
        return {measure.name: _or_nan(lambda: measure.of(solution, *[within] * measure.timed, **pick))}

    def value() -> Any:
        return getattr(solution, measure.name)(**pick)

    mean, percentiles = _or_nan(lambda: value().mean()), _or_nan(lambda: value().isf([0.05, 0.01]))
    values = mean, *np.broadcast_to(percentiles, 2)
    return {f"{measure.name}.{statistic}": x for statistic, x in zip(STATISTICS, values, strict=True)}


def _or_nan(figure: Callable[[], Any]) -> Any:
    with suppress(UnsupportedError, SizeError, NeverArrive):
        return figure()
    return np.nan
