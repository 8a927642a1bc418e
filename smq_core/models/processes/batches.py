"""Batches that come at random, given by their rate and the law of their size."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ...errors import ModelError, field_prefix
from ...size_limits import check_limit
from .. import checks
from ..fields import entry
from .finite_support import Deterministic
from .markovian import BMAP
from .matrix_exponential import MRPME
from .measured import adopted
from .phase_type import PhaseType
from .process import Distribution, Process, checked_process
from .shorthand import Shorthand


@dataclass(frozen=True, eq=False)
class Batches(Shorthand):
    """Customers who come together, in batches that arrive at random."""

    kind, title, roles = "batches", "In batches", ("arrivals",)
    rate: float = entry("number", "Batches per unit of time.", dimension="rate")
    size: Process = entry("distribution", "The number in a batch: a law on whole numbers.", counts=True)

    def _build(self) -> Process:
        checks.rate(self.rate, "rate")
        with field_prefix("size"):
            given = Deterministic(float(self.size)) if isinstance(self.size, Real) else self.size
        self._set("size", checked_process(adopted(given, "discrete", "size"), "discrete", "size"))
        if not isinstance(size := self.size.expand(), Distribution) or not size.mean > 0:
            raise ModelError("give a distribution that can be 1 or more, such as geometric, uniform or pmf.", "size")
        if size.longest < np.inf:
            check_limit("order", size.longest, "the largest batch", "size")
            rates = self.rate * size.density(np.arange(1.0, size.longest + 1))
            return BMAP(np.array([[-rates.sum()]]), rates[:, None, None])
        # Each step of the size's chain brings a customer, after a gap of zero unless the batch has ended.
        start, S, ends = size.stages
        rate = self.rate * start.sum()
        if len(S) == 1:
            return PhaseType(ends, np.array([[-rate]]))
        return MRPME(ends[:, None], np.array([[-rate]]), self.rate * start[None], S)

    def scaled(self, factor: float) -> "Batches":
        return replace(self, rate=self.rate / factor)
