"""The feedback system of Akar and Sohraby 2009, whose stable part is the age: [-Psi, I] TF = T [-Psi, I]."""

import numpy as np

from ...linalg.arrays import Array
from ...models.queue import Queue
from .age import Age
from .form import SenguptaForm


def coupling(form: SenguptaForm) -> Array:
    """Return TF of (55): the modes of the gaps, then those of the service by type, arrival state and mode."""
    TF, r, model = form.riccati.whole, len(form.riccati.D), form.model
    TF[:r] *= -1
    phases = np.arange(len(form.S))
    if isinstance(model, Queue) and model.independent_service:  # there the model puts the service phase first
        states = model.arrivals.state_count
        phases = np.concatenate([phases[mask].reshape(-1, states).T.ravel() for mask in form.type_masks[0]])
    order = np.append(np.arange(r), r + phases)
    return TF[np.ix_(order, order)]


def no_wait(age: Age) -> Array:
    """Return the chance to find the system empty, by start state."""
    return age.form.start_chances - age.form.visits @ age.waits


def d0(age: Age) -> Array:
    """Return the input that gives those chances, by (76)."""
    mass = no_wait(age)
    return mass - mass @ age.form.D @ age.form.modes.D


def x0(age: Age, Psi: Array) -> Array:
    """Return the initial state of the gaps' system with which (57) starts in the stable subspace."""
    form, mass = age.form, no_wait(age)
    return -mass @ (form.V @ Psi + form.D @ form.modes.V)
