"""A plot that HoloViews draws anew each time: for figures that no slider drives."""

from typing import Any

from bokeh.models import BoxZoomTool, HoverTool, ResetTool
from bokeh.models.annotations.legends import Legend

from smq_core.plots.curves import Chart
from smq_core.plots.heat_map import HeatMap

from .figure_style import StyledFigure


class HoloPlot(StyledFigure):
    def draw(self, chart: Chart | HeatMap) -> None:
        # Imported here, since HoloViews takes a second to load and the first page needs none of it.
        import holoviews as hv

        from smq_core.plots.figures import figure

        self.chart = chart
        overlay = figure(chart).opts(legend_position="top_left", default_tools=[], active_tools=[], backend="bokeh")
        drawn: Any = hv.render(overlay, backend="bokeh")
        drawn.tools = [tool for tool in drawn.tools if isinstance(tool, HoverTool)]
        for tool in drawn.tools:
            tool.visible = False
        drawn.add_tools(BoxZoomTool(), ResetTool())
        items = [item for legend in drawn.legend for item in legend.items]
        drawn.center = [part for part in drawn.center if not isinstance(part, Legend)]
        drawn.add_layout(Legend(items=items), "above")
        self.show(drawn)
