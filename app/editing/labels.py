"""The names of kinds and fields in the form: the user's words first, and the literature's beside them."""

from smq_core.models.fields import dimension_in
from smq_core.models.file.expressions import unit_in
from smq_core.models.file.schema import KINDS, FieldInfo, KindInfo

from .paths import Document
from .variables import parameter_values, time_of, unit_of

_EVERYDAY = (
    "poisson",
    "duration",
    "bursty",
    "on_off",
    "batches",
    "deterministic",
    "empirical",
    "geometric",
    "mix",
    "merge",
)
_GROUPS = ("Everyday", "Named distributions", "Given by matrices")
# By the name of the field, which a kind or a role before it narrows down. Symbols such as D0 stay as they are.
_LABELS = {
    "arrivals.rate": "Arrival rate",
    "service.rate": "Service rate",
    "erlang.rate": "Rate of a stage",
    "gamma.rate": "Rate parameter",
    "on_off.rate": "Rate while on",
    "batches.rate": "Rate of batches",
    "rate": "Rate",
    "arrivals.mean": "Mean gap",
    "mean": "Mean time",
    "arrivals.scv": "Variability of gaps (scv)",
    "service.scv": "Variability of service (scv)",
    "scv": "Variability (scv)",
    "correlation": "Clumping (correlation)",
    "arrivals.value": "Gap",
    "value": "Time",
    "erlang.shape": "Stages (shape)",
    "mean_on": "Mean time on",
    "mean_off": "Mean time off",
    "probs": "Chances",
    "size.p": "Chance to stop (p)",
    "size.value": "Customers",
    "size.low": "Fewest",
    "size.high": "Most",
    "p": "Chance per slot (p)",
    "low": "Shortest",
    "high": "Longest",
    "normal.mu": "Mean before the cut",
    "normal.sigma": "Standard deviation",
    "empirical.values": "Measured times",
    "scipy.args": "Shape arguments",
    "scipy.loc": "Shift (loc)",
    "mu": "Mean of the log (mu)",
    "sigma": "Spread of the log (sigma)",
}


def field_label(document: Document, info: FieldInfo, kind: str, role: str, value: object) -> str:
    """Return the label, with the unit of a plain number if the model has one."""
    names = (f"{kind}.{info.name}", f"{role}.{info.name}", info.name)
    is_symbol = len(info.name) < 3 or info.name == "alpha"
    label = next((_LABELS[name] for name in names if name in _LABELS), None)
    label = label or (info.name if is_symbol else info.name.replace("_", " ").capitalize())
    unit, dimension = unit_of(document), dimension_in(time_of(document), info.dimension)
    entries = value if isinstance(value, list) and info.shape == "vector" else [value]
    if (
        not unit
        or role == "size"
        or info.shape == "matrix"
        or any(unit_in(entry, parameter_values(document)) for entry in entries)
    ):
        return label
    return label + {"time": f", in {unit}", "rate": f", per {unit}"}.get(dimension, "")


def grouped(kinds: dict[str, str]) -> dict[str, dict[str, str]]:
    """Return kinds, given by their titles, under headings. Those that need no theory come first."""
    order = sorted(kinds.items(), key=lambda item: (*_EVERYDAY, item[1]).index(item[1]))
    groups = {group: {title: kind for title, kind in order if _group(KINDS[kind]) == group} for group in _GROUPS}
    return {group: members for group, members in groups.items() if members}


def has_matrices(info: KindInfo) -> bool:
    return any(field.shape in ("matrix", "matrices", "terms") for field in info.fields)


def _group(info: KindInfo) -> str:
    return _GROUPS[0 if info.kind in _EVERYDAY else 2 if has_matrices(info) else 1]
