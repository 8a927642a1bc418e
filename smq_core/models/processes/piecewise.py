"""Laws known only by their tail, such as SciPy's: their transforms come from polynomial pieces of it."""

import dataclasses
import re
from abc import abstractmethod
from dataclasses import dataclass
from math import ceil, inf, isclose, log2, pi, sqrt
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...caching import cached_property
from ...errors import ModelError
from ...linalg.arrays import Array
from ...linalg.exponential import identity_like
from ...linalg.panels import NEGLIGIBLE, NODES, WEIGHTS, Panels
from .. import checks
from ..fields import entry, short_repr, suggestion
from .process import Distribution

_OCTAVES = 130  # above the median, for a heavy tail
_CHUNK = 2048
#: Those that a file may name. They have closed forms, so no file can make reading it slow.
SCIPY_FAMILIES = re.findall(
    r"\w+",
    "beta betaprime bradford burr burr12 chi chi2 erlang expon exponpow exponweib f fatiguelife fisk foldnorm gamma "
    "genexpon gengamma genpareto gibrat gompertz halflogistic halfnorm invgamma invgauss invweibull johnsonsb lognorm "
    "loglaplace loguniform lomax maxwell nakagami pareto powerlaw rayleigh trapezoid triang truncexpon truncnorm "
    "truncpareto truncweibull_min uniform wald weibull_min",
)


@dataclass(frozen=True, eq=False)
class Piecewise(Distribution):
    """A law without atoms, of which a subclass gives the ``sf`` and the ``density``."""

    @property
    @abstractmethod
    def median(self) -> float: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Array: ...

    @property
    def modes(self) -> None:
        return None

    @property
    def mass_at_zero(self) -> float:
        return 0.0

    @cached_property
    def _panels(self) -> Panels:
        ends = 2.0 ** (ceil(log2(self.median)) + np.arange(_OCTAVES))
        return Panels(self.sf, ends[min((self.sf(ends) > NEGLIGIBLE).sum(), _OCTAVES - 1)], self.median)

    def moment(self, k: int) -> float:
        """Under a tail that falls like a power, the octaves beyond the last add up as a geometric series."""
        if not k:
            return 1.0
        parts, starts = k * self._panels.moments(k - 1), self._panels.starts
        end = self._panels.end
        before, last = (parts[(starts >= end / part) & (starts < 2 * end / part)].sum() for part in (4, 2))
        if self.tail_exponent > 0 or last <= 1e-17 * parts.sum():
            return float(parts.sum())
        return float(parts.sum() + last**2 / (before - last)) if last < before * (1 - 1e-9) else inf

    def transform(self, T: Array) -> Array:
        return identity_like(T) + T @ self._panels.against_matrices(T)

    def remainders(self, s: Array) -> Array:
        """Return 1 - B(s) and B(s) - 1 + s E[U], stacked, for the Laplace transform B. Neither loses digits."""
        small, mean = np.abs(s) * self.mean < 1, self._panels.total
        chunks = (slice(i, i + _CHUNK) for i in range(0, len(s), _CHUNK))
        found = np.concatenate([s[:0], *(self._panels.against_numbers(s[part], small[part]) for part in chunks)])
        return s * np.array([found + small * mean, ~small * mean - found])

    def quadrature(self, low: float, high: float, resolution: float) -> tuple[Array, Array]:
        """Return nodes and weights of the law from low to high, good for a factor that varies over this share of u."""
        edges = np.append(self._panels.starts, self._panels.end).clip(low, high)
        first, last = max(edges[0], 1e-18 * self.median), edges[-1]
        finer = np.exp(np.arange(np.log(first), np.log(max(last, first)), min(4 * resolution, 0.7)))
        edges = np.unique(np.append(edges, finer))
        nodes = edges[:-1, None] + np.diff(edges)[:, None] * NODES
        weights = np.minimum(self.density(nodes), 1e200) * WEIGHTS
        # Each piece gets its exact mass, so a jump or a pole of the density within one does no harm.
        weights *= (-np.diff(self.sf(edges)) / np.maximum(weights.sum(axis=1), 1e-300))[:, None]
        return nodes[weights > 0], weights[weights > 0]

    def excess(self, t: Array) -> Array:
        """Return E[max(U - t, 0)]."""
        return self._panels.beyond(np.maximum(t, 0)) - np.minimum(t, 0)


@dataclass(frozen=True, eq=False)
class Normal(Piecewise):
    """A normal time that is cut off at zero: a negative one is drawn again."""

    kind, title = "normal", "Normal, cut off at zero"
    mu: float = entry("number", "The mean before the cut, which raises it.", dimension="time")
    sigma: float = entry("number", "The standard deviation before the cut.", dimension="time")

    def _check(self) -> None:
        checks.positive(self.sigma, "sigma", "a positive number, or use deterministic")
        if self.mu < 0:
            raise ModelError(f"{self.mu:g} is negative; give 0 or more.", "mu")
        if self.sigma < 1e-6 * self.mu:
            raise ModelError(f"{self.sigma:g} is under a millionth of mu; use deterministic.", "sigma")

    @property
    def _kept(self) -> float:
        return float(ndtr(self.mu / self.sigma))

    def sf(self, x: Array) -> Array:
        return ndtr((self.mu - x) / self.sigma) / self._kept

    def density(self, x: Array) -> Array:
        return np.exp(-(((x - self.mu) / self.sigma) ** 2) / 2) / (self.sigma * sqrt(2 * pi) * self._kept)

    @property
    def median(self) -> float:
        return float(self.mu - self.sigma * ndtri(self._kept / 2))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return (self.mu - self.sigma * ndtri(self._kept * rng.uniform(1e-300, 1, count))).clip(min=0)

    def scaled(self, factor: float) -> "Normal":
        return Normal(self.mu * factor, self.sigma * factor)


@dataclass(frozen=True, eq=False)
class ScipyLaw(Piecewise):
    """A continuous law of scipy.stats, by its name and arguments."""

    kind, title = "scipy", "Any other (SciPy)"
    name: str = entry("text", "Its name in scipy.stats, such as lomax, triang, beta or invgauss.")
    args: Array | None = entry("vector", "Its shape arguments, in order, if it has any.", None)
    loc: float = entry("number", "What is added to it.", 0.0, dimension="time")
    scale: float = entry("number", "What it is multiplied by first.", 1.0, dimension="time")
    #: A frozen law that no name stands for.
    frozen: Any = dataclasses.field(default=None, kw_only=True, repr=False)

    @cached_property
    def _standard(self) -> Any:
        if self.frozen is not None:
            return self.frozen
        if not isinstance(self.name, str) or self.name not in SCIPY_FAMILIES:
            fault = f"{short_repr(self.name)} is not a law that a file can name"
            raise ModelError(f"{fault}; {suggestion(self.name, SCIPY_FAMILIES)}", "name")
        from scipy import stats  # it would slow every start-up

        family, args = getattr(stats, self.name), () if self.args is None else self.args.tolist()
        if len(args) != family.numargs or max(map(abs, args), default=0) > 1e6:
            wanted = f"[{family.shapes}], each at most a million" if family.numargs else "none, so leave this out"
            raise ModelError(f"{self.name} takes {wanted}.", "args")
        return stats.burr12(*args, 1) if self.name == "fisk" else family(*args)  # the same, with an accurate tail

    @property
    def _family(self) -> str:
        return self.name.partition(" ")[0]

    def _ask(self, method: str, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return getattr(self._standard, method)(*arguments)

    def _check(self) -> None:
        checks.positive(self.scale, "scale")
        if np.isnan(self._ask("support")).any():
            raise ModelError(f"SciPy's {self.name} does not take these arguments; see its documentation.", "args")
        if self.loc + self.scale * self._ask("support")[0] < -1e-12 * self.scale:
            remedy = "shift it or cut it off; smq.Normal is a normal law cut off at zero"
            raise ModelError(f"this {self._family} law can be negative, and a time cannot; {remedy}.")
        mean, variance = (float(self._ask(moment)) for moment in ("mean", "var"))
        if not (variance < inf and 1e-90 < self.median < 1e90):
            raise ModelError(
                f"this {self._family} law has no finite variance, so waits have no mean; lighten its tail."
            )
        mean = self.loc + self.scale * mean
        if not all(
            isclose(self.moment(k), m, rel_tol=1e-6) for k, m in [(1, mean), (2, mean**2 + self.scale**2 * variance)]
        ):
            raise ModelError(f"SciPy gives the tail of this {self._family} law to too few digits; use another law.")

    def sf(self, x: Array) -> Array:
        return np.nan_to_num(self._ask("sf", (x - self.loc) / self.scale)).clip(0, 1)

    def density(self, x: Array) -> Array:
        return np.nan_to_num(self._ask("pdf", (x - self.loc) / self.scale)) / self.scale

    @cached_property
    def median(self) -> float:
        return float(self.loc + self.scale * self._ask("median"))

    @cached_property
    def _support(self) -> list[float]:
        return [max(self.loc + self.scale * float(end), 0.0) for end in self._ask("support")]

    @property
    def shortest(self) -> float:
        return self._support[0]

    @property
    def longest(self) -> float:
        return self._support[1]

    @cached_property
    def tail_exponent(self) -> float:
        """The slope of the log density far out, which settles only under an exponential tail."""
        if self.longest < inf:
            return inf
        start = (self.shortest - self.loc) / self.scale
        x = (self.median - self.shortest) / self.scale * 2.0 ** np.arange(70)
        logs = self._ask("logpdf", start + x)
        slopes = -np.diff(logs[np.isfinite(logs)]) / np.diff(x[np.isfinite(logs)])
        if len(slopes) < 2:
            return inf
        # Where the density underflows early, the slope has had less time to settle.
        near, far = slopes[-2:]
        is_settled = isclose(near, far, rel_tol=1e-6 if len(slopes) == len(x) - 1 else 0.02)
        return float(far / self.scale) if is_settled else inf if far > near else 0.0

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return (self.loc + self.scale * self._standard.rvs(size=count, random_state=rng)).clip(min=0)

    def scaled(self, factor: float) -> "ScipyLaw":
        return dataclasses.replace(self, loc=self.loc * factor, scale=self.scale * factor)
