"""Under the hood: the method, how it fared, and the matrices that it found."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import smq_core as smq
from smq_core.csv_files import csv_text
from smq_core.plots.charts import ALL_LABEL
from smq_core.plots.curves import TWIN_COLOUR, Chart, Curve

from ..components import widgets as ui
from ..components.holo_plot import HoloPlot
from ..components.text import number
from ..state.solving import applicable_methods
from ..state.workbench import Workbench
from ..state.worker import Progress, Worker
from .base import Tab

_LARGEST_SHOWN = 24


@dataclass(frozen=True, eq=False)
class _Found:
    """A matrix of the solution, and the eigenvalues if it is square."""

    names: list[str]
    name: str
    matrix: np.ndarray
    eigenvalues: np.ndarray | None


class _MatrixView:
    """The corner of a matrix as a table, and the whole as a download."""

    def __init__(self, bench: Workbench) -> None:
        self._name, self._matrix = "", np.zeros((0, 0))
        self._size, self._table = ui.Text(align="center"), ui.Text()
        save = ui.button(
            "CSV", lambda: bench.browser.save(f"{self._name}.csv", self._csv()), "download", variant="text"
        )
        self.view = ui.column(ui.row(self._size, save), self._table, styles={"min-width": "0"})

    def show(self, name: str, matrix: np.ndarray) -> None:
        self._name, self._matrix = name, np.atleast_2d(matrix)
        corner = self._matrix[:_LARGEST_SHOWN, :_LARGEST_SHOWN]
        size = "{} × {}".format(*self._matrix.shape)
        cut = "" if corner.shape == self._matrix.shape else ", of which {} × {} is shown".format(*corner.shape)
        self._size.show(f"{name} is {size}{cut}.", "mean")
        rows = [[str(index), *map(_entry, row)] for index, row in enumerate(corner, 1)]
        self._table.show_table(["", *map(str, range(1, corner.shape[1] + 1))], rows, label=f"Matrix {name}")

    def _csv(self) -> str:
        return csv_text([str(column) for column in range(1, self._matrix.shape[1] + 1)], self._matrix.tolist())


class DiagnosticsTab(Tab):
    key, title = "hood", "Under the hood"
    follows = ("result", "model", "method")

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._matrix_worker, self._form_worker = Worker(bench.loop), Worker(bench.loop)
        narrow: dict[str, Any] = {"sizing_mode": None, "styles": {"width": "15rem"}, "margin": (10, 0, 4, 0)}
        self._method, self._which = ui.select("Method", **narrow), ui.select("Matrix", **narrow)
        self._customers = ui.select("Customers", **narrow)
        self._show_method = ui.on_user_change(self._method, lambda name: bench.param.update(method=name))
        self._show_which = ui.on_user_change(self._which, lambda _: self._find_matrix())
        self._show_customers = ui.on_user_change(self._customers, lambda _: self._find_form())
        self._selections: dict[str, dict[str, Any]] = {}
        self._facts, self._matrix_message, self._order = ui.Text(align="center"), ui.Text(), ui.Text(align="center")
        self._matrix, self._eigenvalues = _MatrixView(bench), ui.Text(sizing_mode=None, styles={"width": "15rem"})
        self._spectrum = HoloPlot(bench, "eigenvalues", height=260)
        self._parts = [_MatrixView(bench) for _ in range(3)]
        self._spectrum_row = ui.side_by_side(self._spectrum, self._eigenvalues, gap=1.5, margin=(8, 0))
        self._form = ui.column(*(part.view for part in self._parts))
        self.view = ui.column(
            ui.row(self._method, self._facts, gap=1.5, wrap=True),
            ui.Text("Matrices of the solution", "heading"),
            ui.row(self._which, ui.progress_bar(self._matrix_worker)),
            self._matrix_message,
            self._matrix.view,
            self._spectrum_row,
            ui.Text("Queue length in matrix-geometric form (κ, K, ν)", "heading"),
            ui.row(self._customers, self._order, gap=1.5, wrap=True),
            ui.progress_bar(self._form_worker),
            self._form,
        )

    def refresh(self) -> None:
        result, solution = self.bench.result, self.bench.result.solution
        methods = ["auto", *applicable_methods(self.bench.model)]
        self._show_method(self.bench.method if self.bench.method in methods else "auto", options=methods)
        facts = [
            solution.method,
            str(solution.iterations),
            f"{solution.residual:.1e}",
            f"{number(1000 * solution.seconds, 3)} ms",
        ]
        self._facts.show_table(["Solved by", "Iterations", "Residual", "Time"], [facts], label="Method")
        names = result.model.type_names
        types = {f"{number}: {name}": {"types": [number]} for number, name in enumerate(names, 1) if len(names) > 1}
        self._selections = {ALL_LABEL: {}} | types | {label: dict(each) for label, each in result.scene.sets.items()}
        chosen = self._customers.value if self._customers.value in self._selections else ALL_LABEL
        self._show_customers(chosen, options=list(self._selections))
        self._find_matrix()
        self._find_form()

    def _find_matrix(self) -> None:
        work = partial(_matrix, self.bench.result.solution, self._which.value)
        self._matrix_worker.submit(work, self._show_matrix, self._no_matrix)

    def _show_matrix(self, found: _Found) -> None:
        self._show_which(found.name, options=found.names)
        self._matrix_message.show("")
        self._which.visible = True
        self._matrix.show(found.name, found.matrix)
        self._matrix.view.visible, self._spectrum_row.visible = True, found.eigenvalues is not None
        if found.eigenvalues is not None:
            self._spectrum.draw(_spectrum(found.name, found.eigenvalues))
            rows = [[str(index), _entry(value)] for index, value in enumerate(found.eigenvalues[:12], 1)]
            self._eigenvalues.show_table(["", "Largest real part first"], rows, label="Eigenvalues")

    def _no_matrix(self, error: smq.ModelError) -> None:
        self._matrix_message.show(str(error), "note")
        self._which.visible = bool(self.bench.result.solution.matrices)
        self._matrix.view.visible = self._spectrum_row.visible = False

    def _find_form(self) -> None:
        solution, selection = self.bench.result.solution, self._selections[self._customers.value]
        self._form_worker.submit(
            lambda _: (solution.queue_length_representation(**selection), solution.minimal_order(**selection)),
            done=lambda found: self._show_form(*found),
            failed=self._no_form,
        )

    def _show_form(self, form: tuple[np.ndarray, ...], minimal_order: int) -> None:
        self._order.show(f"Order {len(form[1])}; minimal order {minimal_order}.", "lead")
        self._form.visible = True
        for part, name, matrix in zip(self._parts, ("kappa", "K", "nu"), form, strict=True):
            part.show(name, matrix if name == "K" else np.ravel(matrix))

    def _no_form(self, error: smq.ModelError) -> None:
        self._order.show(str(error), "note")
        self._form.visible = False


def _matrix(solution: smq.Solution, wanted: str | None, progress: Progress) -> _Found:
    names = list(solution.matrices)
    if not names:
        raise smq.ModelError("This method has no matrices to show.")
    name = next(name for name in (wanted, "T", "R", names[0]) if name in names)
    matrix = np.atleast_2d(solution.matrices[name])
    progress(text="Finding the eigenvalues")
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] and matrix.size
    return _Found(names, name, matrix, np.sort_complex(np.linalg.eigvals(matrix))[::-1] if square else None)


def _spectrum(name: str, eigenvalues: np.ndarray) -> Chart:
    low, high = min(eigenvalues.real.min(), 0), max(eigenvalues.real.max(), 0)
    margin = 0.05 * (high - low) or 1.0
    height = max(1.2 * np.abs(eigenvalues.imag).max(), 2 * margin)
    axis = Curve("imaginary axis", np.zeros(2), np.array([-height, height]), TWIN_COLOUR, listed=False)
    points = Curve("eigenvalue", eigenvalues.real, eigenvalues.imag, line=False, dots=True)
    ranges = (low - margin, high + margin), (-height, height)
    return Chart(f"Spectrum of {name}", "Real part", "Imaginary part", (axis, points), False, *ranges)


def _entry(value: complex) -> str:
    if not np.imag(value):
        return number(float(np.real(value)))
    return f"{number(value.real)} {'+' if value.imag > 0 else '−'} {number(abs(value.imag))}i"
