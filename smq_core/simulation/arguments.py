"""Checks on the arguments that several studies take."""

from numbers import Integral
from typing import Any

from ..errors import ModelError
from ..models.fields import short_repr


def whole_number(value: Any, field: str, least: int) -> int:
    """Return a count, which may be written like 1e6. An int keeps every digit, as a seed must."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool) or int(value) < least:
        raise ModelError(f"{short_repr(value)} will not do; give a whole number, {least:,} or more.", field)
    return int(value)
