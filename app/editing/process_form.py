"""The form of a distribution or process, nested ones included, as the schema describes it."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

from smq_core.models.file.balance import balance_diagonal, can_balance
from smq_core.models.file.schema import KINDS, FieldInfo
from smq_core.models.processes.piecewise import SCIPY_FAMILIES

from .controls import Control, Edit, Row, action, removal
from .kinds import kind_of, time_at, with_kind
from .labels import field_label, grouped, has_matrices
from .paths import Document, Path, field_name, get, get_list, put
from .structure import with_another
from .types import fit_types, type_count, type_names, with_type

_SCALARS = ("number", "integer")
_MOST_ENTRIES = 10_000


def process_rows(document: Document, path: Path, role: str, label: str, depth: int = 0) -> Iterator[Row]:
    """Yield the rows of the process at ``path``. ``role`` is arrivals, service, kernel or distribution."""
    kind = kind_of(get(document, path))
    choose = Control(
        "choice",
        (*path, "kind"),
        label,
        kind,
        KINDS[kind].help if kind else "",
        options=grouped(kinds_for(role, time_at(document, path)) | ({KINDS[kind].title: kind} if kind else {})),
        edit=lambda document, kind: with_kind(document, path, kind),
    )
    yield Row((choose,), depth)
    if kind is None:
        return
    if not has_matrices(KINDS[kind]):  # whoever picks those knows them, and the matrices need the room
        yield Row((Control("note", path, KINDS[kind].help),), depth)
    for scalar, fields in groupby(KINDS[kind].fields, lambda info: info.shape in _SCALARS):
        if scalar:
            yield Row(tuple(_field(document, path, info, kind, role) for info in fields), depth)
        else:
            for info in fields:
                yield from _field_rows(document, path, info, kind, role, depth)
    if can_balance(kind):
        yield Row((balancing(path),), depth)
    yield Row((Control("mean", path, role),), depth)


def kinds_for(role: str, time: str) -> dict[str, str]:
    """Return the kinds that fit, by title."""
    return {
        info.title: kind
        for kind, info in KINDS.items()
        if time in info.times and (info.is_distribution if role == "distribution" else role in info.roles)
    }


def matrix(document: Document, path: Path, label: str, help: str, required: bool = True) -> Control:
    value = get(document, path)
    if isinstance(value, list) and len(value) * len(get_list(value, (0,))) > _MOST_ENTRIES:
        return Control("note", path, f"{label} has {len(value)} rows, too many to edit here: edit the model file.")
    return Control("matrix", path, label, value, help, required)


def balancing(path: Path) -> Control:
    return action(
        "Balance the diagonal", path, lambda document: balance_diagonal(document, field_name(path)), "balance"
    )


def _field(document: Document, parent: Path, info: FieldInfo, kind: str, role: str) -> Control:
    path = (*parent, info.name)
    value = get(document, path, info.default)
    label = field_label(document, info, kind, "size" if parent[-1] == "size" else role, value)
    if info.shape == "matrix":
        return matrix(document, path, label, info.help, info.required)
    if info.shape == "text":
        names = (*SCIPY_FAMILIES, *[value] * isinstance(value, str))
        chosen = value if isinstance(value, str) else None
        return Control("choice", path, label, chosen, info.help, options={name: name for name in names})
    return Control(info.shape, path, label, value, info.help, info.required)


def _field_rows(document: Document, parent: Path, info: FieldInfo, kind: str, role: str, depth: int) -> Iterator[Row]:
    path = (*parent, info.name)
    if info.shape == "process":
        yield from process_rows(document, path, role, "All types together", depth + 1)
    elif info.counts and not isinstance(get(document, path), dict):
        yield Row((Control("number", path, info.name.capitalize(), get(document, path), info.help),), depth)
        yield Row((action("Let it vary", path, partial(with_kind, path=path, kind="geometric"), "add"),), depth)
    elif info.shape == "distribution":
        yield from process_rows(document, path, "distribution", info.name.capitalize(), depth + 1)
    elif info.shape == "terms":
        yield from _term_rows(document, path, role, depth)
    elif info.shape == "processes":
        for position in range(len(get_list(document, path))):
            label = f"Stream of {_type_name(document, position)}"
            yield from process_rows(document, (*path, position), role, label, depth + 1)
        if parent == ("arrivals",):
            yield Row((action("Add a stream", path, with_type, "add"),), depth)
    elif info.shape == "matrices":
        yield from _matrix_list_rows(document, path, info, kind == "mmap" and parent == ("arrivals",), depth)
    else:
        yield Row((_field(document, parent, info, kind, role),), depth)


def _matrix_list_rows(document: Document, path: Path, info: FieldInfo, of_types: bool, depth: int) -> Iterator[Row]:
    length = len(get_list(document, path))
    for position in range(length):
        name = f"{info.name}{position + 1}"
        label = f"{name}: {_type_name(document, position)}" if of_types else name
        remove = [removal(f"Remove {name}", (*path, position))] * (length > 1 and not of_types)  # Types removes those
        yield Row((matrix(document, (*path, position), label, info.help), *remove), depth)
    if of_types and length:
        yield Row((action("Add a type", path, with_type, "add"),), depth)
    else:
        yield Row((action("Add a matrix", path, partial(with_another, path=path), "add"),), depth)


def _term_rows(document: Document, path: Path, role: str, depth: int) -> Iterator[Row]:
    terms: list[Any] = get_list(document, path)
    for position, term in enumerate(terms):
        here, name = (*path, position), f"Term {position + 1}"
        remove = [removal(f"Remove term {position + 1}", here)] * (len(terms) > 1)
        yield Row((Control("heading", here, name), *remove), depth + 1)
        weights = matrix(document, (*here, "weights"), "weights", "From the phase of each row to that of each column.")
        yield Row((weights,), depth + 1)
        if role == "arrivals":
            meaning = "The type of the customer whose arrival ends the interval."
            mark = Control("integer", (*here, "type"), "type", get(term, ("type",)), meaning, False, edit=_typed(here))
            yield Row((mark,), depth + 1)
        yield from process_rows(document, (*here, "distribution"), "distribution", "Distribution", depth + 1)
    add = (
        partial(with_another, path=path) if terms else lambda document: with_kind(document, path[:-1], "markov_renewal")
    )
    yield Row((action("Add a term", path, add, "add"),), depth)


def _typed(term: Path) -> Edit:
    """A term of a new type needs a service and a name for it."""

    def edit(document: Document, value: Any) -> Document:
        edited = put(document, (*term, "type"), value)
        return fit_types(edited) if type_count(edited) > type_count(document) else edited

    return edit


def _type_name(document: Document, position: int) -> str:
    return str(get(type_names(document), (position,), f"type {position + 1}"))
