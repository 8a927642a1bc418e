"""Which method takes which model. The first that applies is the default."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..caching import cached_property
from ..linalg import qbd, riccati
from ..models.processes.shorthand import as_map
from ..models.qbd import QBDQueue
from ..models.queue import Queue
from ..models.semi_markov import SemiMarkovQueue
from ..results.solution import Solution
from .constant_service import ConstantServiceSolution, constant_time
from .levels.memoryless import MemorylessSolution, memoryless_rate
from .qbd import QBDSolution
from .single_server import age_methods
from .single_server.form import gaps_of, has_simple_gaps, orders, services_of
from .single_server.pollaczek_khinchine import MG1Solution, is_mg1
from .single_server.sengupta import SenguptaSolution, is_map_map


class Traits:
    """What the table asks about a model. Each answer is worked out when first needed."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.slotted = model.slotted
        self.is_qbd = isinstance(model, QBDQueue)
        #: Rational service.
        self.sengupta = isinstance(model, SemiMarkovQueue) or (
            isinstance(model, Queue) and all(s.modes is not None for s in model.services)
        )
        self.m, self.r = orders(self.model) if self.sengupta else (0, None)
        self.laws = [law for law, _ in gaps_of(self.model).pieces or ()] if self.sengupta else []

    @cached_property
    def rational(self) -> bool:
        """Rational gaps too, unless they are long chains of stages whose transform is known in closed form."""
        too_many = max(4 * self.m, 64 if self.slotted else 200)
        return self.r is not None and not (self.r > too_many and has_simple_gaps(self.model))

    @cached_property
    def markovian(self) -> bool:
        return self.rational and all(
            form.markovian for form in (*services_of(self.model), gaps_of(self.model).rational)
        )

    @property
    def map_arrivals(self) -> bool:
        return isinstance(self.model, Queue) and as_map(self.model.arrivals) is not None


class Method(NamedTuple):
    """A method is only tried on a model whose features it ``handles``, so it cannot ignore a key that it does not know.

    ``covers`` says in words which queues it takes; refusals are built from those.
    """

    applies: Callable[[Traits], Any]
    run: Callable[[Any], Solution]
    handles: frozenset[str] = frozenset()
    covers: str = ""

    def takes(self, traits: Traits) -> bool:
        return traits.model.features <= self.handles and bool(self.applies(traits))


_SERVERS = frozenset({"servers"})


def _age(find: Any) -> Callable[[Any], Solution]:
    return partial(SenguptaSolution, find_age=find)


def _riccati(algorithm: Any) -> Callable[[Any], Solution]:
    return _age(partial(age_methods.through_riccati, algorithm))


METHODS: dict[str, Method] = {
    "householder": Method(lambda q: q.r == 1 and not q.slotted, _riccati(riccati.householder)),
    "doubling": Method(
        lambda q: q.markovian,
        _riccati(riccati.doubling),
        covers="phase-type service, such as duration, erlang or ph, with any arrivals",
    ),
    "schur": Method(lambda q: q.rational and not q.slotted, _riccati(riccati.ordered_schur)),
    "newton": Method(lambda q: q.laws, _age(age_methods.newton)),
    "sign": Method(lambda q: q.rational and not q.slotted, _riccati(riccati.matrix_sign)),
    "fluid_qbd": Method(lambda q: q.markovian and not q.slotted, _riccati(riccati.fluid_qbd)),
    "fluid_newton": Method(lambda q: q.markovian and not q.slotted, _riccati(riccati.newton)),
    "age_qbd": Method(lambda q: q.markovian and q.slotted, _riccati(riccati.slotted_qbd)),
    "length_qbd": Method(lambda q: q.rational and is_map_map(q.model), _age(age_methods.from_length_qbd)),
    "dual_cyclic_reduction": Method(
        lambda q: q.slotted and q.laws and all(law.longest < np.inf for law in q.laws),
        _age(age_methods.dual_cyclic_reduction),
    ),
    "sylvester": Method(lambda q: q.markovian, _riccati(riccati.sylvester_iteration)),
    "fixed_point": Method(lambda q: q.laws and not gaps_of(q.model).is_signed, _age(age_methods.fixed_point)),
    "level_reduction": Method(
        lambda q: isinstance(q.model, Queue) and memoryless_rate(q.model) and q.map_arrivals,
        MemorylessSolution,
        _SERVERS,
        "one exponential or geometric service with Markovian arrivals",
    ),
    "pollaczek_khinchine": Method(
        lambda q: isinstance(q.model, Queue) and is_mg1(q.model),
        MG1Solution,
        covers="any service with Poisson arrivals",
    ),
    "crommelin": Method(
        lambda q: isinstance(q.model, Queue) and not q.slotted and constant_time(q.model) and q.map_arrivals,
        ConstantServiceSolution,
        _SERVERS,
        "one constant service time with Markovian arrivals",
    ),
    **{f"qbd_{name}": Method(lambda q: q.is_qbd, partial(QBDSolution, algorithm=name)) for name in qbd.ALGORITHMS},
}
