"""The matrices of one section of the form, across the whole window and with all their digits."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ..components import widgets as ui
from ..components.dialog import Dialog
from ..components.text import shorten
from ..editing.controls import Row
from ..editing.paths import Document
from ..lazy import Lazy
from ..remedies import remedy
from ..state.workbench import Workbench
from .form import Form

Rows = Callable[[Document], Iterator[Row]]

_HOW = (
    "One row on each line. An entry may be arithmetic, such as -1/14 or 1/(40*r). Paste from a spreadsheet, NumPy "
    "or MATLAB, as in [-104 4; 6 -106]/500. Changes take effect as you type, and Undo goes back."
)


class WideEditor:
    """Its ``view`` stays empty until it is first opened. While it is closed it does no work."""

    def __init__(self, bench: Workbench, title: str, rows: Rows) -> None:
        self._title, self._content = title, Lazy(bench, lambda: _WideForm(bench, rows))
        self._dialog: Dialog | None = None
        self.view = ui.row(height=0)

    def open(self) -> None:
        content = self._content.show()
        if self._dialog is None:
            self._dialog = Dialog(self._title, content, "110rem")
            self._dialog.param.watch(lambda event: None if event.new else self._content.hide(), "open")
        self._dialog.open = True
        ui.show_in(self.view, self._dialog, True)


class _WideForm:
    follows = (*Form.follows, "model")

    def __init__(self, bench: Workbench, rows: Rows) -> None:
        self._bench, self._state = bench, ui.Text(margin=(4, 0))
        self._form = Form(bench, lambda document: map(_in_full, rows(document)))
        self.view = ui.column(ui.Text(_HOW, "muted"), self._state, self._form.view)

    def refresh(self) -> None:
        """The dialog covers the page, so it repeats what the page would say of the whole model."""
        self._form.refresh()
        error = self._bench.error
        if error is None:
            self._state.show(f"The model is valid, and its load is {self._bench.model.load:.4g}.", "note")
        else:
            self._state.show(shorten(remedy(self._bench, error)[0], 600), "warning")


def _in_full(row: Row) -> Row:
    return replace(row, controls=tuple(replace(control, brief=False) for control in row.controls))
