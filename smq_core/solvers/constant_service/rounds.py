"""The arrivals in a round of one service time, or in a part of it, counted by uniformisation or slot by slot."""

from collections.abc import Callable

import numpy as np
from scipy.special import roots_legendre

from ...cancellation import checkpoint
from ...linalg.arrays import Array
from ...linalg.iteration import root
from ...linalg.spectrum import spectral_abscissa, spectral_radius
from ...linalg.transforms import poisson
from ...size_limits import check_limit

_NEGLIGIBLE = -42.0  # the log of a relative weight that rounding hides
_DEEPEST_TILT = 140.0  # weights are followed down to exp(-140) below the chance of filling the servers


class Round:
    """A round of length d, in which blocks[j] brings j customers. They are counted up to ``most``."""

    def __init__(self, blocks: Array, d: float, slotted: bool, most: int = 0) -> None:
        self.blocks, self.d, self.slotted, self.most = blocks, d, slotted, most
        self.rate = 1.0 if slotted else -blocks[0].diagonal().min()
        self._tick_blocks = blocks / self.rate
        self._tick_blocks[0] += np.eye(blocks.shape[1]) * (not slotted)
        mean = self.rate * d
        self._ticks = round(d) + 1 if slotted else int(mean + 10 * np.sqrt(mean) + most + 20)
        size = np.sqrt(self._ticks * most * blocks.shape[1] / 4)
        check_limit("order", size, "the root of the phase changes times the arrivals in one service time")

    def growth(self, y: float) -> float:
        """Return the log of E[exp(y arrivals)] per round, in the long run."""
        tilted = np.tensordot(np.exp(y * np.arange(len(self.blocks))), self.blocks, axes=1)
        return self.d * (np.log(spectral_radius(tilted)) if self.slotted else spectral_abscissa(tilted))

    def tilt_for(self, allowed: Callable[[float], float]) -> float:
        """Return the y > 0 at which ``growth`` overtakes allowed(y), or infinity if it never does within a float."""
        top = 256 / (len(self.blocks) - 1)

        def excess(y: float) -> float:
            return self.growth(y) - allowed(y)

        low = min(1.0, top)
        while excess(low) < 0 and low < top:
            low *= 2
        if excess(low) <= 0 and low >= top:
            return np.inf
        while excess(low) >= 0 and low > 1e-15:
            low /= 2
        return root(excess, low, 2 * low, xtol=1e-300, rtol=1e-14) if excess(low) < 0 < excess(2 * low) else low

    def reach(self, c: int) -> tuple[float, int]:
        """Return the decay of the line per level, as a log, and how many arrivals in a round can matter to its tail."""
        decay, largest = self.tilt_for(lambda y: c * y), len(self.blocks) - 1
        tilt = min(decay, _DEEPEST_TILT / c, 256 / largest)
        # Chernoff's bound on the weight of the arrivals beyond c + rise, when each is counted exp(tilt) times.
        extras = np.geomspace(1e-3, 30, 25) / largest
        rise = min((self.growth(tilt + extra) - c * (tilt + extra) - _NEGLIGIBLE) / extra for extra in extras)
        rise = max(min(rise, self.d * largest - c) if self.slotted else rise, 1.0)
        check_limit(
            "order", rise * self.blocks.shape[1], "the arrival phases times the most arrivals in one service time"
        )
        return decay, c + int(np.ceil(rise))

    def weights(self, times: Array) -> Array:
        """Return the chance of 0, 1, ... ticks in each of the times."""
        ticks = np.arange(self._ticks)
        return 1.0 * (ticks == times[:, None]) if self.slotted else poisson(ticks, self.rate * times[:, None])

    def nodes(self, extra: int = 0) -> tuple[Array, Array]:
        """Return the points and weights that integrate over a round: its slots, or Gauss's rule."""
        if self.slotted:
            return np.arange(self.d), np.ones(round(self.d))
        nodes, weights = roots_legendre(32 + extra + int(6 * np.sqrt(self.rate * self.d)))
        return self.d * (1 + nodes) / 2, self.d * weights / 2

    def _tick(self, by_count: Array) -> Array:
        """Take one more tick at the start; the axes are phase, arrivals, column."""
        flat, width = by_count.reshape(len(by_count), -1), by_count.shape[2]
        after = self._tick_blocks[0] @ flat
        for size, block in enumerate(self._tick_blocks[1 : self.most + 1], start=1):
            after[:, size * width :] += block @ flat[:, : -size * width]
        return after.reshape(by_count.shape)

    def matrices(self) -> Array:
        """Return the chance of 0, 1, ... arrivals in a whole round, from phase to phase."""
        m = self.blocks.shape[1]
        total = np.zeros((m, self.most + 1, m))
        for weight in self.weights(np.array([self.d]))[0, ::-1]:
            checkpoint()
            total = self._tick(total)
            total[:, 0] += weight * np.eye(m)
        return (total / total.sum(axis=(1, 2), keepdims=True)).transpose(1, 0, 2)

    def by_ticks(self, closing: Array) -> Array:
        """Return, for 0, 1, ... ticks, the chances of each count times ``closing``, by count, phase and column.

        closing[j] adds j to the count, and has a row per phase.
        """
        by_count = np.zeros((closing.shape[1], self.most + 1, closing.shape[2]))
        by_count[:, : len(closing)] = closing[: self.most + 1].transpose(1, 0, 2)
        stack = np.empty((self._ticks, self.most + 1, *closing.shape[1:]))
        for layer in stack:
            layer[:], by_count = by_count.transpose(1, 0, 2), self._tick(by_count)
        return stack
