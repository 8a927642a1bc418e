"""The few kinds of control and text that the dashboard is made of, so that all its parts look alike."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any, TypeVar

import panel as pn
import panel_material_ui as pmui
import param
from panel.viewable import Viewable

from ..state.worker import Debounced, Loop, Worker
from .text import html_table
from .theme import TEXT_CSS, when_compact

W = TypeVar("W", bound=pn.widgets.WidgetBase)

_TYPING_PAUSE = 0.7
_MONOSPACE = {"fontFamily": "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace", "fontSize": "0.75rem"}
_FULL_WIDTH: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (6, 0)}
_STACKED = when_compact(
    ":host { flex: none !important; flex-direction: column !important; height: auto !important; }"
    ":host > * { flex: none !important; align-self: stretch !important; margin-left: 0 !important; }"
)


def column(*children: Any, **options: Any) -> pn.Column:
    return pn.Column(*children, **{"sizing_mode": "stretch_width", "margin": 0} | options)


def row(*children: Any, gap: float = 0.5, wrap: bool = False, **options: Any) -> pn.Row:
    """Return a row with ``gap`` rem between its children."""
    styles = {"gap": f"0 {gap}rem", "flex-wrap": "wrap" if wrap else "nowrap"} | options.pop("styles", {})
    return pn.Row(*children, **{"sizing_mode": "stretch_width", "margin": 0, "styles": styles} | options)


def side_by_side(*children: Any, **options: Any) -> pn.Row:
    """Return a row whose children stand under each other on a narrow screen."""
    return row(*children, stylesheets=[_STACKED], **options)


def show_in(layout: pn.Row | pn.Column, child: Any, shown: bool) -> None:
    """Show or hide a child, adding it when it is first shown: even a hidden control delays the opening of the page."""
    child.visible = shown
    if shown and child not in layout.objects:
        layout.append(child)


def paragraph(text: str, style: str = "") -> str:
    """Return ``text`` as HTML. ``style`` is "", "muted", "lead", "mean", "note", "warning", "error" or "heading"."""
    if style == "heading":
        return f"<h2>{escape(text)}</h2>"
    role = ' role="alert"' if style == "error" else ""
    return f'<p class="{style}"{role}>{escape(text)}</p>' if text else ""


class Text(pn.pane.HTML):
    """Plain text or a table. Everything is escaped, so it is safe for names and messages from users."""

    def __init__(self, text: str = "", style: str = "", **options: Any) -> None:
        defaults = {"sizing_mode": "stretch_width", "margin": 0, "disable_math": True, "stylesheets": [TEXT_CSS]}
        super().__init__("", **defaults | options)
        self.show(text, style)

    def show(self, text: str, style: str = "") -> None:  # type: ignore[override]
        """Show a paragraph in one of the styles of ``paragraph``, or nothing if it is empty."""
        self.show_html(paragraph(text, style))

    def show_table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], **options: Any) -> None:
        """Show a table; the options are those of ``html_table``."""
        self.show_html(f'<div class="scroll">{html_table(header, rows, **options)}</div>')

    def show_html(self, markup: str) -> None:
        """Show markup that the caller has escaped."""
        self.param.update(object=markup, visible=bool(markup))


def _held(action: Callable[[], object]) -> Callable[[object], None]:
    """A click may be handled without the document's lock, and a plot's data may then change only under a hold."""

    def clicked(_: object) -> None:
        with pn.io.hold():
            action()

    return clicked


def button(label: str, action: Callable[[], object], icon: str | None = None, **options: Any) -> pmui.Button:
    defaults = {"variant": "outlined", "size": "small", "margin": (4, 0), "align": "center"}
    return pmui.Button(label=label, icon=icon, on_click=_held(action), **defaults | options)


def icon_button(label: str, action: Callable[[], object], icon: str, **options: Any) -> pmui.IconButton:
    """Return a button that shows only an icon; ``label`` is its tooltip and accessible name."""
    defaults = {"size": "small", "icon_size": "1.15rem", "margin": 0, "align": "center", "description_delay": 400}
    defaults |= {"icon": icon, "sx": {"color": "text.secondary"}}
    return pmui.IconButton(description=label, on_click=_held(action), **defaults | options)


def _widget(kind: type[W], **options: Any) -> W:
    """Return a widget. With the option ``of``, it shows and sets that parameter."""
    of: param.Parameter | None = options.pop("of", None)
    return kind(**options) if of is None else kind.from_param(of, **{"description": ""} | options)


def select(label: str, **options: Any) -> pmui.Select:
    return _widget(pmui.Select, label=label, **{"size": "small"} | _FULL_WIDTH | options)


def switch(label: str, **options: Any) -> pmui.Switch:
    defaults = {"size": "small", "margin": (2, 0, 2, 10), "align": "center", "sx": {"marginRight": "0.2rem"}}
    return _widget(pmui.Switch, label=label, **defaults | options)


def toggle(options: dict[str, Any], **others: Any) -> pmui.RadioButtonGroup:
    """Return a row of joined buttons of which one is pressed."""
    style = {"& .MuiToggleButton-root": {"padding": "0.15rem 0.65rem", "fontSize": "0.8125rem", "whiteSpace": "nowrap"}}
    defaults = {"size": "small", "variant": "outlined", "margin": (4, 0), "align": "center", "sx": style}
    return _widget(pmui.RadioButtonGroup, label="", options=options, **defaults | others)


def text_input(label: str, **options: Any) -> pmui.TextInput:
    return pmui.TextInput(label=label, **{"size": "small", "max_length": 1_000_000} | _FULL_WIDTH | options)


def text_area(label: str, code: bool = True, **options: Any) -> pmui.TextAreaInput:
    """Return a box that grows with its text. With ``code`` it is monospaced and its lines do not wrap."""
    unwrapped = _MONOSPACE | {
        "whiteSpace": "pre",
        "overflowX": "auto !important",
        "scrollbarWidth": "thin",
        "padding": 0,
    }
    defaults = {"size": "small", "auto_grow": True, "rows": 1, "max_rows": 12, "max_length": 5_000_000}
    style = {
        "sx": {"& textarea": unwrapped, "& .MuiInputBase-root": {"padding": "0.5rem 0.55rem 0.35rem"}}
        if code
        else None,
        "resizable": False,
    }
    return pmui.TextAreaInput(label=label, **defaults | style | _FULL_WIDTH | options)


def on_user_change(widget: Any, callback: Callable[[Any], object]) -> Callable[..., None]:
    """Call ``callback`` with each new value of the widget. Return a function that sets the value without a call."""
    silent = False

    def changed(event: Any) -> None:
        if not silent:
            with pn.io.hold():
                callback(event.new)

    def show(value: Any, **others: Any) -> None:
        nonlocal silent
        silent = True
        try:
            widget.param.update(**others, value=value)
        finally:
            silent = False

    widget.param.watch(changed, "value")
    return show


class TypedText:
    """Calls ``commit`` with the text of a box when the user pauses, presses Enter or leaves it."""

    def __init__(self, box: Any, loop: Loop, commit: Callable[[str], object]) -> None:
        self.box, self._commit = box, commit
        self._text = box.value
        box.param.watch(Debounced(loop, _TYPING_PAUSE, lambda: self._typed(box.value_input)), "value_input")
        box.param.watch(lambda event: self._typed(event.new), "value")

    @property
    def text(self) -> str:
        """The text last committed or shown."""
        return self._text

    def show(self, text: str) -> None:
        """Replace the text, without a commit."""
        self._text = text
        self.box.param.update(value=text, value_input=text)

    def _typed(self, text: str) -> None:
        if text != self._text:
            self._text = text
            with pn.io.hold():
                self._commit(text)


def progress_bar(worker: Worker) -> Viewable:
    """Return a bar with a Cancel button, which appears while a job of the worker is slow."""
    bar = pmui.LinearProgress(variant="indeterminate", width=140, margin=0, align="center")
    text = Text(align="center")
    view, line = row(), row(bar, text, button("Cancel", worker.cancel), gap=0.8)

    def update(event: Any) -> None:
        show_in(view, line, event.new is not None)
        if event.new is not None:
            fraction, message = event.new
            bar.param.update(
                variant="indeterminate" if fraction is None else "determinate", value=100 * (fraction or 0)
            )
            text.show(message, "muted")

    worker.param.watch(update, "status")
    return view
