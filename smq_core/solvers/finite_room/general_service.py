"""M/G/1/N with any service law, by type: level crossings at departures, and the wait by inverting its transform.

With A the arrivals in one service, x_n the chance that a departure leaves n, and y_i that a service starts with i,
x_n P[A = 0] = the sum over 0 < i <= n of y_i P[A > n - i], where y_n leaves out x_n. Nothing is subtracted.
"""

from collections.abc import Callable
from itertools import accumulate
from math import factorial

import numpy as np
from scipy.special import binom, gammainc, log1p

from ...caching import cached_property
from ...cancellation import checkpoint
from ...errors import ConvergenceError
from ...linalg.arrays import EPS, Array, inverse, kron
from ...linalg.tails import TailForm
from ...linalg.transforms import poisson
from ...models.queue import Queue
from ...results.base import Result
from ...results.derived import Delayed, Table, mixture, thinned
from ...results.matrix_laws import check_form_order
from ...results.selection import EVERYONE, Selection
from ...results.service_laws import Laws, tail_form
from ...results.solution import Fates
from ..cost import Cost
from ..general_service.inverted import InvertedSojourn, mixed_moment
from ..general_service.pollaczek_khinchine import PoissonWait
from ..station_solution import PoissonSolution
from .poisson_counts import tail_sums

_FORWARD_GROWTH = 4.0  # the log of the most by which a series may magnify its rounding
_BACKWARD_ROOMS = 8  # so the series that runs the other way has fallen by exp(-32) after this many times the room


def cost_of_general_service(model: Queue) -> Cost:
    N, heavy = model.capacity or 0, any(law.tail_exponent == 0 for s in model.services for law, _ in s.pieces or ())
    return Cost(3 * np.sqrt(N), N * (2e-4 + 1e-9 * N if heavy else 2e-5))


def _convolved(first: Array, second: Array, count: int) -> Array:
    """Return the first terms of the convolution, without the cost of factors that have underflowed."""
    product, lead = np.zeros(count), int((first != 0).argmax())
    if first.any() and second.any():
        terms = np.convolve(np.trim_zeros(first), np.trim_zeros(second, "b"))[: max(count - lead, 0)]
        product[lead : lead + len(terms)] = terms
    return product


def _left_behind(none: float, tails: Array, capacity: int) -> Array:
    """Return x, from P[A = 0] and P[A >= n]."""
    if not none > 1e-150:
        raise ConvergenceError("a service hardly ever passes without an arrival at so high a load; lower it.", "load")
    x, rising = np.zeros(capacity), np.trim_zeros(tails[2:], "b")[::-1].copy()
    x[0], first = 1.0, 0
    for n in range(1, capacity):
        if not n % 1024:
            checkpoint()
        low = max(n - len(rising), first, 1)
        x[n] = (x[0] * tails[n] + x[low:n] @ rising[len(rising) - n + low :]) / none
        if x[n] > 1e100:
            x[first : n + 1] /= x[n]
            while x[first] < 1e-300:
                x[first], first = 0.0, first + 1
        elif x[n] < 1e-300:
            x[n] = 0.0
            break
    return x / x.sum()


class GeneralServiceSolution(PoissonSolution):
    """The types share the loss and the wait. An admitted arrival finds n customers with the chance x_n."""

    def __init__(self, model: Queue) -> None:
        super().__init__(model, 0, 0.0)
        N, laws = model.capacity or 0, self._laws(EVERYONE)
        masses, tails, excess = tail_sums(laws, model.arrival_rate, N + 2, 2)
        x = _left_behind(masses[0], tails, N)
        self._y = np.concatenate([[0.0, x[0] + x[1]], x[2:]])
        # The textbook's 1 - 1 / (x_0 + load) cancels, so count those lost in one service instead.
        self._lost = float(self._y @ excess[N + 1 : 1 : -1])
        self._masses = np.append(x, self._lost) / (1 + self._lost)
        constant = all(law.atoms == {laws[0][0].longest: 1.0} for law, _ in laws)
        self._wait = (_ConstantWait if constant else _Wait)(laws, model.arrival_rate, x, self._y)

    def _relative_error(self) -> float:
        return max(EPS * len(self._masses), abs(self._masses[1:].sum() / self.utilization - 1))

    def _fates(self, selection: Selection) -> Fates:
        return Fates(1 / (1 + self._lost), self._masses[-1])

    def _everyone_in_system(self) -> Result:
        return Table(self._masses)

    def _picked_in_line(self, selection: Selection) -> Result:
        return thinned(
            Table(np.append(self._masses[:2].sum(), self._masses[2:])), self.model._share_of(selection.types)
        )

    def _picked_in_system(self, selection: Selection) -> Result:
        """Split each length by whether the customer in service is picked. Those in line are drawn by their shares."""
        picked, share, N = self._arriving(selection), self.model._share_of(selection.types), len(self._y)
        others = Selection(tuple(k for k in self._arriving(EVERYONE) if k not in picked))
        laws: list[Result] = [Table(np.ones(1))]
        weights = [self._masses[0]]
        for in_service, each in enumerate((others, selection)):
            _, tails, excess = tail_sums(self._laws(each), self.model.arrival_rate, N + 2, 2)
            by_line = np.append(_convolved(self._y, tails[1:], N)[1:], self._y @ excess[N + 1 : 1 : -1])
            laws.append(Delayed(thinned(Table(by_line / by_line.sum()), share), in_service))
            weights.append(self.model._share_of(each.types) * by_line.sum() / (1 + self._lost))
        return mixture(laws, weights)

    def _waiting_time(self, selection: Selection) -> Result:
        return self._wait

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        return InvertedSojourn(self._wait, self._laws(selection), waited)


class _Wait(PoissonWait):
    """Whoever finds n waits for the rest of a service and n - 1 more.

    With B(s) the transform of a service and g_n(s) that of the rest, on finding n, the sum of g_n B^(n-1) telescopes:
    the density has the transform rate (B^(N-1) (x_(N-1) - g_(N-1)) - x_0 (1 - B)) / (rate (1 - B) - s).
    """

    def __init__(self, service: Laws, rate: float, x: Array, y: Array) -> None:
        self._x, self._y = x, y
        super().__init__(service, rate, float(x[1:].sum()), idle=float(x[0]), tilt=0.0)

    def _whole(self, s: Array, remainders: Array) -> Array:
        x, (first, second) = self._x, remainders
        with np.errstate(divide="ignore", invalid="ignore"):
            all_but_one = np.exp((len(x) - 1) * log1p(-first / self.rate))
        edge, live = np.zeros(len(s), complex), np.abs(all_but_one) * x[-1] > 1e-25 * self.load
        if live.any():
            edge[live] = all_but_one[live] * self._rest_at_the_edge(s[live], 1 - first[live] / self.rate)
        density = (self.rate * edge - x[0] * first) / (s * (self.rate * mixed_moment(self.service, 1) - 1) - second)
        return np.array([(self.load - density) / s, density])

    def _rest_at_the_edge(self, s: Array, B: Array) -> Array:
        """Return x_(N-1) - g_(N-1), by running w g_n = g_(n-1) + y_n B - x_(n-1) in the direction that is stable."""
        x, w = self._x, 1 - s / self.rate
        forward = np.abs(w) >= np.exp(-_FORWARD_GROWTH / len(x))
        rest, v = np.empty(len(s), complex), 1 / w[forward]
        rest[forward] = x[-1] - v * (B[forward] * _power_series(self._y[:0:-1], v) - _power_series(x[-2::-1], v))
        if not forward.all():
            rest[~forward] = s[~forward] / self.rate * _power_series(self._overflow, w[~forward])
        return rest

    @cached_property
    def _overflow(self) -> Array:
        """The chance that a service, were there room, would end with more than N + k present, for k = 0, 1, ..."""
        N = len(self._x)
        count = (_BACKWARD_ROOMS + 1) * N + 2
        tails = tail_sums(self.service, self.rate, count, 1)[1]
        if np.count_nonzero(tails) * N < 1e9:
            return np.trim_zeros(_convolved(self._y, tails, count)[N + 1 :], "b")
        return np.fft.irfft(np.fft.rfft(self._y, 2 * count) * np.fft.rfft(tails, 2 * count))[N + 1 : count]

    @property
    def _ends(self) -> tuple[float, float]:
        return 0.0, (len(self._x) - 1) * max(law.longest for law, _ in self.service)

    def _sf(self, x: Array) -> Array:
        values, possible = np.zeros(len(x)), x < self._ends[1]
        values[possible] = super()._sf(x[possible])
        return values

    def _moment(self, k: int) -> float:
        """E[rest^j; n] / j! is the sum over i of y_i t_(j+1)(n - i + 1 + j) / rate^j."""
        N = len(self._x)
        sums, ahead = tail_sums(self.service, self.rate, N + k + 2, k + 1), np.arange(N - 1.0)
        # The moments of n services over j!, from the powers of E[exp(sU)] - 1.
        one = np.array([0.0, *(mixed_moment(self.service, j) / factorial(j) for j in range(1, k + 1))])
        services, power = np.zeros((k + 1, N - 1)), np.eye(1, k + 1)[0]
        for i in range(k + 1):
            services += power[:, None] * binom(ahead, i)
            power = np.convolve(power, one)[: k + 1]
        rests = (_convolved(self._y, sums[j + 1, j + 1 :], N)[1:] / self.rate**j for j in range(k + 1))
        return factorial(k) * sum(float(rest @ services[k - j]) for j, rest in enumerate(rests))

    @cached_property
    def decay_rate(self) -> float:
        return min(law.tail_exponent for law, _ in self.service)

    def _form(self) -> TailForm | None:
        """A state is how many wait ahead, and the phase of the service in progress."""
        if (service := tail_form(self.service)) is None:
            return None
        (v, S, ending), places = service, len(self._x) - 1
        check_form_order(places * len(S))
        arrives = self.rate * inverse(self.rate * np.eye(len(S)) - S)
        found = accumulate(self._y[1:], lambda row, y: (row + y * v) @ arrives, initial=0 * v)
        behind = np.subtract.outer(np.arange(places), np.arange(places))
        next_served = np.tril((1 - v @ ending) ** np.maximum(behind - 1, 0), -1)  # services of no time are skipped
        T = kron(np.eye(places), S) + kron(next_served, np.outer(-S @ ending, v))
        return TailForm(np.concatenate([*found][1:]), T, np.tile(ending, places))


class _ConstantWait(_Wait):
    """With one service time D the curve has a kink at every multiple of it, where an inversion keeps few digits.

    A wait between (n - 1) D and n D means finding n, at a known age of the service. So the curve is a short sum.
    """

    def _within_a_service(self, t: Array, of_arrivals: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
        """Return n, and the sum over i of y_i times a function of n - i and the mean arrivals until that age."""
        D, N = self.service[0][0].longest, len(self._x)
        ahead, rest = np.divmod(np.minimum(t, (N - 1) * D), D)
        n, most = ahead.astype(np.intp) + 1, self.rate * D
        arrivals = np.arange(min(N, int(most + 39 * np.sqrt(most)) + 170))  # more than these underflow
        starts = np.append(self._y, 0.0)[np.maximum(n[:, None] - arrivals, 0)] * (n < N)[:, None]
        return n, np.einsum("ti,ti->t", starts, of_arrivals(arrivals, self.rate * (D - rest)[:, None]))

    def _sf(self, x: Array) -> Array:
        n, part = self._within_a_service(x, lambda count, mean: gammainc(count + 1, mean))
        return self._found._sf(n) + part

    def _density(self, x: Array) -> Array:
        return self.rate * self._within_a_service(x, poisson)[1]

    @cached_property
    def _found(self) -> Table:
        return Table(self._x)


def _power_series(coefficients: Array, w: Array) -> Array:
    """Evaluate a long polynomial at many points, with most of the work in one product of matrices."""
    width = int(np.sqrt(len(coefficients))) + 1
    groups = np.pad(coefficients, (0, -len(coefficients) % width)).reshape(-1, width)
    powers = np.cumprod(np.broadcast_to(w, (width, len(w))), axis=0)
    total = np.zeros(len(w), complex)
    for group in (groups[:, :1] + groups[:, 1:] @ powers[:-1])[::-1]:
        total = total * powers[-1] + group
    return total
