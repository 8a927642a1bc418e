"""What a method would take, worked out before anything is built, so that a model that is too large says so at once."""

from math import inf
from typing import NamedTuple

from ..size_limits import current_limits, extra_seconds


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
        return self.fits(extra_seconds.get())
