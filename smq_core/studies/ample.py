"""The best that any number of servers can do: with ample servers nobody waits, and only the service is left."""

import math

from ..models.model import Model
from ..models.queue import Queue
from ..results.base import Result
from ..results.service_laws import Laws, ServiceTime
from .metrics import Metric
from .targets import Target
from .twins import marginal_laws

_BOUNDED_BY_SERVICE = ("mean", "ppf", "sf")  # a wait can only raise these statistics of the sojourn time


class _ServiceSlots(ServiceTime):
    discrete = True


def best_value(model: Model, metric: Metric) -> float | None:
    """Return the metric's limit as the servers grow, where that is known without solving."""
    if not isinstance(model, Queue) or (metric.statistic and metric.statistic not in _BOUNDED_BY_SERVICE):
        return None
    types = range(len(model.services)) if metric.type is None else [metric.type - 1]
    if not (share := float(model.type_shares[list(types)].sum())) or any(model.services[k].is_signed for k in types):
        return None
    if metric.measure == "sojourn_time":
        if model.capacity is not None and len(types) > 1 and not model.independent_types:
            return None  # loss changes the mix of those who are served
        return float(getattr(_service_time(model, types, share), metric.statistic or "")(*metric.arguments))
    if metric.measure == "queue_length":
        work = model.load * model.servers * float(model.load_shares[list(types)].sum())
        return work if metric.statistic == "mean" and model.capacity is None else None
    return {"service_level": 1.0, "throughput": model.arrival_rate * share}.get(metric.measure, 0.0)


def _service_time(model: Queue, types: range | list[int], share: float) -> Result:
    laws: Laws = [
        (law, weight * model.type_shares[k] / share)
        for k in types
        for law, weight in marginal_laws(model.services[k], model.services[k].stationary)
    ]
    return (_ServiceSlots if model.slotted else ServiceTime)([(law, weight) for law, weight in laws if weight > 0])


def why_out_of_reach(model: Model, target: Target, strictly: bool = True) -> str:
    """Say why no number of servers meets the target; nothing if some number may.

    Without ``strictly``, only the service time is held against it, so the same goes for any arrival rate.
    """
    metric = target.metric
    if not target.asks_for_less_congestion or not (strictly or metric.measure == "sojourn_time"):
        return ""
    if (best := best_value(model, metric)) is None:
        return ""
    is_at_best = math.isclose(best, target.value, rel_tol=1e-12)
    if not (_is_only_approached(model, metric) if is_at_best else not target.is_met_by(best)):
        return ""
    digits = next((d for d in range(3, 9) if metric.shown(best, model, d) != metric.shown(target.value, model, d)), 3)
    shown = metric.shown(best, model, digits)
    whose = f" of {model.type_names[metric.type - 1][:40]}" if metric.type else ""
    if metric.measure == "sojourn_time":
        alone = f"service{whose} alone has a {metric.statistic_words(model)} of {shown}"
        return f"{alone}{', and some always wait' * is_at_best}. Shorten the service, or loosen the target."
    if is_at_best:
        always = "they have some work" if metric.measure == "utilization" else "a few arrivals find them all busy"
        return f"however many there are, {always}. Leave some room in the target."
    return f"even if nobody waits, the {metric.words(model)} is {shown}. Loosen the target."


def _is_only_approached(model: Model, metric: Metric) -> bool:
    """Whether the metric reaches its limit only if nobody ever finds the servers busy, and some always do."""
    assert isinstance(model, Queue)
    if metric.statistic == "ppf" or (metric.statistic and model.capacity is not None):
        return False
    if metric.measure in ("loss_probability", "throughput") and model.capacity is None:
        return False
    if metric.measure in ("abandonment_probability", "utilization"):
        return metric.measure == "utilization"
    return not _may_never_be_full(model)


def _may_never_be_full(model: Queue) -> bool:
    """Whether the services have a longest, and the arrivals may not be able to crowd without end."""
    if any(not each.pieces or any(law.longest == math.inf for law, _ in each.pieces) for each in model.services):
        return False
    arrivals = model.arrivals
    if not arrivals.pieces:
        return arrivals.slotted
    apart = [not law.mass_at_zero if law.slotted else law.shortest > 0 for law, _ in arrivals.pieces]
    return any(apart) if arrivals.state_count > 1 else all(apart)  # a cycle of states may force a long gap
