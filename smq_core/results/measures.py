"""The measures of a queue. Each is declared once: metrics, summaries, charts and the command line read this table."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from ..errors import ModelError, UnsupportedError
from ..models.fields import short_repr, suggestion
from ..models.model import Model
from ..models.qbd import QBDQueue
from ..units import Dimension

#: What a summary shows of each distribution.
STATISTICS = ("mean", "p95", "p99")
_DIMENSIONS: dict[str, Dimension] = {"count": "number", "delay": "time", "share": "share", "rate": "rate"}


def _always(model: Model) -> bool:
    return True


def _never(model: Model) -> bool:
    return False


def _service_has_a_start(model: Model) -> bool:
    return not isinstance(model, QBDQueue)


def _can_lose(model: Model) -> bool:
    return "capacity" in model.features


class Measure(NamedTuple):
    """A distribution, if its ``kind`` is a count or a delay, and otherwise a plain number.

    ``name`` is the attribute of a solution or a simulation that gives it. A model for which it is ``usual`` has it
    in its summary. A ``timed`` measure takes a time, and a ``typed`` one can be had by type.
    """

    name: str
    title: str
    kind: Literal["count", "delay", "share", "rate"]
    symbol: str = ""
    exists: Callable[[Model], bool] = _always
    usual: Callable[[Model], bool] = _always
    timed: bool = False
    typed: bool = True
    more_is_better: bool = False
    plain: str = ""  # the everyday words, where the ``title`` is the literature's

    @property
    def heading(self) -> str:
        return f"{self.plain} ({self.title.lower()})" if self.plain else self.title

    @property
    def dimension(self) -> Dimension:
        """What its values measure, as ``units.show`` takes it."""
        return _DIMENSIONS[self.kind]

    @property
    def is_distribution(self) -> bool:
        return self.kind in ("count", "delay")

    def of(self, source: Any, *time: float, types: Any = None) -> Any:
        """Return the measure from a solution or a simulation."""
        found = getattr(source, self.name)
        return found(*time, types=types) if self.typed else found

    def check_exists(self, model: Model, field: str = "") -> None:
        if not self.exists(model):
            raise UnsupportedError(
                f"a qbd model does not say when service starts, so it has no {self.title.lower()}; ask for the "
                "sojourn time, or describe the queue by its arrivals and service.",
                field,
            )


MEASURES = {
    measure.name: measure
    for measure in [
        Measure("queue_length", "Queue length", "count", "N", plain="In the system"),
        Measure("waiting_time", "Waiting time", "delay", "W", _service_has_a_start),
        Measure("sojourn_time", "Sojourn time", "delay", "V", plain="Latency"),
        Measure("line_length", "Line length", "count", "Lq", usual=_never, plain="Waiting in line"),
        Measure("loss_probability", "Loss", "share", usual=_can_lose),
        Measure("abandonment_probability", "Abandonment", "share", usual=_never),
        Measure("throughput", "Throughput", "rate", usual=_can_lose, more_is_better=True),
        Measure("utilization", "Utilization", "share", usual=_can_lose, typed=False),
        Measure(
            "service_level",
            "Service level",
            "share",
            exists=_service_has_a_start,
            usual=_never,
            timed=True,
            more_is_better=True,
        ),
    ]
}


def read_measure(name: Any, field: str) -> Measure:
    if not isinstance(name, str) or name not in MEASURES:
        raise ModelError(f"{short_repr(name)} is not a measure; {suggestion(name, MEASURES)}", field)
    return MEASURES[name]


def measures_of(model: Model) -> list[Measure]:
    return [measure for measure in MEASURES.values() if measure.exists(model)]


def usual_measures(model: Model) -> list[Measure]:
    return [measure for measure in measures_of(model) if measure.usual(model)]


def usual_distributions(model: Model) -> tuple[str, ...]:
    return tuple(measure.name for measure in usual_measures(model) if measure.is_distribution)
