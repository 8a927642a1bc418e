"""Arithmetic in model files: + - * / ^, brackets, pi, exp, log, sqrt and named parameters."""

import ast
import math
import operator
import re
from collections.abc import Mapping
from functools import lru_cache

from simpleeval import InvalidExpression, SimpleEval

from ...errors import ModelError
from ...size_limits import check_limit
from ..fields import short_repr, suggestion

_FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}
RESERVED = frozenset({*_FUNCTIONS, "pi"})
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|({NAME.pattern})|(\*\*|[-+*/^()]))")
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


@lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[ast.AST, tuple[str, ...]]:
    """Return the tree of ``text`` and the names in it, which become n0, n1, ... so that `lambda` is one too."""
    pieces: list[str] = []
    names: list[str] = []
    position, end = 0, len(text.rstrip())
    while position < end:
        if not (token := _TOKEN.match(text, position)):
            raise ModelError(f"{short_repr(text)} has an unexpected {text[position:].lstrip()[0]!r}; {_GRAMMAR}.")
        number, name, symbol = token.groups()
        if name and name not in _FUNCTIONS:
            names.append(name)
            name = f"n{len(names) - 1}"
        pieces.append(repr(float(number)).replace("inf", "1e999") if number else name or symbol.replace("^", "**"))
        position = token.end()
    try:
        tree = ast.parse(" ".join(pieces), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ModelError(f"{short_repr(text)} is not arithmetic; {_GRAMMAR}.") from None
    return tree, tuple(names)


def evaluate(text: str, values: Mapping[str, float] | None = None) -> float:
    """Return the value of the arithmetic in ``text``, with ``values`` for its parameters."""
    check_limit("expression_length", len(text), "the length of the expression")
    tree, names = _parse(text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"))
    known = {"pi": math.pi, **(values or {})}
    for name in names:
        if name not in known:
            remedy = (
                f"add it to the parameters, or {suggestion(name, values)}" if values else "add it to the parameters."
            )
            where = "" if name == text.strip() else f" in {short_repr(text)}"
            raise ModelError(f"{short_repr(name)}{where} is not a parameter; {remedy}")
    numbers = {f"n{i}": float(known[name]) for i, name in enumerate(names)}
    try:
        result = SimpleEval(operators=_OPERATORS, functions=_FUNCTIONS, names=numbers).eval(text, tree)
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
