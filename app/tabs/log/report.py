"""A fitted model beside its log: waits against load first, then distributions, autocorrelation and drift."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from smq_core.data.em.tuning import LOADS
from smq_core.data.fitting import Fit
from smq_core.plots.curves import ALL_COLOUR, TWIN_COLOUR, TWIN_DASH, Chart, Curve, round_up, type_colour

from ...components import widgets as ui
from ...components.holo_plot import HoloPlot
from ...state.workbench import Workbench
from .form import in_form_words

if TYPE_CHECKING:
    import pandas as pd

_LOG_COLOUR = "#d55e00"
_PLOTS = ("fit waits", "fit gaps", "fit autocorrelation", "fit rate", "fit services")
_WAIT_HEADINGS = ["Load", "Replay", "Model", "Ratio", "Poisson", "Replay p99", "Model p99"]


@dataclass(frozen=True)
class Findings:
    """All that the report shows, computed off the event loop."""

    fit: Fit
    charts: list[Chart]
    statistics: "pd.DataFrame"

    @classmethod
    def of(cls, fit: Fit) -> Self:
        charts = [_waits(fit), _gaps(fit), _autocorrelation(fit), _rate(fit)]
        return cls(fit, charts if fit.log.services is None else [*charts, _services(fit)], fit.statistics())


class FitReport:
    def __init__(self, bench: Workbench) -> None:
        narrow: dict[str, Any] = {"styles": {"min-width": "0"}}
        self._plots = [HoloPlot(bench, name, height=270, **narrow) for name in _PLOTS]
        self._remarks, self._waits, self._statistics = ui.Text(margin=(4, 0)), ui.Text(), ui.Text(max_width=480)
        waits, gaps, autocorrelation, rate, services = self._plots
        legend = ui.Text(
            "Waits in seconds on one server. The replay serves the log's own arrivals, slowed or sped up to each load. "
            f"The arrivals are tuned to the mean waits at {', '.join(map(str, LOADS))}; the rest is a check.",
            "muted",
            margin=(6, 0),
        )
        self.view = ui.column(
            self._remarks,
            ui.side_by_side(waits, ui.column(self._waits, legend, margin=(8, 0, 0, 16), **narrow)),
            ui.side_by_side(gaps, autocorrelation),
            ui.side_by_side(rate, services),
            self._statistics,
        )

    def show(self, findings: Findings) -> None:
        fit = findings.fit
        remarks = [
            ui.paragraph(fit.model.description),
            *(ui.paragraph(text, "note") for text in fit.notes if text not in fit.log.notes),
            *(ui.paragraph(in_form_words(text), "warning") for text in fit.warnings),
        ]
        self._remarks.show_html("".join(remarks))
        self._waits.show_table(_WAIT_HEADINGS, fit.waits.itertuples(), label="Waits against load")
        self._statistics.show_table(["", "Log", "Model"], findings.statistics.itertuples(), label="Log and model")
        for plot, chart in zip(self._plots, findings.charts, strict=False):
            plot.draw(chart)
        self._plots[-1].visible = fit.log.services is not None


def _pair(frame: "pd.DataFrame", observed: str = "log", every: int = 1) -> tuple[Curve, Curve]:
    x = frame.index.to_numpy(dtype=float)
    dots = Curve(observed, x[::every], frame["log"].to_numpy()[::every], _LOG_COLOUR, line=False, dots=True)
    return dots, Curve("model", x, frame["model"].to_numpy(), ALL_COLOUR)


def _waits(fit: Fit) -> Chart:
    replay, model = _pair(fit.waits, "replay")
    poisson = Curve("Poisson arrivals", model.x, fit.waits["poisson"].to_numpy(), TWIN_COLOUR, TWIN_DASH)
    return Chart("Mean wait", "Load", "Mean waiting time (s)", (replay, model, poisson), True, (0.17, 0.93))


def _gaps(fit: Fit) -> Chart:
    curves = _pair(fit.gaps(), every=3)
    return Chart("Gaps", "Gap t (s)", "P[gap > t]", curves, log=True, y_range=_tail_range(fit), log_x=True)


def _autocorrelation(fit: Fit) -> Chart:
    return Chart("Autocorrelation of gaps", "Lag", "Correlation", _pair(fit.autocorrelation()), log_x=True)


def _rate(fit: Fit) -> Chart:
    rates = fit.rates()
    x_range, y_range = (0, fit.log.times[-1]), (0, round_up(1.05 * rates["log"].max()))
    return Chart("Arrival rate", "Time in the log (s)", "Arrivals per second", _pair(rates), False, x_range, y_range)


def _services(fit: Fit) -> Chart:
    curves = []
    for position, name in enumerate(fit.model.type_names):
        dots, line = _pair(fit.services(position + 1), every=4)
        colour = type_colour(position)
        curves += [
            Curve(name, line.x, line.y, colour),
            Curve(f"{name}, log", dots.x, dots.y, colour, line=False, dots=True, listed=False),
        ]
    title = "Service (dots: log)"
    return Chart(title, "Service time t (s)", "P[service > t]", tuple(curves), True, None, _tail_range(fit), True)


def _tail_range(fit: Fit) -> tuple[float, float]:
    """A log says nothing about chances below one in its length."""
    return 0.5 / len(fit.log), 1.3
