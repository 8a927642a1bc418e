"""From a log to a model: drop a file, confirm its columns, fit, inspect, and carry on in the workbench."""

from dataclasses import fields, replace

import smq_core as smq
from smq_core.assets import ASSETS
from smq_core.data.fitting import DEFAULT_LOAD, Fit, fit
from smq_core.data.log import Log, read_log
from smq_core.data.reading.columns import guess_columns
from smq_core.data.reading.sources import Layout, open_table
from smq_core.data.reading.table import Table
from smq_core.size_limits import current_limits

from ...components import widgets as ui
from ...components.file_drop import FileDrop
from ...components.text import shorten
from ...state.workbench import Workbench
from ...state.worker import Progress, Worker
from ..base import Tab
from .form import ROLE_TITLES, LogForm, in_form_words
from .report import Findings, FitReport

SAMPLE = ASSETS / "logs" / "synthetic_requests.csv"
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 5, 30
# A small workbook or gzip file can unpack to more than a shared server should hold.
_LARGEST_UNPACKED = 200_000_000
_INTRODUCTION = (
    "A log needs a column of arrival times, or of the gaps between them. Service times and a type for each arrival "
    "are optional. The file stays in this server's memory until you close the page, and is not part of a link."
)


class LogTab(Tab):
    key, title = "log", "From a log"
    follows = ()
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.worker = Worker(bench.loop)
        self.form, self._report = LogForm(self._read), FitReport(bench)
        self._name, self._data = "", b""
        self._table: Table | None = None
        self._layout: Layout | None = None
        self._log: Log | None = None
        self._fit: Fit | None = None
        self._fit_when_read = False

        self.message = ui.Text(_INTRODUCTION, "muted", margin=(6, 0))
        self._heading, self._preview, self._summary = ui.Text(), ui.Text(margin=(4, 0)), ui.Text(margin=(6, 0))
        self._fit_button = ui.button("Fit", self.fit, "auto_graph", variant="contained", disabled=True)
        self._reading = ui.column(
            self._heading,
            self.form.columns_view,
            self._preview,
            self._summary,
            ui.row(self._fit_button, self.form.more),
            self.form.options_view,
            visible=False,
        )
        use = ui.button("Use this model", self.use_model, "arrow_forward", variant="contained")
        plan = ui.button("Plan capacity for it", self.plan, "groups")
        back = ui.button("Back to the columns", lambda: self._step(fitted=False), "arrow_back")
        self._result = ui.column(ui.row(use, plan, back, wrap=True), self._report.view, visible=False)
        self.drop = FileDrop(
            self.open,
            self._refuse,
            current_limits()["log_bytes"],
            "Upload a part of it, or fit it with the command smq fit and open the model under Model file.",
            caption="Drop a log here, or click to choose one: CSV, TSV, Excel or JSON Lines",
        )
        self._start = ui.side_by_side(
            self.drop, ui.button("Try a synthetic sample", self.open_sample, "science"), gap=1
        )
        self.view = ui.column(self._start, ui.progress_bar(self.worker), self.message, self._reading, self._result)
        bench.param.watch(lambda _: self._step(fitted=False), "opened")

    def open(self, name: str, data: bytes) -> None:
        """Start on a new file."""
        self.worker.drop()
        self._name, self._data, self._table, self._layout = name, data, None, None
        self.form.reset()
        self.form.columns_view.visible = False
        self._heading.show(name, "heading")
        self._preview.show("")
        self._step(fitted=False)
        self._read()

    def open_sample(self) -> None:
        self.open(SAMPLE.name, SAMPLE.read_bytes())

    def fit(self) -> None:
        # Pressing Fit straight after typing an option comes while the log is being read again.
        log, self._fit_when_read = self._log, self._log is None
        if log is None:
            return
        try:
            options = self.form.options(fitting=True)
        except smq.ModelError as error:
            self._fail(error)
            return

        def work(progress: Progress) -> Findings:
            return Findings.of(fit(log, progress=lambda stage, done: progress(done, stage), **options))

        self._fail(None)
        self.worker.submit(work, self._fitted, self._fail)

    def use_model(self) -> None:
        assert self._fit is not None
        model: smq.Model = self._fit.model
        if model.load >= 1:
            self.bench.browser.notify(f"The log's load is {model.load:.3g}, so the model opens at {DEFAULT_LOAD}.")
            model = model.with_values(load=DEFAULT_LOAD)
        self.bench.load(model.to_dict())
        self.bench.param.update(tab="plots", delay="waiting_time")

    def plan(self) -> None:
        """Plan for the traffic as it was logged, even if that is too much for one server."""
        assert self._fit is not None
        self.bench.load(self._fit.model.to_dict())
        self.bench.plan_capacity()

    def _read(self) -> None:
        """Bring the preview up to date. The file is split into cells again only if its layout has been changed."""
        self.worker.drop()
        self._log, self._fit_button.disabled, self._fit_when_read = None, True, False
        self._summary.show("")
        self._fail(None)
        try:
            options = self.form.options()
        except smq.ModelError as error:
            self._fail(error)
            return
        layout = Layout(**{field.name: options.get(field.name) for field in fields(Layout)})
        if layout != self._layout:
            data = self._data
            self.worker.submit(lambda _: _open(data, layout), lambda found: self._opened(layout, *found), self._fail)
        else:
            table = self._table
            options.update(self.form.columns())
            self._show_preview(self.form.columns())
            self.worker.submit(lambda _: read_log(table, **options), self._was_read, self._fail)

    def _opened(self, layout: Layout, table: Table, guess: dict[str, int]) -> None:
        if self._table is None or self._table.names != table.names:
            self.form.offer(table, guess)
        self._table, self._layout, self.form.columns_view.visible = table, layout, True
        self._read()

    def _show_preview(self, columns: dict[str, int]) -> None:
        table = self._table
        assert table is not None
        places = range(min(len(table.names), _PREVIEW_COLUMNS))
        roles = {number - 1: ROLE_TITLES[role] for role, number in columns.items()}
        cells = [[shorten(cell, 32) for cell in table.text(place, _PREVIEW_ROWS)] for place in places]
        self._preview.show_table(
            [table.line_word, *(shorten(table.names[place], 32) or str(place + 1) for place in places)],
            zip(map(str, table.lines), *cells, strict=False),
            label="Preview",
            groups=[("", 1), *((roles.get(place, ""), 1) for place in places)],
        )

    def _was_read(self, log: Log) -> None:
        self._log, self._fit_button.disabled = replace(log, name=self._name), False
        headline, notes = repr(log).splitlines()[0], "\n".join(map(in_form_words, log.notes))
        self._summary.show_html(ui.paragraph(headline, "lead") + ui.paragraph(notes, "note"))
        if self._fit_when_read:
            self.fit()

    def _fitted(self, findings: Findings) -> None:
        self._fit = findings.fit
        self._step(fitted=True)
        self._report.show(findings)

    def _step(self, fitted: bool) -> None:
        self._start.visible, self._reading.visible = not fitted, bool(self._name) and not fitted
        self._result.visible = fitted

    def _fail(self, error: smq.ModelError | None) -> None:
        self.message.show(self.form.explain(error), "error")

    def _refuse(self, message: str) -> None:
        self.message.show(message, "error")


def _open(data: bytes, layout: Layout) -> tuple[Table, dict[str, int]]:
    with smq.limits(log_bytes=_LARGEST_UNPACKED):
        table = open_table(data, layout)
    return table, guess_columns(table)
