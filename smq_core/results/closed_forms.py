"""What a solution gives of the papers' own objects. A method that has one overrides its refusal here."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Literal

from ..errors import UnsupportedError
from ..linalg.arrays import Array
from ..models.semi_markov import SemiMarkovQueue
from .selection import Phases, Types

Recipes = dict[str, Callable[[], Array]]
Order = Literal["m^2", "m", "minimal"]


#: What each name in ``matrices`` stands for.
MEANINGS = {
    "theta": "The share of the busy time in each phase.",
    "T": "The age of the customer in service has a density proportional to theta exp(Tx) (-T).",
    "Q": "The dual of T, which is the generator of the delays' phase-type forms.",
    "S": "The moves of the phase during a service.",
    "P_inf": "The kernel's total: from the phase in which a service ends to that in which the next starts.",
    "D0_bar": "The kernel's moves during a gap.",
    "D1_bar": "The kernel's moves at an arrival.",
    "Psi": "The minimal solution of the Riccati equation: from a phase of the service to a phase of the gap.",
    "alpha0": "The density of the age at 0, given a busy server: -theta T.",
    "coupling": "Akar's matrix of the feedback system; its stable eigenvalues are those of T.",
    "x0": "The initial state of the gaps in Akar's feedback system.",
    "d0": "The impulse that gives the chances of no wait in Akar's feedback system.",
    "Q_workload": "The generator of the workload process: the phase changes per unit of work done.",
    "pi0": "The chance of an empty queue, by phase.",
    "R": "The rate matrix of the queue length: each level is the one before times R.",
    "G": "The phase in which the queue length first falls a level.",
    "U": "The moves within a level of the queue length, by way of the higher ones too.",
    "R_hat": "The rate matrix of the queue length at arrivals: (-U)^-1 F.",
    "G_hat": "B (-U)^-1.",
    "eta_hat": "The phase just after an arrival.",
}
_OF_THE_SLOTTED_AGE = {
    "R": "The rate matrix of the age of the customer in service, in slots.",
    "G": "The dual of R, which is the matrix of the delays' phase-type forms.",
}


def meaning(name: str, solution: Any) -> str:
    """Say what a matrix stands for. In slotted time Van Houdt's R and G take the places of T and Q."""
    is_of_the_age = solution.model.slotted and "theta" in solution.matrices
    return (MEANINGS | _OF_THE_SLOTTED_AGE if is_of_the_age else MEANINGS)[name]


class _OnRequest(Mapping[str, Array]):
    def __init__(self, recipes: Recipes) -> None:
        self._recipes = recipes

    def __getitem__(self, name: str) -> Array:
        if name not in self._recipes:
            raise KeyError(f"this solution has no {name!r}; it has {', '.join(self) or 'no matrices'}")
        return self._recipes[name]().copy()

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)

    def __repr__(self) -> str:
        return f"<matrices on request: {', '.join(self)}>"


def needs_sengupta(what: str, instead: str = "") -> UnsupportedError:
    return UnsupportedError(
        f"{what} belongs to Sengupta's queue: one server and an unlimited room, with phase-type service."
        + f" Use {instead}." * bool(instead)
    )


class ClosedForms:
    def _recipes(self) -> Recipes:
        return {}

    @property
    def matrices(self) -> Mapping[str, Array]:
        """The papers' matrices that this queue has, by name, such as T, Psi, R and G_hat. Each is made on request."""
        return _OnRequest(self._recipes())

    def queue_length_representation(
        self, types: Types = None, phases: Phases = None, *, order: Order | None = None
    ) -> tuple[Array, Array, Array]:
        """Return (kappa, K, nu): given a busy server, P[N >= n] = kappa K^(n-1) nu.

        ``order`` is "m^2" for Van Houdt's Theorems 1 and 2, "m" for the form that an SM/MAP/1 queue has, or "minimal".
        By default it is m^2, or where that is too large or does not exist, the smallest that needs no reduction.
        """
        raise needs_sengupta("(kappa, K, nu)", "queue_length().matrix_geometric()")

    def minimal_order(self, types: Types = None, phases: Phases = None) -> int:
        """Return the smallest order of a matrix-geometric form of the queue length given a busy server."""
        return len(self.queue_length_representation(types, phases, order="minimal")[1])

    def delay_representation(self, measure: str, types: Types = None, phases: Phases = None) -> tuple[Array, Array]:
        """Return the phase-type form (alpha, S), of order m, of the "waiting_time" or the "sojourn_time"."""
        raise needs_sengupta("this phase-type form", "the delay's own matrix_exponential(), which gives (v, T, h, d)")

    def delay_by_state(
        self, measure: str = "waiting_time", types: Types = None, phases: Phases = None
    ) -> tuple[Array, Array, Array, Array]:
        """Return (v, T, H, d): with state i, the delay has the density (v exp(Tx) H)_i and the mass d_i at zero.

        A state is that of the arrivals just after the customer came, then that of the service process: at the start of
        service for the "waiting_time", and at its end for the "sojourn_time". In a semi_markov model it is the phase.
        """
        raise needs_sengupta("the split of a delay by state")

    def as_semi_markov(self) -> SemiMarkovQueue:
        """Return the same queue as Sengupta wrote it: its ``S``, its ``kernel``, and a set of phases for each type."""
        raise needs_sengupta("the pair of S and a kernel")
