"""Fits a queue to a log."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import AccuracyWarning, ModelError
from ..linalg.threads import one_thread
from ..models.processes.markovian import MAP, MMAP
from ..models.processes.phase_type import Exponential
from ..models.processes.process import Distribution
from ..models.queue import Queue
from . import comparison
from .em.arrivals import USUAL_PHASES, choose_by_replay, search
from .em.branches import Binned, PhaseBudget
from .em.chain import Observations
from .em.service import fit_service
from .em.tuning import Target
from .fit_warnings import doubts
from .log import Log, read_log
from .reading.table import counted
from .replay import replay_target

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_LOAD = 0.7
FEWEST_ARRIVALS = 10
MOST_PHASES = 32
RESTARTS = 4
# For one type, and for all types together.
_USUAL_SERVICE_PHASES, _USUAL_TOTAL_SERVICE_PHASES = 8, 20

# Is told what is being done, and the share of the whole that is finished.
Progress = Callable[[str, float], None]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted ``model`` beside its ``log``.

    ``waits`` sets the model's waiting times against a replay of the log, load by load. ``notes`` say what was assumed,
    and ``warnings`` where the model should not be trusted.
    """

    model: Queue
    log: Log
    waits: "pd.DataFrame"
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        remarks = [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join([self.model.description, self.waits.to_string(float_format="{:.3g}".format), *remarks])

    def statistics(self) -> "pd.DataFrame":
        """Return the means, variability, autocorrelation and type shares of the log and of the model."""
        return comparison.statistics(self.log, self.model)

    def gaps(self) -> "pd.DataFrame":
        """Return P[gap > x] in the log and in the model, indexed by x."""
        return comparison.gap_tails(self.log, self.model)

    def services(self, type: int | str = 1) -> "pd.DataFrame":
        """Return P[service > x] for one type, by number or name, in the log and in the model, indexed by x."""
        return comparison.service_tails(self.log, self.model, type)

    def autocorrelation(self) -> "pd.DataFrame":
        """Return the autocorrelation of the gaps in the log and in the model, indexed by lag."""
        return comparison.autocorrelations(self.log, self.model)

    def rates(self) -> "pd.DataFrame":
        """Return the arrival rate in the log and in the model, indexed by the time since the first arrival."""
        return comparison.rates(self.log)


def fit(
    log: Any = None,
    *,
    order: int | None = None,
    service_order: int | None = None,
    restarts: int = RESTARTS,
    seed: int = 0,
    tune: bool = True,
    progress: Progress | None = None,
    **reading: Any,
) -> Fit:
    """Fit a MAP, or an MMAP[K] if the log has types, and phase-type service per type. Times are in seconds.

    Parameters
    ----------
    log : Log, or any source that ``read_log`` takes
        Further keywords, such as ``time="arrival"``, go to ``read_log``.
    order, service_order : int
        The number of phases of the arrivals and of each type's service. By default they are chosen.
    restarts, seed : int
        How many starts EM gets at each size of model, and the seed of all that is random.
    tune : bool
        Whether to adjust the arrivals until their mean waits are those of the log. False gives plain EM.
    progress : callable
        Called with the name of the stage and the share of the work that is done.
    """
    for name, value in {"order": order, "service_order": service_order}.items():
        if value is not None:
            _check_count(name, value, 1, MOST_PHASES)
    _check_count("restarts", restarts, 1, 1000)
    _check_count("seed", seed, 0, 2**64 - 1)
    report = progress or (lambda stage, done: None)
    if not isinstance(log, Log):
        report("Reading the log", 0)
        log = read_log(log, **reading)
    elif reading:
        raise ModelError("this log has been read already; give the option to read_log.", next(iter(reading)))
    _check_log(log)

    target_rng, arrival_rng, service_rng, check_rng = np.random.default_rng(seed).spawn(4)
    with one_thread:
        report("Replaying the log", 0.02)
        target, target_notes = replay_target(log, target_rng) if tune else (None, [])
        arrivals = _fit_arrivals(log, order, restarts, target, arrival_rng, report)
        report("Fitting service times", 0.8)
        service = _fit_services(log, service_order, restarts, service_rng)
        model = _queue(log, arrivals, service, seed)
        report("Comparing with a replay", 0.85)
        waits = comparison.waits(log, model, check_rng)
    notes = [*log.notes, *target_notes]
    if log.services is None:
        notes.append(f"No service column was named: the model has exponential service at load {DEFAULT_LOAD}.")
    reasons = doubts(log, waits)
    for doubt in reasons:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    report("Done", 1)
    return Fit(model, log, waits, tuple(notes), reasons)


def _check_count(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        raise ModelError(f"give a whole number from {least} to {most:,}, not {value!r}.", name)


def _check_log(log: Log) -> None:
    if len(log) < FEWEST_ARRIVALS:
        raise ModelError(f"the log has {counted(len(log), 'arrival')}; a fit needs {FEWEST_ARRIVALS} at the least.")
    if log.services is not None:
        for number in np.flatnonzero(np.bincount(log.types - 1, log.services) == 0):
            whose = f" of type {log.type_names[number]!r}" if log.type_names else ""
            raise ModelError(f"all service times{whose} are zero. Leave those rows out, or the column.", "service")


def _fit_arrivals(
    log: Log, order: int | None, restarts: int, target: Target | None, rng: np.random.Generator, report: Progress
) -> MAP | MMAP:
    shares = log.type_shares
    data = Observations(Binned.of(log.gaps), log.types[-len(log.gaps) :] - 1, len(shares))
    budget = PhaseBudget(order, exact=True) if order else PhaseBudget.automatic(USUAL_PHASES, log.gaps)
    chains = search(data, budget, restarts, rng, lambda done: report("Fitting arrivals", 0.05 + 0.6 * done))
    chain = chains[0]
    if target is not None:
        chain = choose_by_replay(chains, target, len(log.gaps), lambda done: report("Tuning", 0.65 + 0.15 * done))
    D0, D = chain.matched_to(shares, log.gaps.mean()).matrices()
    return MAP(D0, D[0]) if len(D) == 1 else MMAP(D0, D)


def _fit_services(log: Log, order: int | None, restarts: int, rng: np.random.Generator) -> list[Distribution]:
    if log.services is None:
        return [Exponential(float(1 / (DEFAULT_LOAD * log.gaps.mean())))]
    count = log.types.max()
    usual = min(_USUAL_SERVICE_PHASES, max(_USUAL_TOTAL_SERVICE_PHASES // count, 2))
    fitted = []
    for number in range(1, count + 1):
        times = log.services[log.types == number]
        automatic = PhaseBudget.automatic(usual, times) if count <= 2 else PhaseBudget(usual)
        budget = PhaseBudget(order, exact=True) if order else automatic
        fitted.append(fit_service(times, budget, restarts, rng).distribution())
    return fitted


def _queue(log: Log, arrivals: MAP | MMAP, service: list[Distribution], seed: int) -> Queue:
    process = f"an MMAP[{arrivals.type_count}]" if isinstance(arrivals, MMAP) else "a MAP"
    served = f"exponential service at load {DEFAULT_LOAD}" if log.services is None else "phase-type service"
    return Queue(
        arrivals,
        service if len(service) > 1 else service[0],
        time_unit="s",
        type_names=log.type_names or None,
        name=f"Fitted to {log.name or 'a log'}",
        description=f"Fitted to {len(log):,} arrivals with seed {seed}: {process} of order {len(arrivals.D0)}, "
        f"and {served}. Times are in seconds.",
    )
