"""Matrix-exponential laws and processes: the algebra of phase-type models, with entries of any sign."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dgebal

from ...errors import ModelError
from ...linalg.arrays import Array, off_diagonal, solve
from ...linalg.markov import stationary
from ...linalg.propagators import ExpPropagator
from ...linalg.spectrum import spectral_abscissa
from ...size_limits import check_limit
from .. import checks
from ..fields import entry
from .process import Distribution, Process
from .rational import Rational

_SIGNED_HELP = "Accept a density that goes negative: moments stay sound, but curves may leave [0, 1]."
_MASS_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class _AnySign(Process):
    """Shared checks: T is stable, the mass is 1, one steady state, and the density is not negative."""

    @abstractmethod
    def _matrices(self) -> tuple[Array, Array, Array, Array]:
        """Check the sizes of the fields, and return them as (V, T, H, D)."""

    def _check(self) -> None:
        V, T, H, D = self._matrices()
        field = "D0" if self.kind == "rap" else "T"
        V, T, H = _balanced(V, T, H)
        if (slowest := spectral_abscissa(T)) >= -1e-14 * np.abs(T).max():
            raise ModelError(f"it has an eigenvalue with real part {slowest:.3g}; all must be negative.", field)
        ends = solve(-T, H)
        jumps = V @ ends + D
        mass = jumps.sum(axis=1)
        if not np.abs(mass - 1).max() <= _MASS_TOLERANCE:
            i = int(np.abs(mass - 1).argmax())
            where = f"from state {i + 1} " if len(mass) > 1 else ""
            raise ModelError(f"{where}the total probability is {mass[i]:.12g}; scale the entries so that it is 1.")
        checks.one_closed_class(jumps, field)
        if np.linalg.matrix_rank(np.column_stack([jumps - np.eye(len(jumps)), mass]), tol=1e-13) < len(jumps):
            raise ModelError("the states have more than one steady state; add a move between them.", field)
        form = Rational(V / mass[:, None], T, H[None], (D / mass[:, None])[None], slotted=False)
        self._set("rational", form)
        if not self.mean > 0:
            raise ModelError(f"the mean is {self.mean:g}; it must be positive.")
        if not (self.is_signed or form.markovian):
            _refuse_negative_density(form, stationary(jumps))

    @property
    def is_signed(self) -> bool:
        return bool(getattr(self, "signed", False))

    @property
    def modes(self) -> int:
        return len(self.rational.T)


def _balanced(V: Array, T: Array, H: Array) -> tuple[Array, Array, Array]:
    """Rescale the modes by powers of two. A companion form far from unit time loses most of its digits otherwise."""
    if off_diagonal(T).min() >= 0 and min(V.min(), H.min()) >= 0 and 0.01 < V.max() < 100:
        return V, T, H
    rate = np.abs(np.linalg.eigvals(T)).max() or 1.0
    loop = np.block([[T / rate, np.abs(H).sum(axis=1)[:, None] / rate], [np.abs(V).sum(axis=0), 0.0]])
    scale = dgebal(loop, scale=1, permute=0)[3]
    scale = scale[:-1] / scale[-1]
    return V * scale, T * scale / scale[:, None], H / scale[:, None]


def _refuse_negative_density(form: Rational, start: Array) -> None:
    """Sample the density of one interval, and of two in a row, from the fastest mode's time to the slowest's."""
    poles = np.linalg.eigvals(form.T)
    shortest, longest = 1 / np.abs(poles).max(), (40 + 2 * len(poles)) / -poles.real.max()
    spans = np.geomspace(shortest, longest, int(np.log(longest / shortest) / np.log(3)) + 2)
    grids = [np.linspace(0, span, 1021) for span in spans]
    forward, backward = ExpPropagator(start @ form.V, form.T), ExpPropagator(form.H[0].sum(axis=1), form.T.T)
    modes = np.eye(len(form.T))
    rows, columns = (np.vstack([f.values(grid, modes) for grid in grids]) for f in (forward, backward))
    times = np.concatenate(grids)

    def lowest(left: Array, right: Array) -> tuple[int, int] | None:
        density = left @ right.T
        noise = 1e-9 * np.outer(np.abs(left).max(axis=1), np.abs(right).max(axis=1)) + 1e-14 * density.max()
        i, j = np.unravel_index((density + noise).argmin(), density.shape)
        return (int(i), int(j)) if density[i, j] < -noise[i, j] else None

    if (start @ form.D[0]).sum() < -_MASS_TOLERANCE:
        where = "the mass at zero is negative"
    elif found := lowest(rows, columns[:1]):
        where = f"the density is negative around x = {times[found[0]]:.3g}"
    elif len(start) > 1 and (found := lowest(rows[::17] @ form.H[0] @ form.V, columns[::17])):
        first, second = times[::17][list(found)]
        where = f"the joint density of two intervals in a row is negative around ({first:.3g}, {second:.3g})"
    else:
        return
    raise ModelError(f'{where}; correct the entries, or add "signed": true to accept it with a warning.')


@dataclass(frozen=True, eq=False)
class MatrixExponential(_AnySign, Distribution):
    """A time with density v exp(Tx) h, and mass d at zero."""

    kind, title = "me", "Matrix-exponential"
    v: Array = entry("vector", "The row of the density v exp(Tx) h.")
    T: Array = entry("matrix", "A matrix whose eigenvalues have negative real parts.", dimension="rate")
    h: Array = entry("vector", "The column of the density v exp(Tx) h.", dimension="rate")
    d: float = entry("number", "The mass at zero.", 0.0)
    signed: bool = entry("flag", _SIGNED_HELP, False)

    def _matrices(self) -> tuple[Array, Array, Array, Array]:
        checks.square(self.T, "T")
        checks.shape(self.v, (len(self.T),), "v", "one per row of T")
        checks.shape(self.h, (len(self.T),), "h", "one per row of T")
        return self.v[None], self.T, self.h[:, None], np.array([[self.d]])

    def scaled(self, factor: float) -> "MatrixExponential":
        return replace(self, T=self.T / factor, h=self.h / factor)


@dataclass(frozen=True, eq=False)
class RAP(_AnySign):
    """A rational arrival process: a MAP whose matrices may have entries of any sign."""

    kind, title = "rap", "Rational arrival process"
    D0: Array = entry("matrix", "How the state moves between events.", dimension="rate")
    D1: Array = entry("matrix", "How it jumps at an event; the rows of D0 + D1 add up to 0.", dimension="rate")
    signed: bool = entry("flag", _SIGNED_HELP, False)

    def _matrices(self) -> tuple[Array, Array, Array, Array]:
        checks.square(self.D0, "D0")
        checks.shape(self.D1, self.D0.shape, "D1", "like D0")
        checks.row_sums([self.D0, self.D1], 0.0, "D0", "D0 + D1")
        return np.eye(len(self.D0)), checks.balanced(self.D0, self.D1.sum(axis=1), False), self.D1, 0 * self.D0

    def scaled(self, factor: float) -> "RAP":
        return replace(self, D0=self.D0 / factor, D1=self.D1 / factor)


@dataclass(frozen=True, eq=False)
class MRPME(_AnySign):
    """A Markov renewal process with kernel density V exp(Tx) H, and mass D at zero."""

    kind, title = "mrp_me", "Matrix-exponential kernel"
    V: Array = entry("matrix", "From each state to the modes.")
    T: Array = entry("matrix", "The modes; its eigenvalues have negative real parts.", dimension="rate")
    H: Array = entry("matrix", "From the modes to the next state.", dimension="rate")
    D: Array | None = entry("matrix", "The chance of each move after an interval of zero; none if left out.", None)
    signed: bool = entry("flag", _SIGNED_HELP, False)

    def _matrices(self) -> tuple[Array, Array, Array, Array]:
        n, r = len(self.V), len(self.T)
        check_limit("order", n, "the number of states", "V")
        checks.square(self.T, "T")
        checks.shape(self.V, (n, r), "V", "with a column per row of T")
        checks.shape(self.H, (r, n), "H", "with the rows of T and a column per row of V")
        D = np.zeros((n, n)) if self.D is None else self.D
        checks.shape(D, (n, n), "D", "with a row and a column per row of V")
        return self.V, self.T, self.H, D

    def scaled(self, factor: float) -> "MRPME":
        return replace(self, T=self.T / factor, H=self.H / factor)


@dataclass(frozen=True, eq=False)
class Pade(Distribution):
    """The rational stand-in for a constant: the (order - 1, order) Pade approximant of exp(-s value). It is signed."""

    kind, title = "pade", "Pade stand-in for a constant"
    value: float = entry("number", "The constant that it stands in for.", dimension="time")
    order: int = entry("integer", "The number of poles; it matches 2 x order - 1 moments.")

    def _check(self) -> None:
        checks.positive(self.value, "value")
        check_limit("order", self.order, "the order", "order")

    @property
    def modes(self) -> int:
        return self.order

    @property
    def is_signed(self) -> bool:
        return self.order > 1

    def _rational(self) -> Rational:
        """A Legendre basis: the companion form loses all its digits by order 24."""
        i = np.arange(self.order)
        r, sign = np.sqrt(2 * i + 1), (-1.0) ** i
        T = -np.outer(r, r) * np.where(i[:, None] < i, 1.0, np.outer(sign, sign))
        return self._from_stages(r, T / self.value, sign * r / self.value)

    def scaled(self, factor: float) -> "Pade":
        return Pade(self.value * factor, self.order)
