"""Shows one section of the model editor, and puts each error beside its field."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from smq_core.errors import ModelError

from ..components import widgets as ui
from ..editing.controls import Control, Row
from ..editing.means import mean_text
from ..editing.paths import Document, contains
from ..state.workbench import Workbench
from ..state.worker import Worker
from ..status import is_about_whole_model
from .form_widgets import Commit, ControlWidget, widget_for

_MOST_ROWS = 150
_TOO_LONG = Row((Control("note", (), "The rest is too long for this form: edit it on the File tab."),))


class _RowView:
    def __init__(self, row: Row, commit: Commit, bench: Workbench) -> None:
        self.widgets = [widget_for(control, commit, bench.loop) for control in row.controls]
        views = [widget.view for widget in self.widgets]
        indent = {"border-left": "2px solid #8884", "padding-left": f"{0.55 * row.depth}rem"} if row.depth else {}
        self.view = ui.row(*views, gap=0.4, styles=indent)


class Form:
    """The widgets are kept for as long as their rows are, so neither the text nor the focus is lost on an update."""

    follows = ("document", "error")

    def __init__(self, bench: Workbench, rows: Callable[[Document], Iterator[Row]]) -> None:
        self._bench, self._describe = bench, rows
        self._rows: dict[object, _RowView] = {}
        self._document: Document | None = None
        self._means = Worker(bench.loop)
        self._message = ui.Text(margin=(0, 0, 4, 0))
        self.view = ui.column(margin=(0, 0, 8, 0))

    def refresh(self) -> None:
        if self._bench.document is not self._document:
            self._document = self._bench.document
            self._show_rows(self._document)
            self._show_means(self._document)
        self._show_error(self._bench.error)

    def _show_rows(self, document: Document) -> None:
        rows = list(islice(self._describe(document), _MOST_ROWS + 1))
        if len(rows) > _MOST_ROWS:
            rows[-1] = _TOO_LONG
        self._rows = {row.key: self._rows.get(row.key) or _RowView(row, self._commit, self._bench) for row in rows}
        for row in rows:
            for widget, control in zip(self._rows[row.key].widgets, row.controls, strict=True):
                widget.show(control)

    def _show_means(self, document: Document) -> None:
        wanted = [(widget, widget.control) for widget in self._widgets() if widget.control.shape == "mean"]

        def show(texts: list[str]) -> None:
            for (widget, _), text in zip(wanted, texts, strict=True):
                widget.view.show(text, "mean")

        if wanted:
            self._means.submit(
                lambda _: [mean_text(document, control.path, control.label) for _, control in wanted],
                done=show,
                failed=lambda _: show([""] * len(wanted)),
            )

    def _show_error(self, error: ModelError | None) -> None:
        culprit = self._culprit(error.field) if error else None
        views: list[Any] = []
        for row in self._rows.values():
            views.append(row.view)
            for widget in row.widgets:
                if "error_state" in widget.view.param:
                    widget.view.error_state = widget is culprit
            if error and culprit in row.widgets and not is_about_whole_model(error):
                self._message.show(error.fault, "error")
                views.append(self._message)
        if self.view.objects != views:
            self.view.objects = views

    def _culprit(self, field: str) -> ControlWidget | None:
        """Return the innermost widget that holds the field, preferring one to type in."""
        holders = [each for each in self._widgets() if each.control.path and contains(each.control.field, field)]
        holders = [each for each in holders if each.control.shape not in ("note", "heading", "icon")]
        return max(holders, key=lambda each: (len(each.control.field), "error_state" in each.view.param), default=None)

    def _widgets(self) -> Iterator[ControlWidget]:
        return (widget for row in self._rows.values() for widget in row.widgets)

    def _commit(self, control: Control, value: Any) -> None:
        typed = control.shape not in ("button", "icon", "choice", "flag")
        try:
            self._bench.edit(control.apply(self._bench.document, value), gesture=control.field if typed else "")
        except ModelError as error:
            self._bench.reject(ModelError(error.fault, error.field or control.field))
