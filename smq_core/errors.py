"""The errors and warnings that the library raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class ModelError(ValueError):
    """Bad input. ``field`` is the full path of the offending field and ``fault`` says what to do about it."""

    def __init__(self, fault: str, field: str = "") -> None:
        super().__init__(fault, field)
        self.fault = fault
        self.field = field

    def __str__(self) -> str:
        return f"{self.field}: {self.fault}" if self.field else self.fault


class UnstableQueueError(ModelError):
    """The load is 1 or more, so the queue has no steady state."""


class UnsupportedError(ModelError):
    """A valid model or measure that no method covers. The message says what would work."""


class SizeError(ModelError):
    """Something is above one of the size limits."""


class ConvergenceError(ModelError):
    """A method did not reach its tolerance on this model, so it gives no answer."""


class AccuracyWarning(UserWarning):
    """The result has fewer correct digits than usual, is approximate, or comes from a signed model."""


@contextmanager
def field_prefix(field: str) -> Iterator[None]:
    """Put ``field`` in front of the path of any ModelError raised in the block."""
    try:
        yield
    except ModelError as error:
        joint = "." if error.field and not error.field.startswith("[") else ""
        raise type(error)(error.fault, field + joint + error.field) from None
