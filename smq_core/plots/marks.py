"""Text and ticks on a Bokeh figure, whether HoloViews made it or the dashboard did."""

import re
from typing import Any

from bokeh.models import Node
from bokeh.models.annotations.labels import Label

from .curves import TWIN_COLOUR, Chart


def add_note(figure: Any, text: str) -> Label:
    """Write in the top right corner, which a falling curve leaves empty."""
    corner: dict[str, Any] = {"x": Node.frame.right, "y": Node.frame.top, "x_offset": -6, "y_offset": -5}
    look: dict[str, Any] = {"text_align": "right", "text_baseline": "top", "text_font_size": "12px"}
    figure.add_layout(note := Label(text=plain_text(text), text_color=TWIN_COLOUR, **corner, **look))
    return note


def set_ticks(figure: Any, chart: Chart) -> None:
    if not chart.log_x:
        figure.xaxis[0].ticker.min_interval = 1 if chart.whole_x else 0


def plain_text(text: str) -> str:
    """Break up what Bokeh would take for the start of a formula, since a label may hold a user's name for a type."""
    return re.sub(r"\$(?=\$)|\\(?=[\[(])", "\\g<0>\u200b", text)
