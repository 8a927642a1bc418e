"""Keeps BLAS on one thread while smq computes.

NumPy and SciPy each bring a pool of threads that spin while they wait. On matrices of the usual sizes they gain
little, and on a busy machine they make a solve many times slower. A thread count set in the environment is respected.
"""

import os
from contextlib import ContextDecorator
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@cache
def _libraries() -> list[Any]:
    if any(name in os.environ for name in _SETTINGS):
        return []
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _OneThread(ContextDecorator):
    """The count belongs to the whole process, so the first caller in sets it and the last one out restores it."""

    def __init__(self) -> None:
        self._lock, self._callers = Lock(), 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                counts = ((library, library.get_num_threads()) for library in _libraries())
                self._before = [(library, count) for library, count in counts if count != 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            for library, count in self._before if not self._callers else ():
                library.set_num_threads(count)


one_thread = _OneThread()
