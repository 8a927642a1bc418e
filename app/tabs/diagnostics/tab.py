"""Under the hood: the method, how it fared, the closed forms, and the matrices that it found."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import smq_core as smq
from smq_core.plots.curves import TWIN_COLOUR, Chart, Curve
from smq_core.results.closed_forms import meaning

from ...components import widgets as ui
from ...components.holo_plot import HoloPlot
from ...components.text import number
from ...state.solving import applicable_methods
from ...state.workbench import Workbench
from ...state.worker import Progress, Worker
from ..base import Tab
from .forms import ClosedForms
from .parts import BESIDE, NARROW, CopyButtons, MatrixView, entry_text
from .scripts import Form


@dataclass(frozen=True, eq=False)
class _Found:
    """A matrix of the solution, and the eigenvalues if it is square."""

    names: list[str]
    name: str
    meaning: str
    matrix: np.ndarray
    eigenvalues: np.ndarray | None


class DiagnosticsTab(Tab):
    key, title = "hood", "Under the hood"
    follows = ("result", "model", "method")

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._worker, self._forms = Worker(bench.loop), ClosedForms(bench)
        self._method, self._which = ui.select("Method", **NARROW), ui.select("Matrix", **NARROW)
        self._show_method = ui.on_user_change(self._method, lambda name: bench.param.update(method=name))
        self._show_which = ui.on_user_change(self._which, lambda _: self._find_matrix())
        self._facts, self._meaning = ui.Text(**BESIDE), ui.Text(**BESIDE)
        self._copies = CopyButtons(bench, "matrix", self._recipe, variant="text")
        self._matrix, self._eigenvalues = MatrixView(bench), ui.Text(sizing_mode=None, styles={"width": "15rem"})
        self._spectrum = HoloPlot(bench, "eigenvalues", height=260)
        self._spectrum_row = ui.side_by_side(self._spectrum, self._eigenvalues, gap=1.5, margin=(8, 0))
        self._found = ui.column(self._matrix.view, ui.row(*self._copies.buttons), self._spectrum_row)
        self.view = ui.column(
            ui.row(self._method, self._facts, gap=1.5, wrap=True),
            ui.Text("Closed forms", "heading"),
            self._forms.view,
            ui.Text("Matrices of the solution", "heading"),
            ui.row(self._which, self._meaning, gap=1.5, wrap=True),
            ui.progress_bar(self._worker),
            self._found,
        )

    def refresh(self) -> None:
        solution = self.bench.result.solution
        methods = ["auto", *applicable_methods(self.bench.model)]
        self._show_method(self.bench.method if self.bench.method in methods else "auto", options=methods)
        facts = [
            solution.method,
            str(solution.iterations),
            f"{solution.residual:.1e}",
            f"{number(1000 * solution.seconds, 3)} ms",
        ]
        self._facts.show_table(["Solved by", "Iterations", "Residual", "Time"], [facts], label="Method")
        self._forms.refresh()
        self._find_matrix()

    def _find_matrix(self) -> None:
        work = partial(_matrix, self.bench.result.solution, self._which.value)
        self._worker.submit(work, self._show_matrix, self._no_matrix)

    def _show_matrix(self, found: _Found) -> None:
        self._show_which(found.name, options=found.names)
        self._meaning.show(found.meaning, "muted")
        self._which.visible = self._found.visible = True
        self._matrix.show(found.name, found.matrix)
        self._spectrum_row.visible = found.eigenvalues is not None
        if found.eigenvalues is not None:
            self._spectrum.draw(_spectrum(found.name, found.eigenvalues))
            rows = [[str(index), entry_text(value)] for index, value in enumerate(found.eigenvalues[:12], 1)]
            self._eigenvalues.show_table(["", "Largest real part first"], rows, label="Eigenvalues")

    def _no_matrix(self, error: smq.ModelError) -> None:
        self._meaning.show(str(error), "note")
        self._which.visible, self._found.visible = bool(self.bench.result.solution.matrices), False

    def _recipe(self) -> Callable[[], Form]:
        solution, name = self.bench.result.solution, self._which.value
        return lambda: Form({name: solution.matrices[name]}, (meaning(name, solution),))


def _matrix(solution: smq.Solution, wanted: str | None, progress: Progress) -> _Found:
    names = list(solution.matrices)
    if not names:
        raise smq.ModelError("This method has no matrices to show.")
    name = next(name for name in (wanted, "T", "R", names[0]) if name in names)
    matrix = np.atleast_2d(solution.matrices[name])
    progress(text="Finding the eigenvalues")
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] and matrix.size
    eigenvalues = np.sort_complex(np.linalg.eigvals(matrix))[::-1] if square else None  # SciPy's would hold the lock
    return _Found(names, name, meaning(name, solution), matrix, eigenvalues)


def _spectrum(name: str, eigenvalues: np.ndarray) -> Chart:
    low, high = min(eigenvalues.real.min(), 0), max(eigenvalues.real.max(), 0)
    margin = 0.05 * (high - low) or 1.0
    height = max(1.2 * np.abs(eigenvalues.imag).max(), 2 * margin)
    axis = Curve("imaginary axis", np.zeros(2), np.array([-height, height]), TWIN_COLOUR, listed=False)
    points = Curve("eigenvalue", eigenvalues.real, eigenvalues.imag, line=False, dots=True)
    ranges = (low - margin, high + margin), (-height, height)
    return Chart(f"Spectrum of {name}", "Real part", "Imaginary part", (axis, points), False, *ranges)
