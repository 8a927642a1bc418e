"""Compiles the inner loops. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], fastmath: bool = False) -> Any:
    """Compile on the first call, to code that releases the GIL and is kept on disk wherever that is possible."""
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor a home can be written, as in many containers
        return numba.njit(**options)(function)
