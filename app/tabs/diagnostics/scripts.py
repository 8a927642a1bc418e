"""Closed forms as scripts for Python and MATLAB, which need nothing of smq."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from smq_core.errors import ModelError

MOST_ENTRIES = 250_000  # about 5 MB of text


class Form(NamedTuple):
    """Named arrays, and the lines of text that say what they are. ``kind`` picks the functions that use them."""

    arrays: Mapping[str, Any]
    about: tuple[str, ...]
    kind: str = ""  # "exponential", "geometric", or "" for arrays alone


class Language(NamedTuple):
    ending: str
    comment: str
    assignment: Callable[[str, np.ndarray], str]
    openings: Mapping[str, str]
    functions: Mapping[str, str]


def script(form: Form, language: str) -> str:
    """Return the text. Every number has all its digits."""
    arrays, words = {name: np.asarray(array) for name, array in form.arrays.items()}, LANGUAGES[language]
    if (size := sum(array.size for array in arrays.values())) > MOST_ENTRIES:
        raise ModelError(
            f"this has {size:,} numbers, and at most {MOST_ENTRIES:,} are copied. Choose the smallest order, or take "
            "the Python snippet from Share and ask the solution for it."
        )
    # A name is the user's text, and must not end its comment.
    comments = (f"{words.comment} {''.join(c if c.isprintable() else ' ' for c in line)}" for line in form.about)
    body = "\n".join([*comments, *(words.assignment(name, array) for name, array in arrays.items())])
    return "\n\n".join(filter(None, [words.openings.get(form.kind), body, words.functions.get(form.kind)])) + "\n"


def _python(name: str, array: np.ndarray) -> str:
    if array.ndim < 2:
        return f"{name} = np.array({array.tolist()})" if array.ndim else f"{name} = {array.item()}"
    return "\n".join([f"{name} = np.array([", *(f"    {row}," for row in array.tolist()), "])"])


def _matlab(name: str, array: np.ndarray) -> str:
    rows = [" ".join(str(entry).strip("()") for entry in row) for row in np.atleast_2d(array).tolist()]
    if array.ndim == 2:
        return "\n".join([f"{name} = [", *(f"    {row}" for row in rows), "];"])
    transpose = ".'" if name in _COLUMNS else ""
    return f"{name} = [{rows[0]}]{transpose};" if array.ndim else f"{name} = {rows[0]};"


_COLUMNS = ("h", "nu")
_NUMPY = "import numpy as np"
_PYTHON_FUNCTIONS = {
    "exponential": '''
def pdf(t):
    return v @ expm(T * t) @ h


def sf(t):
    """P[X > t]"""
    return v @ expm(T * t) @ np.linalg.solve(-T, h)''',
    "geometric": '''
def sf(n):
    """P[X > n], for n = 0, 1, ..."""
    return kappa @ np.linalg.matrix_power(K, n) @ nu


def pmf(n):
    return (sf(n - 1) if n else 1) - sf(n)''',
}
_MATLAB_FUNCTIONS = {
    "exponential": "pdf = @(t) v * expm(T * t) * h;\nsf = @(t) v * expm(T * t) * (-T \\ h);  % P[X > t]",
    "geometric": "sf = @(n) kappa * K^n * nu;  % P[X > n], for n = 0, 1, ...\n"
    "pmf = @(n) (n == 0) + (n > 0) * sf(max(n - 1, 0)) - sf(n);",
}
_PYTHON_OPENINGS = {"": _NUMPY, "geometric": _NUMPY, "exponential": f"{_NUMPY}\nfrom scipy.linalg import expm"}

LANGUAGES = {
    "Python": Language(".py", "#", _python, _PYTHON_OPENINGS, _PYTHON_FUNCTIONS),
    "MATLAB": Language(".m", "%", _matlab, {}, _MATLAB_FUNCTIONS),
}
