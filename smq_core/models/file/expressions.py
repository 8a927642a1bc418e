"""Arithmetic in model files: + - * / ^, brackets, pi, exp, log, sqrt, named parameters, and units.

A unit after a number multiplies it, as in "1/4 min". After "/" it divides, unless a parameter has its name, and "per"
divides by the rest of its term: "300 per 15 min".
"""

import ast
import math
import operator
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from simpleeval import InvalidExpression, SimpleEval

from ... import units
from ...errors import ModelError
from ...size_limits import check_limit
from ..fields import fault_at, only_numbers, short_repr, suggestion

_FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}
RESERVED = frozenset({*_FUNCTIONS, "pi"})
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|({NAME.pattern})|(\*\*|[-+*/^()%]))")
# Everything is a float, so a tower of powers overflows at once instead of filling the memory.
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_GRAMMAR = "use numbers, parameters, + - * / ^, brackets, pi, exp, log and sqrt, as in 1/(40*r)"
_POWERS = {"time": 1, "rate": -1}  # of a time
_NOUNS = {"time": "a time", "rate": "a rate", "share": "a share", "number": "a plain number"}
_REMEDIES = {
    "time": 'give one such as "30 ms" or "4 min"',
    "rate": 'give one such as "300/h", "300 per 15 min" or, for a mean time, "1/(4 min)"',
    "share": 'give one such as 0.8 or "80%"',
    "number": "leave out the unit",
}


class Quantity(float):
    """A number that knows what it measures, and the first unit that it was written in."""

    dimension: str | None = None
    unit: str | None = None

    @classmethod
    def of(cls, value: float, dimension: str, unit: str | None = None) -> "Quantity":
        """Undo the rounding of a conversion, so that "300 ms" and 0.3 s are one number."""
        short = float(f"{value:.14g}")
        quantity = cls(short if abs(short - value) <= 2 * math.ulp(value) else value)
        quantity.dimension, quantity.unit = dimension, unit
        return quantity


class _Name(NamedTuple):
    """A name in arithmetic. One that follows a number or "per" must be a unit, and one that follows "/" may be."""

    text: str
    is_unit: bool
    divides: bool

    def unit(self, values: Mapping[str, Any]) -> str | None:
        if self.is_unit:
            return units.SPELLINGS.get(self.text.lower())
        return units.SPELLINGS.get(self.text) if self.divides and self.text not in values else None


@lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[ast.AST, tuple[_Name, ...]]:
    """Return the tree of ``text`` and the names in it, which become n0, n1, ... so that `lambda` is one too."""
    pieces: list[str] = []
    names: list[_Name] = []
    pers = [0]  # at each depth of brackets, how many "per" are still open
    position, end = 0, len(text.rstrip())
    while position < end:
        if not (token := _TOKEN.match(text, position)):
            raise ModelError(f"{short_repr(text)} has an unexpected {text[position:].lstrip()[0]!r}; {_GRAMMAR}.")
        (number, name, symbol), position, last = token.groups(), token.end(), pieces[-1] if pieces else "("
        follows_value = (last[-1].isdigit() or last == ")") and last not in _FUNCTIONS
        if symbol == ")" or (symbol in ("+", "-") and follows_value):
            pieces.append(")" * pers.pop())
        if symbol == "(" or (symbol in ("+", "-") and follows_value) or not pers:
            pers.append(0)
        if name == "per" and follows_value:
            pieces.append("/ (")
            pers[-1] += 1
        elif name and name not in _FUNCTIONS:
            names.append(_Name(name, follows_value or last == "/ (", last == "/"))
            pieces.append(f"{'* ' * follows_value}n{len(names) - 1}")
        elif number:
            pieces.append(repr(float(number)).replace("inf", "1e999"))
        else:
            pieces.append(name or {"^": "**", "%": "/ 100.0"}.get(symbol, symbol))
    try:
        tree = ast.parse(" ".join(pieces) + ")" * pers[-1], mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ModelError(f"{short_repr(text)} is not arithmetic; {_GRAMMAR}.") from None
    return tree, tuple(names)


def _parsed(text: str) -> tuple[ast.AST, tuple[_Name, ...]]:
    check_limit("expression_length", len(text), "the length of the expression")
    return _parse(text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"))


def evaluate(
    text: str, values: Mapping[str, float] | None = None, dimension: str | None = None, time_unit: str | None = None
) -> float:
    """Return the value of ``text`` in ``time_unit``, with ``values`` for its parameters.

    Text with a unit must measure the ``dimension``, if one is given. It gives a ``Quantity``, as does a percentage.
    """
    tree, names = _parsed(text)
    known = {"pi": math.pi, **(values or {})}
    written = [name.unit(known) for name in names]
    numbers = [_value(name, unit, text, known, time_unit) for name, unit in zip(names, written, strict=True)]
    result = _worked_out(text, tree, numbers)
    if any(written):
        # The power of time shows in how the value changes when every time is doubled.
        powers = [1 if unit else _power(known[name.text]) for name, unit in zip(names, written, strict=True)]
        doubled = _worked_out(text, tree, [number * 2.0**power for number, power in zip(numbers, powers, strict=True)])
        if result or doubled:
            found = _dimension(text, doubled / result if result else 0.0)
        else:
            found = "rate" if re.search(r"/|\bper\b", text) else "time"
        result = Quantity.of(result, found, next(filter(None, written)))
    elif "%" in text and not names:
        result = Quantity.of(result, "share")
    elif names and names[0].text == text.strip():
        result = known[names[0].text] if isinstance(known[names[0].text], Quantity) else result
    _check_dimension(text, dimension_of(result), dimension)
    return result


def dimension_of(value: float) -> str | None:
    return value.dimension if isinstance(value, Quantity) else None


def _power(value: float) -> int:
    return _POWERS.get(dimension_of(value) or "", 0)


def _value(name: _Name, unit: str | None, text: str, known: Mapping[str, float], time_unit: str | None) -> float:
    if unit and time_unit is None:
        remedy = f'set time_unit, such as "{unit}", or give a plain number'
        if not name.is_unit:
            remedy += f", or add {name.text!r} to the parameters"
        raise ModelError(f"{short_repr(text)} has a unit, but the model has no time_unit; {remedy}.")
    if unit and time_unit:
        return units.size(unit, time_unit)
    if name.is_unit:
        if name.text in known:
            raise ModelError(f"{short_repr(text)} is not arithmetic; put * before {name.text}.")
        if time_unit and len(known) == 1:
            raise ModelError(f"{short_repr(name.text)} is not a unit; use one of {', '.join(units.TIME_UNITS)}.")
        fault = f"{short_repr(text)} is not arithmetic, and {short_repr(name.text)} is not a unit"
        raise ModelError(f"{fault}; use {', '.join(units.TIME_UNITS)}, or put * before a parameter.")
    if name.text not in known:
        given = [each for each in known if each != "pi"]
        remedy = f"add it to the parameters{f', or {suggestion(name.text, given)}' if given else '.'}"
        if name.divides and time_unit:
            remedy = f"for a rate use one of {', '.join(units.TIME_UNITS)}; otherwise {remedy}"
        where = "" if name.text == text.strip() else f" in {short_repr(text)}"
        raise ModelError(f"{short_repr(name.text)}{where} is not a parameter; {remedy}")
    return float(known[name.text])


def _worked_out(text: str, tree: ast.AST, numbers: list[float]) -> float:
    names = {f"n{i}": number for i, number in enumerate(numbers)}
    try:
        result = SimpleEval(operators=_OPERATORS, functions=_FUNCTIONS, names=names).eval(text, tree)
    except ZeroDivisionError:
        raise ModelError(f"{short_repr(text)} divides by zero; change it or its parameters.") from None
    except OverflowError:
        result = math.inf
    except ValueError:
        raise ModelError(f"{short_repr(text)} has no real value; change it or its parameters.") from None
    except (InvalidExpression, TypeError, KeyError, RecursionError):
        result = None
    if not isinstance(result, float):
        raise ModelError(f"{short_repr(text)} is not arithmetic, or is nested too deeply; {_GRAMMAR}.")
    if not math.isfinite(result):
        raise ModelError(f"{short_repr(text)} is too large to be a number; make it smaller.")
    return result


def _dimension(text: str, growth: float) -> str:
    for dimension, power in (*_POWERS.items(), ("number", 0)):
        if math.isclose(growth, 2.0**power, rel_tol=1e-12):
            return dimension
    raise ModelError(f"{short_repr(text)} is neither a time nor a rate; give each of its terms one unit.")


def _check_dimension(text: str, found: str | None, wanted: str | None) -> None:
    wanted = "number" if wanted == "log_time" else wanted
    if found and wanted and _POWERS.get(found) != _POWERS.get(wanted):
        raise ModelError(
            f"{short_repr(text)} is {_NOUNS[found]}, but {_NOUNS[wanted]} belongs here; {_REMEDIES[wanted]}."
        )


def unit_in(text: Any, values: Mapping[str, Any] | None = None) -> str | None:
    """Return the first unit that is written in ``text``; None if it has none, or cannot be read."""
    try:
        names = _parsed(text)[1] if isinstance(text, str) else ()
    except ModelError:
        return None
    return next(filter(None, (name.unit(values or {}) for name in names)), None)


def uses_parameters(text: str, values: Mapping[str, float]) -> bool:
    return any(name.text in values and not name.is_unit for name in _parsed(text)[1])


def read_numbers(
    value: Any,
    values: Mapping[str, float],
    dimension: str | None = None,
    time_unit: str | None = None,
    index: tuple[int, ...] = (),
) -> Any:
    """Return ``value`` with the text in it worked out, at any depth of lists."""
    if isinstance(value, list | tuple) and len(index) < 3:
        if only_numbers(value):
            return value
        return [read_numbers(item, values, dimension, time_unit, (*index, i)) for i, item in enumerate(value)]
    try:
        if isinstance(value, bool | np.bool_) or (index and value is None):
            raise ModelError(f"{short_repr(value)} is not a number; give one, such as 0.5.")
        return evaluate(value, values, dimension, time_unit) if isinstance(value, str) else value
    except ModelError as error:
        raise fault_at(index, error.fault) from None
