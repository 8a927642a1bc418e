"""Adding, removing and renaming customer types, whichever kind of arrivals marks them."""

from itertools import count
from typing import Any

from smq_core.models.file.schema import KINDS

from .paths import Document, get, get_dict, get_list, put

_LIST_OF_TYPES = {"mmap": "D", "mix": "shares", "merge": "streams"}
_MOST_TYPES = 1000  # a term's type is a number from the user, and lists are made of that length


def type_count(document: Document) -> int:
    arrivals = get_dict(document, ("arrivals",))
    if key := _list_key(arrivals):
        return max(len(get_list(arrivals, (key,))), 1)
    return max(map(_type_of, get_list(arrivals, ("terms",))), default=1)


def type_names(document: Document) -> list[str]:
    given = [str(name) for name in get_list(document, ("type_names",))][: type_count(document)]
    while len(given) < type_count(document):
        given.append(next(name for number in count(len(given) + 1) if (name := f"type {number}") not in given))
    return given


def with_type_name(document: Document, position: int, name: str) -> Document:
    return put(document, ("type_names",), put(type_names(document), (position,), name))


def fit_types(document: Document) -> Document:
    """Make the lists of services and of names as long as the arrivals have types."""
    if "arrivals" not in document:
        return document
    wanted, services = type_count(document), get_list(document, ("service",))
    if services:
        services = (services + services[-1:] * wanted)[:wanted]
        document = put(document, ("service",), services if wanted > 1 else services[0])
    return put(document, ("type_names",), type_names(document)) if "type_names" in document else document


def with_service_per_type(document: Document, per_type: bool) -> Document:
    service = document.get("service")
    first = get(service, (0,)) if isinstance(service, list) else service
    return put(document, ("service",), [first] * type_count(document) if per_type else first)


def with_type(document: Document) -> Document:
    """Add a type, which takes over half the arrivals of the last one and is served like it."""
    arrivals, last = get_dict(document, ("arrivals",)), type_count(document)
    key = _list_key(arrivals)
    if key and (items := get_list(arrivals, (key,))):
        pair = [items[-1]] * 2 if key == "streams" else [_half(items[-1])] * 2
        arrivals = arrivals | {key: [*items[:-1], *pair]}
    elif terms := [term for term in get_list(arrivals, ("terms",)) if isinstance(term, dict)]:
        halves = [term | {"weights": _half(term.get("weights"))} for term in terms if _type_of(term) == last]
        others = [term for term in terms if _type_of(term) != last]
        arrivals = arrivals | {"terms": [*others, *halves, *(term | {"type": last + 1} for term in halves)]}
    else:
        arrivals = {"kind": "mix", "arrivals": arrivals, "shares": [0.5, 0.5]}
    document = put(document, ("arrivals",), arrivals)
    service = KINDS.get(str(get(document, ("service", "kind"))))
    # A correlated service process stays shared: a copy for each type would be another model.
    return (
        with_service_per_type(fit_types(document), True) if service and service.is_distribution else fit_types(document)
    )


def without_type(document: Document, position: int) -> Document:
    """Remove a type. Its arrivals go to its neighbour, except in a merge, where its stream goes with it."""
    arrivals = get_dict(document, ("arrivals",))
    heir = max(position - 1, 0)
    if key := _list_key(arrivals):
        gone, rest = get(arrivals, (key, position)), put(get_list(arrivals, (key,)), (position,), None)
        if key != "streams":
            rest = put(rest, (heir,), _sum(get(rest, (heir,)), gone))
        arrivals = arrivals | {key: rest}
        if len(rest) == 1 and key != "D":
            arrivals = rest[0] if key == "streams" else get_dict(arrivals, ("arrivals",))
    else:
        terms = [get_dict(term, ()) for term in get_list(arrivals, ("terms",))]
        lowered = [term | {"type": max(_type_of(term) - (_type_of(term) > position), 1)} for term in terms]
        arrivals = arrivals | {"terms": lowered}
    document = put(document, ("type_names",), put(type_names(document), (position,), None))
    if get_list(document, ("service",)):
        document = put(document, ("service", position), None)
    return fit_types(put(document, ("arrivals",), arrivals))


def with_type_set(document: Document) -> Document:
    """Add a type to a semi-Markov queue, made of the last phase of the largest set."""
    order = max(len(get_list(document, ("semi_markov", "S"))), 1)
    sets = dict(get_dict(document, ("type_sets",))) or {"type 1": list(range(1, order + 1))}
    largest = max(sets, key=lambda name: len(get_list(sets, (name,))))
    phases = get_list(sets, (largest,))
    name = next(name for number in count(len(sets) + 1) if (name := f"type {number}") not in sets)
    return put(document, ("type_sets",), sets | {largest: phases[:-1] or phases, name: phases[-1:] or [order]})


def without_type_set(document: Document, name: str) -> Document:
    return put(document, ("type_sets",), put(get_dict(document, ("type_sets",)), (name,), None) or None)


def _list_key(arrivals: Document) -> str | None:
    return _LIST_OF_TYPES.get(str(arrivals.get("kind")))


def _type_of(term: Any) -> int:
    number = get(term, ("type",), 1)
    return number if isinstance(number, int) and 1 <= number <= _MOST_TYPES else 1


def _is_number(entry: Any) -> bool:
    return isinstance(entry, int | float) and abs(entry) < 1e300


def _half(entry: Any) -> Any:
    if isinstance(entry, list):
        return [_half(item) for item in entry]
    return (entry and entry / 2) if _is_number(entry) else f"({entry})/2"


def _sum(first: Any, second: Any) -> Any:
    if isinstance(first, list) and isinstance(second, list):
        return [_sum(*pair) for pair in zip(first, second, strict=False)]
    if _is_number(first) and _is_number(second):
        return float(f"{first + second:.15g}")
    return first if second == 0 else second if first == 0 else f"{first}+({second})"
