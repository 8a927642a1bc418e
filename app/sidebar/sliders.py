"""A slider for the load, the station's keys and the named parameters, each with a box to type any other value."""

import math
from decimal import Decimal
from html import escape
from typing import Any

import panel_material_ui as pmui
from bokeh.models import CustomJSTickFormatter

import smq_core as smq
from smq_core.models.station import KEYS
from smq_core.units import show, write

from ..components import widgets as ui
from ..components.glossary import hint
from ..components.panel_internals import pass_values_on_at_once
from ..components.text import shorten
from ..components.theme import WIDE_ONLY, when_compact
from ..editing.matrix_text import parse_entry
from ..editing.paths import Document, contains, get_dict
from ..editing.traffic import holds_load
from ..editing.variables import Variable, unit_of, variables
from ..state.workbench import Workbench

_STEPS = 100
_TITLES = {"load": "Load"} | {name: key.title for name, key in KEYS.items()}
_RELEASE_HELP = "The arrivals are being scaled to hold this load. Go back to their rates as they are written."
# The slider has a line of its own, or on a narrow screen stands between its name and its value.
_LAYOUT = ":host > .slider { order: 1; flex: 1 0 100% !important; } :host > .message { order: 2; }" + when_compact(
    ":host > .slider { order: 0; flex: 1 0 8rem !important; } :host > .name { flex: 0 0 5.5rem !important; }"
)


class VariableSlider:
    """One variable. The ends of its slider stay put while it is dragged, though they may derive from its value."""

    def __init__(self, bench: Workbench, variable: Variable) -> None:
        self._bench, self._variable, self._text = bench, variable, ""
        self._dragged_to: Document | None = None
        title = shorten(_TITLES.get(variable.name, variable.name), 30)
        hidden_label = {
            "& .MuiFormLabel-root": {"display": "none"},
            "& .MuiSlider-thumb": {"width": "1rem", "height": "1rem"},
        }
        self._slider = pmui.FloatSlider(
            label=title, show_value=False, tooltips=False, sizing_mode="stretch_width", margin=0, sx=hidden_label
        )
        self._slider.param.update(css_classes=["slider"], align="center")
        pass_values_on_at_once(self._slider)  # the worker keeps only the latest one anyway
        self._power_of_ten = CustomJSTickFormatter(code="return (10 ** tick).toPrecision(3)")  # for screen readers
        self._move_slider = ui.on_user_change(self._slider, self._drag)
        unlabelled = {"& label": {"opacity": 0}, "&& .MuiInputBase-root": {"marginTop": 0}}
        style = unlabelled | {
            "& input": {"textAlign": "right", "fontWeight": 700, "fontSize": "0.875rem", "padding": "2px 0"}
        }
        self._box = ui.text_input(f"{title} value", variant="standard", sizing_mode=None, margin=0, sx=style)
        self._box.param.update(width=None, styles={"width": "5rem"}, align="center")
        self._show_text = ui.on_user_change(self._box, self._typed)
        self._message = ui.Text(css_classes=["message"], styles={"flex": "1 0 100%"})
        look: dict[str, Any] = {"variant": "text", "margin": 0, "stylesheets": [WIDE_ONLY]}
        self._release = ui.button("Use the written rates", self._release_load, description=_RELEASE_HELP, **look)
        heading = ui.Text(align="center")
        heading.show_html(f'<b title="{escape(hint(title))}">{escape(title.replace("_", " "))}</b>')
        self._heading = ui.row(heading, align="center", css_classes=["name"], styles={"min-height": "1.7rem"})
        parts = self._heading, self._slider, self._box, self._message
        self.view = ui.row(*parts, gap=0.3, wrap=True, stylesheets=[_LAYOUT])
        self._set_ends()

    def show(self, variable: Variable, error: smq.ModelError | None) -> None:
        if self._bench.document is not self._dragged_to:
            self._dragged_to = None
            self._variable = variable
            self._set_ends()
        ui.show_in(self._heading, self._release, variable.name == "load" and holds_load(self._bench.document))
        about_whole_model = isinstance(error, smq.UnsupportedError | smq.UnstableQueueError)
        self._message.show(error.fault if error and not about_whole_model else "", "error")
        self._box.error_state = error is not None
        text = show(variable.value, variable.dimension, unit_of(self._bench.document), 6).replace(",", "")
        if text != self._text and (error is None or isinstance(error, smq.UnstableQueueError)):
            self._text = text
            self._show_text(text, value_input=text)

    def _set_ends(self) -> None:
        variable = self._variable
        value = min(max(variable.value, variable.low), variable.high)
        if variable.log:
            start, end, value = math.log10(variable.low), math.log10(variable.high), math.log10(value)
            spoken: object = self._power_of_ten
        else:
            start, end, spoken = variable.low, variable.high, "0[.][000000]"
        step = variable.step if variable.step and not variable.log else _round_step((end - start) / _STEPS)
        self._move_slider(value, start=start, end=end, step=step, format=spoken)

    def _drag(self, position: float) -> None:
        variable, start, step = self._variable, self._slider.start, self._slider.step
        # An arrow key steps from wherever the thumb was, which need not be a round number.
        position = float(Decimal(str(start)) + Decimal(str(step)) * round((position - start) / step))
        value = float(f"{10**position:.3g}" if variable.log else f"{position:.10g}")
        value = min(max(value, variable.low), variable.high)
        written: float | str = round(value) if variable.whole else value
        if variable.dimension:
            written = write(value, variable.dimension, unit_of(self._bench.document))
        self._dragged_to = self._bench.with_value(variable.name, written)
        self._bench.edit(self._dragged_to, gesture=f"slider {variable.name}")

    def _typed(self, text: str) -> None:
        self._text = ""
        try:
            self._bench.set_value(self._variable.name, parse_entry(text))
        except smq.ModelError as error:
            name = self._variable.name
            self._bench.reject(smq.ModelError(error.fault, name if name in _TITLES else f"parameters.{name}"))

    def _release_load(self) -> None:
        self._bench.set_value("load", None)


class Sliders:
    """The sliders of the current document."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._sliders: dict[str, VariableSlider] = {}
        self._known: dict[str, Variable] = {}
        self.view = ui.column(margin=(2, 0))
        self._update()
        bench.param.watch(self._update, ["document", "model", "error"])

    def _update(self, *_: object) -> None:
        bench = self._bench
        current = {variable.name: variable for variable in variables(bench.document, bench.model)}
        # A value that was typed wrongly keeps its slider, so that it can be mended there.
        written = {*bench.document, *get_dict(bench.document, ("parameters",))}
        kept = [name for name in self._known if name in current or name in written]
        names = kept if set(current) <= set(kept) else list(current)
        self._known = {name: current.get(name) or self._known[name] for name in names}
        self._sliders = {name: self._sliders.get(name) or VariableSlider(bench, self._known[name]) for name in names}
        for name, slider in self._sliders.items():
            slider.show(self._known[name], bench.error if bench.error and _concerns(bench.error, name) else None)
        views = [slider.view for slider in self._sliders.values()]
        if self.view.objects != views:
            self.view.objects = views


def _concerns(error: smq.ModelError, name: str) -> bool:
    if name == "load":
        return isinstance(error, smq.UnstableQueueError) or error.field in ("load", "slotted_load")
    return contains(name if name in KEYS else f"parameters.{name}", error.field)


def _round_step(step: float) -> float:
    unit = 10.0 ** math.floor(math.log10(step))
    return unit * min((1, 2, 5, 10), key=lambda multiple: abs(math.log(multiple * unit / step)))
