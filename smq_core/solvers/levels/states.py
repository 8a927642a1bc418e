"""The blocks of the chain of arrivals and servers, and its steady state below the level at which all servers are busy.

A state is an arrival phase and a state of the servers, in that order.
"""

from typing import Any, NamedTuple

import numpy as np

from ...cancellation import checkpoint
from ...linalg.arrays import Array, flushed, inverse
from ...linalg.markov import reachable, with_row_sums
from .arrivals import ArrivalPhases
from .servers import Servers

_SPARSE_FROM = 160  # the order from which a block's zeros are worth skipping


def kron_sum(left: Array, right: Array) -> Array:
    """Return the sum over k of the Kronecker products of left[k] and right[k]."""
    (_, a, b), (_, c, d) = left.shape, right.shape
    products = left.reshape(-1, a * b).T @ right.reshape(-1, c * d)
    return products.reshape(a, b, c, d).transpose(0, 2, 1, 3).reshape(a * c, b * d)


def thin(block: Array) -> Any:
    """Return a block in the form in which products with it are quickest."""
    if len(block) < _SPARSE_FROM or len(places := np.flatnonzero(block != 0)) > block.size / 20:
        return block
    from scipy.sparse import csr_array

    row_starts = np.searchsorted(places, block.shape[1] * np.arange(len(block) + 1))
    return csr_array((block.take(places), places % block.shape[1], row_starts), block.shape)


class Blocks:
    """The rates from level n, with n customers in service and none in line. Diagonals are left to the row sums."""

    def __init__(self, arrivals: ArrivalPhases, servers: Servers) -> None:
        self.arrivals, self.servers = arrivals, servers
        #: The arrivals of each class of service.
        self.D = np.tensordot(servers.members.T, arrivals.D, axes=1)
        #: A service ends while time passes; in slotted time, one that has ended is let go in any phase.
        self.leaving = np.eye(len(arrivals.D0)) if servers.slotted else np.diag(arrivals.timed)

    def local(self, n: int) -> Array:
        servers = np.array([self.servers.moves(n), np.diag(self.servers.ready(n))])
        return kron_sum(np.array([self.arrivals.clock, self.arrivals.D0]), servers)

    def up(self, n: int) -> Array:
        return kron_sum(self.D, self.servers.ready(n)[:, None] * self.servers.begins(n))

    def down_times(self, n: int, X: Array) -> Array:
        """Return the block from level n to level n - 1, times X. A departure leaves the arrival phase as it is."""
        ends, by_phase = thin(self.servers.ends(n)), X.reshape(len(self.leaving), -1, X.shape[1])
        product = ends @ by_phase if isinstance(ends, np.ndarray) else np.array([ends @ part for part in by_phase])
        product[self.leaving.diagonal() == 0] = 0.0
        return product.reshape(-1, X.shape[1])

    def timed(self, n: int) -> Array:
        """Return 1 for each state in which time passes, as an array of arrival phases by states of the servers."""
        return np.outer(self.arrivals.timed, self.servers.ready(n))

    def arriving(self, n: int) -> Array:
        """Return the rate at which each type arrives in each state."""
        return self.arrivals.D.sum(axis=2)[:, :, None] * self.servers.ready(n)


class Fold(NamedTuple):
    """The levels below some top level, censored away (Gaver, Jacobs and Latouche 1984).

    ``top`` has the rates within that level, by way of those below too. Each level is the next one times its step.
    """

    top: Array
    steps: list[Array]
    left_out: list[Array]  # zeros, for the levels below the servers' ``fewest``

    def unfolded(self, top: Array) -> tuple[list[Array], float]:
        """Return the levels from 0 up to the given top one, all times a factor, and that factor."""
        levels, factors = unfolded(top, self.steps[::-1])
        return [*self.left_out, *map(np.multiply, levels[::-1], factors[::-1])], float(factors[0])


def unfolded(first: Array, steps: list[Array]) -> tuple[list[Array], Array]:
    """Return the first level and its products with the steps, each in a scale of its own; and a factor for each.

    With many servers the levels span more than a float can. The factors make the largest about 1, and may underflow.
    """
    levels, logs = [first], [0.0]
    for step in steps:
        level = levels[-1] @ step
        size = np.abs(level).sum()
        levels.append(level / size if size > 0 else level)
        logs.append(np.log(size) if size > 0 else -np.inf)
    heights = np.cumsum(logs)
    return levels, np.exp(heights - heights.max())


def fold(blocks: Blocks, top: int) -> Fold:
    """Fold from level 0 up to ``top``, or up to the highest that the queue ever reaches.

    With U_0 the block of level 0: X_n = F_n (-U_(n-1))^-1, and U_n = local_n + X_n up_(n-1).
    """
    fewest = blocks.servers.fewest
    U, steps = blocks.local(fewest), []
    for n in range(fewest, top):
        checkpoint()
        up = blocks.up(n)
        rising = up.sum(axis=1)
        if blocks.servers.slotted and not (can_rise := reachable(U.T, rising > 0)).all():
            U[:, can_rise.argmin()] += rising  # all traffic fits in this level, so whatever starts above comes back
            break
        # The diagonal comes from the row sums: subtracting instead would lose a digit every few levels.
        steps.append(blocks.down_times(n + 1, flushed(inverse(with_row_sums(-U, rising)))))
        U = blocks.local(n + 1)
        U += steps[-1] @ thin(up)
    return Fold(U, steps, [0 * blocks.timed(n).ravel() for n in range(fewest)])
