"""The mean of each input in words, so that nobody takes a rate for a mean."""

import smq_core as smq
from smq_core.models.file.expressions import unit_in
from smq_core.models.file.schema import read_process
from smq_core.units import show

from ..components.text import number
from .kinds import time_at
from .paths import Document, Path, get
from .traffic import holds_load
from .variables import parameter_values, time_of, unit_of


def mean_text(document: Document, path: Path, role: str) -> str:
    """Describe the mean of the input at ``path``, or return "" if it is not valid.

    ``role`` is that of a process, or "whole model" for matrices that have a mean only with all the others.
    """
    unit = unit_of(document)
    try:
        if role in ("whole model", "kernel"):
            return _model_mean(smq.from_dict(document), role, unit)
        mean = float(read_process(get(document, path), time_at(document, path), parameter_values(document), unit).mean)
    except smq.ModelError:
        return ""
    if path[-1] == "size":
        return f"Mean size {number(mean)}"
    length = show(mean, "time", unit, 4) + " slots" * (time_of(document) == "discrete" and not unit)
    per = unit_in(get(document, (*path, "rate")), parameter_values(document))
    rate = f", rate {show(1 / mean, 'rate', unit, 4, unit=per)}" if mean > 0 and role != "distribution" else ""
    text = f"{'Mean gap' if role == 'arrivals' else 'Mean'} {length}{rate}"
    return text + _as_scaled(document, 1 / mean) if mean and path == ("arrivals",) and holds_load(document) else text


def _as_scaled(document: Document, written_rate: float) -> str:
    try:
        model = smq.from_dict(document)
    except smq.ModelError:
        return ", before scaling to the load"
    if abs(model.arrival_rate / written_rate - 1) < 1e-9:
        return ""
    rate = show(model.arrival_rate, "rate", unit_of(document), 4, unit=model.rate_unit)
    return f" as written. To hold the load at {number(model.load)}, the rate in use is {rate}."


def _model_mean(model: smq.Model, role: str, unit: str | None) -> str:
    """The gaps of a kernel depend on the phases in which services end, so they too need the whole model."""
    rate = show(model.arrival_rate, "rate", unit, 4)
    if role == "kernel":
        return f"Mean gap {show(1 / model.arrival_rate, 'time', unit, 4)}, rate {rate}"
    if isinstance(model, smq.QBDQueue):
        return f"Arrival rate {rate}"
    return f"Mean service {show(model.load / model.arrival_rate, 'time', unit, 4)}"
