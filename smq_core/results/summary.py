"""The table by type that the command line, the dashboard and notebooks all show."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import ModelError, SizeError, UnsupportedError
from ..linalg.arrays import Array
from ..size_limits import extras_within
from .measures import STATISTICS, Measure, read_measure, usual_measures
from .selection import NeverArrive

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


def summary_table(solution: Any, names: Sequence[str] | None = None, within: float | None = None) -> SummaryTable:
    """Return the named measures, or the usual ones, and the service level ``within`` a time if one is given."""
    model = solution.model
    measures = [read_measure(name, "measures") for name in names] if names else usual_measures(model)
    if within is None and any(measure.timed for measure in measures):
        raise ModelError("a service level needs its time; give it as `within`.", "measures")
    if within is not None:
        if not within >= 0:
            raise ModelError(f"{within:g} is no length of a wait; give 0 or more.", "within")
        measures.append(read_measure("service_level", "within"))
    measures = [measure for measure in measures if measure.exists(model)]
    type_names = model.type_names if len(model.type_names) > 1 else ()
    rows = [_row(solution, None, 1.0, measures, within)]
    with extras_within(_EXTRA_SECONDS):
        rows += [_row(solution, k + 1, model.load_shares[k], measures, within) for k in range(len(type_names))]
    return SummaryTable(("all", *type_names), {name: np.array([row[name] for row in rows]) for name in rows[0]})


def _row(solution: Any, types: int | None, share: float, measures: list[Measure], within: Any) -> dict[str, float]:
    row = {"load_share": share, "p_wait": _or_nan(lambda: solution.waiting_time(types).sf(0))}
    for measure in measures:
        row |= _cells(solution, measure, types, within)
    return row


def _cells(solution: Any, measure: Measure, types: int | None, within: Any) -> dict[str, float]:
    def value() -> Any:
        return measure.of(solution, *[within] * measure.timed, types=types)

    if not measure.is_distribution:
        return {measure.name: _or_nan(value) if measure.typed or types is None else np.nan}
    mean, percentiles = _or_nan(lambda: value().mean()), _or_nan(lambda: value().isf([0.05, 0.01]))
    values = mean, *np.broadcast_to(percentiles, 2)
    return {f"{measure.name}.{statistic}": x for statistic, x in zip(STATISTICS, values, strict=True)}


def _or_nan(figure: Callable[[], Any]) -> Any:
    with suppress(UnsupportedError, SizeError, NeverArrive):
        return figure()
    return np.nan
