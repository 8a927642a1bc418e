"""What a queue should achieve, written as in "waiting_time.p99 <= 200 ms", "p99 under 200 ms" or "80% in 20 s"."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..errors import ModelError
from ..models.fields import short_repr
from ..models.model import Model
from ..results.measures import MEASURES
from ..units import write
from .metrics import Metric, read_metric

_LONGEST = 300
_AT_MOST = ("<=", "=<", "<", "\N{LESS-THAN OR EQUAL TO}", "under", "below", "at most", "within")
_AT_LEAST = (">=", "=>", ">", "\N{GREATER-THAN OR EQUAL TO}", "over", "above", "at least")
_SIGN = re.compile(
    "|".join(rf"\b{sign}\b" if sign[0].isalpha() else sign for sign in (*_AT_MOST, *_AT_LEAST)), re.IGNORECASE
)
_SHARE_IN = re.compile(r"(?P<percent>[\d.]+) ?% ?(?P<verb>[a-z]+ )??(?:with)?in (?:under )?(?P<time>.+)", re.IGNORECASE)
_IN_WORDS = re.compile(r"(?P<statistic>mean|average|median|p[\d.]+)(?: (?P<measure>wait|latency))?", re.IGNORECASE)
_SHORT_LEVEL = re.compile(r"(?P<percent>\d\d?) ?/ ?(?P<seconds>\d+)")  # as call centres write it: 80/20
_BETWEEN = re.compile(r"(?:;|,\s|\sand\s)(?![^\[]*\])")  # but not within a [type]
_WAITS, _ENDS = ("answered", "started", "start"), ("done", "finished")
_PLAIN_NAMES = {"loss": "loss_probability", "lost": "loss_probability", "occupancy": "utilization"}
_PLAIN_NAMES |= {"asa": "waiting_time.mean"}
_FORMS = '"80% in 20 s", "p99 <= 200 ms", "mean wait <= 30 s", "loss <= 1%", or any metric with <= or >= and a value'


class Target(NamedTuple):
    """A metric must be ``at_most`` the value, or else at least that."""

    metric: Metric
    at_most: bool
    value: float

    @property
    def key(self) -> str:
        return "at_most" if self.at_most else "at_least"

    @property
    def sign(self) -> int:
        """Times this, a smaller metric is a better one."""
        return 1 if self.at_most else -1

    @property
    def asks_for_less_congestion(self) -> bool:
        return self.at_most != self.metric.more_is_better

    def is_met_by(self, value: Any) -> Any:
        return self.sign * value <= self.sign * self.value

    def shown(self, model: Model) -> str:
        return self.metric.shown(self.value, model, 6)

    def text(self, model: Model) -> str:
        """Return the target as ``read_target`` reads it."""
        value = write(self.value, self.metric.dimension, model.time_unit)
        return f"{self.metric.name} {'<=' if self.at_most else '>='} {value}"

    def bound(self, model: Model) -> str:
        return f"{self.key.replace('_', ' ')} {self.shown(model)}"

    def words(self, model: Model) -> str:
        """Return "a p99 latency of at most 200 ms" or "80% starting service within 20 s", say."""
        if self.metric.measure == "service_level":
            rest = self.metric.words(model).removeprefix("share").replace("that start", "starting")
            return f"{self.bound(model).removeprefix('at least ')}{rest}"
        return f"a {self.metric.words(model)} of {self.bound(model)}"


def split_targets(texts: Iterable[Any]) -> list[Any]:
    """Return the targets one by one, where several are joined by "and" or a semicolon."""
    parts = (_BETWEEN.split(text) if isinstance(text, str) and len(text) < 10 * _LONGEST else [text] for text in texts)
    return [part.strip() if isinstance(part, str) else part for each in parts for part in each]


def read_target(text: Any, model: Model) -> Target:
    """Read a target, with its units, and check that the model has its metric."""
    name, at_most, given = _parts(text)
    try:
        metric = read_metric(name, model)
    except ModelError as error:
        raise type(error)(error.fault, "target") from None
    value = model.read_number(given, metric.dimension, "target")
    if metric.dimension == "share" and value > 1:
        raise ModelError(f"{given} is more than all; write a share as 80% or as 0.8.", "target")
    if value < 0:
        raise ModelError(f"{given} is negative; give 0 or more.", "target")
    return Target(metric, at_most, value)


def times_in(text: str) -> list[str]:
    """Return the times and rates of a target as they are written: within its metric, or else as its value."""
    name, _, value = _parts(text)
    name = re.sub(r"\[.*\]", "", name)
    measure = MEASURES.get(re.split(r"[.(]", name)[0])
    if measure is None or not (measure.timed or measure.kind in ("delay", "rate")):
        return []
    return re.findall(r"\(([^()]*)\)", name) or [value]


def _parts(text: Any) -> tuple[str, bool, str]:
    """Return the metric, whether it is bounded from above, and the bound."""
    plain = " ".join(text.split()) if isinstance(text, str) and len(text) <= _LONGEST else ""
    if short := _SHORT_LEVEL.fullmatch(plain):
        plain = f"{short['percent']}% in {short['seconds']} s"
    if share := _SHARE_IN.fullmatch(plain):
        verb = (share["verb"] or "").strip().lower()
        if verb in _ENDS:
            return f"sojourn_time.p{share['percent']}", True, share["time"]
        if not verb or verb in _WAITS:
            return f"service_level({share['time']})", False, f"{share['percent']}%"
    elif sign := _SIGN.search(plain, plain.rfind("]") + 1):  # a type's name may hold anything
        name, value = plain[: sign.start()].strip(), plain[sign.end() :].strip()
        if name and value:
            return _metric_name(name), sign[0].lower() in _AT_MOST, value
    raise ModelError(f"{short_repr(text)} is not a target; write {_FORMS}.", "target")


def _metric_name(text: str) -> str:
    if not (words := _IN_WORDS.fullmatch(text)):
        return _PLAIN_NAMES.get(text.lower(), text)
    statistic = {"average": "mean", "median": "p50"}.get(words["statistic"].lower(), words["statistic"].lower())
    if statistic == "mean" and not words["measure"]:
        raise ModelError('say which mean: "mean wait", or "mean latency", which includes the service.', "target")
    return f"{'waiting' if (words['measure'] or '').lower() == 'wait' else 'sojourn'}_time.{statistic}"
