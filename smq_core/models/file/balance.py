"""Mends the usual mistake in a matrix of rates: a diagonal that does not balance the rest of its row."""

import copy
import re
from collections.abc import Mapping
from typing import Any

from ...errors import ModelError, field_prefix
from ...units import checked_unit
from .. import checks
from ..fields import as_array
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
