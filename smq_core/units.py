"""Units of time: their names and sizes, and numbers written with them, such as "322 ms", "300/h" and "80%".

A model's numbers are all in its ``time_unit``. Text is read by ``models.file.expressions.evaluate``.
"""

import math
import re
from typing import Any, Literal

from .errors import ModelError

#: What a number measures. A plain "number" has no unit; a "share" is one that is shown in percent.
Dimension = Literal["time", "rate", "share", "number"]

_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 6 * 10**10, "h": 36 * 10**11, "d": 864 * 10**11}
TIME_UNITS = tuple(_NANOSECONDS)
UNIT_NAMES = dict(
    zip(TIME_UNITS, ("nanoseconds", "microseconds", "milliseconds", "seconds", "minutes", "hours", "days"), strict=True)
)
#: Each way to write a unit after a number.
SPELLINGS = {
    **{spelling: unit for unit, name in UNIT_NAMES.items() for spelling in (unit, name, name.removesuffix("s"))},
    "\N{MICRO SIGN}s": "us",
    "\N{GREEK SMALL LETTER MU}s": "us",
    "msec": "ms",
    "sec": "s",
    "secs": "s",
    "mins": "min",
    "hr": "h",
    "hrs": "h",
}
# The least that is written in each unit: 90 s and 36 h read better than 1.5 min and 1.5 d.
_LEAST_SHOWN = {"min": 2, "h": 2, "d": 2}


def checked_unit(unit: Any) -> str | None:
    """Return a model's ``time_unit``, which may be None."""
    if unit is None or (isinstance(unit, str) and unit in TIME_UNITS):
        return unit
    meant = SPELLINGS.get(unit.strip().lower()) if isinstance(unit, str) else None
    remedy = f'write "{meant}"' if meant else f"give one of {', '.join(TIME_UNITS)}"
    raise ModelError(f"{str(unit)[:40]!r} is not a unit of time; {remedy}.", "time_unit")


def size(unit: str, time_unit: str) -> float:
    """Return how many of ``time_unit`` make one ``unit``."""
    return _NANOSECONDS[unit] / _NANOSECONDS[time_unit]


def best_unit(time: float, time_unit: str) -> str:
    """Return the unit in which this time, or an axis that ends at it, reads best."""
    if not 0 < abs(time) < math.inf:
        return time_unit
    amounts = {unit: abs(time) / size(unit, time_unit) for unit in TIME_UNITS}
    fitting = (unit for unit, x in amounts.items() if x >= 0.9995 * _LEAST_SHOWN.get(unit, 1) or math.isclose(x, 1))
    return max(fitting, key=TIME_UNITS.index, default="ns")


def best_rate_unit(rate: float, time_unit: str) -> str:
    """Return the shortest of a second, a minute, an hour and a day in which at least one event comes."""
    usual = TIME_UNITS[TIME_UNITS.index("s") :]
    return next((unit for unit in usual if abs(rate) * size(unit, time_unit) >= 0.9995), "d") if rate else time_unit


def axis_unit(
    value: float, dimension: str | None, time_unit: str | None, rate_unit: str | None = None
) -> tuple[str, float]:
    """Return the unit for an axis on which this value is typical, and what to divide the values by."""
    if dimension == "share":
        return "%", 0.01
    if time_unit is None or dimension not in ("time", "rate"):
        return "", 1.0
    if dimension == "time":
        return (unit := best_unit(value, time_unit)), size(unit, time_unit)
    unit = rate_unit or best_rate_unit(value, time_unit)
    return f"per {unit}", 1 / size(unit, time_unit)


def show(
    value: float, dimension: str | None, time_unit: str | None, digits: int = 3, *, unit: str | None = None
) -> str:
    """Write a value for people to read, in the given ``unit`` or the best one. Without a ``time_unit`` it has none."""
    if math.isnan(value):
        return "\N{EN DASH}"
    if dimension == "share":
        # 99.98% is not 100%: what counts there is the distance from it.
        more = max(math.floor(-math.log10(1 - value)) - 1, 0) if 0.99 < value < 1 - 1e-9 else 0
        return f"{show_number(100 * value, digits + more)}%"
    if time_unit is None or dimension not in ("time", "rate") or math.isinf(value):
        return show_number(value, digits)
    if dimension == "time":
        unit = unit or best_unit(value, time_unit)
        return f"{show_number(value / size(unit, time_unit), digits)} {unit}"
    unit = unit or best_rate_unit(value, time_unit)
    return f"{show_number(value * size(unit, time_unit), digits)}/{unit}"


def write(value: float, dimension: str | None, time_unit: str | None, *, unit: str | None = None) -> str:
    """Write a value as a field would hold it: with all its digits, so that it reads back the same."""
    return show(value, dimension, time_unit, 15, unit=unit).replace(",", "")


def show_number(value: float, digits: int = 3) -> str:
    """Write some significant digits, with an exponent only for the very large and the very small."""
    if 10**digits - 0.5 <= abs(value) < 1e9 or (1e4 <= abs(value) < 1e9 and value % 1 == 0):
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")
