"""The number A of Poisson arrivals during one service, with relative accuracy far into its tail."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc, roots_legendre

from ...cancellation import checkpoint
from ...linalg.arrays import Array
from ...linalg.transforms import poisson
from ...models.processes.densities import Smooth
from ...models.processes.finite_support import Uniform
from ...models.processes.piecewise import Piecewise
from ...models.processes.process import Distribution
from ...results.service_laws import Laws


def _rule(law: Distribution, low: float, high: float, resolution: float) -> tuple[Array, Array]:
    """Return nodes and weights of the law from low to high, good for a factor that varies over this share of u."""
    if isinstance(law, Piecewise):
        return law.quadrature(low, high, resolution)
    if isinstance(law, Uniform) and law.is_spread:
        low, high = max(low, law.low), min(high, law.high)
        nodes, weights = roots_legendre(200)
        return low + (high - low) * (1 + nodes) / 2, weights * max(high - low, 0) / (2 * (law.high - law.low))
    nodes, weights = np.array(list(law.atoms)), np.array(list(law.atoms.values()))
    if law.longest < np.inf:
        return nodes, weights
    if isinstance(law, Smooth):
        first, last, strip = law.log_density.low, law.log_density.high + 4, law.log_density.strip
    else:
        # A mode that oscillates only decays within a narrower wedge round the real axis.
        wedge = np.pi / 2 - np.abs(np.angle(-np.linalg.eigvals(law.stages[1]))).max()
        first, last = np.log(law.mean) - 45, np.log(800 / law.tail_exponent)
        strip = min(0.7 / np.sqrt(law.modes or 1), 0.8 * wedge)
    step = min(strip / 6, resolution / 2)
    start = max(first, np.log(low)) if low else first
    log_u = step * np.arange(np.floor(start / step), np.log(high) / step if high < np.inf else last / step)
    with np.errstate(over="ignore"):
        density = law.log_density.at(log_u) if isinstance(law, Smooth) else np.exp(log_u) * law.density(np.exp(log_u))
    return np.append(nodes, np.exp(log_u[density > 0])), np.append(weights, step * density[density > 0])


def _means(laws: Laws, rate: float, low: float, high: float) -> tuple[Array, Array]:
    """Return the rule for the mean number of arrivals, where that can give a count from ``low`` to ``high``."""
    least, most = max(low - 39 * np.sqrt(low), 0.0), high + 39 * np.sqrt(high) + 800
    rules = [
        (_rule(law, least / rate, most / rate, 1 / np.sqrt(min(high, 2 * low + 64))), weight) for law, weight in laws
    ]
    return np.concatenate([rate * nodes for (nodes, _), _ in rules]), np.concatenate(
        [w * each for (_, each), w in rules]
    )


def count_masses(laws: Laws, rate: float, count: int) -> Array:
    """Return P[A = n] for n below ``count``, or until it has underflowed."""
    blocks, low, mean = [], 0, rate * sum(weight * law.mean for law, weight in laws)
    while low < count:
        checkpoint()
        high = min(low + max(64, int(20 * np.sqrt(low))), count)
        means, weights = _means(laws, rate, low, high)
        blocks.append(sum(poisson(np.arange(low, high)[:, None], part) @ w for part, w in _in_parts(means, weights)))
        is_spent = all(law.sf(np.array([max(low - 39 * np.sqrt(low), 0) / rate]))[0] == 0 for law, _ in laws)
        if low > mean and is_spent and not np.max(blocks[-1]) > 0:
            break
        low = high
    return np.concatenate(blocks)


def _in_parts(means: Array, weights: Array) -> Iterator[tuple[Array, Array]]:
    parts = len(means) // 4096 + 1
    return zip(np.array_split(means, parts), np.array_split(weights, parts), strict=True)


def tail_sums(laws: Laws, rate: float, count: int, orders: int) -> Array:
    """Return t_j(n) for j up to ``orders`` and n below ``count``: t_0(n) = P[A = n], and t_j sums t_(j-1) from n up.

    The sums start from far enough up, where for one Poisson mean they obey a recurrence in j.
    """
    end = int(count + 10 * np.sqrt(count)) + 40 + orders
    rows, known = np.zeros((orders + 1, end)), count_masses(laws, rate, end)
    rows[0, : len(known)] = known
    means, weights = _means(laws, rate, end - orders, np.inf)
    for j in range(1, orders + 1):
        n = end - j + 1
        before, beyond = poisson(np.array(n - 1), means), gammainc(n, means)
        for i in range(j - 1):
            before, beyond = beyond, ((means - n - i) * beyond + means * before) / (i + 1)
        rows[j] = rows[j - 1, ::-1].cumsum()[::-1] + max(beyond @ weights, 0.0)
    return rows[:, :count]
