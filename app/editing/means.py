"""The mean of each input in words, so that nobody takes a rate for a mean."""

import smq_core as smq
from smq_core.models.file.schema import read_process

from ..components.text import number
from .paths import Document, Path, get
from .variables import load_key, parameter_values, time_of


def mean_text(document: Document, path: Path, role: str) -> str:
    """Describe the mean of the input at ``path``, or return "" if it is not valid.

    ``role`` is that of a process, or "whole model" for matrices that have a mean only with all the others.
    """
    try:
        if role == "whole model":
            return _model_mean(smq.from_dict(document))
        mean = float(read_process(get(document, path), time_of(document), parameter_values(document)).mean)
    except smq.ModelError:
        return ""
    unit = " slots" if time_of(document) == "discrete" else ""
    rate = f", rate {number(1 / mean)}" if mean > 0 and role != "distribution" else ""
    text = f"{'Mean gap' if role in ('arrivals', 'kernel') else 'Mean'} {number(mean)}{unit}{rate}"
    rescaled = path in (("arrivals",), ("semi_markov", "kernel")) and load_key(document) in document
    return text + _as_scaled(document) if rescaled else text


def _as_scaled(document: Document) -> str:
    try:
        model = smq.from_dict(document)
    except smq.ModelError:
        return ", before scaling to the load"
    return f" as written; rate {number(model.arrival_rate)} at load {number(model.load)}"


def _model_mean(model: smq.Model) -> str:
    if isinstance(model, smq.QBDQueue):
        return f"Arrival rate {number(model.arrival_rate)}"
    return f"Mean service {number(model.load / model.arrival_rate)}"
