"""Which method takes which model. The first that applies is the default."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ..caching import cached_property
from ..linalg import qbd, riccati
from ..models.processes.shorthand import as_map
from ..models.qbd import QBDQueue
from ..models.queue import Queue
from ..models.semi_markov import SemiMarkovQueue
from ..results.solution import Solution
from .bounded.common_slot import CommonSlotSolution, in_slots
from .bounded.no_wait import NoWaitSolution, cost_of_no_wait, overlap
from .constant_service.crommelin import ConstantServiceSolution, as_batches, constant_time
from .cost import Cost
from .finite_room.erlang_loss import ErlangLossSolution
from .finite_room.general_service import GeneralServiceSolution, cost_of_general_service
from .finite_room.markovian import cost_of_room, has_correlated_server, solve_finite_room
from .general_service.markovian import WorkloadSolution, cost_of_workload, has_general_service
from .general_service.pollaczek_khinchine import MG1Solution, is_poisson_with_any_laws
from .levels import unlimited
from .levels.arrivals import has_phases
from .levels.memoryless import MemorylessSolution, memoryless_rate
from .levels.servers import has_phase_type_service
from .qbd import QBDSolution
from .single_server import age_methods
from .single_server.form import gaps_of, has_simple_gaps, orders, services_of
from .single_server.length_qbd import is_map_map
from .single_server.sengupta import SenguptaSolution


class Traits:
    """What the table asks about a model. Each answer is worked out when first needed."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.slotted = model.slotted
        self.is_qbd, self.is_queue = isinstance(model, QBDQueue), isinstance(model, Queue)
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

    @cached_property
    def map_map(self) -> bool:
        return self.rational and not self.slotted and is_map_map(self.model)

    @cached_property
    def memoryless(self) -> bool:
        return self.is_queue and bool(memoryless_rate(self.model) and as_map(self.model.arrivals))

    @cached_property
    def has_qbd(self) -> bool:
        """Whether the length, the age or the fluid of the queue is the level of a QBD."""
        if self.model.servers > 1:
            return self.memoryless and not self.slotted
        return self.is_qbd or self.map_map or self.markovian

    @cached_property
    def poisson(self) -> bool:
        return self.is_queue and is_poisson_with_any_laws(self.model)

    @cached_property
    def phase_type(self) -> bool:
        return self.is_queue and has_phase_type_service(self.model)

    @property
    def several_phase_type_servers(self) -> bool:
        return self.model.servers > 1 and not self.slotted and self.phase_type

    @property
    def is_finite(self) -> bool:
        return "capacity" in self.model.features


class Method(NamedTuple):
    """A method is only tried on a model whose features it ``handles``, so it cannot ignore a key that it does not know.

    ``covers`` says in words which queues it takes; refusals are built from those. A method with a ``cost`` is passed
    over for a model that it would take too long on.
    """

    applies: Callable[[Traits], Any]
    run: Callable[[Any], Solution]
    handles: frozenset[str] = frozenset()
    covers: str = ""
    cost: Callable[[Any], Cost] = lambda _: Cost()

    def takes(self, traits: Traits) -> bool:
        return traits.model.features <= self.handles and bool(self.applies(traits))


_SERVERS = frozenset({"servers"})
_ROOM = frozenset({"servers", "capacity"})


def _age(find: Any) -> Callable[[Any], Solution]:
    return partial(SenguptaSolution, find_age=find)


def _riccati(algorithm: Any) -> Callable[[Any], Solution]:
    return _age(partial(age_methods.through_riccati, algorithm))


def _by_qbd(algorithm: str, model: Any) -> Solution:
    if isinstance(model, QBDQueue):
        return QBDSolution(model, algorithm)
    if model.servers > 1:
        return MemorylessSolution(model, algorithm)
    if Traits(model).map_map:
        return _age(partial(age_methods.from_length_qbd, algorithm=algorithm))(model)
    return _riccati(partial(riccati.slotted_qbd if model.slotted else riccati.fluid_qbd, algorithm=algorithm))(model)


def _by_slots(model: Queue) -> Method | None:
    """Return the default method of the same queue in slots, as one for ``model``."""
    if (found := in_slots(model)) is None:
        return None
    slot, queue = found
    traits = Traits(queue)
    if (method := next((each for each in METHODS.values() if each.takes(traits)), None)) is None:
        return None
    return method._replace(
        run=lambda model: CommonSlotSolution(model, slot, method.run(queue)), cost=lambda _: method.cost(queue)
    )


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
    "length_qbd": Method(lambda q: q.map_map, _age(age_methods.from_length_qbd)),
    "dual_cyclic_reduction": Method(
        lambda q: q.slotted and q.laws and all(law.longest < np.inf for law in q.laws),
        _age(age_methods.dual_cyclic_reduction),
    ),
    "sylvester": Method(lambda q: q.markovian, _riccati(riccati.sylvester_iteration)),
    "fixed_point": Method(lambda q: q.laws and not gaps_of(q.model).is_signed, _age(age_methods.fixed_point)),
    "level_reduction": Method(lambda q: q.memoryless, MemorylessSolution, _SERVERS),
    "pollaczek_khinchine": Method(lambda q: q.poisson, MG1Solution),
    "crommelin": Method(
        lambda q: q.is_queue and constant_time(q.model) and as_batches(q.model.arrivals),
        ConstantServiceSolution,
        _SERVERS,
        "one constant service time with Markovian arrivals",
    ),
    "workload": Method(
        lambda q: q.is_queue and not q.poisson and has_general_service(q.model),
        WorkloadSolution,
        covers="any service law that is not signed, with Markovian or phase-type arrivals",
        cost=cost_of_workload,
    ),
    "busy_age": Method(
        lambda q: q.several_phase_type_servers and has_phases(q.model.arrivals) and not unlimited.prefers_gaps(q.model),
        unlimited.solve_by_phases,
        _SERVERS,
        "phase-type service, such as duration, erlang or ph, in continuous time",
        unlimited.cost_by_phases,
    ),
    "busy_age_newton": Method(
        lambda q: q.several_phase_type_servers and q.model.arrivals.pieces and not q.model.arrivals.is_signed,
        unlimited.solve_by_gaps,
        _SERVERS,
        cost=unlimited.cost_by_gaps,
    ),
    "erlang_loss": Method(
        lambda q: q.poisson and q.model.waiting_room == 0,
        ErlangLossSolution,
        _ROOM,
        "independent service times with Poisson arrivals, one at a time, and no line",
    ),
    "finite_levels": Method(
        lambda q: q.is_finite and has_phases(q.model.arrivals) and (q.phase_type or has_correlated_server(q.model)),
        solve_finite_room,
        _ROOM,
        "phase-type service with Markovian arrivals",
        cost_of_room,
    ),
    "level_crossing": Method(
        lambda q: q.poisson and q.model.waiting_room,
        GeneralServiceSolution,
        frozenset({"capacity"}),
        "one server with independent service times and Poisson arrivals, one at a time",
        cost_of_general_service,
    ),
    "no_wait": Method(lambda q: q.is_queue and overlap(q.model), NoWaitSolution, _ROOM, cost=cost_of_no_wait),
    "common_slot": Method(
        lambda q: q.is_queue and _by_slots(q.model),
        lambda model: cast(Method, _by_slots(model)).run(model),
        _ROOM,
        cost=lambda model: cast(Method, _by_slots(model)).cost(model),
    ),
    **{f"qbd_{name}": Method(lambda q: q.has_qbd, partial(_by_qbd, name), _SERVERS) for name in qbd.ALGORITHMS},
}
