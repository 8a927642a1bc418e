"""Distributions that are made from others."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gammaln, stirling2

from ..caching import cached_property
from ..cancellation import checkpoint
from ..linalg.arrays import EPS, Array, inverse
from ..linalg.tails import TailForm
from .base import Result, masses_from_tail, moment_of_sum
from .matrix_laws import mixed_form, with_head

_LEAST_TAIL = 1e-280


class Table(Result):
    """A law on 0, 1, ..., given by its ``masses``."""

    discrete = True
    decay_rate = 0.0

    def __init__(self, masses: Array) -> None:
        self._masses = np.append(masses, 0.0)
        self._tails = np.append(masses[::-1].cumsum()[::-1][1:], [0.0, 0.0])

    def _at(self, values: Array, x: Array) -> Array:
        return values[np.minimum(x, len(values) - 1).astype(np.intp)]

    def _sf(self, x: Array) -> Array:
        return self._at(self._tails, x)

    def _cdf(self, x: Array) -> Array:
        return self._at(self._masses.cumsum(), x)

    def _density(self, x: Array) -> Array:
        return self._at(self._masses, x)

    def _moment(self, k: int) -> float:
        return float(self._masses @ np.arange(float(len(self._masses))) ** k)

    def var(self) -> float:
        """About the mean: a long room that is nearly always full would lose its variance in the raw moments."""
        return float(self._masses @ (np.arange(len(self._masses)) - self.mean()) ** 2)

    def _isf(self, q: float) -> float:
        return float((self._tails <= q).argmax())

    def _form(self) -> TailForm:
        return with_head(self._tails[: max(len(np.trim_zeros(self._tails, "b")), 1)])


NOBODY = Table(np.ones(1))


class Conditioned(Result):
    """A law given an event of probability ``chance``, outside of which it is 0."""

    def __init__(self, law: Result, chance: float) -> None:
        self._law, self._chance = law, chance
        self.discrete, self._atoms = law.discrete, law._atoms

    @property
    def _ends(self) -> tuple[float, float]:
        return self._law._ends

    def _sf(self, x: Array) -> Array:
        return self._law._sf(x) / self._chance

    def _density(self, x: Array) -> Array:
        density = self._law._density(x) / self._chance
        return np.where(x == 0, self._cdf(np.zeros(1)), density) if self.discrete else density

    def _moment(self, k: int) -> float:
        return self._law.moment(k) / self._chance

    def _isf(self, q: float) -> float:
        return self._law._isf(q * self._chance)

    def _form(self) -> TailForm | None:
        return mixed_form([self._law._form()], [1 / self._chance])

    @property
    def decay_rate(self) -> float:
        return self._law.decay_rate


class Delayed(Result):
    """A law plus a constant, which is a whole number if the law is discrete."""

    def __init__(self, law: Result, delay: float) -> None:
        self._law, self._delay = law, delay
        self.discrete, self._atoms = law.discrete, delay + np.append(0.0, law._atoms)

    def _from_below(self, q: float) -> float:
        return self._delay + self._law._from_below(q)

    def _sf(self, x: Array) -> Array:
        return self._law.sf(x - self._delay)

    def _density(self, x: Array) -> Array:
        return (self._law.pmf if self.discrete else self._law.pdf)(x - self._delay)

    def _moment(self, k: int) -> float:
        return moment_of_sum(k, self._law.moment, lambda j: self._delay**j)

    def _quantile(self, q: float) -> float:
        return self._delay + self._law._quantile(q)

    def var(self) -> float:
        return self._law.var()

    def _form(self) -> TailForm | None:
        form = self._law._form() if self.discrete else None
        return form and with_head(np.ones(round(self._delay)), form)

    @property
    def decay_rate(self) -> float:
        return self._law.decay_rate


class Folded(Result):
    """An approximate law whose little mass beyond a true ``bound`` is mirrored back. It keeps its moments.

    Smoothing spreads the density's last step evenly to both sides, so the mirror restores the step.
    """

    decay_rate = np.inf

    def __init__(self, law: Result, bound: float) -> None:
        self._law, self._bound = law, bound

    @property
    def _ends(self) -> tuple[float, float]:
        return 0.0, self._bound

    def _sf(self, x: Array) -> Array:
        x = np.minimum(x, self._bound)
        return np.where(x < self._bound, self._law._sf(x) - self._law._sf(2 * self._bound - x), 0.0)

    def _density(self, x: Array) -> Array:
        x = np.minimum(x, self._bound)
        return np.where(x < self._bound, self._law._density(x) + self._law._density(2 * self._bound - x), 0.0)

    def _moment(self, k: int) -> float:
        return self._law.moment(k)


class Mixture(Result):
    """One of several laws, drawn by weights."""

    def __init__(self, laws: Sequence[Result], weights: Sequence[float] | Array) -> None:
        total = sum(weights)
        self._parts = [(law, weight / total) for law, weight in zip(laws, weights, strict=True) if weight]
        self.discrete, self._atoms = laws[0].discrete, np.concatenate([law._atoms for law in laws])

    @property
    def _ends(self) -> tuple[float, float]:
        return min(law._ends[0] for law, _ in self._parts), max(law._ends[1] for law, _ in self._parts)

    def _form(self) -> TailForm | None:
        return mixed_form([law._form() for law, _ in self._parts], [weight for _, weight in self._parts])

    def _sf(self, x: Array) -> Array:
        return np.sum([weight * law._sf(x) for law, weight in self._parts], axis=0)

    def _density(self, x: Array) -> Array:
        return np.sum([weight * law._density(x) for law, weight in self._parts], axis=0)

    def _moment(self, k: int) -> float:
        return sum(weight * law.moment(k) for law, weight in self._parts)

    @property
    def decay_rate(self) -> float:
        return (max if self.discrete else min)(law.decay_rate for law, _ in self._parts)


def mixture(laws: Sequence[Result], weights: Sequence[float] | Array) -> Result:
    return laws[0] if len(laws) == 1 else Mixture(laws, weights)


class Thinned(Result):
    """The number that are left of a count when each is kept with the chance ``share``, below 1."""

    discrete = True

    def __init__(self, law: Result, share: float) -> None:
        self._law, self._share = law, share

    @cached_property
    def _longest(self) -> float:
        return float(self._law.isf(_LEAST_TAIL))

    def _sf(self, x: Array) -> Array:
        """More than n are left if the count goes beyond the trial m, counted from 0, that keeps number n + 1."""
        p, longest = self._share, self._longest
        last = np.minimum((x + 10 * np.sqrt(x + 1) + 45) / p, longest)
        trials = np.arange(last.max() + 1)
        tails, log_factorials = self._law._sf(trials), gammaln(trials + 1)
        # A tail that has fallen far by the usual trial moves the weight to earlier ones.
        depth = 45 - np.log(np.maximum(tails[np.minimum(x / p, trials[-1]).astype(np.intp)], 1e-300))
        first = np.maximum(x, (x - np.sqrt(2 * (x + 1) * depth)) / p).astype(np.intp)
        values = np.zeros(len(x))
        for i in np.flatnonzero(first < last):
            checkpoint()
            n, end = int(x[i]), int(np.ceil(last[i]))
            m, missed = slice(first[i], end), slice(first[i] - n, end - n)
            logs = log_factorials[m] - log_factorials[missed] + trials[missed] * np.log1p(-p)
            values[i] = np.exp(logs + ((n + 1) * np.log(p) - log_factorials[n])) @ tails[m]
        return values

    def _density(self, x: Array) -> Array:
        return masses_from_tail(self._sf, x)

    def _moment(self, k: int) -> float:
        """Thinning multiplies the j-th factorial moment by share^j."""
        total = 0.0
        for j in range(1, k + 1):
            falling = np.poly(np.arange(j))[::-1]
            factorial_moment = sum(falling[i] * self._law.moment(i) for i in range(1, j + 1))
            total += stirling2(k, j) * self._share**j * factorial_moment
        return total

    def _form(self) -> TailForm | None:
        """One step of the thinned count is a run of trials that ends with the first that is kept."""
        if (form := self._law._form()) is None:
            return None
        run = self._share * inverse(np.eye(len(form.matrix)) - (1 - self._share) * form.matrix)
        return TailForm(form.row, form.matrix @ run, run @ form.column)

    @property
    def decay_rate(self) -> float:
        rate = self._law.decay_rate
        return self._share * rate / (1 - (1 - self._share) * rate)


def thinned(law: Result, share: float) -> Result:
    return law if share >= 1 - 4 * EPS else Thinned(law, share) if share > 0 else NOBODY


class LazyCount(Result):
    """A count that is only built when more than its mean is asked for: Little's law gives that for free.

    Where no method reaches the distribution, ``build`` refuses, and the mean is still there.
    """

    discrete = True

    def __init__(self, build: Callable[[], Result], mean: Callable[[], float]) -> None:
        self._build, self._mean = build, mean

    @cached_property
    def _law(self) -> Result:
        return self._build()

    def _sf(self, x: Array) -> Array:
        return self._law._sf(x)

    def _cdf(self, x: Array) -> Array:
        return self._law._cdf(x)

    def _density(self, x: Array) -> Array:
        return self._law._density(x)

    def _isf(self, q: float) -> float:
        return self._law._isf(q)

    def _form(self) -> TailForm | None:
        return self._law._form()

    def _moment(self, k: int) -> float:
        return self._law._moment(k) if k > 1 else self._mean()

    @property
    def decay_rate(self) -> float:
        return self._law.decay_rate
