"""Type and colours of the Bokeh figures, for the light and dark themes and for presentation."""

from typing import Any

import panel as pn
from bokeh.models.annotations.legends import ColorBar

from ..state.workbench import Workbench

# The page would style these itself, at one size and with much space around them.
OWN_STYLES = ["Axis", "Legend", "Title", "ColorBar"]

PRESENTING_SCALE = 1.4
_FONT = "Roboto, Helvetica, Arial, sans-serif"
# In a vector picture, a sample of a line starts so large that it leaves no room for the plot.
_LEGEND_CSS = ".bk-item { padding-right: 0.9em; } svg { max-width: 28px; max-height: 14px; }"
_INKS = {False: ("#1f2430", "#5c6370", "#b4b9c2"), True: ("#eceef2", "#aab0bc", "#596070")}  # text, muted, lines


class StyledFigure(pn.pane.Bokeh):
    """A pane that keeps its figure in the style of the page."""

    def __init__(self, bench: Workbench, **options: Any) -> None:
        super().__init__(None, **{"margin": 0} | options)
        self._bench = bench
        bench.param.watch(self._restyle, ["dark", "presenting"])

    def show(self, figure: Any) -> None:  # type: ignore[override]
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
            legend.update(glyph_width=round(20 * scale), glyph_height=14, label_height=14, label_standoff=4)
            legend.stylesheets = [_LEGEND_CSS]
        for bar in (part for part in figure.right if isinstance(part, ColorBar)):
            bar.update(**text("major_label_", 11, muted), **text("title_", 12, muted), background_fill_alpha=0)
        if figure.title is not None:
            # Not 13 px: that is Bokeh's default, so the page's theme would take it as unset.
            figure.title.update(**text("", 14, ink, "bold"), standoff=0)
