"""The shapes that a field of a model can take, and their conversion to numbers and read-only arrays."""

import dataclasses
import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real
from typing import Any, Literal, cast
from unicodedata import normalize

import numpy as np

from ..errors import ModelError
from ..linalg.arrays import Array
from ..size_limits import check_limit

Time = Literal["continuous", "discrete"]
Shape = Literal[
    "number", "integer", "flag", "text", "vector", "matrix", "matrices", "terms", "process", "processes", "distribution"
]
AXES: dict[str, int] = {"number": 0, "integer": 0, "vector": 1, "matrix": 2, "matrices": 3}
_WANTED = {
    1: "a list of numbers, such as [0.5, 0.5]",
    2: "a list of rows of equal length, such as [[1, 0], [0, 1]]",
    3: "a list of matrices of one size, such as [[[1]], [[2]]]",
}
_LARGEST = 1e100  # leaves room for the products of a few rates or times


def entry(shape: Shape, help: str, default: Any = dataclasses.MISSING, **more: Any) -> Any:
    """Declare a field of a kind. The file reader and the dashboard's forms follow from these.

    One that has a unit gives its ``dimension``: "time", "rate", or "log_time" for the logarithm of a time.
    """
    return dataclasses.field(default=default, metadata={"shape": shape, "help": help, **more})


def dimension_in(time: Time | None, declared: str) -> str:
    """Return what a field measures in this kind of time: a slotted chain has chances in place of rates."""
    return "number" if time == "discrete" and declared == "rate" else declared


def short_repr(value: Any) -> str:
    """Return a short form of a bad value, for a message."""
    if isinstance(value, dict | list | tuple):
        return "a table of keys" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > _LARGEST:
        return "a number of over 100 digits"
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def suggestion(word: Any, choices: Any) -> str:
    """Return a remedy for an unknown ``word``: the nearest of the ``choices``, or else all of them."""
    plain = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(normalize("NFKC", word[:100]).casefold(), plain, n=1) if isinstance(word, str) else []
    return f"did you mean {plain[near[0]]!r}?" if near else f"choose from {', '.join(choices)}."


def place(index: Any) -> str:
    """Name a position in a vector, a matrix or a list of matrices, counting from 1."""
    words = ["entry"] if len(index) == 1 else ["matrix", "row", "column"][-len(index) :]
    return ", ".join(f"{word} {i + 1}" for word, i in zip(words, index, strict=True))


def fault_at(index: tuple[int, ...], fault: str, field: str = "") -> ModelError:
    """Return the error for one entry. In a list of matrices, the matrix's position belongs to the path."""
    if len(index) == 3:
        field, index = f"{field}[{index[0] + 1}]", index[1:]
    return ModelError(f"{place(index)}: {fault}" if index else fault, field)


def only_numbers(row: Iterable[Any]) -> bool:
    """Whether a row needs no look at each entry, which would take longer than solving a large model."""
    return {float, int}.issuperset(map(type, row))


def as_number(value: Any, field: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise ModelError(f"{short_repr(value)} is not a number; give one, such as 0.5.", field)
    if not abs(cast(float, value)) <= _LARGEST:
        raise ModelError(f"{short_repr(value)} is out of range; give a finite number of size at most 1e100.", field)
    return float(value)


def as_integer(value: Any, field: str, least: int = 1) -> int:
    if type(value) is int and least <= value <= _LARGEST:
        return value
    number = as_number(value, field)
    if not math.isclose(number, round(number), rel_tol=1e-12) or round(number) < least:
        raise ModelError(f"{number:g} is not a whole number from {least} up; give one, such as {least + 1}.", field)
    return round(number)


def as_array(value: Any, axes: int, field: str) -> Array:
    try:
        array = np.array(value)
    except (ValueError, TypeError):
        raise ModelError(f"{_ragged_part(value)}; give {_WANTED[axes]}.", field) from None
    if axes == 1 and array.ndim == 2 and 1 in array.shape:
        array = array.ravel()  # a MATLAB row or column
    if array.ndim != axes or array.size == 0:
        raise ModelError(
            f"this is {'empty' if array.size == 0 else 'of the wrong shape'}; give {_WANTED[axes]}.", field
        )
    check_limit("order", array.shape[-1] if axes > 1 else 1, "the number of columns", field)
    if array.dtype.kind not in "iuf":
        for index in np.ndindex(array.shape):
            try:
                as_number(array[index], field)
            except ModelError as error:
                raise fault_at(index, error.fault, field) from None
    array = array.astype(float, copy=False)
    if not np.abs(array).max() <= _LARGEST:
        index = tuple(np.argwhere(~(np.abs(array) <= _LARGEST))[0])
        raise fault_at(index, f"{array[index]:g} is out of range; give a finite number of size at most 1e100.", field)
    array.flags.writeable = False
    return array


def _ragged_part(value: Any) -> str:
    lengths = [len(row) if isinstance(row, list | tuple | np.ndarray) else 1 for row in value]
    for i, length in enumerate(lengths):
        if length != lengths[0]:
            return f"row {i + 1} has {length} entries but row 1 has {lengths[0]}"
    return "the rows differ in length"


def converted(value: Any, shape: str, field: str) -> Any:
    """Return a field's value as a number, a flag or a read-only array; nested processes stay as they are."""
    if shape == "flag" and not isinstance(value, bool | np.bool_):
        raise ModelError(f"{short_repr(value)} is neither true nor false; give one of them.", field)
    if shape not in AXES:
        return value
    if AXES[shape]:
        return as_array(value, AXES[shape], field)
    return as_integer(value, field) if shape == "integer" else as_number(value, field)
