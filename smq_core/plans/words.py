"""Says a plan in plain words."""

import math
from typing import Any

from ..models.model import Model
from ..studies.targets import Target
from ..units import best_rate_unit, best_unit, show, show_number, size
from .counts import Reading, Trial

ROUGH_SCV, ROUGH_CORRELATION = 4, 0.2
_NOTABLE_LOSS = 1e-3
_VERBS = {"simulated": "The simulation cannot", "approximate": "The approximation is not close enough to"}


def traffic(model: Model) -> str:
    """Return "arrivals of 300/h that take 4 min each (20 erlangs)"."""
    rate, unit = model.arrival_rate, model.time_unit
    per = "" if unit else " per slot" if model.slotted else " per unit of time"
    mean = show(model.mean_service, "time", unit, 4) + " slots" * (model.slotted and not unit)
    erlangs = show_number(rate * model.mean_service, 4)
    arrivals = f"{show(rate, 'rate', unit, 4, unit=model.rate_unit)}{per}"
    return f"arrivals of {arrivals} that take {mean} each ({erlangs} erlang{'s' * (erlangs != '1')})"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def verdict(plan: Any) -> str:
    if plan.servers is None:
        return f"No number of {plan.noun}s is enough: {plan.reason}"
    return f"You need {counted(plan.servers, plan.noun)}."


def account(plan: Any) -> str:
    """Name the traffic, the margin and the basis."""
    counts, model = plan._counts, plan._counts.model
    basis = "This is exact for the model." if plan.basis == "exact" else f"This is {plan.label}."
    if plan.servers is None:
        wanted = " and ".join(target.words(model) for target in plan.targets)
        return f"The target was {wanted}, for {traffic(model)}. {basis}"
    trial = counts.at(plan.servers)
    margins = [
        f"{_figure(target, reading, model)} (target: {target.bound(model)})"
        for target, reading in zip(plan.targets, trial.readings, strict=True)
    ]
    if trial.loss >= _NOTABLE_LOSS and all(target.metric.measure != "loss_probability" for target in plan.targets):
        margins.append(f"{show(trial.loss, 'share', None)} are turned away")
    if plan.servers > counts.least:
        fewer = f" With {plan.servers - 1:,}, {_missed(plan, counts.at(plan.servers - 1))}."
    else:
        fewer = " Fewer cannot keep up with the traffic." * (plan.servers > 1)
    if plan.servers < plan.offered:
        fewer = f" That is fewer than the traffic needs: they keep up only by turning some away.{fewer}"
    return f"For {traffic(model)}, {' and '.join(margins)}.{fewer}{_cautions(plan.targets, model)} {basis}"


def _cautions(targets: list[Target], model: Model) -> str:
    """Point out a target that is met for no good reason."""
    text = ""
    if "capacity" not in model.features and any(target.metric.measure == "loss_probability" for target in targets):
        text += " The line has no limit, so nobody is ever turned away: give the most who can wait, or 0 for no line."
    if all(not target.asks_for_less_congestion and target.metric.measure != "utilization" for target in targets):
        text += " The target asks for more waiting, not less: check its sign."
    return text


def _figure(target: Target, reading: Reading, model: Model) -> str:
    metric, value = target.metric, _value(target, reading.value, model)
    if metric.words(model).startswith("share") and not metric.type:
        return value + metric.words(model).removeprefix("share").replace(" that ", " ").replace(
            " turned", " are turned"
        )
    return f"the {metric.words(model)} is {value}"


def _value(target: Target, value: float, model: Model) -> str:
    """Write a value with enough digits to tell it from the target."""
    texts = ((target.metric.shown(value, model, d), target.metric.shown(target.value, model, d)) for d in range(3, 8))
    return next((text for text, other in texts if text != other), target.metric.shown(value, model))


def _missed(plan: Any, trial: Trial) -> str:
    rows = zip(plan.targets, trial.readings, trial.verdicts(plan.targets), strict=True)
    return " and ".join(_figure(target, reading, plan._counts.model) for target, reading, met in rows if not met)


def remarks(plan: Any) -> list[str]:
    return [text for part in (doubt, roster, headroom, erlang, rougher) if (text := part(plan))]


def doubt(plan: Any) -> str:
    if plan.between is None or plan.between[0] == plan.between[1]:
        return ""
    fewest, surely = plan.between
    cannot = _VERBS.get(plan.basis, _VERBS["approximate"])
    if surely is None:
        return f"{cannot} show that any count near this meets the target; {fewest:,} is the fewest that may."
    counts = f"{fewest:,} from {surely:,}" if surely == fewest + 1 else f"the counts from {fewest:,} to {surely:,}"
    return f"{cannot} separate {counts}: {fewest:,} may be enough, and {surely:,} is the safe choice."


def roster(plan: Any) -> str:
    if not (plan.servers and plan.shrinkage):
        return ""
    away = show(plan.shrinkage, "share", None)
    return f"With {away} shrinkage, put {plan.roster:,} on the roster to have {plan.servers:,} at work."


def headroom(plan: Any) -> str:
    if plan.headroom is None:
        return ""
    model, servers = plan._counts.model, counted(plan.servers, plan.noun)
    if math.isinf(plan.headroom):
        return f"{servers} would meet the target at any traffic, by turning more away."
    if plan.headroom < 0.001:
        return f"{servers} would bear hardly any more traffic."
    digits = 3 if plan.headroom > 0.02 else 4
    more, rate = _rounded_down(plan.headroom, 2), plan.highest_rate
    unit = model.time_unit and (model.rate_unit or best_rate_unit(rate, model.time_unit))
    scale = size(unit, model.time_unit) if unit else 1.0
    most = show(_rounded_down(rate * scale, digits) / scale, "rate", model.time_unit, digits, unit=unit)
    about = "about " * (plan.basis != "exact")
    return f"{servers} would bear {about}{show_number(100 * more)}% more traffic, up to {most}."


def _rounded_down(value: float, digits: int) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return math.floor(value / step) * step


def formula_name(plan: Any) -> str:
    return {None: "Erlang C", 0: "Erlang B"}.get(plan.model.waiting_room, "the M/M/c/N formula")


def erlang(plan: Any) -> str:
    if (textbook := plan.erlang) is None:
        return ""
    name = formula_name(plan)
    if textbook is plan:
        return f"This is what {name} says: it takes arrivals to come at random, and times to be exponential."
    said = "no number is enough" if textbook.servers is None else f"{textbook.servers:,}"
    opening = (
        f"{name[0].upper()}{name[1:]}, which assumes random arrivals and exponential times, would have said {said}"
    )
    if textbook.servers == plan.servers:
        return f"{opening} too."
    if textbook.servers and (plan.servers or math.inf) > textbook.servers >= plan._counts.least:
        missed = _missed(plan, plan._counts.roughly_at(textbook.servers))
        return f"{opening}{f'; in fact, with that many {missed}' * bool(missed)}."
    return f"{opening}."


def rougher(plan: Any) -> str:
    def need(other: Any) -> str:
        if other.servers is None:
            return "no number would be enough"
        still, about = "still " * (other.servers == plan.servers), "about " * (other.basis != "exact")
        return f"you would {still}need {about}{other.servers:,}"

    cases = {
        "bursts": f"If they came in bursts (scv {ROUGH_SCV}, correlation {ROUGH_CORRELATION})",
        "long tails": f"If a few took very long (scv {ROUGH_SCV})",
    }
    return " ".join(f"{cases[name]}, {need(other)}." for name, other in plan.rougher.items())


def table(plan: Any, trials: list[Trial]) -> list[list[str]]:
    """Return the heading and the rows, as text with units."""
    model, targets = plan._counts.model, plan.targets
    columns = {f"{plan.noun}s": [f"{trial.servers:,}" for trial in trials]}
    for i, target in enumerate(targets):
        columns[target.metric.words(model)] = [_with_error(target, trial.readings[i], model) for trial in trials]
    if "capacity" in model.features:
        columns.setdefault("share turned away", [show(trial.loss, "share", None) for trial in trials])
    columns.setdefault("utilization", [show(trial.utilization, "share", None) for trial in trials])
    columns["target"] = [_outcome(trial, targets) for trial in trials]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _with_error(target: Target, reading: Reading, model: Model) -> str:
    value, margin = _value(target, reading.value, model), max(reading.high - reading.value, reading.value - reading.low)
    if not margin:
        return value
    if target.metric.dimension == "time" and model.time_unit:
        return f"{value} ± {show(margin, 'time', model.time_unit, 1, unit=best_unit(reading.value, model.time_unit))}"
    return f"{value} ± {target.metric.shown(margin, model, 1)}"


def _outcome(trial: Trial, targets: list[Target]) -> str:
    word = "met" if all(trial.verdicts(targets)) else "missed"
    is_clear = all(trial.verdicts(targets, all)) or not all(trial.verdicts(targets, any))
    return word if is_clear else f"probably {word}"
