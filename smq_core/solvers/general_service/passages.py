"""How the phase changes while work is done: D0 X + the sum of M X E[exp(Q B)] = C X Q, in the terms of ``workload``.

Q is the generator of the phase per unit of work by which the queue falls, so also while it is empty. X leads from a
phase within a batch to the phase in which the rest of that batch's work has been done.
"""

from typing import NamedTuple

import numpy as np

from ...cancellation import checkpoint
from ...errors import ConvergenceError
from ...linalg.arrays import EPS, Array, row_norm
from ...linalg.iteration import newton_step, refine
from ...models.processes.process import Distribution

_NEARLY_SURE = 1e-7
_MOST_STEPS = 60
_SOUND = 1e-9


class Passages(NamedTuple):
    Q: Array
    X: Array
    iterations: int
    residual: float


def leak(D0: Array) -> float:
    """Return a rate at the level of rounding. Taken from Q, it keeps rounding from growing over a very long service."""
    return 4 * EPS * row_norm(D0)


def find_passages(D0: Array, laws: list[Distribution], M: Array, t: int) -> Passages:
    """Newton's method rises from 0 to the minimal root. The first t phases are those in which time passes.

    Its last steps hold the rows to their known sums, which rules out the false root that is near at high load.
    """
    I, rates = np.eye(t), np.abs(D0).max(axis=1, keepdims=True)
    sums = M.sum(axis=(0, 2)) / rates[:, 0]

    def unpacked(Z: Array, held: bool) -> tuple[Array, Array]:
        Q, X = D0[:t, :t] + rates[:t] * Z[..., :t, :], Z.copy()
        X[..., :t, :] = I
        if not held:
            return Q, X
        flows = Q * (1 - I)
        return flows - I * flows.sum(axis=-1, keepdims=True), X / X.sum(axis=-1, keepdims=True)

    def step(Z: Array, held: bool) -> Array:
        Q, X = unpacked(Z, held)
        return (
            np.sum([each @ X @ law.transform(Q - leak(D0) * I) for law, each in zip(laws, M, strict=True)], 0) / rates
        )

    Z, rising = np.zeros((len(D0), t)), 0
    while np.abs(sums - Z.sum(axis=1)).max() > _NEARLY_SURE and rising < _MOST_STEPS:
        checkpoint()
        Z, rising = newton_step(lambda Y: step(Y, held=False) - Y, Z), rising + 1
    Z, more = refine(lambda Z: newton_step(lambda Y: step(Y, held=True) - Y, Z), Z, "Newton's iteration", enough=1e-10)
    last = step(Z, held=True)  # a step that only adds gives tiny entries their digits
    found = Passages(*unpacked(last, held=True), rising + more, float(np.abs(last - Z).max()))
    if not found.residual < _SOUND or np.linalg.eigvals(found.Q).real.max() > 1e3 * leak(D0):
        raise ConvergenceError("Newton's iteration did not reach the steady state; the load may be too close to 1.")
    return found
