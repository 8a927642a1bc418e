"""Times the dashboard in Chromium on Figure 1's model. Run on a quiet machine: python -m tests.benchmarks.browser

Cold start runs from launching ``panel serve app`` to four painted plots, with the browser already open and its cache
empty. A move runs from a key press on the load slider to the first frame after all four plots have painted new data.
The comparison is the same page with the same solving, but its plots are HoloViews objects built anew on every move.
"""

import statistics
import tempfile
import time
from pathlib import Path

import psutil

from tests.app.driver import Dashboard, chromium, serve

STARTS, MOVES, WARM_UP = 7, 30, 4

REBUILDING_APP = """
import holoviews as hv
import panel as pn
from app.tabs import plots
from app.page import build
from smq_core.plots.figures import figure

class RebuiltPlot(pn.pane.HoloViews):
    def __init__(self, bench, name):
        super().__init__(margin=0, linked_axes=False)

    def draw(self, chart):
        self.object = figure(chart).opts(width=460, height=230, backend="bokeh")

hv.extension("bokeh")
plots.LivePlot = RebuiltPlot
build().servable()
"""

# A plot counts as repainted once it paints a first curve other than any that was on the screen before the move.
WATCH_PAINTS = """() => {
    const {PlotView} = Bokeh.require("models/plots/plot_canvas")
    const paint = PlotView.prototype._actual_paint
    const heights = (model) => {
        const {y, ys} = model.renderers[0].data_source.data
        return `${(y ?? ys[0]).slice(0, 3)}`
    }
    window.nextRepaint = () => new Promise((resolve, reject) => {
        setTimeout(() => reject(new Error("the plots did not repaint")), 60000)
        const views = [...Bokeh.index.all_views()].filter((view) => view instanceof PlotView)
        const before = new Set(views.map((view) => heights(view.model)))
        const painted = new Set()
        let pressed
        addEventListener("keydown", (event) => { pressed = event.timeStamp }, {once: true, capture: true})
        PlotView.prototype._actual_paint = function () {
            paint.call(this)
            if (!before.has(heights(this.model)) && painted.add(this.model).size === 4) {
                requestAnimationFrame(() => resolve(performance.now() - pressed))
            }
        }
    })
}"""

WATCH_FIRST_PAINT = """window.firstPaint = new Promise((resolve) => {
    const waiting = setInterval(() => {
        if (!window.Bokeh?.require) return
        clearInterval(waiting)
        const {prototype} = Bokeh.require("models/plots/plot_canvas").PlotView
        const [paint, painted] = [prototype._actual_paint, new Set()]
        prototype._actual_paint = function () {
            paint.call(this)
            if (this.frame.bbox.width > 100 && painted.add(this.model).size === 4) {
                requestAnimationFrame(() => resolve(Date.now() / 1000))
            }
        }
    }, 5)
})"""


def cold_start(browser):
    """Return the seconds until the plots are painted, and until the page has finished loading."""
    with browser.new_context() as context:
        page = context.new_page()
        page.add_init_script(WATCH_FIRST_PAINT)
        began = time.time()
        with serve() as server:
            page.goto(server.url, wait_until="commit")
            painted = page.evaluate("window.firstPaint")
            page.wait_for_function("Bokeh.documents[0].is_idle")
            return painted - began, time.time() - began


def slider_moves(browser, script):
    """Return the median milliseconds to the repaint, and the mean milliseconds of server CPU, for one move."""
    with serve(script=script) as server:
        dashboard = Dashboard(browser, server.url)
        page, slider, process = dashboard.page, dashboard.find("slider", "Load"), psutil.Process(server.process.pid)
        dashboard.text("Mean gap").wait_for()  # the sidebar's sections follow the plots
        page.evaluate(WATCH_PAINTS)
        slider.focus()
        times = []
        for move in range(-WARM_UP, MOVES):
            if move == 0:
                cpu = sum(process.cpu_times()[:2])
            page.evaluate("() => { window.repaint = nextRepaint() }")
            page.keyboard.press("ArrowLeft" if move < MOVES / 2 else "ArrowRight")
            times.append(page.evaluate("window.repaint"))
            page.wait_for_timeout(600)  # long enough for the address to be rewritten, so that its cost counts
        cpu = sum(process.cpu_times()[:2]) - cpu
        dashboard.close()
    return statistics.median(times[WARM_UP:]), 1000 * cpu / MOVES


def main():
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        painted, loaded = zip(*(cold_start(browser) for _ in range(STARTS)), strict=True)
        for name, times in ("first plots (target 6 s)", painted), ("a fully loaded page", loaded):
            print(f"cold start to {name}: {statistics.median(times):.1f} s, from {min(times):.1f} to {max(times):.1f}")
        repaint, cpu = slider_moves(browser, "app")
        print(f"slider to repaint: {repaint:.0f} ms (target 200), server CPU {cpu:.0f} ms (target 60)")
        script = Path(folder, "rebuilding.py")
        script.write_text(REBUILDING_APP)
        slow_repaint, slow_cpu = slider_moves(browser, script)
        print(f"rebuilding HoloViews objects: {slow_repaint:.0f} ms, server CPU {slow_cpu:.0f} ms")
        print(f"feeding the plots is {slow_repaint / repaint:.1f} times as fast (target 4)")


if __name__ == "__main__":
    main()
