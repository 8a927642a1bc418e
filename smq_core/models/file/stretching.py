"""Makes every time in a part of a model file longer by one factor, and keeps its kinds, units and parameters."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...units import write
from ..fields import AXES
from .expressions import evaluate, unit_in, uses_parameters
from .schema import KINDS, TERM_FIELDS


class Stretch(NamedTuple):
    """For a model in continuous time, with these ``values`` of its parameters."""

    factor: float
    values: Mapping[str, float]
    time_unit: str | None

    def process(self, spec: Any) -> Any:
        """Return a process or a term, or a list of them, stretched."""
        if isinstance(spec, list):
            return [self.process(item) for item in spec]
        changed = dict(spec)
        for field in KINDS[spec["kind"]].fields if "kind" in spec else TERM_FIELDS:
            if field.dimension == "time" and field.default:
                changed[field.name] = self.numbers(spec.get(field.name, field.default), field.dimension)
            elif spec.get(field.name) is None or field.shape in ("flag", "text") or field.counts:
                continue
            elif field.shape not in AXES:
                changed[field.name] = self.process(spec[field.name])
            elif field.dimension != "number":
                changed[field.name] = self.numbers(spec[field.name], field.dimension)
        return changed

    def numbers(self, value: Any, dimension: str) -> Any:
        if isinstance(value, list):
            return [self.numbers(item, dimension) for item in value]
        if self.factor == 1 or (value == 0 and dimension != "log_time"):
            return value
        if dimension == "log_time":
            shift = math.log(self.factor)
            return f"{value} + {shift!r}" if isinstance(value, str) else value + shift
        factor = self.factor if dimension == "time" else 1 / self.factor
        if not isinstance(value, str):
            return _tidy(value * factor)
        if uses_parameters(value, self.values):
            return f"{_tidy(factor)}*({value})"
        number, unit = _tidy(factor * evaluate(value, {}, None, self.time_unit)), unit_in(value)
        return write(number, dimension, self.time_unit, unit=unit) if unit else number


def _tidy(number: float) -> float:
    """So that 0.85 x 3 is 2.55."""
    short = float(f"{number:.12g}")
    return short if abs(short - number) <= 8 * math.ulp(number) else number
