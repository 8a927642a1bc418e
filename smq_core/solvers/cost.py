"""What a method would take, worked out before anything is built, so that a model that is too large says so at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from typing import NamedTuple

from ..size_limits import current_limits

#: How long a further solve may take that only one measure needs, such as a queue length by type.
_extra_seconds: ContextVar[float] = ContextVar("extra_seconds", default=inf)


class Cost(NamedTuple):
    """``order`` is that of one matrix as large as what the method holds.

    ``seconds`` is a count of operations at the speed of a typical core. It is never a reading of the clock, so the
    same model always gets the same method.
    """

    order: float = 0.0
    seconds: float = 0.0

    def plus(self, other: "Cost") -> "Cost":
        return Cost(max(self.order, other.order), self.seconds + other.seconds)

    def fits(self, seconds: float = inf) -> bool:
        return self.order <= current_limits()["order"] and self.seconds <= seconds

    @property
    def is_a_small_extra(self) -> bool:
        return self.fits(_extra_seconds.get())


@contextmanager
def extras_within(seconds: float) -> Iterator[None]:
    """In the block, a distribution that needs a further solve longer than this is refused."""
    token = _extra_seconds.set(seconds)
    try:
        yield
    finally:
        _extra_seconds.reset(token)
