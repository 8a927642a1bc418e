"""The queue whose arrivals and services are moves of one Markov chain (Ozawa 2006)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError, UnsupportedError, field_prefix
from ..linalg.arrays import Array
from ..linalg.iteration import root
from ..linalg.markov import closed_classes, reachable, stationary, with_row_sums
from ..linalg.propagators import Powers
from ..linalg.qbd import QBDMatrices, solve_with_returns, up_to_down_ratio
from ..linalg.threads import one_thread
from . import checks
from .fields import Time, as_array
from .model import STABLE_BELOW, Model

DEFAULT_ALGORITHM = "cyclic_reduction"


class QBDSteadyState(NamedTuple):
    """Level n has the probabilities empty R^n, and the levels from n up have the mass empty R^n ``and_above``."""

    matrices: QBDMatrices
    empty: Array
    and_above: Array
    busy: float
    arrival_rate: float
    mean_length: float


def steady_state(B: Array, L: Array, F: Array, L0: Array, algorithm: str = DEFAULT_ALGORITHM) -> QBDSteadyState:
    matrices, returns = solve_with_returns(B, L, F, algorithm, shift=True, stable=True)
    idle = L0 + returns
    checks.one_closed_class(idle, "qbd")
    empty = stationary(idle)
    levels = Powers(empty @ matrices.R, matrices.R)
    busy, and_above = levels.outflow.solve_right(levels.row), levels.outflow.solve(np.ones(len(B)))
    total = 1 + busy.sum()
    empty, busy = empty / total, busy / total
    return QBDSteadyState(matrices, empty, and_above, busy.sum(), (empty + busy) @ F.sum(axis=1), busy @ and_above)


class QBDQueue(Model):
    """Rates of service completions B, arrivals F, and other moves while busy, L, and while empty, L0.

    The load is the probability of being busy; for an unstable queue, the rate of arrivals over that of completions.
    With ``load``, F is rescaled by one factor to reach it.
    """

    @one_thread
    def __init__(
        self,
        B: ArrayLike,
        L: ArrayLike,
        F: ArrayLike,
        L0: ArrayLike,
        *,
        time: Time = "continuous",
        time_unit: str | None = None,
        load: float | str | None = None,
        type_names: Sequence[str] | None = None,
        name: str = "",
        description: str = "",
    ) -> None:
        super().__init__(time, load, name, description, time_unit)
        if self.slotted:
            remedy = "give rates, or describe a slotted queue by its arrivals and service"
            raise UnsupportedError(f"a qbd model is in continuous time; {remedy}.", "time")
        given = {"B": B, "L": L, "F": F, "L0": L0}
        with field_prefix("qbd"):
            self._given = _checked_blocks({name: self._read_rates(X, name) for name, X in given.items()})
        self.B, self.L, self.F, self.L0 = blocks = self._blocks(self._arrival_factor())
        # The load is only known once the chain is solved, so that work is kept for the default method.
        self.load, self.arrival_rate, self.steady = _solved(blocks)
        if not self.arrival_rate > 0:
            raise ModelError("in the long run no customer arrives; give a positive rate.", "qbd.F")
        self.type_shares = self.load_shares = np.ones(1)
        self._name_types(type_names, ["type 1"])
        self._freeze()

    def _blocks(self, factor: float) -> tuple[Array, Array, Array, Array]:
        B, L, F, L0 = self._given.values()
        L, F = _with_ways_back(B, L, F), F * factor
        return B, with_row_sums(L, -(B + F).sum(axis=1)), F, with_row_sums(L0, -F.sum(axis=1))

    def _arrival_factor(self) -> float:
        target = self._target_load
        if target is None:
            return 1.0

        def excess(log_factor: float) -> float:
            return min(_solved(self._blocks(np.exp(log_factor)))[0], 2 * target + 1) - target

        for width in (1.0, 4.0, 30.0):
            if excess(-width) < 0 < excess(width):
                return float(np.exp(root(excess, -width, width, xtol=1e-15)))
        raise ModelError(f"no rescaling of the arrivals gives load {target:g}; give another, or remove it.", "load")

    def _arguments(self) -> dict[str, Any]:
        return dict(self._given)

    def _body(self) -> dict[str, Any]:
        return {"qbd": {name: block.tolist() for name, block in self._given.items()}}

    def _outline(self) -> str:
        return f"QBD, order {len(self.B)}"


def _checked_blocks(given: dict[str, ArrayLike]) -> dict[str, Array]:
    blocks = {name: as_array(block, 2, name) for name, block in given.items()}
    checks.square(blocks["B"], "B")
    for name, block in blocks.items():
        checks.shape(block, blocks["B"].shape, name, "like B")
        checks.non_negative(block, name, but_diagonal=name.startswith("L"))
    checks.row_sums([blocks["L"], blocks["B"], blocks["F"]], 0.0, "L", "B + L + F")
    checks.row_sums([blocks["L0"], blocks["F"]], 0.0, "L0", "L0 + F")
    return blocks


def _with_ways_back(B: Array, L: Array, F: Array) -> Array:
    """Return L with a way out of any closed class that no busy queue can enter, which would look like a trap."""
    links = np.abs(L) + B + F
    entered, L = reachable(links, F.sum(axis=0) > 0), L.copy()
    for states in closed_classes(links):
        if entered.any() and not entered[states[0]]:
            L[states, entered.argmax()] += links.max()
    return L


def _solved(blocks: tuple[Array, Array, Array, Array]) -> tuple[float, float, QBDSteadyState | None]:
    """Return the load, the arrival rate, and the steady state if there is one."""
    B, L, F, _ = blocks
    ratio = up_to_down_ratio(B, F, B + L + F)
    if ratio >= STABLE_BELOW:
        return ratio, float(stationary(B + L + F) @ F.sum(axis=1)) or np.inf, None
    state = steady_state(*blocks)
    return float(state.busy), float(state.arrival_rate), state
