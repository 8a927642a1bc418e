"""A matrix on the screen, and the buttons that copy matrices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from smq_core.csv_files import csv_text

from ...components import widgets as ui
from ...components.text import number
from ...state.workbench import Workbench
from ...state.worker import Worker
from .scripts import LANGUAGES, Form, script

NARROW: dict[str, Any] = {"styles": {"flex": "0 1 19rem"}, "margin": (10, 0, 4, 0)}
BESIDE: dict[str, Any] = {"align": "center", "styles": {"flex": "1 1 18rem"}}  # or below, where that does not fit
_LARGEST_SHOWN = 24


class MatrixView:
    """The corner of a matrix as a table, and the whole as a download."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._worker = bench, Worker(bench.loop)
        self._name, self._matrix = "", np.zeros((0, 0))
        self._size, self._table = ui.Text(align="center"), ui.Text()
        save = ui.button("CSV", self._save, "download", variant="text")
        self.view = ui.column(ui.row(self._size, save), self._table, styles={"min-width": "0"})

    def show(self, name: str, matrix: np.ndarray) -> None:
        self._name, self._matrix = name, np.atleast_2d(matrix)
        corner = self._matrix[:_LARGEST_SHOWN, :_LARGEST_SHOWN]
        size = "{} × {}".format(*self._matrix.shape)
        cut = "" if corner.shape == self._matrix.shape else ", of which {} × {} is shown".format(*corner.shape)
        self._size.show(f"{name} is {size}{cut}.", "mean")
        rows = [[str(index), *map(entry_text, row)] for index, row in enumerate(corner, 1)]
        self._table.show_table(["", *map(str, range(1, corner.shape[1] + 1))], rows, label=f"Matrix {name}")

    def _save(self) -> None:
        matrix, browser = self._matrix, self._bench.browser
        self._worker.submit(
            lambda _: csv_text([str(column) for column in range(1, matrix.shape[1] + 1)], matrix.tolist()),
            done=partial(browser.save, f"{self._name}.csv"),
            failed=lambda error: browser.notify(str(error), error=True),
        )


class CopyButtons:
    """One button for each language. At a click, ``recipe()`` returns the work that makes the form, off the loop."""

    def __init__(self, bench: Workbench, name: str, recipe: Callable[[], Callable[[], Form]], **look: Any) -> None:
        self._bench, self._name, self._recipe = bench, name, recipe
        self.worker = Worker(bench.loop)
        self.buttons = [
            ui.button(f"Copy for {language}", partial(self.copy, language), "content_copy", **look)
            for language in LANGUAGES
        ]

    def copy(self, language: str) -> None:
        make, browser = self._recipe(), self._bench.browser
        self.worker.submit(
            lambda _: script(make(), language),
            done=lambda text: browser.copy(text, self._name + LANGUAGES[language].ending),
            failed=lambda error: browser.notify(f"Nothing was copied: {error.fault}", error=True),
        )


def entry_text(value: complex) -> str:
    if not np.imag(value):
        return number(float(np.real(value)))
    return f"{number(value.real)} {'+' if value.imag > 0 else '−'} {number(abs(value.imag))}i"
