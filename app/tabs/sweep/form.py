"""The controls of the Sweep tab."""

from collections.abc import Callable
from functools import partial
from typing import Any

from smq_core.plots.charts import ALL_LABEL
from smq_core.results.measures import measures_of

from ...components import widgets as ui
from ...components.text import shorten
from ...state.workbench import Workbench
from .study import KEY, Study

_STATISTICS = {"mean": "mean", "standard deviation": "std", "percentile": "p"}
_RANGE_FIELDS = ("From", "To", "Points")


class SweepForm:
    """The controls. Each change goes to the workbench, and comes back through ``show``."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._setters: dict[str, Callable[..., None]] = {}
        self._ranges: dict[str, list[ui.TypedText]] = {}
        self._target = ui.TypedText(ui.text_input("At most"), bench.loop, partial(self._choose, "target"))
        self.target = ui.column(self._target.box, sizing_mode="fixed", width=110)
        self.scale = self._chooser("log", ui.toggle({"Linear": False, "Log": True}))
        measure, customers = (
            self._chooser(*each) for each in [("measure", ui.select("Measure")), ("type", ui.select("Customers"))]
        )
        self._statistic = ui.select("Statistic", options=_STATISTICS)
        self._show_statistic = ui.on_user_change(
            self._statistic, lambda value: self._choose("statistic", "p99" if value == "p" else value)
        )
        self._percentile = ui.TypedText(
            ui.text_input("Percentile"), bench.loop, lambda text: self._choose("statistic", f"p{text}")
        )
        self._within = ui.TypedText(ui.text_input("Within"), bench.loop, partial(self._choose, "within"))
        self.metric = [measure, self._statistic, self._percentile.box, self._within.box, customers]
        for widget, width in zip(self.metric, (14, 9, 5.5, 5.5, 9), strict=True):
            widget.styles = {"flex": f"1 1 {width}rem"}
        self.axes = ui.side_by_side(self._axis("x", "Vary"), self._axis("y", "Also vary"), gap=1.5)

    def show(self, study: Study) -> None:
        self._study, model = study, study.model
        types = enumerate(model.type_names if len(model.type_names) > 1 and study.measure.typed else (), start=1)
        options: dict[str, Any] = {
            "measure": {measure.heading: measure.name for measure in measures_of(model)},
            "type": {ALL_LABEL: 0} | {f"{k}: {shorten(name, 30)}": k for k, name in types},
            "x": {study.title(name): name for name in study.variables} or [""],
            "y": {"nothing else": ""} | {study.title(name): name for name in study.second_variables},
        }
        for field, show in self._setters.items():
            show(getattr(study.choices, field), **({"options": options[field]} if field in options else {}))
        choices, has_statistic = study.choices, study.measure.is_distribution
        self._show_statistic("p" if choices.is_percentile else choices.statistic, visible=has_statistic)
        self._percentile.box.visible, self._within.box.visible = (
            has_statistic and choices.is_percentile,
            study.measure.timed,
        )
        if choices.is_percentile:
            _show_text(self._percentile, choices.statistic[1:])
        self._target.box.label = study.bound
        _show_text(self._target, study.choices.target)
        _show_text(self._within, study.choices.within)
        for axis, boxes in self._ranges.items():
            name = getattr(study.choices, axis)
            for typed, text in zip(boxes, study.range_texts(name) if name else ("", "", ""), strict=True):
                typed.box.disabled = not name
                # A box that the user has just emptied is being retyped; filling in the default would get in the way.
                if typed.text or typed.box.placeholder != text:
                    _show_text(typed, text)
                typed.box.placeholder = text

    def _chooser(self, field: str, widget: Any) -> Any:
        self._setters[field] = ui.on_user_change(widget, partial(self._choose, field))
        return widget

    def _axis(self, axis: str, label: str) -> Any:
        self._ranges[axis] = [
            ui.TypedText(ui.text_input(title), self._bench.loop, partial(self._typed, axis, position))
            for position, title in enumerate(_RANGE_FIELDS)
        ]
        select = self._chooser(axis, ui.select(label, styles={"flex": "1.8 1 0"}))
        return ui.row(select, *(typed.box for typed in self._ranges[axis]))

    def _choose(self, field: str, value: Any) -> None:
        # Over two variables a delay spans decades, and linear colours would show only its peak.
        is_first_map = field == "y" and value and not self._study.choices.y
        scale = {"log": True} if is_first_map and not self._study.measure.more_is_better else {}
        self._bench.remember(KEY, **self._study.choices.model_dump(mode="json") | {field: value} | scale)

    def _typed(self, axis: str, position: int, text: str) -> None:
        choices = self._study.choices
        texts = list(choices.ranges.get(name := getattr(choices, axis), ("", "", "")))
        texts[position] = text
        self._choose("ranges", choices.model_dump(mode="json")["ranges"] | {name: texts})


def _show_text(typed: ui.TypedText, text: str) -> None:
    if typed.text.strip() != text.strip():
        typed.show(text)
