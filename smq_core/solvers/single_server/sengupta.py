"""The solution of a single-server queue with rational service, and the papers' own objects for it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import get_args

import numpy as np

from ...caching import cached_property
from ...errors import ModelError, SizeError, UnsupportedError
from ...linalg.arrays import Array
from ...linalg.krylov import minimal_form
from ...linalg.markov import stationary
from ...linalg.stein import GapIntegral
from ...linalg.tails import TailForm
from ...linalg.threads import one_thread
from ...models.fields import short_repr, suggestion
from ...models.queue import Queue
from ...models.semi_markov import SemiMarkovQueue
from ...results.base import Result
from ...results.closed_forms import Order, Recipes
from ...results.derived import LazyCount
from ...results.matrix_laws import matrix_law, then_service
from ...results.selection import Phases, Selection, Types, never_arrive, read_selection
from ...results.solution import Solution, no_phases
from ..qbd import Solved, qbd_recipes
from . import akar, van_houdt
from .age import Age, Picked
from .age_length import found_length, mean_length, queue_length
from .form import SenguptaForm, SingleServer, form_of, gaps_of
from .length_qbd import LengthQBD, is_map_map


class SenguptaSolution(Solution):
    def __init__(self, model: SingleServer, find_age: Callable[[SenguptaForm], Age]) -> None:
        self._find_age, self._whole_form = find_age, form_of(model)
        self._age = find_age(self._whole_form.recurrent())
        super().__init__(model, self._age.iterations, self._age.residual)

    def _relative_error(self) -> float:
        return self._age.relative_error()

    def _queue_length(self, selection: Selection) -> Result:
        return self._count(selection, line=False)

    def _line_length(self, selection: Selection) -> Result:
        return self._count(selection, line=True)

    def _count(self, selection: Selection, line: bool) -> Result:
        age, picked = self._age, self._age.pick(selection)
        return LazyCount(partial(queue_length, age, picked, line=line), partial(mean_length, age, picked, line))

    def _found_length(self, selection: Selection) -> Result:
        *_, share = self._chances(selection)
        return found_length(self._age, self._age.pick(selection), share)

    def _levels(self, n: Array, at_arrival: bool) -> Array:
        if not is_map_map(self._age.form.model):
            raise no_phases()
        return self._length_qbd.levels(n, at_arrival)

    def _chances(self, selection: Selection) -> tuple[Picked, Array, Array, float]:
        """Return the picked exits, and the chance to leave by them from each phase and from each start state.

        All three are divided by the share of customers that do, which comes last.
        """
        form, picked = self._age.form, self._age.pick(selection)
        from_phase = form.end_chances(picked.H.sum(axis=1))
        from_start = form.V @ from_phase + picked.D.sum(axis=1)
        share = form.start_chances @ from_start
        if not share > 0:
            raise never_arrive(selection)
        return Picked(picked.H / share, picked.D / share), from_phase / share, from_start / share, share

    def _column(self, measure: str, selection: Selection) -> Array:
        picked, _, from_start, _ = self._chances(selection)
        if measure == "waiting_time":
            return self._age.waits @ from_start
        return picked.H.sum(axis=1) + self._age.waits @ picked.D.sum(axis=1)

    def _waiting_time(self, selection: Selection) -> Result:
        return matrix_law(self._age.propagator, self._column("waiting_time", selection))

    def _sojourn_time(self, selection: Selection, waited: bool) -> Result:
        age, form = self._age, self._age.form
        if not waited:
            return matrix_law(age.propagator, self._column("sojourn_time", selection))
        _, from_phase, from_start, _ = self._chances(selection)
        waits = age.waits @ from_start
        column = np.append(waits, from_phase) / (form.visits @ waits)
        return matrix_law(then_service(age.propagator, age.waits @ form.V, form.S, 0 * from_phase), column)

    @cached_property
    def _whole_age(self) -> Age:
        """The age with the transient phases too, which the measures do without."""
        return self._age if self._age.form is self._whole_form else self._find_age(self._whole_form)

    @cached_property
    def _Psi(self) -> Array:
        age, equation = self._whole_age, self._whole_form.riccati
        return GapIntegral(age.T, equation.D, equation.slotted)(equation.B) if age.Psi is None else age.Psi

    @cached_property
    def _length_qbd(self) -> LengthQBD:
        assert isinstance(self.model, Queue)
        return LengthQBD(self.model)

    def _recipes(self) -> Recipes:
        whole, model = self._whole_form, self._whole_form.model
        own, dual = ("R", "G") if model.slotted else ("T", "Q")
        recipes: Recipes = {"theta": lambda: whole.visits / whole.visits.sum(), own: lambda: self._whole_age.T}
        if self._age.form.phases.all() and van_houdt.has_dual(self._age.form):
            recipes[dual] = lambda: van_houdt.dual(self._age.form, self._age.T)
        recipes["S"] = lambda: whole.S
        if van_houdt.is_senguptas(model):
            recipes |= self._kernel_recipes()
        if gaps_of(model).modes is not None:
            recipes["Psi"] = lambda: self._Psi
        return recipes if model.slotted else recipes | self._continuous_recipes()

    def _kernel_recipes(self) -> Recipes:
        recipes: Recipes = {"P_inf": lambda: self.as_semi_markov().kernel.jumps[0]}
        if not gaps_of(self._whole_form.model).pieces:
            recipes["D0_bar"] = lambda: self.as_semi_markov().kernel.rational.T
            recipes["D1_bar"] = lambda: self.as_semi_markov().kernel.rational.H[0]
        return recipes

    def _continuous_recipes(self) -> Recipes:
        whole, model = self._whole_form, self._whole_form.model
        recipes: Recipes = {"alpha0": lambda: -whole.visits @ self._whole_age.T / whole.visits.sum()}
        if gaps_of(model).modes is None:
            return recipes
        recipes["coupling"] = lambda: akar.coupling(whole)
        recipes["x0"] = lambda: akar.x0(self._whole_age, self._Psi)
        recipes["d0"] = lambda: akar.d0(self._whole_age)
        if is_map_map(model):
            return recipes | self._map_map_recipes()

        def workload() -> Array:
            return whole.riccati.D + whole.riccati.C @ self._Psi

        if gaps_of(model).rational.markovian and whole.is_markovian:
            recipes |= {"Q_workload": workload, "pi0": lambda: (1 - self.load) * stationary(workload())}
        return recipes

    def _map_map_recipes(self) -> Recipes:
        def solved() -> Solved:
            qbd = self._length_qbd
            return Solved(qbd.S1, qbd.D1, qbd.matrices, qbd.first_levels[0])

        return qbd_recipes(solved) | {"Q_workload": lambda: self._length_qbd.D0 + solved().F @ solved().matrices.G}

    def as_semi_markov(self) -> SemiMarkovQueue:
        if not van_houdt.is_senguptas(self._whole_form.model):
            needs = "phase-type service with no mass at zero, and gaps that are distributions or a MAP without batches"
            raise UnsupportedError(f"Sengupta's queue has {needs}; use matrices for what this one has.")
        return van_houdt.as_semi_markov(self._whole_form)

    def delay_representation(self, measure: str, types: Types = None, phases: Phases = None) -> tuple[Array, Array]:
        form, column = self._age.form, self._column(_delay(measure), read_selection(self.model, types, phases))
        if not van_houdt.has_dual(form):
            instead = f"{measure}().matrix_exponential(), which gives (v, T, h, d)"
            raise UnsupportedError(f"the service is not phase-type, so neither is this delay; use {instead}.")
        return form.visits * column, van_houdt.dual(form, self._age.T)

    def delay_by_state(
        self, measure: str = "waiting_time", types: Types = None, phases: Phases = None
    ) -> tuple[Array, Array, Array, Array]:
        age, form = self._age, self._age.form
        if form.slotted:
            raise UnsupportedError("a time in slots has no density; use its matrix_geometric().", "time")
        picked, _, from_start, _ = self._chances(read_selection(self.model, types, phases))
        states = np.eye(len(form.ends))
        if _delay(measure) == "waiting_time":
            by_state = from_start[:, None] * states[np.flatnonzero(form.starts) % len(states)]
            tails, at_zero = age.waits @ by_state, akar.no_wait(age) @ by_state
        else:
            tails = (picked.H + age.waits @ picked.D) @ states[form.ends]
            at_zero = akar.no_wait(age) @ picked.D @ states[form.ends]
        return form.visits.copy(), age.T.copy(), -age.T @ tails, at_zero

    @one_thread
    def queue_length_representation(
        self, types: Types = None, phases: Phases = None, *, order: Order | None = None
    ) -> tuple[Array, Array, Array]:
        age, picked = self._age, self._age.pick(read_selection(self.model, types, phases))
        forms = {"m^2": van_houdt.of_order_m_squared, "m": van_houdt.of_order_m, "minimal": _minimal}
        if order is not None:
            if not isinstance(order, str) or order not in forms:
                raise ModelError(f"{short_repr(order)} is not an order; {suggestion(order, get_args(Order))}", "order")
            return forms[order](age, picked)
        for form in van_houdt.of_order_m_squared, van_houdt.of_order_m:
            with suppress(UnsupportedError, SizeError):
                return form(age, picked)
        return _of_the_recurrence(age, picked)


def _delay(measure: str) -> str:
    if measure not in ("waiting_time", "sojourn_time"):
        raise ModelError(f'{short_repr(measure)} is not a delay; give "waiting_time" or "sojourn_time".', "measure")
    return measure


def _of_the_recurrence(age: Age, picked: Picked) -> TailForm:
    kappa, K, nu = queue_length(age, picked, dense=True).matrix_geometric()
    return TailForm(kappa / age.form.model.load, K, nu)


def _minimal(age: Age, picked: Picked) -> TailForm:
    return minimal_form(_of_the_recurrence(age, picked))
