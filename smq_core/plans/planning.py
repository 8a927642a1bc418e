"""``plan`` and its answer."""

import html
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ..caching import cached_property
from ..data.fitting import Fit
from ..data.log import Log
from ..errors import ModelError, UnsupportedError
from ..ladder import Effort, Ladder
from ..models.fields import short_repr, suggestion
from ..models.model import Model
from ..models.processes.shorthand import Bursty, Duration, Mix, Poisson
from ..models.queue import Queue
from ..results.solution import BASES, Basis
from ..solvers.general_service.pollaczek_khinchine import is_poisson_with_any_laws
from ..solvers.levels.memoryless import memoryless_rate
from ..studies.evaluator import warn_once
from ..studies.targets import Target, read_target, split_targets
from . import search, words
from .counts import Counts, Trial
from .four_numbers import Amount, Numbers, queue_to_plan
from .words import ROUGH_CORRELATION, ROUGH_SCV

if TYPE_CHECKING:
    import pandas as pd

_EFFORT = Effort(seconds=5.0)  # for each count, of which a plan solves a dozen
_COUNTS_BESIDE = 2
_MOST_ROUGHER = 300  # erlangs; beyond that, the two extra plans would take seconds


def plan(
    queue: Model | Log | Fit | str | None = None,
    *targets: str,
    rate: Amount = None,
    service: Amount = None,
    scv: Amount = None,
    arrival_scv: Amount = None,
    correlation: Amount = None,
    waiting_room: Amount = None,
    shrinkage: float | str = 0.0,
    down_to: Basis = "simulated",
) -> "Plan":
    """Return the fewest servers that meet all the targets, with the traffic held as it is.

    Parameters
    ----------
    queue
        A model, or a log or its fit. Leave it out to give ``rate`` and ``service`` instead.
    targets
        Such as "80% in 20 s", "p99 <= 200 ms" or "loss_probability[2] <= 1%".
    rate, service
        How many arrive, and the mean time that each takes: "300/h" and "4 min", say. They rescale a model or a log.
    scv, arrival_scv, correlation
        The variability of the service times and of the gaps between arrivals (variance / mean squared: 0 is constant,
        and the default 1 is exponential), and the correlation of each gap with the next.
    waiting_room
        The most who can wait; others are turned away.
    shrinkage
        The share of paid time in which a server is away, which gives ``Plan.roster``.
    down_to
        The least firm basis that will do, as in ``answer``. A plan that is not exact comes with an AccuracyWarning.

    Examples
    --------
    >>> plan("80% in 20 s", rate="300/h", service="4 min").servers
    25
    """
    if isinstance(queue, str):
        if targets and rate is None:
            raise ModelError("give a model or a log first, read with smq.read_model or smq.read_log.", "queue")
        targets, queue = (queue, *targets), None
    if down_to not in BASES:
        raise ModelError(f"{short_repr(down_to)} is not a basis; {suggestion(down_to, BASES)}", "down_to")
    numbers = Numbers(rate, service, scv, arrival_scv, correlation, waiting_room)
    wanted = split_targets(targets)
    found = Plan.of(queue_to_plan(queue, numbers, wanted), wanted, shrinkage, Ladder(down_to, _EFFORT))
    warn_once(found.notes, "In this plan")
    return found


class Plan:
    """What ``plan`` returns; print it for the whole report. Beyond the answer, each part is worked out on first use.

    Attributes
    ----------
    servers : the fewest that meet the targets, or None if no number does. ``reason`` then says what stands in the way.
    basis, label : "exact", "approximate" or "simulated", and the same with its likely error.
    model : the queue with that many servers.
    roster : how many to employ, given the ``shrinkage``.
    notes : the warnings that came with the answer.
    """

    def __init__(self, counts: Counts, shrinkage: float = 0.0, noun: str = "server") -> None:
        self._counts, self.targets, self.shrinkage, self.noun = counts, counts.targets, shrinkage, noun
        self.servers, self.reason, self._last = search.fewest_servers(counts)
        deciding = [self._last] if self._last else []
        if self.servers and self.servers > counts.least:
            deciding.append(counts.at(self.servers - 1))
        weakest = max(deciding, key=lambda trial: BASES.index(trial.basis), default=None)
        self.basis: Basis = weakest.basis if weakest else "exact"
        self.label, self.notes = (weakest.label, weakest.notes) if weakest else ("exact", ())
        self.roster = self.servers and math.ceil(self.servers / (1 - shrinkage) * (1 - 1e-12))

    @classmethod
    def of(
        cls,
        model: Model,
        targets: Sequence[str],
        shrinkage: float | str = 0.0,
        ladder: Ladder = Ladder(effort=_EFFORT),  # noqa: B008 (it is immutable)
        noun: str = "server",
    ) -> "Plan":
        """Do the work of ``plan``, for a caller that shows the notes itself."""
        if not targets:
            raise ModelError('give at least one, such as "80% in 20 s" or "p99 <= 200 ms".', "target")
        wanted = [read_target(text, model) for text in targets]
        if not 0 <= (away := model.read_number(shrinkage, "share", "shrinkage")) < 1:
            raise ModelError(f"{shrinkage} is not a share below 100%; write 30% or 0.3, say.", "shrinkage")
        return cls(Counts(model.holding_traffic(), wanted, ladder), away, noun)

    @cached_property
    def model(self) -> Model:
        given = self._counts.model
        if self.servers is None or self._counts.most == 1:
            return given
        if given._source is None:
            return given.replace(servers=self.servers)
        return given._source.read(given.to_dict() | {"servers": self.servers})

    @property
    def offered(self) -> float:
        """The traffic in erlangs: how many servers it would keep busy if nobody were turned away."""
        return self._counts.offered

    @cached_property
    def between(self) -> tuple[int, int | None] | None:
        """The fewest servers that may be enough within the error, and the fewest that surely are, if any are found."""
        return None if self.servers is None else search.doubt(self._counts, self.servers)

    @cached_property
    def highest_rate(self) -> float | None:
        """The highest arrival rate at which the answer meets the targets."""
        return None if self.servers is None else search.highest_rate(self._counts, self.servers)

    @property
    def headroom(self) -> float | None:
        """How much more traffic the answer would bear, as a share of the present."""
        return None if self.highest_rate is None else self.highest_rate / self._counts.model.arrival_rate - 1

    @cached_property
    def erlang(self) -> "Plan | None":
        """The plan for Poisson arrivals and exponential service with the same means and room: Erlang C, or B."""
        model = self._counts.model
        if not isinstance(model, Queue) or model.slotted:
            return None
        if is_poisson_with_any_laws(model) and memoryless_rate(model):
            return self
        poisson = Poisson(model.arrival_rate)
        arrivals = Mix(poisson, model.type_shares) if len(model.services) > 1 else poisson
        textbook = model.replace(arrivals=arrivals, service=Duration(model.mean_service))
        with suppress(UnsupportedError):
            return Plan(Counts(textbook, self.targets, self._counts.ladder), self.shrinkage, self.noun)
        return None

    @cached_property
    def rougher(self) -> dict[str, "Plan"]:
        """For Poisson arrivals and exponential service, the plans with "bursts", and with "long tails", instead."""
        model = self._counts.model
        if self.erlang is not self or self.servers is None or self.offered > _MOST_ROUGHER or len(model.type_names) > 1:
            return {}
        changes: dict[str, dict[str, Any]] = {
            "bursts": {"arrivals": Bursty(model.arrival_rate, ROUGH_SCV, ROUGH_CORRELATION)},
            "long tails": {"service": Duration(model.mean_service, ROUGH_SCV)},
        }
        found = {}
        for name, change in changes.items():
            with suppress(UnsupportedError):
                found[name] = Plan(Counts(model.replace(**change), self.targets, self._counts.scouting), noun=self.noun)
        return found

    def trials(self, beside: int = _COUNTS_BESIDE, step: int = 1) -> list[Trial]:
        """Return the trials round the answer, or without one from the first stable count up."""
        counts = self._counts
        first = max(counts.least, math.floor(min(counts.offered, counts.most)))
        middle = self.servers or (self._last.servers if self._last else first + beside * step)
        return self.trials_at([middle + i * step for i in range(-beside, beside + 1)])

    def trials_at(self, servers: Sequence[int]) -> list[Trial]:
        """Return the trials of those that are stable and have a method: thorough near the answer, else quick."""
        counts, found = self._counts, []
        for n in (n for n in servers if counts.least <= n <= counts.most):
            with suppress(UnsupportedError):
                is_near = self.servers and abs(n - self.servers) <= _COUNTS_BESIDE
                found.append(counts.at(n) if is_near else counts.roughly_at(n))
        return found

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        """The rows of ``table``, without pandas."""
        trials = self.trials()
        has_errors = any(trial.basis != "exact" for trial in trials)
        return [dict(_cells(trial, self.targets, has_errors, "capacity" in self.model.features)) for trial in trials]

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The targets' metrics for the counts round the answer. Inexact ones have the ends of their intervals too."""
        import pandas as pd

        names = ["servers", *dict.fromkeys(target.metric.name for target in self.targets)]
        return pd.DataFrame(self.records) if self.records else pd.DataFrame(columns=names)

    @property
    def sentence(self) -> str:
        """The answer, with the traffic that it is for, its margin and its basis."""
        return f"{words.verdict(self)} {words.account(self)}"

    @property
    def remarks(self) -> list[str]:
        """Sentences on the doubt that the error leaves, the roster, the headroom, Erlang's formula and bursts."""
        return words.remarks(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as ``smq plan --json`` prints it."""
        names = ("servers", "basis", "reason", "sentence", "remarks", "notes", "between", "roster", "headroom")
        return _as_json(
            {
                **{name: getattr(self, name) for name in names},
                "erlang_servers": self.erlang and self.erlang.servers,
                **{name: getattr(self.model, name) for name in ("time_unit", "arrival_rate", "mean_service")},
                "table": self.records,
            }
        )

    def __str__(self) -> str:
        header, *rows = cells = words.table(self, self.trials())
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in (header, *rows)]
        return "\n".join([self.sentence, *self.remarks, "", *lines])

    def __repr__(self) -> str:
        return f"<Plan: {self.sentence}>"

    def _repr_html_(self) -> str:
        rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in words.table(self, self.trials()))
        text = "".join(f"<p>{html.escape(line)}</p>" for line in (self.sentence, *self.remarks))
        return f"{text}<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _cells(trial: Trial, targets: Sequence[Target], has_errors: bool, can_lose: bool) -> Iterable[tuple[str, Any]]:
    yield "servers", trial.servers
    for target, reading in zip(targets, trial.readings, strict=True):
        yield target.metric.name, reading.value
        if has_errors:
            yield from ((f"{target.metric.name}.{end}", getattr(reading, end)) for end in ("low", "high"))
    yield from [("loss_probability", trial.loss)] * can_lose
    yield from {"utilization": trial.utilization, "meets": all(trial.verdicts(targets)), "basis": trial.basis}.items()


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
