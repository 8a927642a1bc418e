"""Checks on the numbers of a model. Each names the field, the place, the fault and the remedy."""

import numpy as np

from ..errors import ModelError
from ..linalg.arrays import EPS, Array
from ..linalg.markov import closed_classes, reachable, with_row_sums
from .fields import place

RTOL = 1e-9  # of a sum, relative to the size of its terms, so that the time unit never matters
SMALLEST = 1e-100


def positive(value: float | Array, field: str, what: str = "a positive number") -> None:
    if isinstance(value, np.ndarray):
        _first_fault(value, value < SMALLEST, field, f"give {what}")
    elif value < SMALLEST:
        raise ModelError(f"{value:g} is {'too small' if value > 0 else 'not positive'}; give {what}.", field)


def rate(value: float | Array, field: str) -> None:
    positive(value, field, "a positive rate (1 / mean)")


def non_negative(array: Array, field: str, *, but_diagonal: bool = False, remedy: str = "") -> None:
    bad = array < 0
    if but_diagonal:
        bad.flat[:: len(bad) + 1] = False
    _first_fault(
        array, bad, field, remedy or f"{'off the diagonal, entries' if but_diagonal else 'it'} must be 0 or more"
    )


def chances(array: Array, field: str) -> None:
    _first_fault(array, (array < 0) | (array > 1 + RTOL), field, "give a probability, from 0 to 1")


def probabilities(vector: Array, field: str) -> None:
    chances(vector, field)
    if abs(vector.sum() - 1) > RTOL:
        raise ModelError(f"the entries add up to {vector.sum():.12g}; they must add up to 1.", field)


def _first_fault(array: Array, bad: Array, field: str, remedy: str) -> None:
    if bad.any():
        index = tuple(np.argwhere(bad)[0])
        raise ModelError(f"{place(index)} is {array[index]:g}; {remedy}.", field)


def shape(array: Array, wanted: tuple[int, ...], field: str, because: str) -> None:
    """Check the last axes of ``array``."""
    actual = array.shape[-len(wanted) :]
    if actual != wanted:
        found, needed = (" x ".join(map(str, sizes)) for sizes in (actual, wanted))
        raise ModelError(f"the size is {found}; it must be {needed}, {because}.", field)


def square(matrix: Array, field: str) -> None:
    shape(matrix, (len(matrix), len(matrix)), field, "a square matrix")


def phase_moves(S: Array, slotted: bool, field: str) -> None:
    """Check the signs of a square matrix of moves between phases: rates, or in slotted time probabilities."""
    square(S, field)
    if slotted:
        non_negative(S, field, remedy="slotted time takes probabilities, not rates; for rates use continuous time")
    else:
        non_negative(S, field, but_diagonal=True)


def row_sums(matrices: list[Array], target: float, field: str, name: str) -> None:
    """Check that the rows of the sum of the ``matrices``, called ``name``, add up to ``target``."""
    rows = np.concatenate(matrices, axis=1)
    sums = rows.sum(axis=1)
    bad = np.abs(sums - target) > RTOL * np.abs(rows).sum(axis=1)
    if bad.any():
        i = int(bad.argmax())
        mended = matrices[0][i, i] + target - sums[i]
        remedy = (
            f"a diagonal entry of {mended:.12g} would balance it" if mended >= 0 or not target else "lower its entries"
        )
        raise ModelError(f"row {i + 1} of {name} adds up to {sums[i]:.12g}, not {target:g}; {remedy}.", field)


def with_exits(S: Array, slotted: bool, field: str) -> tuple[Array, Array]:
    """Check the matrix of a phase-type law. Return it and its exits, rid of row sums that are only rounding."""
    phase_moves(S, slotted, field)
    exits, size = float(slotted) - S.sum(axis=1), np.abs(S).sum(axis=1)
    if (exits < -RTOL * size).any():
        i = int((exits + RTOL * size).argmin())
        remedy = "at most 1" if slotted else "0 or less, so the diagonal holds minus the total rate out of the phase"
        raise ModelError(f"row {i + 1} adds up to {S[i].sum():.12g}; it must be {remedy}.", field)
    rounding = (exits != 0) & (exits <= 4 * EPS * size)
    if rounding.any():
        exits[rounding] = 0.0
        S = balanced(S, exits, slotted)
    leads_out(S, exits, field, "the time never ends")
    return S, exits


def balanced(S: Array, exits: Array, slotted: bool) -> Array:
    """Return S with the slack that the checks allow taken out: at high load it would cost digits."""
    if not slotted:
        return with_row_sums(S, -exits)
    return S / (S.sum(axis=1) + exits)[:, None]


def leads_out(S: Array, exits: Array, field: str, consequence: str) -> None:
    stuck = ~reachable(S.T, exits > 0)
    if stuck.any():
        raise ModelError(f"from phase {stuck.argmax() + 1} {consequence}; give that phase a way out.", field)


def one_closed_class(links: Array, field: str) -> None:
    classes = closed_classes(links)
    if len(classes) > 1:
        first, second = sorted(int(states[0]) + 1 for states in classes)[:2]
        raise ModelError(
            f"phases {first} and {second} lie in two closed classes that never reach each other, so there is no "
            "single steady state; add a move between them, or remove one.",
            field,
        )
