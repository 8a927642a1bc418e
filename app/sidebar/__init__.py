"""The sidebar: the example, its sliders, and the editor in sections."""

from collections.abc import Callable
from functools import partial
from typing import Any

from panel.viewable import Viewable

from ..components import widgets as ui
from ..components.theme import when_compact
from ..editing.sections import SECTIONS
from ..lazy import Lazy, Part
from ..state.workbench import Workbench
from .curves import Curves
from .form import Form
from .measures import Measures
from .picker import about, picker
from .sliders import Sliders

_HEADING = {"justifyContent": "space-between", "color": "text.primary", "fontWeight": 700, "padding": "0.35rem 0.1rem"}
# The results have order 1. The sliders follow them, but keep to the foot of the screen until those are scrolled past.
_ONE_COLUMN = when_compact(
    ":host(.first) { order: var(--smq-picker-order, 0); } :host(.after) { order: 3; }"
    ":host(.docked) { order: 2; position: sticky !important; bottom: 3rem; z-index: 100; max-height: 22vh !important;"
    " overflow-y: auto; border-top: 1px solid #8886; }"
)


def sidebar(bench: Workbench) -> list[Viewable]:
    """Return four parts, which spread round the results on a narrow screen."""
    parts: list[tuple[str, str, Callable[[], Part]]] = [
        (key, section.title, partial(Form, bench, section.rows)) for key, section in SECTIONS.items()
    ]
    parts.insert(2, ("sets", "Groups of types (sets τ)", partial(Curves, bench)))
    parts.append(("measures", "What to show", partial(Measures, bench)))
    views = [picker(bench), about(bench), Sliders(bench).view, ui.column(*(_section(bench, *part) for part in parts))]
    return [
        ui.column(view, styles={"padding": "0 14px"}, css_classes=[place], stylesheets=[_ONE_COLUMN])
        for view, place in zip(views, ("first", "after", "docked", "after"), strict=True)
    ]


def _section(bench: Workbench, key: str, title: str, make: Callable[[], Part]) -> Viewable:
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
