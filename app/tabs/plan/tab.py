"""How many servers it takes to meet a target."""

from functools import partial
from typing import NamedTuple

import smq_core as smq
from smq_core.csv_files import csv_text
from smq_core.ladder import Ladder
from smq_core.plans import words
from smq_core.plots.curves import Chart
from smq_core.plots.of_plan import plan_charts
from smq_core.results.solution import BASES
from smq_core.units import write

from ...components import widgets as ui
from ...components.holo_plot import HoloPlot
from ...components.plot_grid import PlotGrid, filling_column
from ...state.solving import ladder_for
from ...state.workbench import Workbench
from ...state.worker import Progress, Worker
from ..base import Tab
from .form import PlanForm
from .question import KEY, MOST_TARGETS, Question

_VERDICT_STYLE = "p { font-size: 1.35rem; font-weight: 700; line-height: 1.25; margin: 0.3em 0; }"


class _Details(NamedTuple):
    """What takes many more solves than the answer, and so is shown after it."""

    remarks: list[str]
    table: list[list[str]]
    records: list[dict[str, object]]
    charts: list[Chart]

    @classmethod
    def of(cls, plan: smq.Plan, progress: Progress) -> "_Details":
        import holoviews  # noqa: F401  (here, since its first import would hold up the event loop)

        progress(None, "Trying the counts nearby, and more traffic")
        return cls(plan.remarks, words.table(plan, plan.trials()), plan.records, plan_charts(plan))


class PlanTab(Tab):
    key, title = KEY, "Capacity"
    follows = ("model", "error", "settings", "exact_only")
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._form, self._worker = PlanForm(bench), Worker(bench.loop)
        self._asked: object = None
        self._plan: smq.Plan | None = None
        self._details: _Details | None = None
        self._verdict, self._account, self._remarks, self._table = (ui.Text() for _ in range(4))
        self._verdict.stylesheets = [*self._verdict.stylesheets, _VERDICT_STYLE]
        self._plots = [HoloPlot(bench, f"plan {number}") for number in range(1, MOST_TARGETS + 1)]
        self._grid = PlotGrid(least_height=15, styles={"overflow": "hidden"})
        self._table.stylesheets = [*self._table.stylesheets, "thead th { white-space: normal; overflow-wrap: normal; }"]
        self._again = ui.button("Try again", self._retry, "refresh", visible=False, align="start")
        self._carry = ui.button("Show in the plots", self._carry_to_plots, "insights", variant="contained")
        self._download = ui.button("CSV", self._save, "download")
        self._answer = ui.column(self._verdict, self._account)
        self._below = filling_column(
            self._remarks, self._grid, ui.side_by_side(self._table, ui.row(self._carry, self._download), gap=1.5)
        )
        result = filling_column(self._again, self._answer, ui.progress_bar(self._worker), self._below)
        self.view = ui.side_by_side(self._form.view, result, gap=1.8, sizing_mode="stretch_both", margin=(6, 0, 0, 0))

    def refresh(self) -> None:
        bench, question = self.bench, Question.of(self.bench)
        self._form.show(question)
        model, ladder, of_model = bench.model, ladder_for(bench.exact_only), question.source == "model"
        is_broken = of_model and not isinstance(bench.error, smq.UnstableQueueError | smq.UnsupportedError | None)
        asked = (question.source, question.entries, ladder, model if of_model else None, is_broken)
        if asked == self._asked:
            return
        self._asked = asked
        self._fade(answer=True, details=True)
        if is_broken:
            self._worker.drop()
            self._failed(smq.ModelError(f"mend it under Explore first. {bench.error}", "The model"))
        else:
            self._worker.submit(partial(_solve, question, model, ladder), self._show_answer, self._failed)

    def _retry(self) -> None:
        self._asked = None
        self.refresh()

    def _fade(self, *, answer: bool, details: bool) -> None:
        self._answer.styles, self._below.styles = ({"opacity": "0.35" if each else "1"} for each in (answer, details))
        self._carry.disabled = answer or self._plan is None or self._plan.servers is None
        self._download.disabled = details

    def _failed(self, error: smq.ModelError) -> None:
        if self._worker.busy:
            return
        self._form.show_fault(error)
        self._again.visible = not error.field

    def _show_answer(self, plan: smq.Plan) -> None:
        if self._worker.busy:  # with a later question
            return
        self._plan, self._again.visible = plan, False
        self._form.show_fault(None)
        verdict, _, remedy = words.verdict(plan).partition(". ")
        self._verdict.show(verdict + "." * bool(remedy))
        notes = [ui.paragraph(note, "warning") for note in plan.notes if not note.startswith(BASES)]
        self._account.show_html(ui.paragraph(f"{remedy} {words.account(plan)}".strip(), "lead") + "".join(notes))
        self._fade(answer=False, details=True)
        self._worker.submit(partial(_Details.of, plan), self._show_details, self._failed)

    def _show_details(self, details: _Details) -> None:
        if self._worker.busy:
            return
        self._details, (header, *rows) = details, details.table
        self._remarks.show_html("".join(map(ui.paragraph, details.remarks)))
        self._table.show_table(header, rows, label="Counts near the answer")
        for plot, chart in zip(self._plots, details.charts, strict=False):
            plot.draw(chart)
        self._grid.show(self._plots[: len(details.charts)])
        self._fade(answer=False, details=False)

    def _carry_to_plots(self) -> None:
        if (plan := self._plan) is None or plan.servers is None:
            return
        bench, model, metric = self.bench, plan.model, plan.targets[0].metric
        if Question.of(bench).source == "model":
            bench.revise(model.to_dict(), at_same_load=True)
        else:
            about = f"The plan was {words.counted(plan.servers, plan.noun)} for {words.traffic(model)}."
            bench.load({"format": 1, "name": "From a plan", "description": about} | model.to_dict())
        within = write(metric.arguments[0], "time", model.time_unit) if metric.measure == "service_level" else ""
        delay = "sojourn_time" if metric.measure == "sojourn_time" else bench.delay
        bench.param.update(within=within or bench.within, delay=delay, tab="plots")

    def _save(self) -> None:
        if self._details is not None and (records := self._details.records):
            self.bench.browser.save("plan.csv", csv_text(list(records[0]), ([*row.values()] for row in records)))


def _solve(question: Question, model: smq.Model, ladder: Ladder, progress: Progress) -> smq.Plan:
    progress(None, "Looking for the fewest")
    return question.answer(model, ladder)
