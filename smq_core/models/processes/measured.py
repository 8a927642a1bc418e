"""Laws from outside: a list of measured times, or a frozen law of scipy.stats."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import isclose, log
from numbers import Real
from typing import Any

import numpy as np

from ...errors import ModelError, field_prefix
from ...linalg.arrays import Array
from .. import checks
from ..fields import Time, entry, short_repr
from .densities import Gamma, Lognormal, Weibull
from .finite_support import Pmf, Uniform
from .phase_type import Exponential, Geometric
from .piecewise import SCIPY_FAMILIES, Normal, ScipyLaw
from .process import BOTH_TIMES, Process
from .shorthand import Shorthand

#: A longer list is merged: the solvers' work grows with each value, long after the sample's own error has taken over.
MOST_VALUES = 250
_BODY_GROUPS, _TAIL_RATIO = 50, 0.8
_MOST_MASSES = 1_000_000
#: The families with a kind of their own, from the scale and the shapes.
_OWN_KINDS: dict[str, Callable[..., Process]] = {
    "expon": lambda scale: Exponential(1 / scale),
    "gamma": lambda scale, shape: Gamma(shape, 1 / scale),
    "erlang": lambda scale, shape: Gamma(shape, 1 / scale),
    "lognorm": lambda scale, sigma: Lognormal(log(scale), sigma),
    "weibull_min": lambda scale, shape: Weibull(shape, scale),
}


@dataclass(frozen=True, eq=False)
class Empirical(Shorthand):
    """A time drawn from a list of measured ones, each as likely as another.

    Above 250 different values, each run of neighbours is replaced by two values with its first three moments. A run
    holds at most 2% of the list, and in the tail at most a fifth of what lies beyond its start.
    """

    kind, title, times = "empirical", "Measured times", BOTH_TIMES
    values: Array = entry("vector", "The times that were measured, in any order.", dimension="time")

    def _build(self) -> Process:
        checks.non_negative(self.values, "values", remedy="a time cannot be negative")
        values, counts = np.unique(self.values, return_counts=True)
        masses = counts / counts.sum()
        if len(values) > MOST_VALUES and not self.slotted:
            values, masses = _merged(values, masses)
        return Pmf(values, masses, time=self.time)


def _merged(values: Array, masses: Array) -> tuple[Array, Array]:
    """Return the two-point Gauss rule of each run. Zero, the longest value and any common one stay as they are."""
    tail = masses[::-1].cumsum()[::-1]
    knee = 1 / _BODY_GROUPS / (1 - _TAIL_RATIO)
    steps = np.where(tail > knee, (knee - tail) * _BODY_GROUPS, np.log(tail / knee) / log(_TAIL_RATIO))
    after = np.append(steps[1:], np.inf)
    is_alone = (np.floor(steps) != np.floor(after)) & (after - steps > 0.5) | (values == 0)
    starts = (np.diff(np.floor(steps)) > 0) | is_alone[1:] | is_alone[:-1]
    points, weights = [], []
    for x, p in zip(*(np.split(part, np.flatnonzero(starts) + 1) for part in (values, masses)), strict=True):
        mean = p @ x / p.sum()
        if len(x) > 2 and (spread := np.sqrt(p @ (x - mean) ** 2 / p.sum())) > 0:
            skew = p @ ((x - mean) / spread) ** 3 / p.sum()
            low, high = (skew + np.array([-1, 1]) * np.sqrt(skew**2 + 4)) / 2
            x, p = (
                (mean + spread * np.array([low, high])).clip(x[0], x[-1]),
                p.sum() * np.array([high, -low]) / (high - low),
            )
        points.append(x)
        weights.append(p)
    return np.concatenate(points), np.concatenate(weights)


def as_distribution(law: Any, time: Time | None = None) -> Process:
    """Return a frozen ``scipy.stats`` law, or a list of measured times, as a distribution.

    ``Queue`` and ``Batches`` do this by themselves; call it for a law within another process, such as a ``Term``.
    """
    if is_measured(law):
        return Empirical(law, time=time)
    if _is_frozen(law):
        return _discrete(law, time) if hasattr(law, "pmf") else _continuous(law)
    if not isinstance(law, Process):
        remedy = "give a list of times, or a frozen law such as scipy.stats.lomax(3, scale=2)"
        raise ModelError(f"{short_repr(law)} is not a distribution; {remedy}.")
    return law


def adopted(value: Any, time: Time | None, field: str) -> Any:
    """Convert what ``as_distribution`` takes, or a list of such. Anything else is left to be refused."""
    if is_measured(value) or _is_frozen(value):
        with field_prefix(field):
            return as_distribution(value, time)
    if isinstance(value, list | tuple):
        return [adopted(item, time, f"{field}[{k}]") for k, item in enumerate(value, start=1)]
    return value


def is_measured(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and isinstance(value[0], Real | str)
    return hasattr(value, "__array__") and np.ndim(value) > 0


def _is_frozen(value: Any) -> bool:
    """A histogram or a table of masses has no shapes, and is used without freezing."""
    return (
        hasattr(value, "rvs")
        and hasattr(value, "support")
        and not isinstance(value, type)
        and not getattr(value, "numargs", 0)
    )


def _arguments(law: Any) -> tuple[str, list[float], float, float]:
    """Return the name of a law of SciPy's own, or "" for another, and its shapes, its location and its scale."""
    from scipy import stats

    family = getattr(law, "dist", law)
    if not isinstance(getattr(stats, str(family.name), None), type(family)):
        return "", [], 0.0, 1.0
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = (
        {"loc": 0.0, "scale": 1.0} | dict(zip(names, getattr(law, "args", ()), strict=False)) | getattr(law, "kwds", {})
    )
    if any(np.ndim(value) for value in given.values()):
        raise ModelError("this is an array of laws; give one, with a number for each argument.")
    *shapes, loc, scale = (float(given[name]) for name in names)
    return family.name, shapes, loc, scale


def _continuous(law: Any) -> Process:
    name, shapes, loc, scale = _arguments(law)
    checks.positive(scale, "scale")
    if name == "uniform" and loc >= 0:
        return Uniform(loc, loc + scale)
    if name == "truncnorm" and loc >= 0 and shapes[1] == np.inf and isclose(-shapes[0] * scale, loc, rel_tol=1e-14):
        return Normal(loc, scale)
    if name in _OWN_KINDS and loc == 0:
        return _OWN_KINDS[name](scale, *shapes)
    if name in SCIPY_FAMILIES and np.isfinite(shapes).all():
        return ScipyLaw(name, np.array(shapes) if shapes else None, loc, scale)
    # Laws are told apart by their fields, so the name must be this object's alone.
    return ScipyLaw(f"{name or 'Python'} <{id(law):x}>", frozen=law)


def _discrete(law: Any, time: Time | None) -> Process:
    name, shapes, loc, _ = _arguments(law)
    if name == "geom" and loc == 0 and time != "continuous":
        return Geometric(*shapes)
    if hasattr(table := getattr(law, "dist", law), "xk"):
        return Pmf(table.xk + (law.support()[0] - table.xk[0]), table.pk, time=time)
    low, high = law.support()
    with suppress(ValueError, OverflowError):
        lengths = 2.0 ** np.arange(int(np.log2(_MOST_MASSES)) + 1)
        values = np.arange(low, min(high, low + lengths[law.sf(low + lengths) < 1e-17].min()) + 1)
        masses = law.pmf(values)
        kept = masses[::-1].cumsum()[::-1] > 1e-17
        return Pmf(values[kept], masses[kept], time=time)
    raise ModelError("this law has no lowest value, or too long a tail to list; cut it off, or give a pmf.")
