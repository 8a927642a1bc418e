"""Type and colours of the Bokeh figures, for the light and dark themes and for presentation."""

from typing import Any

import panel as pn
from bokeh.models import BoxZoomTool
from bokeh.models.annotations.labels import Label
from bokeh.models.annotations.legends import ColorBar

from smq_core.plots.curves import Chart
from smq_core.plots.heat_map import HeatMap

from ..state.workbench import Workbench

# The page would style these itself, at one size and with much space around them.
OWN_STYLES = ["Axis", "Legend", "Title", "ColorBar"]

PRESENTING_SCALE = 1.4
_FONT = "Roboto, Helvetica, Arial, sans-serif"
# The legend wraps at the width of its plot, which only the browser knows.
_LEGEND_CSS = """
.bk-grid { display: flex; flex-wrap: wrap; max-width: calc(100cqw - 4.5rem); }
.bk-item { padding-right: 0.9em; }
"""
_TOOLBAR_CSS = ":host { background: none !important; }"
_INKS = {False: ("#1f2430", "#5c6370", "#b4b9c2"), True: ("#eceef2", "#aab0bc", "#596070")}  # text, muted, lines


class StyledFigure(pn.pane.Bokeh):
    """A pane that keeps its figure in the style of the page. ``chart`` is what the figure shows, for export.

    It fills its container unless it is given a ``height``; ``name`` names the Bokeh figure.
    """

    def __init__(self, bench: Workbench, name: str = "figure", **options: Any) -> None:
        sizing = "stretch_width" if "height" in options else "stretch_both"
        styles = {"min-width": "0", "container-type": "inline-size"} | options.pop("styles", {})
        super().__init__(None, **{"margin": 0, "sizing_mode": sizing, "name": name, "styles": styles} | options)
        self._bench = bench
        self.chart: Chart | HeatMap | None = None
        bench.param.watch(self._restyle, ["dark", "presenting", "touch"])

    def show(self, figure: Any) -> None:  # type: ignore[override]
        figure.update(name=self.name, sizing_mode=self.sizing_mode, width=None, height=self.height)
        figure.update(min_border_left=10, min_border_right=16, min_border_top=0, min_border_bottom=0)
        figure.frame_align = False  # aligned with a neighbour's taller legend, the title would sink into this one
        figure.update(toolbar_location="right" if figure.toolbar_location else None, toolbar_inner=True)
        figure.toolbar.update(logo=None, autohide=True, stylesheets=[_TOOLBAR_CSS])
        for legend in figure.legend:
            legend.update(location="top_left", orientation="horizontal", margin=2, stylesheets=[_LEGEND_CSS])
        self._style(figure)
        self.object = figure

    def _restyle(self, *_: object) -> None:
        if self.object is not None:
            with pn.io.hold():
                self._style(self.object)

    def _style(self, figure: Any) -> None:
        ink, muted, line = _INKS[self._bench.dark]
        scale = PRESENTING_SCALE if self._bench.presenting else 1

        def text(part: str, size: int, colour: str, weight: str = "normal") -> dict[str, str]:
            look = {"font": _FONT, "font_size": f"{round(scale * size)}px", "color": colour, "font_style": weight}
            return {f"{part}text_{name}": value for name, value in look.items()}

        for axis in figure.axis:
            axis.update(**text("major_label_", 11, muted), **text("axis_label_", 12, muted), axis_label_standoff=3)
            axis.update(axis_line_color=line, major_tick_line_color=line, minor_tick_line_color=None)
            axis.update(major_tick_in=0, major_tick_out=3, minor_tick_out=0, major_label_standoff=3)
        for legend in figure.legend:
            legend.update(**text("label_", 12, ink), background_fill_alpha=0, border_line_color=None, spacing=0)
            legend.update(glyph_width=round(24 * scale), glyph_height=14, label_height=14, label_standoff=4)
        for bar in (part for part in figure.right if isinstance(part, ColorBar)):
            bar.update(**text("major_label_", 11, muted), **text("title_", 12, muted), background_fill_alpha=0)
        for note in (part for part in figure.center if isinstance(part, Label)):
            note.update(**text("", 12, muted))
        # While no tool is waiting for a drag, a swipe scrolls the page. The toolbar still offers the zoom.
        zoom = next((tool for tool in figure.tools if isinstance(tool, BoxZoomTool)), None)
        figure.toolbar.active_drag = None if self._bench.touch else zoom
        if figure.title is not None:
            # Not 13 px: that is Bokeh's default, so the page's theme would take it as unset.
            figure.title.update(**text("", 14, ink, "bold"), standoff=0)
