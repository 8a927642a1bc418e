"""A widget for each shape of control."""

from collections.abc import Callable
from html import escape
from typing import Any

from ..components import widgets as ui
from ..editing.controls import Control
from ..editing.paths import get_dict
from ..state.workbench import Workbench

Commit = Callable[[Control, Any], None]

_TIGHT = {"whiteSpace": "nowrap", "padding": "0.2rem", "& .MuiButton-startIcon": {"marginRight": "0.2rem"}}
TEXT_BUTTON: dict[str, Any] = {"variant": "text", "margin": 0, "sx": _TIGHT}


class ControlWidget:
    """Shows a control, and hands the user's changes to ``commit``. ``show`` brings it up to date in place."""

    view: Any
    width = 0.0  # the least, in rem, at which nothing is clipped

    def __init__(self, control: Control, commit: Commit, bench: Workbench) -> None:
        self.control, self._commit, self._bench = control, commit, bench
        self._build()

    def show(self, control: Control) -> None:
        self.control = control

    def _build(self) -> None:
        raise NotImplementedError

    def _changed(self, value: Any = None) -> None:
        self._commit(self.control, value)


class _Box(ControlWidget):
    def _build(self) -> None:
        control = self.control
        if control.shape in ("matrix", "vector", "prose"):
            self.view = ui.text_area(control.label, code=control.shape != "prose")
        else:
            self.view = ui.text_input(control.label)
        self._typed = ui.TypedText(self.view, self._bench.loop, self._read)
        self._value: Any = object()

    def show(self, control: Control) -> None:
        self.control = control
        if control.value != self._value:  # otherwise the text stays as the user wrote it
            self._value = control.value
            self._typed.show(control.text())
        longest_line = max(map(len, self._typed.text.splitlines()), default=0)
        letter = 0.34 if control.required else 0.45  # the label of an empty box is written larger
        self.width = round(max(letter * len(control.label) + 1.6 + bool(control.help), 0.46 * longest_line + 1.3), 1)
        styles = {"min-width": "0", "flex": f"1 1 {self.width}rem"}
        self.view.param.update(label=control.label, description=control.help, styles=styles)

    def _read(self, text: str) -> None:
        self._value = self.control.read(text, get_dict(self._bench.document, ("parameters",)))
        self._changed(self._value)


class _Choice(ControlWidget):
    def _build(self) -> None:
        self.view = ui.select(self.control.label, margin=(8, 0, 4, 0), **self._options())
        self._show = ui.on_user_change(self.view, self._changed)

    def show(self, control: Control) -> None:
        self.control = control
        self._show(control.value, label=control.label, description=control.help, **self._options())

    def _options(self) -> dict[str, Any]:
        options, unset = dict(self.control.options), {"Choose": None} if self.control.value is None else {}
        if any(isinstance(option, dict) for option in options.values()):
            return {"groups": options | ({"Not set": unset} if unset else {})}
        return {"options": options | unset}


class _Flag(ControlWidget):
    def _build(self) -> None:
        self.view = ui.switch(self.control.label, description=self.control.help)
        self._show = ui.on_user_change(self.view, self._changed)

    def show(self, control: Control) -> None:
        self.control = control
        self._show(bool(control.value))


class _Button(ControlWidget):
    def _build(self) -> None:
        label, icon = self.control.label, self.control.value
        if self.control.shape == "icon":
            self.view = ui.icon_button(label, self._changed, icon)
        else:
            self.view = ui.button(label, self._changed, icon, **TEXT_BUTTON)


class _Words(ControlWidget):
    """A heading, a note, or a mean, whose text the form fills in."""

    def _build(self) -> None:
        self.view = ui.Text(align="center", margin=(4, 2) if self.control.shape == "mean" else (0, 2))

    def show(self, control: Control) -> None:
        self.control = control
        if control.shape == "heading":
            self.view.show_html(f"<h3>{escape(control.label)}</h3>")
        elif control.shape == "note":
            self.view.show(control.label, "muted")


_WIDGETS: dict[str, type[ControlWidget]] = {
    **dict.fromkeys(("number", "integer", "vector", "matrix", "line", "prose"), _Box),
    **dict.fromkeys(("button", "icon"), _Button),
    **dict.fromkeys(("heading", "note", "mean"), _Words),
    "choice": _Choice,
    "flag": _Flag,
}


def widget_for(control: Control, commit: Commit, bench: Workbench) -> ControlWidget:
    return _WIDGETS[control.shape](control, commit, bench)
