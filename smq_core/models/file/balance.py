"""Mends the usual mistake in a matrix of rates: a diagonal that does not balance the rest of its row."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ModelError, field_prefix
from ...linalg.arrays import Array
from ...size_limits import current_limits
from ...units import checked_unit
from .. import checks
from ..fields import Time, as_array
from .document import read_parameters
from .expressions import read_numbers, unit_in

# For each kind: the matrix whose diagonal is set, and the others that share its rows.
_ROWS = {
    "map": [("D0", ["D1"])],
    "rap": [("D0", ["D1"])],
    "mmap": [("D0", ["D"])],
    "bmap": [("D0", ["D"])],
    "qbd": [("L", ["B", "F"]), ("L0", ["F"])],
}


def can_balance(kind: str) -> bool:
    return kind in _ROWS


def balance_diagonal(document: Mapping[str, Any], path: str) -> dict[str, Any]:
    """Return a copy of a model file in which the rows of the process at ``path`` add up as they must.

    A row that holds arithmetic gets arithmetic on its diagonal, so that it stays balanced when a parameter moves.
    """
    mended = copy.deepcopy(dict(document))
    unit = checked_unit(mended.get("time_unit"))
    values = {name: parameter.value for name, parameter in read_parameters(mended.get("parameters", {}), unit).items()}
    part: Any = mended
    with field_prefix(path):
        try:
            for name, position in re.findall(r"(\w+)|\[(\d+)\]", path):
                part = part[name or int(position) - 1]
            for target, others in _ROWS["qbd" if path == "qbd" else part["kind"]]:
                _balance(part, target, others, int(mended.get("time") == "discrete"), values, unit)
        except (LookupError, TypeError):
            raise ModelError("only a whole map, mmap, bmap, rap or qbd has a diagonal to balance.") from None
    return mended


def balance_all(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of a model file with the diagonal of every process balanced."""
    mended = dict(document)
    for path in _paths(document, ""):
        mended = balance_diagonal(mended, path)
    return mended


def _paths(part: Any, path: str) -> Iterator[str]:
    if path.count(".") + path.count("[") > current_limits()["nesting"]:
        return
    if isinstance(part, list):
        for position, item in enumerate(part, start=1):
            yield from _paths(item, f"{path}[{position}]") if isinstance(item, Mapping) else ()
    elif isinstance(part, Mapping) and (path == "qbd" or can_balance(str(part.get("kind")))):
        yield path
    elif isinstance(part, Mapping):
        for key, item in part.items():
            yield from _paths(item, f"{path}.{key}".lstrip("."))


def balanced(D0: ArrayLike, *others: ArrayLike, time: Time = "continuous") -> Array:
    """Return ``D0`` with the diagonal that makes its rows and those of the ``others`` add up to 0, or in slots to 1.

    Matrices that were printed to a few decimals need this: ``smq.MAP(smq.balanced(D0, D1), D1)``.
    """
    with field_prefix("D0"):
        part = {"D0": as_array(D0, 2, "").tolist()}
    with field_prefix("D"):
        part["D"] = as_array(others, 3, "").tolist()
    _balance(part, "D0", ["D"], int(time == "discrete"), {}, None)
    return np.array(part["D0"])


def _balance(
    part: dict[str, Any], target: str, others: list[str], total: int, values: Mapping[str, float], unit: str | None
) -> None:
    size = len(part[target])
    for name in (target, *others):
        with field_prefix(name):
            numbers = as_array(read_numbers(part[name], values, None, unit), 3 if name == "D" else 2, "")
            checks.shape(numbers, (size, size), "", f"square and like {target}")
    matrices = [matrix for name in others for matrix in (part[name] if name == "D" else [part[name]])]
    for i, row in enumerate(part[target]):
        rest = [x for x in (*row[:i], *row[i + 1 :], *(x for matrix in matrices for x in matrix[i])) if x != 0]
        left = total - sum(read_numbers(rest, values, None, unit))
        if total and left < -checks.RTOL:
            raise ModelError(
                f"the other chances of row {i + 1} add up to {1 - left:.6g}; lower them to 1 or less.", target
            )
        if any(unit_in(x, values) for x in rest):  # then every term needs one
            terms = (x if unit_in(x, values) else f"({x})/{unit}" for x in rest)
            row[i] = "-" + " - ".join(f"({x})" if re.search(r"[-+]|per", x) else x for x in terms)
        elif any(isinstance(x, str) for x in rest):
            terms = (f"({x})" if re.search(r"[-+]", str(x)) else str(x) for x in rest)
            row[i] = ("1-" if total else "-") + "-".join(terms).replace(" ", "")
        else:
            row[i] = float(f"{max(left, 0) if total else left:.14g}")
