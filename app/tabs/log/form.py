"""The controls that say how to read a log: its columns, and the options that settle what the file leaves open."""

import re
from collections.abc import Callable
from typing import Any

from smq_core.data.reading.table import Table
from smq_core.errors import ModelError

from ...components import widgets as ui
from ...components.text import shorten

ROLE_TITLES = {"time": "arrival times", "gaps": "gaps", "service": "service", "type": "type"}
_NONE = 0
_DETECT = {"detect": "detect"}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "tab", "space": "space", "none": "none"}
_UNITS = {"nanoseconds": "ns", "microseconds": "us", "milliseconds": "ms", "seconds": "s", "minutes": "min"}
# By the keyword of read_log or fit: the label, and the choices or the type of what is typed.
_OPTIONS: dict[str, tuple[str, Any]] = {
    "unit": ("Unit of arrivals", _DETECT | _UNITS | {"hours": "h", "days": "d"}),
    "service_scale": ("Seconds per unit of service", float),
    "day_first": ("Order in dates", _DETECT | {"day first": True, "month first": False}),
    "timezone": ("Time zone", str),
    "tick": ("Clock tick (s); 0 for batches", float),
    "decimal": ("Decimal mark", _DETECT | {"point": ".", "comma": ","}),
    "delimiter": ("Delimiter", _DETECT | _DELIMITERS),
    "header": ("Header line; 0 for none", int),
    "encoding": ("Encoding", str),
    "sheet": ("Sheet", str),
    "skip_bad_rows": ("Unreadable rows", {"refuse the log": False, "leave them out": True}),
    "order": ("Arrival phases", int),
    "service_order": ("Service phases", int),
    "restarts": ("Restarts", int),
    "seed": ("Seed", int),
}
FIT_OPTIONS = ("order", "service_order", "restarts", "seed")
_BOX: dict[str, Any] = {"styles": {"flex": "1 1 10rem", "max-width": "13.4rem"}}


class LogForm:
    """Calls ``changed`` when the user changes how the log is read."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self._columns = {
            "arrivals": ui.select("Arrival column", **_BOX),
            "holds": ui.select("It holds", options={"arrival times": "time", "gaps between arrivals": "gaps"}, **_BOX),
            "service": ui.select("Service column", **_BOX),
            "type": ui.select("Type column", **_BOX),
        }
        self._options = {name: _control(*entry) for name, entry in _OPTIONS.items()}
        self._setters: dict[str, Any] = {
            name: ui.on_user_change(widget, lambda _: changed())
            for name, widget in (self._columns | self._options).items()
            if name not in FIT_OPTIONS
        }
        self._defaults = {name: widget.value for name, widget in self._options.items()}
        self.columns_view = ui.row(*self._columns.values(), wrap=True)
        self.options_view = ui.row(*self._options.values(), wrap=True, visible=False, margin=(6, 0))
        self.more = ui.switch("More options")
        self.more.param.watch(lambda event: self.options_view.param.update(visible=event.new), "value")

    def reset(self) -> None:
        """Forget what was said about the last file."""
        for name, value in self._defaults.items():
            if name in self._setters:
                self._setters[name](value)

    def offer(self, table: Table, guess: dict[str, int]) -> None:
        """List the table's columns, with the guessed ones chosen."""
        names = {f"{number}: {shorten(name, 40)}".rstrip(": "): number for number, name in enumerate(table.names, 1)}
        holds = "gaps" if "gaps" in guess else "time"
        self._setters["holds"](holds)
        self._setters["arrivals"](guess.get(holds, 0) + 1, options=names)
        for role in ("service", "type"):
            self._setters[role](guess[role] + 1 if role in guess else _NONE, options={"none": _NONE} | names)

    def columns(self) -> dict[str, int]:
        """Return the chosen columns, from 1, by the keywords of read_log."""
        chosen = {name: widget.value for name, widget in self._columns.items()}
        chosen[chosen.pop("holds")] = chosen.pop("arrivals")
        return {role: number for role, number in chosen.items() if number}

    def options(self, fitting: bool = False) -> dict[str, Any]:
        """Return the options that are set, by keyword: those of reading, or those of fitting."""
        values = {}
        for name, widget in self._options.items():
            kind, value = _OPTIONS[name][1], widget.value
            if (name in FIT_OPTIONS) == fitting and str(value).strip() not in ("", *_DETECT):
                values[name] = value if isinstance(kind, dict) else _parsed(value.strip(), kind, name)
        return values

    def explain(self, error: ModelError | None) -> str:
        """Mark the control that the error is about, and return a message that names it."""
        field = error.field if error else ""
        for name, widget in self._options.items():
            widget.error_state = name == field
        if error is None:
            return ""
        if field in self._options or "skip_bad_rows" in error.fault:
            self.more.value = True
        return in_form_words(f"{_OPTIONS[field][0]}: {error.fault}" if field in self._options else str(error))


def in_form_words(message: str) -> str:
    """Replace the keywords and flags in a message of the library by the labels of the form."""

    def label(found: re.Match[str]) -> str:
        return f"“{_OPTIONS[found[1]][0]}”"

    message = re.sub(rf"\b({'|'.join(_OPTIONS)})(?:=[^()]*)? \(--[^)]*\)", label, message)
    return re.sub(r" \(--[^)]*\)", "", message)


def _control(label: str, kind: Any) -> Any:
    if not isinstance(kind, dict):
        return ui.text_input(label, **_BOX)
    return ui.select(label, options=kind, **_BOX)


def _parsed(text: str, kind: type, name: str) -> Any:
    try:
        return kind(text.replace(",", ".") if kind is float else text)
    except ValueError:
        raise ModelError(f"{text!r} is not a {'whole ' * (kind is int)}number.", name) from None
