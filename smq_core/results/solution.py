"""The solution of a queue: its distributions, for all customers or a selection, and how it was found."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import ModelError, UnsupportedError
from ..linalg.arrays import Array
from ..models.fields import as_integer, short_repr, suggestion
from ..models.model import Model
from ..models.semi_markov import checked_phases
from .base import Conditioned, Result

if TYPE_CHECKING:
    import pandas as pd

Types = int | str | Iterable[int | str] | None
Phases = int | Iterable[int] | None
MEASURES = ("queue_length", "waiting_time", "sojourn_time")


class Selection(NamedTuple):
    """Customers picked by type or by end-of-service phase, both counted from 0; with neither, all of them."""

    types: tuple[int, ...] | None = None
    phases: tuple[int, ...] | None = None


EVERYONE = Selection()


class SummaryTable(NamedTuple):
    """The summary without pandas, which is slow to load."""

    rows: tuple[str, ...]
    columns: dict[str, Array]


class _OnRequest(Mapping[str, Array]):
    def __init__(self, recipes: Mapping[str, Callable[[], Array]]) -> None:
        self._recipes = recipes

    def __getitem__(self, name: str) -> Array:
        return self._recipes[name]().copy()

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)

    def __repr__(self) -> str:
        return f"<matrices on request: {', '.join(self)}>"


class Solution(ABC):
    """What ``solve`` returns. Distributions are worked out when first asked for, and kept.

    Attributes
    ----------
    model, load : the queue that was given, and its load.
    measures : which of queue_length, waiting_time and sojourn_time it has.
    method, iterations, residual, seconds : how it was solved.
    approximate : whether a law was replaced by a phase-type one with its moments.
    notes : the warnings that came with it, as text.
    """

    measures: tuple[str, ...] = MEASURES

    def __init__(self, model: Model, iterations: int, residual: float) -> None:
        self.model, self.load = model, model.load
        self.iterations, self.residual = iterations, residual
        self.method, self.seconds, self.approximate = "", 0.0, False
        self.notes: tuple[str, ...] = ()
        self._signed = False
        self._results: dict[tuple[str, Selection, bool], Result] = {}

    @abstractmethod
    def _queue_length(self, selection: Selection) -> Result: ...

    @abstractmethod
    def _waiting_time(self, selection: Selection) -> Result: ...

    @abstractmethod
    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        """With ``waited``, of the customers who had to wait."""

    def _relative_error(self) -> float:
        """Estimate the relative error of the means. At best, rounding is magnified by 1 / (1 - load)."""
        return max(self.residual, float(np.finfo(float).eps)) / (1 - self.load)

    def _recipes(self) -> dict[str, Callable[[], Array]]:
        return {}

    def queue_length(self, types: Types = None, phases: Phases = None, given_busy: bool = False) -> Result:
        """Return the number of customers in the system, those in service included, at an arbitrary time.

        ``types`` (numbers from 1, or names) or ``phases`` (end-of-service phases, from 1) pick whom to count.
        With ``given_busy``, the time is one at which the system is not empty.
        """
        return self._result("queue_length", self._selection(types, phases), bool(given_busy))

    def waiting_time(self, types: Types = None, phases: Phases = None, given_busy: bool = False) -> Result:
        """Return the time from arrival to the start of service; with ``given_busy``, of those who must wait."""
        return self._result("waiting_time", self._selection(types, phases), bool(given_busy))

    def sojourn_time(self, types: Types = None, phases: Phases = None, given_busy: bool = False) -> Result:
        """Return the time from arrival to departure; with ``given_busy``, of those who must wait."""
        return self._result("sojourn_time", self._selection(types, phases), bool(given_busy))

    def _result(self, measure: str, selection: Selection, given_busy: bool) -> Result:
        key = measure, selection, given_busy
        if key not in self._results:
            self._results[key] = result = self._build(*key)
            result._signed = self._signed
        return self._results[key]

    def _build(self, measure: str, selection: Selection, given_busy: bool) -> Result:
        if measure == "queue_length":
            if not given_busy:
                return self._queue_length(selection)
            busy = self.load if self.model.servers == 1 else self._result(measure, EVERYONE, False)._above_zero
            return Conditioned(self._result(measure, selection, False), busy)
        if selection.types and not self.model.type_shares[list(selection.types)].sum() > 0:
            raise never_arrive(selection)
        if not given_busy:
            return self._waiting_time(selection) if measure == "waiting_time" else self._sojourn_time(selection, False)
        wait = self._result("waiting_time", selection, False)
        if not wait._above_zero > 0:
            raise ModelError("these customers never wait, so there is nothing to condition on; drop it.", "given_busy")
        return Conditioned(wait, wait._above_zero) if measure == "waiting_time" else self._sojourn_time(selection, True)

    def _selection(self, types: Types, phases: Phases) -> Selection:
        if types is not None and phases is not None:
            raise ModelError("customers are picked by types or by phases; give only one of the two.", "phases")
        if phases is not None:
            if not (count := len(self.model.phase_labels)):
                remedy = "pick by types; phases need one server and phase-type service with no mass at zero"
                raise UnsupportedError(f"this queue has no end-of-service phases; {remedy}.", "phases")
            chosen = checked_phases(list(phases) if isinstance(phases, Iterable) else [phases], count, "phases")
            return EVERYONE if len(chosen) == count else Selection(phases=tuple(phase - 1 for phase in chosen))
        if types is None:
            return EVERYONE
        listed = list(types) if isinstance(types, Iterable) and not isinstance(types, str) else [types]
        if not listed:
            raise ModelError("the list is empty; give at least one type, or leave it out for all.", "types")
        return Selection(types=tuple(sorted({self._type_index(entry) for entry in listed})))

    def _type_index(self, entry: Any) -> int:
        names = self.model.type_names
        if isinstance(entry, str):
            if entry not in names:
                raise ModelError(f"there is no type {short_repr(entry)}; {suggestion(entry, names)}", "types")
            return names.index(entry)
        if (number := as_integer(entry, "types")) > len(names):
            raise ModelError(f"there is no type {number}; types run from 1 to {len(names)}.", "types")
        return number - 1

    @property
    def matrices(self) -> Mapping[str, Array]:
        """The papers' matrices that this queue has, by name, such as theta, T, R, G, U and R_hat."""
        return _OnRequest(self._recipes())

    def queue_length_representation(self, types: Types = None, phases: Phases = None) -> tuple[Array, Array, Array]:
        """Return (kappa, K, nu), of order m^2: given a busy server, P[N >= n] = kappa K^(n-1) nu."""
        raise self._needs_sengupta("(kappa, K, nu)")

    def delay_representation(self, measure: str, types: Types = None, phases: Phases = None) -> tuple[Array, Array]:
        """Return the phase-type form (alpha, S), of order m, of the "waiting_time" or the "sojourn_time"."""
        raise self._needs_sengupta("a phase-type form of the delays")

    def minimal_order(self, types: Types = None, phases: Phases = None) -> int:
        """Return the smallest order of a matrix-geometric form of the queue length given a busy server."""
        raise self._needs_sengupta("the minimal order")

    def _needs_sengupta(self, what: str) -> UnsupportedError:
        return UnsupportedError(f"{what} belongs to Sengupta's queue: one server, with phase-type service.")

    def summary(self, measures: Sequence[str] | None = None) -> "pd.DataFrame":
        """Return a table by type: share of the load, chance of waiting, and each measure's mean, p95 and p99.

        What does not exist, such as the wait of a type that never arrives, is NaN.
        """
        import pandas as pd

        names, columns = self._summary_table(measures)
        label = "type (approximate)" if self.approximate else "type"
        return pd.DataFrame(columns, index=pd.Index(list(names), name=label))

    def _summary_table(self, measures: Sequence[str] | None) -> SummaryTable:
        for measure in measures or ():
            if measure not in MEASURES:
                raise ModelError(
                    f"there is no measure {short_repr(measure)}; {suggestion(measure, MEASURES)}", "measures"
                )
        chosen = [measure for measure in measures or MEASURES if measure in self.measures]
        names = self.model.type_names if len(self.model.type_names) > 1 else ()
        rows = [self._summary_row(EVERYONE, 1.0, chosen)]
        rows += [self._summary_row(Selection((k,)), self.model.load_shares[k], chosen) for k in range(len(names))]
        columns = ["load_share", "p_wait", *(f"{m}.{stat}" for m in chosen for stat in ("mean", "p95", "p99"))]
        return SummaryTable(("all", *names), dict(zip(columns, np.array(rows).T, strict=True)))

    def _summary_row(self, selection: Selection, share: float, measures: list[str]) -> Array:
        row = np.full(2 + 3 * len(measures), np.nan)
        row[0] = share
        with suppress(UnsupportedError, NeverArrive):
            row[1] = self._result("waiting_time", selection, False).sf(0)
        for i, measure in enumerate(measures):
            with suppress(UnsupportedError, NeverArrive):
                result = self._result(measure, selection, False)
                row[2 + 3 * i : 5 + 3 * i] = result.mean(), *result.isf([0.05, 0.01])
        return row

    def __repr__(self) -> str:
        return f"<{'approximate' if self.approximate else 'exact'} solution by {self.method} of {self.model!r}>"

    def _repr_html_(self) -> str:
        title = f"{self.model.name or 'Queue'}: load {self.load:.4g}{', approximate' if self.approximate else ''}"
        how = f"Method {self.method}, {self.iterations} iterations, residual {self.residual:.1e}."
        notes = "".join(f"<p>{html.escape(text)}</p>" for text in (*self.notes, how))
        return f"<b>{html.escape(title)}</b>{self.summary().to_html(float_format='{:.4g}'.format)}{notes}"


class NeverArrive(ModelError):
    """A delay was asked for customers that never come."""


def never_arrive(selection: Selection) -> ModelError:
    field = "types" if selection.types else "phases"
    return NeverArrive("no such customer ever arrives, so it has no waiting or sojourn time; pick another.", field)
