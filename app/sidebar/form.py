"""Shows one section of the model editor, and puts each error beside its field."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from smq_core.errors import ModelError, UnstableQueueError, UnsupportedError

from ..components import widgets as ui
from ..components.theme import WIDE_ONLY
from ..editing.controls import Control, Row
from ..editing.means import mean_text
from ..editing.paths import Document, contains
from ..state.workbench import Workbench
from ..state.worker import Debounced, Worker
from .form_widgets import TEXT_BUTTON, Commit, ControlWidget, widget_for

_MOST_ROWS = 150
_ROW = {"gap": "0 0.4rem", "min-width": "0", "width": "auto"}
_TOO_LONG = Row((Control("note", (), "The rest is too long for this form: edit it under Import, Model file."),))


class _RowView:
    def __init__(self, row: Row, commit: Commit, bench: Workbench) -> None:
        self.widgets = [widget_for(control, commit, bench) for control in row.controls]
        views = [widget.view for widget in self.widgets]
        self._indent = {"border-left": "2px solid #8884", "padding-left": f"{0.55 * row.depth}rem"} if row.depth else {}
        self.view = ui.row(*views)

    def show(self, row: Row) -> None:
        """Small matrices and buttons share a line, and the boxes of one row take two lines rather than be clipped."""
        for widget, control in zip(self.widgets, row.controls, strict=True):
            widget.show(control)
        first, *others = row.controls
        flex = {"button": "0 0 auto", "matrix": f"1 1 {self.widgets[0].width}rem", "mean": "1 1 11rem"}
        shares_a_line = first.shape in flex and not others and not row.depth
        wrap = {"flex-wrap": "wrap" if all(each.is_typed for each in row.controls) else "nowrap"}
        self.view.styles = self._indent | wrap | _ROW | {"flex": flex[first.shape] if shares_a_line else "1 1 100%"}


class Form:
    """The widgets are kept for as long as their rows are, so neither the text nor the focus is lost on an update."""

    follows = ("document", "error")

    def __init__(
        self, bench: Workbench, rows: Callable[[Document], Iterator[Row]], widen: Callable[[], object] | None = None
    ) -> None:
        """With ``widen``, a form that has matrices ends in a button which calls it."""
        self._bench, self._describe = bench, rows
        look = TEXT_BUTTON | {"stylesheets": [WIDE_ONLY]}
        self._widen = None if widen is None else ui.button("Wide view", widen, "open_in_full", **look)
        self._rows: dict[object, _RowView] = {}
        self._document: Document | None = None
        self._described: list[Row] = []
        self._error: ModelError | None = None
        self._means, self._show_means_soon = Worker(bench.loop), Debounced(bench.loop, 0.4, self._show_means)
        self._message = ui.Text(margin=(0, 0, 4, 0), styles={"flex": "1 1 100%"})
        self.view = ui.row(gap=0.4, wrap=True, margin=(0, 0, 6, 0))

    def refresh(self) -> None:
        """A slider changes no row, so its drag costs only one update of the means, when it pauses."""
        document, error, is_new = self._bench.document, self._bench.error, False
        if document is not self._document:
            self._document, is_new = document, self._show_rows(document)
            (self._show_means if is_new else self._show_means_soon)()
        if is_new or error is not self._error:
            self._error = error
            self._show_error(error)

    def _show_rows(self, document: Document) -> bool:
        """Return whether any row looks different."""
        rows = list(islice(self._describe(document), _MOST_ROWS + 1))
        if len(rows) > _MOST_ROWS:
            rows[-1] = _TOO_LONG
        if rows == self._described:
            return False
        self._described = rows
        self._rows = {row.key: self._rows.get(row.key) or _RowView(row, self._commit, self._bench) for row in rows}
        for row in rows:
            self._rows[row.key].show(row)
        return True

    def _show_means(self) -> None:
        document = self._bench.document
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
            # No one entry is wrong in a model that no method covers.
            if error and culprit in row.widgets and not isinstance(error, UnsupportedError):
                self._message.show(error.fault, "error")
                views.append(self._message)
        if isinstance(error, UnstableQueueError) and self._bench.compact:  # the page's own message is out of sight
            self._message.show("The line grows without end. Lower the traffic, or add servers.", "error")
            views.append(self._message)
        if self._widen is not None and any(widget.control.shape == "matrix" for widget in self._widgets()):
            views.append(self._widen)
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
        try:
            edited = control.apply(self._bench.document, value)
            # Another kind keeps the mean only to a few digits, which is no reason to release the load.
            self._bench.revise(edited, control.field * control.is_typed, at_same_load=control.path[-1] == "kind")
        except ModelError as error:
            self._described = []  # the box no longer shows its row
            self._bench.reject(ModelError(error.fault, error.field or control.field))
