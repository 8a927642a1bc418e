"""The queue to plan for: from a rate and a service time, from a model, or from a log."""

import re
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from ..data.fitting import Fit, fit
from ..data.log import Log
from ..errors import ModelError
from ..models.fields import short_repr
from ..models.file.document import from_dict
from ..models.file.expressions import evaluate, unit_in
from ..models.model import Model, check_model
from ..models.queue import Queue
from ..studies.targets import times_in
from ..units import TIME_UNITS

Amount = float | str | None

#: How planners write, and the same as arithmetic: "300 calls an hour", "200 rps" and "3 min 30 s".
_SPOKEN = [
    (re.compile(r"\s(?:an?|every)\s"), " per "),
    (re.compile(r"^(\s*[\d.]+) ?(?:calls|requests|customers|jobs|arrivals)\b"), r"\1"),
    (re.compile(r"(?<=[\d\s])[rqt]ps\b", re.IGNORECASE), "/s"),
    (re.compile(r"^(\s*\d+ ?(?:h|min)) ?(?=[\d.]+ ?(?:min|s)\s*$)"), r"\1 + "),
]
_EXAMPLES = {"rate": "how many arrive, such as 1200/h", "service": "how long each takes, such as 4 min or 3 min 30 s"}
_FIELDS = {"arrivals.rate": "rate", "arrivals.scv": "arrival_scv", "arrivals.correlation": "correlation"}
_FIELDS |= {"service.mean": "service", "service.scv": "scv", "arrival_rate": "rate", "mean_service": "service"}


class Numbers(NamedTuple):
    """What a planner knows without a model. Those that are None are left as they are, or at their default."""

    rate: Amount = None
    service: Amount = None
    scv: Amount = None
    arrival_scv: Amount = None
    correlation: Amount = None
    waiting_room: Amount = None

    @property
    def given(self) -> dict[str, Any]:
        given = {name: value for name, value in self._asdict().items() if value is not None}
        for name, (pattern, written) in product(_EXAMPLES, _SPOKEN):
            if isinstance(given.get(name), str):
                given[name] = pattern.sub(written, given[name])
        return given


def queue_to_plan(source: Model | Log | Fit | None, numbers: Numbers, targets: Sequence[str]) -> Model:
    """Return the queue that the numbers describe, or the source with the numbers in place of its own."""
    given = numbers.given
    try:
        if source is None:
            return _from_numbers(given, targets)
        if isinstance(source, Log | Fit):
            if (source.log if isinstance(source, Fit) else source).services is None and "service" not in given:
                remedy = "name their column when reading it, or give the mean"
                raise ModelError(f"the log has no service times; {remedy}.", "service")
            source = (source if isinstance(source, Fit) else fit(source)).model
        check_model(source)
        return _changed(source, given)
    except ModelError as error:
        field = _FIELDS.get(error.field, "")
        raise type(error)(error.fault, field if field in given else error.field) from None


def _from_numbers(given: dict[str, Any], targets: Sequence[str]) -> Model:
    for name, example in _EXAMPLES.items():
        if name not in given:
            raise ModelError(f"this is missing; give {example}.", name)
        try:
            evaluate(str(given[name]), time_unit="s")
        except ModelError:
            remedy = f"give {example}, in {', '.join(TIME_UNITS)}"
            raise ModelError(f"{short_repr(given[name])} is no number with a unit; {remedy}.", name) from None
    if given.get("correlation") not in (None, 0, "0") and "arrival_scv" not in given:
        raise ModelError("only gaps that vary can be correlated; give this too, above 1.", "arrival_scv")
    _check_units_throughout(given, targets)
    unit = unit_in(given["service"]) or unit_in(given["rate"])
    bursts = {key: given[name] for key, name in [("scv", "arrival_scv"), ("correlation",) * 2] if name in given}
    return from_dict(
        {
            **({"time_unit": unit} if unit else {}),
            "arrivals": {"kind": "bursty" if bursts else "poisson", "rate": given["rate"], **bursts},
            "service": {"kind": "duration", "mean": given["service"], "scv": given.get("scv", 1)},
            **{name: given[name] for name in given.keys() & {"waiting_room"}},
        }
    )


def _check_units_throughout(given: dict[str, Any], targets: Sequence[str]) -> None:
    """No file names the unit of plain numbers here, so one among numbers with units could mean anything."""
    amounts = [("rate", str(given["rate"]), "/h"), ("service", str(given["service"]), " min")]
    amounts += [("target", time, " s") for target in targets for time in times_in(target)]
    if any(unit_in(amount) for _, amount, _ in amounts):
        for field, amount, example in amounts:
            if re.fullmatch(r"[-+*/.\de\s]+", amount) and amount.strip("0. "):
                fault = f"{amount} has no unit, though other numbers have one"
                raise ModelError(f"{fault}; add it, as in {amount}{example}.", field)


def _changed(model: Model, given: dict[str, Any]) -> Model:
    for name in given.keys() & {"arrival_scv", "correlation"}:
        raise ModelError("the model has its own arrivals; leave this out, or change the model.", name)
    model = model.holding_traffic()
    if given.keys() & {"scv", "waiting_room"} and not isinstance(model, Queue):
        raise ModelError("only a queue of arrivals and service takes this; leave it out.", min(given))
    if "scv" in given:
        assert isinstance(model, Queue)
        laws = [{"kind": "duration", "mean": each.mean, "scv": given["scv"]} for each in model.services]
        model = from_dict(model.to_dict() | {"service": laws if len(laws) > 1 else laws[0]})
    names = {"rate": "arrival_rate", "service": "mean_service", "waiting_room": "waiting_room"}
    values = {variable: given[name] for name, variable in names.items() if name in given}
    if values.keys() & model.parameters.keys():
        model = model.replace()  # without the named parameters, which would take these values for their own
    return model.with_values(**values) if values else model
