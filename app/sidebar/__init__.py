"""The sidebar: the example, its sliders, and the editor in sections."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
from panel.viewable import Viewable

from ..components import widgets as ui
from ..components.theme import when_compact
from ..editing.sections import SECTIONS, Section
from ..lazy import Lazy, Part
from ..state.workbench import Workbench
from .curves import Curves
from .form import Form
from .measures import Measures
from .picker import about, picker
from .sliders import Sliders
from .wide_editor import WideEditor

_HEADING = {"justifyContent": "space-between", "color": "text.primary", "fontWeight": 700, "padding": "0.35rem 0.1rem"}
# The results have order 1. The sliders follow them, but keep to the foot of the screen until those are scrolled past.
_ONE_COLUMN = when_compact(
    ":host(.first) { order: var(--smq-picker-order, 0); } :host(.after) { order: 3; }"
    ":host(.docked) { order: 2; position: sticky !important; bottom: 3rem; z-index: 100; max-height: 22vh !important;"
    " overflow-y: auto; border-top: 1px solid #8886; }"
)


def sidebar(bench: Workbench) -> list[Viewable]:
    """Return four parts, which spread round the results on a narrow screen."""
    sections = [_form_section(bench, key, section) for key, section in SECTIONS.items()]
    sections.insert(2, _section(bench, "sets", "Groups of types (sets τ)", partial(Curves, bench)))
    sections.append(_section(bench, "measures", "What to show", partial(Measures, bench)))
    _close_sets_for_one_type(bench)
    views = [picker(bench), about(bench), Sliders(bench).view, ui.column(*sections)]
    return [
        ui.column(view, styles={"padding": "0 14px"}, css_classes=[place], stylesheets=[_ONE_COLUMN])
        for view, place in zip(views, ("first", "after", "docked", "after"), strict=True)
    ]


def _close_sets_for_one_type(bench: Workbench) -> None:
    def update(event: Any) -> None:
        if len(event.old.type_names) > 1 and len(event.new.type_names) == 1 and not bench.sets:
            bench.sections = tuple(key for key in bench.sections if key != "sets")

    bench.param.watch(update, "model")


def _form_section(bench: Workbench, key: str, section: Section) -> Viewable:
    def make() -> Form:
        wide = WideEditor(bench, section.title, section.rows)
        view.append(wide.view)
        return Form(bench, section.rows, wide.open)

    view = _section(bench, key, section.title, make)
    return view


def _section(bench: Workbench, key: str, title: str, make: Callable[[], Part]) -> pn.Column:
    content = Lazy(bench, make)

    def toggle() -> None:
        others = tuple(each for each in bench.sections if each != key)
        bench.sections = others if key in bench.sections else (*others, key)

    def update(*_: object) -> None:
        # The sections that start open wait for the page to load, so that they do not delay the first plots.
        is_open = bench.ready and key in bench.sections
        heading.end_icon = "expand_less" if is_open else "expand_more"
        if not is_open:
            content.hide()
        elif (view := content.show()) not in section.objects:
            section.append(view)

    look: dict[str, Any] = {"variant": "text", "sizing_mode": "stretch_width", "margin": 0, "sx": _HEADING}
    heading = ui.button(title, toggle, end_icon="expand_more", **look)
    section = ui.column(heading, styles={"border-top": "1px solid #8884"})
    bench.param.watch(update, ["sections", "ready"])
    return section
