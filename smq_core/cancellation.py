"""Lets another thread stop a long computation: every bounded loop calls ``checkpoint``."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


class Cancelled(Exception):
    """The computation was stopped on request."""


@contextmanager
def cancel_on(stop: Event) -> Iterator[None]:
    """Make the computations in the block raise Cancelled soon after ``stop`` is set."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def checkpoint() -> None:
    stop = _stop.get()
    if stop is not None and stop.is_set():
        raise Cancelled
