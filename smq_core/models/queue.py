"""A queue described by its arrivals, its service and its servers."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..caching import cached_property
from ..errors import ModelError, UnsupportedError, field_prefix
from ..linalg.arrays import kron
from ..linalg.markov import closed_classes
from ..size_limits import check_limit
from . import checks
from .fields import Time
from .file.stretching import Stretch
from .model import Model, Parameter
from .processes.markov_renewal import MarkovRenewal
from .processes.measured import adopted, is_measured
from .processes.process import Distribution, Process, checked_process, in_unit
from .station import KEYS, Station


class Queue(Model):
    """Arrivals, a service process for all types or a list with one per type, and a number of servers.

    In place of a process, the gaps or a service may be a frozen ``scipy.stats`` law or a list of measured times.
    With a ``time_unit``, such as "min", times and rates may be written with units, and results are in that unit.
    With ``load``, the gaps between arrivals are rescaled by one factor to reach it; ``arrivals`` holds the result.
    ``capacity`` limits the customers in the system, or else ``waiting_room`` those in line; both attributes are then
    set, and otherwise None.
    """

    def __init__(
        self,
        arrivals: Process | Any,
        service: Process | Sequence[Process] | Any,
        servers: int = 1,
        *,
        time: Time = "continuous",
        time_unit: str | None = None,
        load: float | str | None = None,
        type_names: Sequence[str] | None = None,
        name: str = "",
        description: str = "",
        **station: int | None,
    ) -> None:
        super().__init__(time, load, name, description, time_unit)
        self._station = Station(servers, **station)
        self.servers, self.waiting_room = self._station.servers, self._station.places_in_line
        self.capacity = None if self.waiting_room is None else self.servers + self.waiting_room
        arrivals = in_unit(adopted(arrivals, time, "arrivals"), time_unit, "arrivals")
        self._given_arrivals = arrivals = checked_process(arrivals, time, "arrivals")
        if is_measured(service) and np.size(cast(Any, service)) == arrivals.type_count > 1:
            remedy = "give a law for each, such as smq.Duration(mean), or for measured times smq.Empirical(times)"
            raise ModelError(f"these are as many numbers as there are types; {remedy}.", "service")
        service = adopted(service, time, "service")
        with field_prefix("arrivals"):
            if not arrivals.mean >= checks.SMALLEST:
                raise ModelError("every gap is 0; give the gaps a positive mean.")
        self.service = _checked_service(in_unit(service, time_unit, "service"), arrivals, time)
        #: The service process of each type, in matrices and named distributions.
        self.services = tuple(
            process.expand()
            for process in (self.service if isinstance(self.service, tuple) else [self.service] * arrivals.type_count)
        )
        _check_joint_steady_state(arrivals, self.services[0])
        #: The joint distribution of the two processes' states between customers; rescaling leaves it as it is.
        self.state_chances = np.outer(arrivals.stationary, self.services[0].stationary).ravel()
        self.type_shares = arrivals.type_shares
        work = self.type_shares * [process.mean for process in self.services]
        if not work.sum() >= checks.SMALLEST:
            raise ModelError("every service takes no time; give the service a positive mean.", "service")
        self.load_shares = work / work.sum()
        self.arrivals, self.load = self._at_target_load(arrivals, float(work.sum()) / arrivals.mean / self.servers)
        self.arrival_rate = self.load * self.servers / float(work.sum())
        factors = [process.least_factor for process in self.services]
        self._least_service_factor = None if None in factors else max(factor or 0.0 for factor in factors)
        self._name_types(type_names, [f"type {k + 1}" for k in range(arrivals.type_count)])
        self._freeze()

    def _arguments(self) -> dict[str, Any]:
        return {"arrivals": self._given_arrivals, "service": self.service, **self._station.given}

    def _body(self) -> dict[str, Any]:
        service = [s.to_dict() for s in self.service] if isinstance(self.service, tuple) else self.service.to_dict()
        return {"arrivals": self._given_arrivals.to_dict(), "service": service, **self._station.given}

    def _stretched_arguments(self, gaps: float, service: float) -> dict[str, Any]:
        changes: dict[str, Any] = {} if gaps == 1 else {"arrivals": self._given_arrivals.scaled(gaps)}
        if service != 1:
            scaled = [process.scaled(service) for process in self.services]
            changes["service"] = scaled if isinstance(self.service, tuple) else scaled[0]
        return changes

    def _stretched_keys(self, document: dict[str, Any], gaps: Stretch, service: Stretch) -> dict[str, Any]:
        return {"arrivals": gaps.process(document["arrivals"]), "service": service.process(document["service"])}

    def _key_variables(self) -> dict[str, Parameter]:
        values = {name: getattr(self, name) for name in KEYS}
        return {
            name: Parameter(math.inf if value is None else value, *self._station.range_of(name), step=1)
            for name, value in values.items()
        }

    def _outline(self) -> str:
        service = self.service if isinstance(self.service, tuple) else [self.service]
        parts = self.arrivals.kind, ", ".join(dict.fromkeys(s.kind for s in service)), self.servers, self.capacity
        return " / ".join(str(part) for part in parts if part)

    @cached_property
    def independent_service(self) -> bool:
        """Whether service times depend on nothing but the type."""
        return all(isinstance(process, Distribution) for process in self.services)

    @cached_property
    def independent_types(self) -> bool:
        """Whether a customer's type says nothing about the arrivals."""
        pieces = self.arrivals.pieces
        by_type = [weights for _, weights in pieces] if pieces else [self.arrivals.rational.H]
        shares = self.type_shares[:, None, None]
        return all(np.allclose(part, shares * part.sum(axis=0), rtol=1e-12, atol=0) for part in by_type)

    @cached_property
    def phase_labels(self) -> tuple[str, ...]:
        if self.features or any(process.modes is None for process in self.services):
            return ()
        states = self.arrivals.state_count
        check_limit("order", states * sum(p.modes or 0 for p in self.services), "the number of phases")
        if not all(process.rational.markovian and not process.rational.D.any() for process in self.services):
            return ()
        labels = []
        for name, process in zip(self.type_names, self.services, strict=True):
            stages = [f"service phase {j + 1}" for j in range(process.modes or 0)]
            arrivals = [f"arrival phase {i + 1}" if states > 1 else "" for i in range(states)]
            if self.independent_service:
                pairs = [(stage, arrival) for stage in stages for arrival in arrivals]
            else:
                pairs = [(arrival, stage) for arrival in arrivals for stage in stages]
            labels += [", ".join(filter(None, (name if len(self.services) > 1 else "", *pair))) for pair in pairs]
        return tuple(labels)


def _checked_service(service: Any, arrivals: Process, time: Time) -> Process | tuple[Process, ...]:
    if not isinstance(service, list | tuple):
        return _checked_one_service(service, time, "service")
    if len(service) != arrivals.type_count:
        fault = f"the list has {len(service)} entries but the arrivals have {arrivals.type_count} types"
        raise ModelError(f"{fault}; give one per type, or a single process for all.", "service")
    processes = tuple(_checked_one_service(s, time, f"service[{k}]") for k, s in enumerate(service, start=1))
    if len(processes) > 1 and any(process.state_count > 1 for process in processes):
        _check_shared_phase(processes)
    return processes


def _checked_one_service(service: Any, time: Time, field: str) -> Process:
    process = checked_process(service, time, field, "service")
    with field_prefix(field):
        if process.type_count > 1:
            raise ModelError("a service process has no types; remove `type`, and list one process per type.", "terms")
        if process.mean < 0 or (process.slotted and any(law.mass_at_zero for law, _ in process.pieces or ())):
            raise ModelError("a slotted service takes at least 1 slot; remove the chance of 0.")
    return process


def _check_shared_phase(processes: tuple[Process, ...]) -> None:
    first = processes[0].jumps
    for k, process in enumerate(processes, start=1):
        if not isinstance(process, MarkovRenewal):
            remedy = "make every entry a markov_renewal, or a distribution, or give one process for all types"
            raise UnsupportedError(
                f"only markov_renewal processes can share a phase in a list; {remedy}.", f"service[{k}]"
            )
        if process.jumps.shape != first.shape or np.abs(process.jumps - first).max() > checks.RTOL:
            fault = "the weights do not add up to the same matrix as those of service[1]"
            raise ModelError(f"{fault}; the types share one phase, so make them equal.", f"service[{k}].terms")


def _check_joint_steady_state(arrivals: Process, service: Process) -> None:
    if min(arrivals.state_count, service.state_count) == 1:
        return
    check_limit("order", arrivals.state_count * service.state_count, "arrival phases times service phases", "service")
    chains = [process.jumps.sum(axis=0) for process in (arrivals, service)]
    if not any(chain.diagonal().all() for chain in chains) and len(closed_classes(kron(*chains))) > 1:
        raise ModelError(
            "arrivals and service go round their phases in step, so the steady state depends on where they start; "
            "describe the two together as a semi_markov model.",
            "service",
        )
