"""The distributions as matrices, to look at or to copy. They can be large, so they are made only on request."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import smq_core as smq
from smq_core.plots.charts import ALL_LABEL, Subject

from ...components import widgets as ui
from ...state.workbench import Workbench
from ...state.worker import Progress, Worker
from .parts import NARROW, CopyButtons, MatrixView
from .scripts import Form

_VAN_HOUDT = Subject("queue_length", given_busy=True)
_SUBJECTS = {
    subject.title(by_type=False): subject
    for subject in (
        Subject("waiting_time"),
        Subject("sojourn_time"),
        Subject("queue_length"),
        _VAN_HOUDT,
        Subject("queue_length", at_arrival=True),
        Subject("line_length"),
    )
}
_FORMULAS = {
    "exponential": "The density is v exp(Tt) h, and d is the mass at zero.",
    "geometric": "P[X > n] = kappa K^n nu, for n = 0, 1, ...",
}


class Request(NamedTuple):
    solution: smq.Solution
    subject: Subject
    customers: str
    selection: dict[str, Any]
    smallest: bool


class ClosedForms:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._worker = bench, Worker(bench.loop)
        self._selections: dict[str, dict[str, Any]] = {}
        self._subject = ui.select("Distribution", options=list(_SUBJECTS), **NARROW)
        self._customers = ui.select("Customers", **NARROW)
        self._smallest, self._shown = ui.switch("Smallest order"), ui.switch("Show the matrices")
        self._show_customers, *_ = [
            ui.on_user_change(widget, lambda _: self._update())
            for widget in (self._customers, self._subject, self._smallest, self._shown)
        ]
        self._copies = CopyButtons(bench, "closed_form", self._recipe)
        self._about, self._parts = ui.Text(margin=(2, 0)), [MatrixView(bench) for _ in range(3)]
        self._matrices = ui.column(*(part.view for part in self._parts), visible=False)
        switches = ui.row(self._shown, self._smallest, align="center", styles={"flex": "1 1 20rem"})
        self.view = ui.column(
            ui.row(self._subject, self._customers, gap=1, wrap=True),
            ui.row(*self._copies.buttons, switches, wrap=True),
            self._about,
            ui.progress_bar(self._copies.worker),
            ui.progress_bar(self._worker),
            self._matrices,
        )

    def refresh(self) -> None:
        result = self._bench.result
        names = result.model.type_names
        types = {f"{number}: {name}": {"types": [number]} for number, name in enumerate(names, 1) if len(names) > 1}
        self._selections = {ALL_LABEL: {}} | types | {label: dict(each) for label, each in result.scene.sets.items()}
        chosen = self._customers.value if self._customers.value in self._selections else ALL_LABEL
        self._show_customers(chosen, options=list(self._selections))
        self._update()

    def _request(self) -> Request:
        subject, customers = _SUBJECTS[self._subject.value], self._customers.value
        return Request(
            self._bench.result.solution, subject, customers, self._selections[customers], self._smallest.value
        )

    def _recipe(self) -> Callable[[], Form]:
        return partial(closed_form, self._request())

    def _update(self) -> None:
        request = self._request()
        geometric = request.subject.counts or request.solution.model.slotted
        self._smallest.visible = geometric
        if self._shown.value:
            self._worker.submit(partial(_with_orders, request), lambda found: self._show(*found), self._refuse)
        else:
            self._worker.drop()
            self._about.show(_FORMULAS["geometric" if geometric else "exponential"], "muted")
            self._matrices.visible = False

    def _show(self, form: Form, orders: str) -> None:
        mass = f" d = {form.arrays['d']:.6g}." if "d" in form.arrays else ""
        self._about.show(f"{_FORMULAS[form.kind]}{mass} {orders}")
        self._matrices.visible = True
        for part, (name, matrix) in zip(self._parts, form.arrays.items(), strict=False):
            part.show(name, matrix)

    def _refuse(self, error: smq.ModelError) -> None:
        self._about.show(error.fault, "note")
        self._matrices.visible = False


def closed_form(request: Request) -> Form:
    solution, subject, customers, selection, _ = request
    law = subject.distribution(solution, **selection)
    if not law.discrete:
        kind, arrays = "exponential", dict(zip(("v", "T", "h", "d"), law.matrix_exponential(), strict=True))
    else:
        kappa, K, nu = _geometric_form(request, law)
        kind, arrays = "geometric", {"kappa": np.ravel(kappa), "K": K, "nu": np.ravel(nu)}
    model = f'"{solution.model.name}"' if solution.model.name else "a queue"
    about = (
        f"{subject.title(by_type=False)}: {customers}, in {model} at a load of {solution.load:.6g}.",
        f"The result is {solution.label}, and is in {subject.unit(solution.model)}. {_FORMULAS[kind]}",
    )
    return Form(arrays, about, kind)


def _geometric_form(request: Request, law: smq.Result) -> tuple[np.ndarray, ...]:
    """Given a busy server, the paper's own form goes before any other."""
    if request.subject == _VAN_HOUDT:
        with suppress(smq.UnsupportedError):
            order: Any = "minimal" if request.smallest else None
            return request.solution.queue_length_representation(**request.selection, order=order)
    return law.matrix_geometric(minimal=request.smallest)


def _with_orders(request: Request, progress: Progress) -> tuple[Form, str]:
    progress(text="Finding the form")
    form = closed_form(request)
    _, matrix, *_ = form.arrays.values()
    if form.kind == "exponential" or request.smallest:
        return form, f"Order {len(matrix)}."
    return form, f"Order {len(matrix)}; minimal order {len(closed_form(request._replace(smallest=True)).arrays['K'])}."
