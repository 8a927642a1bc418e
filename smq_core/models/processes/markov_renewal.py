"""Markov renewal processes: each move of a finite chain draws its interval from its own distribution."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...caching import cached_property
from ...errors import ModelError
from ...linalg.arrays import Array, kron
from ...size_limits import check_limit
from .. import checks
from ..fields import Time, as_array, as_integer, entry, short_repr
from .process import BOTH_TIMES, Distribution, Piece, Process, check_footprint, checked_process, plain_fields
from .rational import Rational


@dataclass(frozen=True, eq=False)
class Term:
    """With chance ``weights[i, j]`` state i leads to j, after a time from ``distribution``, bringing ``type``."""

    weights: Array = entry("matrix", "The chance of each move that takes this distribution.")
    distribution: Process = entry("distribution", "The length of the interval.")
    type: int = entry("integer", "The type of the customer whose arrival ends the interval.", 1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", as_array(self.weights, 2, "weights"))
        object.__setattr__(self, "type", as_integer(self.type, "type"))
        checks.square(self.weights, "weights")
        checks.chances(self.weights, "weights")
        if not isinstance(checked_process(self.distribution, None, "distribution").expand(), Distribution):
            raise ModelError(f"{self.distribution.kind} is a process; give a distribution.", "distribution.kind")

    def to_dict(self) -> dict[str, Any]:
        return plain_fields(self)


@dataclass(frozen=True, eq=False)
class MarkovRenewal(Process):
    """A kernel P(x) that is the sum, over the terms, of the weights times the distribution's CDF at x."""

    kind, title, times = "markov_renewal", "Markov renewal", BOTH_TIMES
    roles = ("arrivals", "service", "kernel")
    terms: tuple[Term, ...] = entry(
        "terms", "Weights and a distribution each; all weights add up to a stochastic matrix."
    )

    def __post_init__(self) -> None:
        if not isinstance(self.terms, list | tuple) or not self.terms:
            raise ModelError("give a list of at least one term, each with weights and a distribution.", "terms")
        for i, term in enumerate(self.terms, start=1):
            if not isinstance(term, Term):
                raise ModelError(
                    f"{short_repr(term)} is not a term; give smq.Term(weights, distribution).", f"terms[{i}]"
                )
        super().__post_init__()

    def _natural_time(self) -> Time:
        return "discrete" if any(term.distribution.slotted for term in self.terms) else "continuous"

    def _check(self) -> None:
        terms = []
        for i, term in enumerate(self.terms, start=1):
            checks.shape(term.weights, self.terms[0].weights.shape, f"terms[{i}].weights", "like the first term's")
            check_limit("order", term.type * len(term.weights), "types times states", f"terms[{i}].type")
            law = checked_process(term.distribution, self.time, f"terms[{i}].distribution")
            terms.append(term if law is term.distribution else replace(term, distribution=law))
        self._set("terms", tuple(terms))
        check_footprint(self.footprint, "terms")
        total = np.sum([term.weights for term in terms], axis=0)
        if (off := np.abs(total.sum(axis=1) - 1)).max() > checks.RTOL:
            i = int(off.argmax())
            raise ModelError(f"row {i + 1} of all the weights adds up to {total[i].sum():.12g}; make it 1.", "terms")

    @property
    def footprint(self) -> float:
        weights = max(term.type for term in self.terms) * self.terms[0].weights.size
        return sum(weights + term.distribution.footprint for term in self.terms)

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """The terms, with those that share a distribution gathered, so that it is transformed once."""
        totals = np.sum([term.weights.sum(axis=1) for term in self.terms], axis=0)
        size = (max(term.type for term in self.terms), len(totals), len(totals))
        gathered: dict[Any, Array] = {}
        for term in self.terms:
            if term.weights.any():
                weights = gathered.setdefault(term.distribution.expand(), np.zeros(size))
                weights[term.type - 1] += term.weights / totals[:, None]
        return tuple(Piece(law, weights) for law, weights in gathered.items())

    @property
    def is_signed(self) -> bool:
        return any(law.is_signed for law, _ in self.pieces)

    @property
    def modes(self) -> int | None:
        if any(law.modes is None for law, _ in self.pieces):
            return None
        return sum((law.modes or 0) * _factors(weights)[0].shape[1] for law, weights in self.pieces)

    def _rational(self) -> Rational:
        V, T, H = [], [], []
        for law, weights in self.pieces:
            left, right = _factors(weights)
            V.append(kron(left, law.rational.V))
            T.append(kron(np.eye(left.shape[1]), law.rational.T))
            H.append(kron(right, law.rational.H))
        D = np.sum([weights * law.mass_at_zero for law, weights in self.pieces], axis=0)
        return Rational(np.hstack(V), block_diag(*T), np.concatenate(H, axis=1), D, self.slotted)

    def scaled(self, factor: float) -> "MarkovRenewal":
        terms = (replace(term, distribution=term.distribution.scaled(factor)) for term in self.terms)
        return MarkovRenewal(tuple(terms))


def _factors(weights: Array) -> tuple[Array, Array]:
    """Write the weights as left @ right[k], where the interval remembers as few states as it can."""
    types, n, _ = weights.shape
    sources = np.flatnonzero(weights.any(axis=(0, 2)))
    kinds, targets = np.nonzero(weights.any(axis=1))
    if len(targets) < len(sources):
        right = np.zeros((types, len(targets), n))
        right[kinds, np.arange(len(targets)), targets] = 1.0
        return weights[kinds, :, targets].T, right
    totals = weights.sum(axis=(0, 2))[sources]
    return np.eye(n)[:, sources] * totals, weights[:, sources] / totals[:, None]
