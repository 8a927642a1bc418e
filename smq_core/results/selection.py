"""Which customers a measure is about. Solutions and simulations read their arguments in the same way."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..errors import ModelError, UnsupportedError
from ..models.fields import as_integer, short_repr, suggestion
from ..models.model import Model
from ..models.semi_markov import checked_phases

Types = int | str | Iterable[int | str] | None
Phases = int | Iterable[int] | None
OUTCOMES = ("served", "abandoned", "entered")
RAREST_WAIT = 1e-290
MOMENTS = ("any", "arrival")


class Selection(NamedTuple):
    """Customers picked by type or by end-of-service phase, both counted from 0; with neither, all of them."""

    types: tuple[int, ...] | None = None
    phases: tuple[int, ...] | None = None

    def type_indices(self, model: Model) -> list[int]:
        """Return the picked types, for a method that does not know phases."""
        if self.phases is not None:
            raise UnsupportedError("this method picks customers by type only; use the default method.", "phases")
        return list(self.types or range(len(model.type_names)))


EVERYONE = Selection()


class NeverArrive(ModelError):
    """A measure was asked for customers that never come."""


def never_arrive(selection: Selection) -> ModelError:
    field = "types" if selection.types else "phases"
    return NeverArrive("no such customer ever arrives, so there is none to measure; pick another.", field)


def never_wait() -> ModelError:
    fault = f"these customers never wait, or with a chance below {RAREST_WAIT:g}, so there is nothing to condition on"
    return ModelError(f"{fault}; drop it.", "given_busy")


def read_selection(model: Model, types: Types, phases: Phases = None) -> Selection:
    """Read types, as numbers from 1 or names, or else end-of-service phases, from 1."""
    if types is not None and phases is not None:
        raise ModelError("customers are picked by types or by phases; give only one of the two.", "phases")
    if phases is not None:
        if not (count := len(model.phase_labels)):
            needs = "one server, an unlimited room and phase-type service with no mass at zero"
            raise UnsupportedError(
                f"this queue has no end-of-service phases, which need {needs}; pick by types.", "phases"
            )
        chosen = checked_phases(list(phases) if isinstance(phases, Iterable) else [phases], count, "phases")
        return EVERYONE if len(chosen) == count else Selection(phases=tuple(phase - 1 for phase in chosen))
    if types is None:
        return EVERYONE
    listed = list(types) if isinstance(types, Iterable) and not isinstance(types, str) else [types]
    if not listed:
        raise ModelError("the list is empty; give at least one type, or leave it out for all.", "types")
    return Selection(types=tuple(sorted({_type_index(model.type_names, entry) for entry in listed})))


def _type_index(names: tuple[str, ...], entry: Any) -> int:
    if isinstance(entry, str):
        if entry not in names:
            raise ModelError(f"there is no type {short_repr(entry)}; {suggestion(entry, names)}", "types")
        return names.index(entry)
    if (number := as_integer(entry, "types")) > len(names):
        raise ModelError(f"there is no type {number}; types run from 1 to {len(names)}.", "types")
    return number - 1


def check_outcome(outcome: str) -> None:
    """Nobody leaves the line, so those who enter are those who are served."""
    if not isinstance(outcome, str) or outcome not in OUTCOMES:
        raise ModelError(f"{short_repr(outcome)} is not an outcome; {suggestion(outcome, OUTCOMES)}", "outcome")
    if outcome == "abandoned":
        raise NeverArrive('nobody abandons this queue, so there is no such wait; ask for "served".', "outcome")


def is_at_arrival(at: str) -> bool:
    """Read the moment at which a length is looked at."""
    if not isinstance(at, str) or at not in MOMENTS:
        raise ModelError(f"{short_repr(at)} is not a moment to look at; {suggestion(at, MOMENTS)}", "at")
    return at == "arrival"
