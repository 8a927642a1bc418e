"""Limits on the size of inputs, checked before anything big is allocated."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType

from .errors import ModelError, SizeError

DEFAULT_LIMITS: Mapping[str, int] = MappingProxyType(
    {
        "file_bytes": 50_000_000,
        "nesting": 32,
        "expression_length": 2_000,
        "order": 3_000,
        "servers": 100_000,
        "sweep_points": 1_000_000,
        "simulated_customers": 200_000_000,
        "log_bytes": 1_000_000_000,
        "log_cells": 100_000_000,
        "link_bytes": 2_000_000,
    }
)

_active: ContextVar[Mapping[str, int]] = ContextVar("limits", default=DEFAULT_LIMITS)
#: How long a further solve may take that only one distribution needs, such as a queue length by type.
extra_seconds: ContextVar[float] = ContextVar("extra_seconds", default=math.inf)


def current_limits() -> Mapping[str, int]:
    """Return the limits in force in this thread or task."""
    return _active.get()


@contextmanager
def limits(**changes: int) -> Iterator[Mapping[str, int]]:
    """Change size limits for the block, as in ``with smq.limits(order=10_000):``, and yield those in force."""
    for name in changes:
        if name not in DEFAULT_LIMITS:
            raise ModelError(f"there is no such limit; choose from {', '.join(DEFAULT_LIMITS)}.", name)
    token = _active.set(MappingProxyType({**_active.get(), **changes}))
    try:
        yield _active.get()
    finally:
        _active.reset(token)


@contextmanager
def extras_within(seconds: float) -> Iterator[None]:
    """In the block, a distribution that needs a further solve longer than this is refused."""
    token = extra_seconds.set(seconds)
    try:
        yield
    finally:
        extra_seconds.reset(token)


def check_limit(name: str, size: float, what: str, field: str = "") -> None:
    """Refuse a ``size`` above the limit ``name``. ``what`` names the quantity, as in "the number of phases"."""
    most = _active.get()[name]
    if size > most:
        shown = f"{size:,.0f}" if size < 1e15 else "more than 10^15"
        remedy = f"Make it smaller, or in Python raise the limit with smq.limits({name}=...)."
        raise SizeError(f"{what} is {shown}, above the limit of {most:,}. {remedy}", field)
