"""How a metric changes with one variable or two, and how far a variable can go within a target."""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from typing import TYPE_CHECKING, Any

import smq_core as smq
from smq_core.csv_files import csv_text
from smq_core.ladder import Effort
from smq_core.plans.words import counted, traffic
from smq_core.results.solution import BASES
from smq_core.studies.evaluator import Evaluator, sets_its_load
from smq_core.studies.limit_search import Limit, search_limit
from smq_core.studies.sweeps import sweep_table
from smq_core.studies.targets import Target

from ...components import widgets as ui
from ...components.holo_plot import HoloPlot
from ...components.plot_grid import PlotGrid, filling_column
from ...components.text import file_stem, percent
from ...state.solving import applicable_methods, ladder_for
from ...state.workbench import Workbench
from ...state.worker import Progress, Worker
from ..base import Tab
from .form import SweepForm
from .plots import curves_chart, gaps, heat_map
from .study import KEY, Study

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
        self._swept: tuple[Study, pd.DataFrame] | None = None
        self._up_to_date = False
        self._target: Target | None = None
        self._limit: Limit | None = None
        self._plot = HoloPlot(bench, "sweep")
        self._picture = PlotGrid(self._plot, least_height=16)
        self._remarks, self._answer = ui.Text(), ui.Text(align="center", styles={"flex": "1 1 20rem"})
        self._again = ui.button("Sweep again", self._retry, "refresh", visible=False)
        self._download = ui.button("CSV", self._save, "download", disabled=True)
        self._use = ui.button("Go there", self._go_to_limit, "my_location", visible=False)
        self.view = filling_column(
            ui.row(*self._form.metric, self._form.scale, self._download, wrap=True, margin=(6, 0, 0, 0)),
            self._form.axes,
            ui.row(self._form.target, self._answer, self._use, gap=0.9, wrap=True),
            ui.progress_bar(self._searcher),
            self._picture,
            ui.progress_bar(self._sweeper),
            ui.row(self._remarks, self._again),
        )

    def refresh(self) -> None:
        bench, study = self.bench, Study.of(self.bench)
        outdated = bench.error is not None and not isinstance(
            bench.error, smq.UnstableQueueError | smq.UnsupportedError
        )
        self.view.styles = {"opacity": "0.45" if outdated else "1"}
        method = bench.method if bench.method != "auto" and bench.method in applicable_methods(study.model) else "auto"
        ladder = ladder_for(bench.exact_only, method, _EFFORT_PER_POINT)
        self._study, self._evaluator = study, Evaluator(study.model, ladder, keep_traffic=True)
        searched = study.choices.model_dump(exclude={"log"})
        if self._is_new("limit", (ladder, searched, _held(study, study.names[:1]))):
            self._start_search()
        self._follow()

    def _follow(self) -> None:
        """Sweep if need be, over a range that takes in the limit."""
        self._study = study = replace(self._study, reach=self._limit and self._limit.value)
        self._form.show(study)
        swept = study.choices.model_dump(exclude={"log", "target", "ranges"}), list(map(study.range_texts, study.names))
        if self._is_new("sweep", (self._evaluator.ladder, swept, _held(study, study.names))):
            self._start_sweep()
        elif self._swept is not None and self._up_to_date:
            self._swept = study, self._swept[1]
        self._draw()

    def _is_new(self, job: str, request: object) -> bool:
        before, self._asked[job] = self._asked.get(job), request
        return before != request

    def _retry(self) -> None:
        self._asked = {}
        self.refresh()

    def _start_sweep(self) -> None:
        study, evaluator = self._study, self._evaluator

        def work(progress: Progress) -> "pd.DataFrame":
            def report(done: int, total: int) -> None:
                progress(done / total, f"Solved {done:,} of {total:,} points")

            import holoviews  # noqa: F401  (here, since its first import would hold up the event loop)

            metrics = [metric.name for metric in study.metrics().values()]
            return sweep_table(evaluator, study.grid(), metrics, progress=report)

        self._mark(up_to_date=False)
        self._sweeper.submit(work, partial(self._show_sweep, study), self._sweep_failed)

    def _show_sweep(self, study: Study, table: "pd.DataFrame") -> None:
        if not self._sweeper.busy:
            study = self._study  # the same points, but the scale may have been switched meanwhile
            self._mark(up_to_date=True)
        self._swept, self._asked["picture"] = (study, table), None
        self._remarks.show_html(_remarks(study, table))
        self._draw()

    def _mark(self, *, up_to_date: bool) -> None:
        self._up_to_date, self._download.disabled, self._again.visible = up_to_date, not up_to_date, False
        self._picture.styles = self._picture.styles | {"opacity": "1" if up_to_date else "0.4"}

    def _sweep_failed(self, error: smq.ModelError) -> None:
        self._remarks.show(str(error), "error")
        self._again.visible = not error.field

    def _start_search(self) -> None:
        study, evaluator, self._target, self._limit, self._use.visible = self._study, self._evaluator, None, None, False
        self._searcher.drop()
        if not study.choices.target.strip():
            self._answer.show(_PROMPT, "muted")
            return
        name = study.choices.x
        try:
            self._target = target = study.target()
            between = study.ends(name) if name in study.model.parameters else None
        except smq.ModelError as error:
            self._search_failed(error)
            return
        self._searcher.submit(
            lambda _: search_limit(evaluator, name, target, between), self._show_limit, self._search_failed
        )

    def _show_limit(self, limit: Limit) -> None:
        if self._searcher.busy or self._target is None:
            return
        self._limit, self._use.visible = limit, True
        self._answer.show(_sentence(self._study, self._target, limit, self._model_at_limit(limit)), "lead")
        self._follow()

    def _search_failed(self, error: smq.ModelError) -> None:
        if self._target is None or error.field != self._target.key:
            self._answer.show(str(error), "warning")
        else:
            metric = self._target.metric
            self._answer.show(error.fault.replace(metric.name, f"the {metric.words(self._study.model)}"), "warning")

    def _model_at_limit(self, limit: Limit) -> smq.Model:
        return self._evaluator.model_at({self._study.choices.x: _safe_side(self._study, limit)})

    def _go_to_limit(self) -> None:
        if self._limit is not None:
            self.bench.edit(self._model_at_limit(self._limit).to_dict())

    def _draw(self) -> None:
        if self._swept is None or not self._up_to_date:
            return
        study, table = self._swept
        if self._is_new("picture", (study.choices.log, self._target, study.choices.y or self._limit)):
            target, limit = self._target, self._limit
            self._plot.draw(
                heat_map(study, table, target) if study.choices.y else curves_chart(study, table, target, limit)
            )

    def _save(self) -> None:
        if self._swept is not None:
            study, table = self._swept
            text = csv_text(list(table), table.itertuples(index=False))
            self.bench.browser.save(f"{file_stem(study.model.name)}-sweep.csv", text)


def _held(study: Study, varied: list[str]) -> tuple[dict[str, Any], object]:
    """Return what a study over these variables depends on, so that moving a swept slider costs nothing."""
    document = dict(study.document)
    parameters = {name: entry for name, entry in document.pop("parameters", {}).items() if name not in varied}
    if "load" in varied:
        document.pop(study.model.load_key, None)
    return document, parameters


def _safe_side(study: Study, limit: Limit) -> float:
    """Round the limit to a few digits of its unit, towards the side that meets the target."""
    if isinstance(limit.value, int):
        return limit.value
    size = study.unit(study.choices.x)[1]
    digits = 7 if 0.99 < limit.load < 1 else 4  # near a load of 1 it is the distance from 1 that counts
    rounding = ROUND_FLOOR if limit.is_highest else ROUND_CEILING
    return float(Context(digits, rounding).create_decimal(f"{limit.value / size:.9g}")) * size


def _sentence(study: Study, target: Target, limit: Limit, there: smq.Model) -> str:
    """Say where the target is met, and for what traffic."""
    name, model = study.choices.x, study.model
    value = study.shown(name, _safe_side(study, limit), 7)
    amount = (
        counted(int(limit.value), "server")
        if name == "servers" and name not in model.parameters
        else f"{study.title(name)} at {value}"
    )
    other = study.variables.get(study.choices.y)
    held = f" and {study.title(other.name)} at {study.shown(other.name, other.value)}" if other else ""
    met = f"the {target.metric.words(model)} is {target.bound(model)}" + f" ({limit.label})" * (limit.label != "exact")
    lost = limit.loss >= _NOTABLE_LOSS and study.measure.is_distribution
    cost = f" There {percent(limit.loss)} of the arrivals are turned away." * lost
    side = "or less" if limit.is_highest else "or more"
    return f"With {amount} {side}{held}, {met}. That is for {traffic(there)}.{cost}"


def _remarks(study: Study, table: "pd.DataFrame") -> str:
    model, missing = study.model, gaps(table, study.metrics()[study.choices.type].name)
    fixed = [*model.parameters]
    if not {"load", "arrival_rate"} & {*study.names}:
        fixed.insert(
            0, "load" if sets_its_load(model) and not {"servers", "mean_service"} & {*study.names} else "arrival_rate"
        )
    held = [
        f"{study.title(name)} {study.shown(name, study.variables[name].value)}"
        for name in dict.fromkeys(fixed)
        if name in study.variables and name not in study.names
        if name != "arrival_rate" or name in model.parameters or not model.parameters.keys() & {*study.names}
    ]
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
