"""The mean of each input in words, so that nobody takes a rate for a mean."""

from smq_core.errors import ModelError
from smq_core.models.schema import read_process

from ..text import number
from .paths import Document, Path, get
from .variables import load_key, parameter_values, time_of


def mean_text(document: Document, path: Path, role: str) -> str:
    """Describe the mean of the process at ``path``, or return "" if it is not valid."""
    time = time_of(document)
    try:
        mean = float(read_process(get(document, path), time, parameter_values(document)).mean)
    except ModelError:
        return ""
    unit = " slots" if time == "discrete" else ""
    rate = f", rate {number(1 / mean)}" if mean > 0 and role != "distribution" else ""
    text = f"{'Mean gap' if role == 'arrivals' else 'Mean'} {number(mean)}{unit}{rate}"
    rescaled = path == ("arrivals",) and load_key(document) in document
    return f"{text}, before scaling to the load" if rescaled else text
