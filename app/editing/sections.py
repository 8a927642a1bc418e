"""The sections of the model editor, each a function from a document to rows of controls."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from smq_core.errors import ModelError
from smq_core.models.station import KEYS
from smq_core.units import UNIT_NAMES

from . import structure, types
from .controls import Control, Edit, Row, action, removal
from .paths import Document, Path, contains, get, get_dict, get_list, put
from .process_form import balancing, matrix, process_rows
from .structure import FORMS, form_of
from .variables import time_of, unit_of, with_key_value

_BLOCKS = {
    "F": "F: arrivals",
    "L0": "L0: other transitions while empty",
    "B": "B: service completions",
    "L": "L: other transitions while busy",
}


def arrival_rows(document: Document) -> Iterator[Row]:
    form = form_of(document)
    if form == "queue":
        yield from process_rows(document, ("arrivals",), "arrivals", "How they arrive")
    elif form == "semi_markov":
        yield from process_rows(document, ("semi_markov", "kernel"), "kernel", "Kernel")
    else:
        yield from _block_rows(document, "F", "L0")


def service_rows(document: Document) -> Iterator[Row]:
    form = form_of(document)
    if form == "semi_markov":
        yield Row((matrix(document, ("semi_markov", "S"), "S", "Transitions between phases during a service."),))
        yield Row((Control("mean", ("semi_markov", "S"), "whole model"),))
    elif form == "qbd":
        yield from _block_rows(document, "B", "L")
    else:
        yield from _queue_service_rows(document)


def type_rows(document: Document) -> Iterator[Row]:
    form = form_of(document)
    if form == "qbd":
        yield _note(("type_names",), "A QBD queue has no customer types.")
    elif form == "semi_markov":
        yield from _type_set_rows(document)
    else:
        names = types.type_names(document)
        for position, name in enumerate(names):
            path = ("type_names", position)
            rename = Control("line", path, f"Name of type {position + 1}", name, edit=_renaming_type(position))
            remove = removal(f"Remove type {position + 1}", path, partial(types.without_type, position=position))
            yield Row((rename, *[remove] * (len(names) > 1)))
        yield Row((action("Add a type", ("type_names",), types.with_type, "add"),))


def parameter_rows(document: Document) -> Iterator[Row]:
    yield _note(("parameters",), "A parameter gets a slider. Use its name in any number of the model, as in 1/(40*r).")
    for position, (name, entry) in enumerate(get_dict(document, ("parameters",)).items()):
        fields = entry if isinstance(entry, dict) else {"value": entry}
        place = ("parameters", position)  # not the name, so that this row outlives a renaming
        rename = Control("line", place, "Parameter", name, edit=_renaming_parameter(name))
        scale = Control("flag", (*place, "scale"), "log", fields.get("scale") == "log", edit=_scaling(name))
        remove = removal(f"Remove parameter {position + 1}", place, partial(structure.without_parameter, name=name))
        yield Row((rename, scale, remove))
        for keys in (("value", "step"), ("min", "max")):
            yield Row(tuple(_parameter_field(name, key, fields.get(key)) for key in keys), depth=1)
    yield Row((action("Add a parameter", ("parameters",), structure.with_parameter, "add"),))


def model_rows(document: Document) -> Iterator[Row]:
    times = {"Continuous": "continuous", "Slotted": "discrete"}
    yield Row((Control("line", ("name",), "Name", document.get("name"), required=False),))
    yield Row((Control("prose", ("description",), "Description", document.get("description"), required=False),))
    units = {"None": ""} | {name.capitalize(): unit for unit, name in UNIT_NAMES.items()}
    yield Row((Control("choice", ("time_unit",), "Time unit", unit_of(document) or "", options=units, edit=_unit),))
    yield _note(("time_unit",), "The unit of plain numbers. Any field also takes its own, as in 30 ms, 300/h or 80%.")
    yield Row((Control("choice", ("time",), "Time", time_of(document), options=times, edit=structure.with_time),))
    yield Row(
        (Control("choice", ("form",), "Described by", form_of(document), options=FORMS, edit=structure.with_form),)
    )
    yield _note(("form",), "Changing either of these two starts from a small model of that sort. Undo goes back.")


class Section(NamedTuple):
    title: str
    rows: Callable[[Document], Iterator[Row]]


class Place(NamedTuple):
    """Where a field is in the form."""

    section: str
    label: str


SECTIONS = {  # by their keys in links
    "arrivals": Section("Arrivals", arrival_rows),
    "service": Section("Service and servers", service_rows),
    "types": Section("Types", type_rows),
    "parameters": Section("Parameters", parameter_rows),
    "model": Section("Name and time unit", model_rows),
}


def all_controls(document: Document) -> Iterator[Control]:
    return (control for section in SECTIONS.values() for row in section.rows(document) for control in row.controls)


def unread_text(document: Document) -> ModelError | None:
    """Return the fault of the first field that holds text which is no number, vector or matrix."""
    parameters = get_dict(document, ("parameters",))
    return next(filter(None, (control.fault(parameters) for control in all_controls(document))), None)


def place_of(document: Document, field: str) -> Place | None:
    """Return the section and the label of the box that holds a field."""
    for key, section in SECTIONS.items():
        for control in (control for row in section.rows(document) for control in row.controls):
            if control.is_typed and contains(control.field, field):
                return Place(key, control.label)
    return None


def _queue_service_rows(document: Document) -> Iterator[Row]:
    yield Row(tuple(_key_field(document, name) for name in KEYS))
    names, per_type = types.type_names(document), isinstance(document.get("service"), list)
    if len(names) > 1 or per_type:
        label = "Each type has its own service"
        yield Row((Control("flag", ("service", "each"), label, per_type, edit=types.with_service_per_type),))
    if not per_type:
        yield from process_rows(document, ("service",), "service", "How long each takes")
    for position in range(len(get_list(document, ("service",)))):
        label = f"Service of {get(names, (position,), position + 1)}"
        yield from process_rows(document, ("service", position), "service", label)


def _block_rows(document: Document, *names: str) -> Iterator[Row]:
    for name in names:
        yield Row((matrix(document, ("qbd", name), _BLOCKS[name], ""),))
    yield Row((balancing(("qbd",)),))
    yield Row((Control("mean", ("qbd",), "whole model"),))


def _type_set_rows(document: Document) -> Iterator[Row]:
    yield _note(("type_sets",), "A type is a set of phases in which service ends. With no sets, each phase is a type.")
    for position, (name, phases) in enumerate(get_dict(document, ("type_sets",)).items()):
        path = ("type_sets", name)
        rename = Control(
            "line", ("type_sets", position), f"Name of type {position + 1}", name, edit=_renaming_set(name)
        )
        yield Row((rename,))
        remove = removal(f"Remove type {position + 1}", path, partial(types.without_type_set, name=name))
        yield Row((Control("vector", path, "phases", phases), remove), depth=1)
    yield Row((action("Add a type", ("type_sets",), types.with_type_set, "add"),))


def _note(path: Path, text: str) -> Row:
    return Row((Control("note", path, text),))


def _key_field(document: Document, name: str) -> Control:
    def edit(document: Document, value: object) -> Document:
        return with_key_value(document, name, value)

    key = KEYS[name]
    return Control("integer", (name,), key.title, document.get(name, key.default), key.help, False, edit=edit)


def _unit(document: Document, unit: str) -> Document:
    return put(document, ("time_unit",), unit or None)


def _renaming_type(position: int) -> Edit:
    return lambda document, name: types.with_type_name(document, position, name)


def _renaming_set(old: str) -> Edit:
    return lambda document, new: structure.with_key(document, ("type_sets",), old, new)


def _renaming_parameter(old: str) -> Edit:
    return lambda document, new: structure.with_parameter_name(document, old, new)


def _parameter_field(name: str, key: str, value: object) -> Control:
    def edit(document: Document, new: object) -> Document:
        return structure.with_parameter_field(document, name, key, new)

    return Control("number", ("parameters", name, key), key, value, required=key == "value", edit=edit)


def _scaling(name: str) -> Edit:
    return lambda document, log: structure.with_parameter_field(document, name, "scale", "log" if log else None)
