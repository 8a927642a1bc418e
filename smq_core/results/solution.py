"""The solution of a queue: its measures, for all customers or a selection, and what they rest on."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError, UnsupportedError
from ..linalg.arrays import Array
from ..linalg.threads import one_thread
from ..models.fields import short_repr
from ..models.model import Model
from .base import Result
from .closed_forms import ClosedForms
from .derived import NOBODY, Conditioned
from .measures import MEASURES, usual_distributions
from .selection import (
    EVERYONE,
    RAREST_WAIT,
    Phases,
    Selection,
    Types,
    check_outcome,
    is_at_arrival,
    never_arrive,
    never_wait,
    read_selection,
)
from .summary import summary_table

if TYPE_CHECKING:
    import pandas as pd

Basis = Literal["exact", "approximate", "simulated"]
#: From the firmest to the least firm.
BASES: tuple[Basis, ...] = ("exact", "approximate", "simulated")


def basis_label(basis: Basis, error: float) -> str:
    """Say what a result rests on, as in "approximate, about 5%"."""
    if basis == "exact":
        return basis
    if not error < 1:
        return f"{basis}, very rough"
    return f"{basis}, {'about' if basis == 'approximate' else '±'} {max(error, 0.01):.0%}"


def no_phases() -> UnsupportedError:
    return UnsupportedError(
        "this method does not follow the length and the phase together. That takes a QBD or MAP/MAP/1 queue, or single "
        "Markovian arrivals with a finite room or with exponential or constant servers; use queue_length()."
    )


class Fates(NamedTuple):
    """The shares of some arrivals that end in each way. Each is found on its own, so a tiny one keeps its digits."""

    served: float = 1.0
    lost: float = 0.0
    abandoned: float = 0.0


class Solution(ClosedForms, ABC):
    """What ``solve`` and ``answer`` return. Distributions are worked out when first asked for, and kept.

    Attributes
    ----------
    model, load : the queue that was given, and its offered load.
    measures : which of queue_length, waiting_time and sojourn_time it has.
    method, iterations, residual, seconds : how it was solved.
    basis : "exact", "approximate" or "simulated". ``approximate`` is true for the last two.
    error : about how far off the main figures may be, as a share of their size. If exact, that is rounding.
    label : the basis and the error in words, such as "approximate, about 5%".
    notes : the warnings that came with it, as text.
    """

    def __init__(self, model: Model, iterations: int, residual: float) -> None:
        self.model, self.load, self.measures = model, model.load, usual_distributions(model)
        self.iterations, self.residual = iterations, residual
        self.method, self.seconds, self.error = "", 0.0, 0.0
        self.basis: Basis = "exact"
        self.notes: tuple[str, ...] = ()
        self._signed = False
        self._solve_again: Callable[[], Solution] | None = None
        self._results: dict[tuple[str, Selection, bool], Result] = {}

    @abstractmethod
    def _queue_length(self, selection: Selection) -> Result: ...

    @abstractmethod
    def _found_length(self, selection: Selection) -> Result:
        """The number of the picked customers that one of them finds."""

    def _levels(self, n: Array, at_arrival: bool) -> Array:
        """Return a row of phases for each length."""
        raise no_phases()

    @abstractmethod
    def _line_length(self, selection: Selection) -> Result: ...

    @abstractmethod
    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        """With ``waited``, of the customers who had to wait."""

    def _waiting_time(self, selection: Selection) -> Result:
        """For a model that has one."""
        raise NotImplementedError

    def _fates(self, selection: Selection) -> Fates:
        return Fates()

    @abstractmethod
    def _relative_error(self) -> float:
        """Estimate, as a positive number, how far rounding can have moved the means."""

    @property
    def approximate(self) -> bool:
        return self.basis != "exact"

    @property
    def label(self) -> str:
        return basis_label(self.basis, self.error)

    def queue_length(
        self, types: Types = None, phases: Phases = None, given_busy: bool = False, *, at: str = "any"
    ) -> Result:
        """Return the number of customers in the system, those in service included, at an arbitrary time.

        ``types`` (numbers from 1, or names) or ``phases`` (end-of-service phases, from 1) pick whom to count.
        With ``given_busy``, the time is one at which the system is not empty.

        With ``at="arrival"`` it is the number that an arrival finds, a lost one too, and the selection also picks who
        looks. An arrival counts those ahead of it in its batch, but not itself or those who leave at that moment.
        """
        selection = read_selection(self.model, types, phases)
        return (self._found if is_at_arrival(at) else partial(self._result, "queue_length"))(
            selection, bool(given_busy)
        )

    @one_thread
    def length_and_phase(self, n: ArrayLike, *, at: str = "any") -> Array:
        """Return the chance of each queue length in ``n`` together with each phase, along a last axis.

        The phase is that of a QBD queue, the pair of phases of a MAP/MAP/1 queue, or else that of the arrivals. With
        ``at="arrival"`` the length is the one that is found, and the phase is the one just after the arrival.
        """
        levels = np.asarray(n)
        if (
            levels.dtype.kind not in "iuf"
            or not (np.isfinite(levels) & (levels >= 0) & (levels.round() == levels)).all()
        ):
            raise ModelError(f"{short_repr(n)} is not a queue length; give whole numbers from 0.", "n")
        rows = self._levels(levels.ravel().astype(float), is_at_arrival(at))
        return rows.reshape(*levels.shape, rows.shape[1])

    def line_length(self, types: Types = None, phases: Phases = None, given_busy: bool = False) -> Result:
        """Return the number of customers who wait, without those in service: Lq. See ``queue_length``."""
        return self._result("line_length", read_selection(self.model, types, phases), bool(given_busy))

    def waiting_time(
        self, types: Types = None, phases: Phases = None, given_busy: bool = False, *, outcome: str = "served"
    ) -> Result:
        """Return the time from arrival to the start of service; with ``given_busy``, of those who must wait.

        Customers who are lost have none. ``outcome`` is "served", "abandoned", or "entered" for both.
        """
        check_outcome(outcome)
        return self._result("waiting_time", read_selection(self.model, types, phases), bool(given_busy))

    def sojourn_time(self, types: Types = None, phases: Phases = None, given_busy: bool = False) -> Result:
        """Return the time from arrival to departure of those served; with ``given_busy``, of those who must wait."""
        return self._result("sojourn_time", read_selection(self.model, types, phases), bool(given_busy))

    def loss_probability(self, types: Types = None) -> float:
        """Return the share of the arrivals that find the system full."""
        return float(self._fates_of(read_selection(self.model, types)).lost)

    def abandonment_probability(self, types: Types = None) -> float:
        """Return the share of the arrivals that leave the line before their service starts."""
        return float(self._fates_of(read_selection(self.model, types)).abandoned)

    def throughput(self, types: Types = None) -> float:
        """Return the number of customers served per unit of time."""
        return self._throughput(read_selection(self.model, types))

    @property
    def utilization(self) -> float:
        """The mean share of the servers that are busy."""
        works = enumerate(self.model.load_shares)
        if self._fates(EVERYONE) == Fates():
            return float(self.load)
        return min(float(self.load * sum(w * self._fates(Selection((k,))).served for k, w in works if w > 0)), 1.0)

    def service_level(self, time: ArrayLike, types: Types = None) -> Any:
        """Return the share of all the arrivals, lost ones included, whose service starts within ``time``."""
        MEASURES["service_level"].check_exists(self.model)
        time = self.model.read_number(time, "time", "time") if isinstance(time, str) else time
        return self._fates_of(read_selection(self.model, types)).served * self.waiting_time(types).cdf(time)

    def _arrival_rate(self, selection: Selection) -> float:
        return self.model.arrival_rate * self.model._share_of(selection.types)

    def _throughput(self, selection: Selection) -> float:
        rate = self._arrival_rate(selection)
        return float(rate * self._fates(selection).served) if rate > 0 else 0.0

    def _fates_of(self, selection: Selection) -> Fates:
        if not self._arrival_rate(selection) > 0:
            raise never_arrive(selection)
        return self._fates(selection)

    def _result(self, measure: str, selection: Selection, given_busy: bool) -> Result:
        key = measure, selection, given_busy
        if key not in self._results:
            MEASURES[measure].check_exists(self.model)
            build = self._build_count if MEASURES[measure].kind == "count" else self._build_delay
            self._results[key] = result = build(*key)
            result._signed = self._signed
        return self._results[key]

    @one_thread
    def _found(self, selection: Selection, given_busy: bool) -> Result:
        key = "found", selection, given_busy
        if key not in self._results:
            if not self._arrival_rate(selection) > 0:
                raise never_arrive(selection)
            if not given_busy:
                self._results[key] = self._found_length(selection)
            elif (chance := self._finds_anyone(selection)) > 0:
                self._results[key] = Conditioned(self._found(selection, False), chance)
            else:
                raise ModelError("these customers always find the system empty; drop it.", "given_busy")
            self._results[key]._signed = self._signed
        return self._results[key]

    def _finds_anyone(self, selection: Selection) -> float:
        """Return the chance that a picked arrival finds a customer of any type."""
        if selection.phases is None and self.model._share_of(selection.types) == self.model._share_of(None):
            return self._found(EVERYONE, False)._above_zero
        if self.model.servers > 1:
            fault = "on several servers it is not known how often one type finds the system empty"
            raise UnsupportedError(f"{fault}; drop it, or use smq.simulate.", "given_busy")
        fates = self._fates(selection)
        return fates.lost + fates.served * self._result("waiting_time", selection, False)._above_zero

    def _build_count(self, measure: str, selection: Selection, given_busy: bool) -> Result:
        if given_busy:
            busy = self._result("queue_length", EVERYONE, False)._above_zero
            return Conditioned(self._result(measure, selection, False), busy)
        if selection.types and not self._arrival_rate(selection) > 0:
            return NOBODY
        return self._queue_length(selection) if measure == "queue_length" else self._line_length(selection)

    def _build_delay(self, measure: str, selection: Selection, given_busy: bool) -> Result:
        if selection.types and not self._throughput(selection) > 0:
            raise never_arrive(selection)
        if not given_busy:
            return self._waiting_time(selection) if measure == "waiting_time" else self._sojourn_time(selection, False)
        wait = self._wait_of_those_who_do(selection)
        return wait if measure == "waiting_time" else self._sojourn_time(selection, True)

    def _wait_of_those_who_do(self, selection: Selection) -> Result:
        wait = self._result("waiting_time", selection, False)
        if not wait._above_zero > RAREST_WAIT:
            raise never_wait()
        return Conditioned(wait, wait._above_zero)

    def summary(self, measures: Sequence[str] | None = None, *, within: float | None = None) -> "pd.DataFrame":
        """Return a table by type: share of the load, chance of waiting, and each distribution's mean, p95 and p99.

        A queue with a finite room also has its loss, throughput and utilization. ``measures`` names others instead,
        and ``within`` adds the service level for that time. What does not exist, such as the wait of a type that never
        arrives, is NaN.
        """
        return summary_table(self, measures, within).frame(f"type ({self.basis})" if self.approximate else "type")

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A solution is lazy, and holds functions. So it travels as its model and method, and is solved on arrival."""
        return (self._solve_again, ()) if self._solve_again else super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"<{self.basis} solution by {self.method} of {self.model!r}>"

    def _repr_html_(self) -> str:
        title = f"{self.model.name or 'Queue'}: load {self.load:.4g}{f', {self.label}' * self.approximate}"
        how = f"Method {self.method}, {self.iterations} iterations, residual {self.residual:.1e}."
        notes = "".join(f"<p>{html.escape(text)}</p>" for text in (*self.notes, how))
        return f"<b>{html.escape(title)}</b>{self.summary().to_html(float_format='{:.4g}'.format)}{notes}"
