"""Sets tau of types or of end-of-service phases. Each gets a curve and a row in the summary."""

import panel_material_ui as pmui

from ..components import widgets as ui
from ..components.text import shorten
from ..state.link import MOST_SETS, TypeSet
from ..state.solving import usable_sets
from ..state.workbench import Workbench

_MOST_CHOICES = 400
_BOXES = {
    "& .MuiFormGroup-root": {"maxHeight": "9rem", "overflowY": "auto", "paddingLeft": "0.5rem"},
    "& .MuiCheckbox-root": {"padding": "0.25rem"},
    "& .MuiFormControlLabel-root": {"marginRight": "1rem"},
    "& .MuiFormControlLabel-label": {"fontSize": "0.8125rem"},
}


class Curves:
    follows = ("model", "sets")

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._by = ui.toggle({"Types": "types", "Phases": "phases"})
        self._members = pmui.CheckBoxGroup(inline=True, size="small", sizing_mode="stretch_width", margin=0, sx=_BOXES)
        self._none = ui.Text(margin=(4, 0))
        self._add = ui.button("Draw this set", self._add_set, "add")
        self._listed = ui.column()
        self._shown: list[tuple[TypeSet, str]] = []
        self.view = ui.column(self._members, self._none, ui.row(self._by, self._add), self._listed, margin=(0, 0, 4, 0))
        self._by.param.watch(lambda _: self.refresh(), "value")
        self._members.param.watch(lambda _: self._enable(), "value")

    def refresh(self) -> None:
        model = self._bench.model
        names = model.type_names if self._by.value == "types" else model.phase_labels
        options = {f"{number}: {shorten(name, 60)}": number for number, name in enumerate(names[:_MOST_CHOICES], 1)}
        if options != self._members.options:
            self._members.param.update(value=[], options=options)
        self._none.show("" if options else "Phases cannot be selected in this model.", "note")
        self._enable()
        labels = [(each, next(usable_sets([each], model), ("Not in this model",))[0]) for each in self._bench.sets]
        if labels != self._shown:
            self._shown = labels
            self._listed.objects = [self._entry(each, label) for each, label in labels]

    def _entry(self, each: TypeSet, label: str) -> object:
        def remove() -> None:
            self._bench.change(sets=tuple(other for other in self._bench.sets if other != each))

        return ui.row(ui.Text(label, align="center"), ui.icon_button("Remove this set", remove, "close"))

    def _enable(self) -> None:
        self._add.disabled = not self._members.value or len(self._bench.sets) >= MOST_SETS

    def _add_set(self) -> None:
        new = TypeSet(by=self._by.value, members=tuple(sorted(self._members.value or ())))
        if new.members and new not in self._bench.sets and len(self._bench.sets) < MOST_SETS:
            self._bench.change(sets=(*self._bench.sets, new))
        self._members.value = []
