"""How a metric changes with one variable or two, and how far a variable can go within a target."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from typing import TYPE_CHECKING, Any

import smq_core as smq
from smq_core.csv_files import csv_text
from smq_core.ladder import Effort
from smq_core.results.solution import BASES
from smq_core.studies.evaluator import Evaluator, sets_its_load
from smq_core.studies.limit_search import Limit, search_limit
from smq_core.studies.sweeps import sweep_table

from ...components import widgets as ui
from ...components.figure_style import StyledFigure
from ...components.live_plot import LivePlot
from ...components.text import file_stem, number
from ...state.solving import applicable_methods, ladder_for
from ...state.workbench import Workbench
from ...state.worker import Progress, Worker
from ..base import Tab
from .form import KEY, Plan, SweepForm
from .plots import curves_chart, gaps, heat_map

if TYPE_CHECKING:
    import pandas as pd

_EFFORT_PER_POINT = Effort(seconds=0.5, customers=400_000)
_NOTABLE_LOSS = 1e-3
_PROMPT = "Type a target to find the highest load, or the fewest servers, that meets it."


class SweepTab(Tab):
    """Sweeps and searches by itself whenever what they depend on changes. An unstable model is welcome here."""

    key, title = KEY, "Sweep"
    follows = ("model", "error", "settings", "exact_only", "method")
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._form = SweepForm(bench)
        self._sweeper, self._searcher = Worker(bench.loop), Worker(bench.loop)
        self._asked: dict[str, object] = {}
        self._swept: tuple[Plan, pd.DataFrame] | None = None
        self._up_to_date = False
        self._target: float | None = None
        self._limit: Limit | None = None
        self._curves = LivePlot(bench, "sweep curves")
        self._map = StyledFigure(bench, sizing_mode="stretch_both")
        self._picture = ui.column(sizing_mode="stretch_both", min_height=300)
        self._remarks, self._answer = ui.Text(), ui.Text(align="center")
        self._again = ui.button("Sweep again", self._retry, "refresh", visible=False)
        self._download = ui.button("CSV", self._save, "download", disabled=True)
        self._use = ui.button("Go there", self._go_to_limit, "my_location", visible=False)
        self.view = ui.column(
            ui.row(*self._form.metric, self._form.scale, self._download, margin=(6, 0, 0, 0)),
            self._form.axes,
            ui.row(self._form.target, self._answer, self._use, gap=0.9),
            ui.progress_bar(self._searcher),
            self._picture,
            ui.progress_bar(self._sweeper),
            ui.row(self._remarks, self._again),
            sizing_mode="stretch_both",
        )

    def refresh(self) -> None:
        bench, plan = self.bench, Plan.of(self.bench)
        self._form.show(plan)
        outdated = bench.error is not None and not isinstance(
            bench.error, smq.UnstableQueueError | smq.UnsupportedError
        )
        self.view.styles = {"opacity": "0.45" if outdated else "1"}
        method = bench.method if bench.method != "auto" and bench.method in applicable_methods(plan.model) else "auto"
        ladder = ladder_for(bench.exact_only, method, _EFFORT_PER_POINT)
        self._plan, self._evaluator = plan, Evaluator(plan.model, ladder, keep_traffic=True)
        common = (ladder, plan.metrics(), [(name, plan.range_texts(name)) for name in plan.names])
        if self._is_new("sweep", (common, _held(plan, plan.names))):
            self._start_sweep()
        elif self._swept is not None and self._up_to_date:
            self._swept = plan, self._swept[1]
        if self._is_new("limit", (common, _held(plan, plan.names[:1]), plan.choices.target)):
            self._start_search()
        self._draw()

    def _is_new(self, job: str, request: object) -> bool:
        before, self._asked[job] = self._asked.get(job), request
        return before != request

    def _retry(self) -> None:
        self._asked = {}
        self.refresh()

    def _start_sweep(self) -> None:
        plan, evaluator = self._plan, self._evaluator

        def work(progress: Progress) -> "pd.DataFrame":
            def report(done: int, total: int) -> None:
                progress(done / total, f"Solved {done:,} of {total:,} points")

            return sweep_table(evaluator, plan.grid(), list(plan.metrics().values()), progress=report)

        self._mark(up_to_date=False)
        self._sweeper.submit(work, partial(self._show_sweep, plan), self._sweep_failed)

    def _show_sweep(self, plan: Plan, table: "pd.DataFrame") -> None:
        if not self._sweeper.busy:
            plan = self._plan  # the same points, but the scale may have been switched meanwhile
            self._mark(up_to_date=True)
        self._swept, self._asked["picture"] = (plan, table), None
        self._remarks.show_html(_remarks(plan, table))
        self._draw()

    def _mark(self, *, up_to_date: bool) -> None:
        self._up_to_date, self._download.disabled, self._again.visible = up_to_date, not up_to_date, False
        self._picture.styles = {"opacity": "1" if up_to_date else "0.4"}

    def _sweep_failed(self, error: smq.ModelError) -> None:
        self._remarks.show(str(error), "error")
        self._again.visible = not error.field

    def _start_search(self) -> None:
        plan, evaluator, self._target, self._limit, self._use.visible = self._plan, self._evaluator, None, None, False
        self._searcher.drop()
        if not plan.choices.target.strip():
            self._answer.show(_PROMPT, "muted")
            return
        name = plan.choices.x
        try:
            target = plan.target()
            self._target = target.value
            between = plan.ends(name) if name in plan.model.parameters else None
        except smq.ModelError as error:
            self._search_failed(error)
            return
        self._searcher.submit(
            lambda _: search_limit(evaluator, name, target, between), self._show_limit, self._search_failed
        )

    def _show_limit(self, limit: Limit) -> None:
        self._limit, self._use.visible = limit, True
        name, title = self._plan.choices.x, self._plan.title
        extreme = "highest" if limit.is_highest else "fewest" if name == "servers" else "lowest"
        label = f" (the {title} is {limit.label})" * (limit.label != "exact")
        if limit.loss >= _NOTABLE_LOSS and self._plan.measure.is_distribution:
            label += f". There {100 * limit.loss:.3g}% of the arrivals are lost."
        meets = f"{title} is {self._plan.bound} {number(self._target or 0, 6)}"
        other = self._plan.variables.get(self._plan.choices.y)
        opening = f"With {other.name} at {number(other.value)}, the" if other else "The"
        self._answer.show(f"{opening} {extreme} {name} at which {meets}: {_safe_side(limit):,.10g}{label}", "lead")
        self._draw()

    def _search_failed(self, error: smq.ModelError) -> None:
        fault = error.fault[0].upper() + error.fault[1:] if error.field in ("at_most", "at_least") else str(error)
        self._answer.show(fault.replace(self._plan.metrics()[self._plan.choices.type], self._plan.title), "warning")

    def _go_to_limit(self) -> None:
        if self._limit is not None:
            self.bench.edit(self._evaluator.model_at({self._plan.choices.x: _safe_side(self._limit)}).to_dict())

    def _draw(self) -> None:
        if self._swept is None:
            return
        plan, table = self._swept
        if not self._is_new("picture", (plan.choices.log, self._target, plan.choices.y or self._limit)):
            return
        if plan.choices.y:
            self._map.show(heat_map(plan, table, self._target))
        else:
            self._curves.draw(curves_chart(plan, table, self._target, self._limit))
        shown = [self._map if plan.choices.y else self._curves]
        if self._picture.objects != shown:
            self._picture.objects = shown

    def _save(self) -> None:
        if self._swept is not None:
            plan, table = self._swept
            text = csv_text(list(table), table.itertuples(index=False))
            self.bench.browser.save(f"{file_stem(plan.model.name)}-sweep.csv", text)


def _held(plan: Plan, varied: list[str]) -> tuple[dict[str, Any], object]:
    """Return what a study over these variables depends on, so that moving a swept slider costs nothing."""
    document = dict(plan.document)
    parameters = {name: entry for name, entry in document.pop("parameters", {}).items() if name not in varied}
    if "load" in varied:
        document.pop(plan.model.load_key, None)
    return document, parameters


def _safe_side(limit: Limit) -> float:
    """Round the limit to a few digits, towards the side that meets the target."""
    if isinstance(limit.value, int):
        return limit.value
    digits = 7 if 0.99 < limit.value < 1 else 4  # near a load of 1 it is the distance from 1 that counts
    rounding = ROUND_FLOOR if limit.is_highest else ROUND_CEILING
    return float(Context(digits, rounding).create_decimal(f"{limit.value:.9g}"))


def _remarks(plan: Plan, table: "pd.DataFrame") -> str:
    model, missing = plan.model, gaps(table, plan.metrics()[plan.choices.type])
    held = [f"{name} {number(each.value)}" for name, each in model.parameters.items() if name not in plan.names]
    if "load" not in plan.names and "servers" in plan.names:
        held.insert(0, f"arrival rate {number(model.arrival_rate)}")
    elif "load" not in plan.names and sets_its_load(model):
        held.insert(0, f"load {number(model.load)}")
    bases = table.get("basis", table["error"][:0]).map(lambda label: label.partition(",")[0])
    missing |= {basis: (bases == basis).to_numpy() for basis in BASES[1:]}
    summary = f"{len(table):,} points" + "".join(
        f", {rows.sum():,} {why}" for why, rows in missing.items() if any(rows)
    )
    lines = [(summary + (f". Held fixed: {', '.join(held[:8])}." if held else "."), "muted")]
    lines += [(f"Not solved: {error}", "warning") for error in table["error"][missing["not solved"]][:1]]
    # The account of an inexact result is about its own point, and the axis has the label for them all.
    lines += [(note, "warning") for note in table.attrs["notes"] if not note.startswith(BASES)][:1]
    return "".join(ui.paragraph(text, style) for text, style in lines)
