"""The base of every result. A subclass gives the tail, the density and the moments; the rest follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import comb, log, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..caching import cached_property
from ..errors import ModelError, SizeError, UnsupportedError
from ..linalg.arrays import EPS, Array
from ..linalg.iteration import root
from ..linalg.krylov import minimal_form
from ..linalg.tails import TailForm, first_at_most
from ..linalg.threads import one_thread
from ..models.fields import as_integer, short_repr
from . import over_the_law

_LOW_LEVEL = 1e-4
_TIE = 1e-12  # a tail this close to a level counts as having reached it


class Result(ABC):
    """The distribution of a queue length or a delay. Its methods take numbers or arrays of any shape.

    ``discrete`` tells whether it lives on 0, 1, 2, ... and has a ``pmf``, or on the half line and has a ``pdf``.
    """

    discrete = False
    _signed = False  # the curves of a signed model may leave [0, 1], and are not clipped
    _atoms: Array = np.empty(0)  # the values of a continuous time that have a mass of their own

    @abstractmethod
    def _sf(self, x: Array) -> Array:
        """Return P[X > x] at finite x >= 0, which are whole numbers if the law is discrete."""

    @abstractmethod
    def _density(self, x: Array) -> Array:
        """Return the pdf or the pmf at such x."""

    @abstractmethod
    def _moment(self, k: int) -> float:
        """Return E[X^k] for k >= 1."""

    @property
    @abstractmethod
    def decay_rate(self) -> float:
        """How the far tail falls: sf(n) like decay_rate^n if discrete, else sf(t) like exp(-decay_rate t)."""

    def _cdf(self, x: Array) -> Array:
        return complement(self._sf(x))

    def _isf(self, q: float) -> float:
        """Return where the tail, which starts above q, falls to it."""
        if self.discrete:
            return first_at_most(self._sf, q)

        def excess(x: float) -> float:
            tail = float(self._sf(np.array([x]))[0])
            return log(tail) - log(q) if tail > 0 else -1.0

        low, high = 0.0, self.mean() / self._above_zero
        while (rest := excess(high)) > 0 and 0 < high < 1e300:
            low, high = high, 2 * high
        return np.inf if rest > 0 else self._on_atom(root(excess, low, high, xtol=1e-15 * high, rtol=1e-13))

    def _on_atom(self, x: float) -> float:
        """A root finder ends beside a jump; return the jump itself."""
        jumps = self._atoms[np.abs(self._atoms - x) <= 1e-11 * x]
        return float(jumps[0]) if len(jumps) else x

    @property
    def _ends(self) -> tuple[float, float]:
        """The least and the greatest value of a continuous time."""
        return 0.0, np.inf

    def _form(self) -> TailForm | None:
        """Return the tail in matrices, if it has such a form."""
        return None

    @cached_property
    def _above_zero(self) -> float:
        return float(self._sf(np.zeros(1))[0])

    def _curve(self, function: Callable[[Array], Array], x: ArrayLike, ends: tuple[float, float], top: float) -> Any:
        """Evaluate where x is finite and not negative; the ``ends`` are the values below 0 and at infinity."""
        points = _numbers(x)
        flat = np.floor(points.ravel()) if self.discrete else points.ravel()
        inside = (flat >= 0) & (flat < np.inf)
        count = np.count_nonzero(inside)
        with one_thread:
            values = found = function(flat[inside]) if count else np.empty(0)
        if not self._signed:
            values = found = np.minimum(np.maximum(found, 0.0), top)
        if count < len(flat):
            values = np.where(flat < 0, ends[0], np.where(flat > 0, ends[1], np.nan))
            values[inside] = found
        return values.reshape(points.shape)[()]

    def sf(self, x: ArrayLike) -> Any:
        """Return P[X > x], computed directly so that a tiny tail keeps its digits."""
        return self._curve(self._sf, x, (1.0, 0.0), 1.0)

    def cdf(self, x: ArrayLike) -> Any:
        """Return P[X <= x]. For a waiting time, ``cdf(0)`` is the chance of not waiting."""
        return self._curve(self._cdf, x, (0.0, 1.0), 1.0)

    def pmf(self, k: ArrayLike) -> Any:
        """Return P[X = k]."""
        if not self.discrete:
            raise UnsupportedError("a time in a continuous-time model has no pmf; use pdf, and cdf(0) for no wait.")
        points = _numbers(k)
        return self._curve(self._density, np.where(np.floor(points) < points, -1, points), (0.0, 0.0), 1.0)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density, which leaves out any atom, such as the chance of not waiting."""
        if self.discrete:
            raise UnsupportedError("a queue length, or a time in slots, has no pdf; use pmf.")
        return self._curve(self._density, x, (0.0, 0.0), np.inf)

    def isf(self, q: ArrayLike) -> Any:
        """Return the smallest x with P[X > x] <= q."""
        levels = _numbers(q)
        with one_thread:
            return np.array([self._quantile(level) for level in levels.ravel().tolist()]).reshape(levels.shape)[()]

    def ppf(self, q: ArrayLike) -> Any:
        """Return the smallest x with P[X <= x] >= q: ``ppf(0.99)`` is the p99, and ``ppf(0)`` the least value."""
        levels = _numbers(q)
        with one_thread:
            return np.array([self._from_below(level) for level in levels.ravel().tolist()]).reshape(levels.shape)[()]

    def _from_below(self, q: float) -> float:
        """A small q would lose its digits in 1 - q. A q near 1 has lost them already, so a step that close counts."""
        if not 0 <= q < _LOW_LEVEL:
            return self._quantile(1 - q + EPS / 2 * (self.discrete and 0 < q < 1))
        high, level = self._quantile(1 - 2 * _LOW_LEVEL), max(q * (1 - _TIE), 1e-300)
        if self.discrete:
            return first_at_most(lambda n: -np.where(n < high, self._cdf(np.minimum(n, high)), 1.0), -level)

        def lacking(x: float) -> float:
            return float(self._cdf(np.array([x]))[0]) - level

        low = self._ends[0]
        if q == 0 or high <= low or lacking(low) >= 0:
            return low
        return self._on_atom(root(lacking, low, high, xtol=1e-20 * high, rtol=1e-13))

    def _quantile(self, q: float) -> float:
        if not 0 <= q <= 1:
            return np.nan
        if q == 1:
            return self._from_below(0.0)
        if self._above_zero <= q * (1 + _TIE):
            return 0.0
        if q == 0:
            return (self._isf(0.0) if self.decay_rate == 0 else np.inf) if self.discrete else self._ends[1]
        return self._isf(q * (1 + _TIE) if self.discrete else q)

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return float(self.ppf(0)), float(self.isf(0))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """Return the range that holds this share, with equal tails to both sides."""
        outside = (1 - _numbers(confidence)) / 2
        if not ((outside >= 0) & (outside <= 0.5)).all():
            raise ModelError(f"{short_repr(confidence)} is not a share; give a number from 0 to 1.", "confidence")
        return self.ppf(outside), self.ppf(1 - outside)

    def logsf(self, x: ArrayLike) -> Any:
        return _log(self.sf(x), self.cdf(x))

    def logcdf(self, x: ArrayLike) -> Any:
        return _log(self.cdf(x), self.sf(x))

    def logpdf(self, x: ArrayLike) -> Any:
        return _log(self.pdf(x))

    def logpmf(self, k: ArrayLike) -> Any:
        return _log(self.pmf(k))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Draw independent values. Those of successive customers are not independent; ``sample_path`` gives them."""
        if self._signed:
            raise UnsupportedError("a signed model's curves are no distribution, so nothing can be drawn from them.")
        rng = random_state if isinstance(random_state, np.random.RandomState) else np.random.default_rng(random_state)
        levels = 1 - np.asarray(rng.random(size))
        return over_the_law.draws(self, levels.ravel()).reshape(levels.shape)[()]

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """Return the mean of func(X), or of X, over the values from ``lb`` to ``ub``; ``conditional``, given those."""
        if func is None and lb is None and ub is None:
            return self.mean()
        bounds, of = (-np.inf if lb is None else lb, np.inf if ub is None else ub), func or float
        total = over_the_law.summed(self, lambda x, weight: of(x) * weight, *bounds)
        return (
            total / (over_the_law.summed(self, lambda _, weight: weight, *bounds) or np.nan) if conditional else total
        )

    def entropy(self) -> float:
        """Return the mean of -log of the pmf or the density. An atom of a time counts by its mass."""
        return over_the_law.summed(self, lambda _, weight: -weight * log(weight) if weight > 0 else 0.0, 0, np.inf)

    def stats(self, moments: str = "mv") -> Any:
        """Return those of the mean, variance, skewness and excess kurtosis that the letters m, v, s and k pick."""
        if not isinstance(moments, str) or not moments or set(moments) - set("mvsk"):
            raise ModelError(f"{short_repr(moments)} names no moments; give letters from 'mvsk'.", "moments")

        def standardised(k: int) -> float:
            central = moment_of_sum(k, self.moment, lambda j: (-self.mean()) ** j)
            return central / self.std() ** k if self.std() else np.nan

        ways = {"m": self.mean, "v": self.var, "s": lambda: standardised(3), "k": lambda: standardised(4) - 3}
        found = tuple(way() for letter, way in ways.items() if letter in moments)
        return found[0] if len(found) == 1 else found

    def moment(self, order: int) -> float:
        """Return the raw moment E[X^order]."""
        order = as_integer(order, "order", least=0)
        if order > 100:
            raise ModelError(f"moment {order} would overflow; ask for an order up to 100.", "order")
        if order not in self._moments:
            with one_thread:
                self._moments[order] = float(self._moment(order))
        return self._moments[order]

    @cached_property
    def _moments(self) -> dict[int, float]:
        return {0: 1.0}

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        return self.moment(2) - self.mean() ** 2

    def std(self) -> float:
        return sqrt(max(self.var(), 0.0))

    def median(self) -> float:
        return float(self.isf(0.5))

    def matrix_exponential(self) -> tuple[Array, Array, Array, float]:
        """Return (v, T, h, d) of a delay in continuous time: the density is v exp(Tx) h, and d the mass at zero."""
        if self.discrete:
            raise UnsupportedError("a length, or a time in slots, has no density; use matrix_geometric().")
        why = "that takes an exact method, and phase-type or matrix-exponential service. Use sf, pdf or moment"
        row, T, column = self._checked_form(f"this delay has no matrix-exponential form: {why}.")
        return row.copy(), T.copy(), -T @ column, float(1 - row @ column)

    def matrix_geometric(self, *, minimal: bool = False) -> tuple[Array, Array, Array]:
        """Return (kappa, K, nu) of a length or a time in slots: P[X > n] = kappa K^n nu, for n = 0, 1, ...

        With ``minimal``, what weighs less than 1e-10 is reduced away, and the entries may then have any sign.
        """
        if not self.discrete:
            raise UnsupportedError("a time in a continuous-time model has no such form; use matrix_exponential().")
        form = self._checked_form("the method has no matrix-geometric form of this distribution; use sf or pmf.")
        with one_thread:
            row, K, column = minimal_form(form) if minimal else form
        return row.copy(), K.copy(), column.copy()

    @one_thread
    def _checked_form(self, refusal: str) -> TailForm:
        try:
            form = self._form()
        except SizeError as error:
            raise UnsupportedError(error.fault, error.field) from None
        if form is None:
            raise UnsupportedError(refusal)
        return form

    def __repr__(self) -> str:
        return f"<{'discrete' if self.discrete else 'continuous'} distribution, mean {self.mean():.6g}>"


def _log(value: Any, complement: Any = 1.0) -> Any:
    """A value near 1 has more digits in its ``complement``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(complement < 0.5, np.log1p(-complement), np.log(value))[()]


def _numbers(x: ArrayLike) -> Array:
    try:
        return np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{short_repr(x)} is not a number or an array of numbers; give one.") from None


def complement(tail: Array) -> Array:
    """Return 1 - tail, without what is only rounding where nothing lies below."""
    return np.where(np.abs(1 - tail) < 8 * EPS, 0.0, 1 - tail)


def masses_from_tail(sf: Callable[[Array], Array], n: Array) -> Array:
    """Return P[X = n] as the fall of the tail, in one call of ``sf``."""
    before, after = sf(np.concatenate([np.maximum(n - 1, 0), n])).reshape(2, -1)
    return np.where(n > 0, before, 1.0) - after


def moment_of_sum(k: int, first: Callable[[int], float], second: Callable[[int], float]) -> float:
    """Return E[(X + Y)^k] for independent X and Y, from their moments."""
    return sum(comb(k, j) * (first(j) if j else 1) * (second(k - j) if j < k else 1) for j in range(k + 1))
