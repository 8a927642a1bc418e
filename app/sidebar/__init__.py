"""The sidebar: the example, its sliders, and the editor in sections that open on demand."""

from collections.abc import Callable
from functools import partial
from typing import Any

from panel.viewable import Viewable

from ..components import widgets as ui
from ..editing.sections import SECTIONS
from ..lazy import Lazy, Part
from ..state.workbench import Workbench
from .curves import Curves
from .form import Form
from .measures import Measures
from .picker import picker
from .sliders import Sliders

_HEADING = {"justifyContent": "space-between", "color": "text.primary", "fontWeight": 700, "padding": "0.4rem 0.1rem"}


def sidebar(bench: Workbench) -> Viewable:
    sections = [_section(bench, title, partial(Form, bench, rows)) for title, rows in SECTIONS.items()]
    sections.append(_section(bench, "Measures", partial(Measures, bench)))
    sections.append(_section(bench, "Sets τ and twin", partial(Curves, bench)))
    return ui.column(picker(bench), Sliders(bench).view, *sections, margin=(0, 14))


def _section(bench: Workbench, title: str, make: Callable[[], Part]) -> Viewable:
    content = Lazy(bench, make)

    def toggle() -> None:
        if heading.end_icon == "expand_less":
            heading.end_icon = "expand_more"
            content.hide()
        else:
            heading.end_icon = "expand_less"
            if (view := content.show()) not in section.objects:
                section.append(view)

    look: dict[str, Any] = {"variant": "text", "sizing_mode": "stretch_width", "margin": 0, "sx": _HEADING}
    heading = ui.button(title, toggle, end_icon="expand_more", **look)
    section = ui.column(heading, styles={"border-top": "1px solid #8884"})
    return section
