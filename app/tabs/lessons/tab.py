"""The list of lessons. A lesson itself runs in a banner above the main plots."""

from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import panel as pn

import smq_core as smq
from smq_core.studies.lessons import Lesson, WorkedStep, lesson_files, read_lesson, work_out

from ...components import widgets as ui
from ...state.workbench import Workbench
from ...state.worker import Worker
from ..base import Tab
from .banner import open_step

_INTRODUCTION = (
    "Each lesson sets up a model, asks for your prediction, and has you move a slider to find out. "
    "It runs above the plots, and your own model comes back when you leave it."
)
_GRID = {
    "display": "grid",
    "grid-template-columns": "repeat(auto-fill, minmax(min(17rem, 100%), 1fr))",
    "gap": "0.8rem",
}
_CARD = {"border": "1px solid #8a8f9855", "border-radius": "8px", "padding": "0.3rem 0.9rem 0.6rem", "height": "100%"}


class LessonsTab(Tab):
    key, title = "lessons", "Lessons"
    follows = ()
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._worker, self._message = Worker(bench.loop), ui.Text()
        cards = [self._card(number, path) for number, path in enumerate(lesson_files(), start=1)]
        self.view = ui.column(
            ui.Text(_INTRODUCTION, "lead", margin=(10, 0)),
            self._message,
            ui.progress_bar(self._worker),
            ui.column(*cards, styles=_GRID),
        )

    def _card(self, number: int, path: Path) -> Any:
        try:
            lesson = read_lesson(path)
        except smq.ModelError as error:
            fault = (
                error.fault if error.field == str(path) else str(error)
            )  # the server's folders are not for the class
            return ui.column(ui.Text(path.name, "heading"), ui.Text(fault, "error"), styles=_CARD)
        text = ui.Text()
        text.show_html(f"<h2>{number}. {escape(lesson.title)}</h2>{ui.paragraph(lesson.summary, 'muted')}")
        start = ui.button(f"Start lesson {number}", partial(self.start, path.name, lesson), "play_arrow", align="start")
        return ui.column(text, pn.Spacer(styles={"flex": "1"}), start, styles=_CARD)

    def start(self, name: str, lesson: Lesson) -> None:
        def begin(steps: list[WorkedStep]) -> None:
            self._message.show("")
            open_step(self.bench, name, steps, 0)

        def failed(error: smq.ModelError) -> None:
            self._message.show(f"{lesson.title}: {error}", "error")

        self._worker.submit(lambda _: work_out(lesson), begin, failed)
