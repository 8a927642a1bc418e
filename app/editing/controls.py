"""Descriptions of the controls of a form, and the text that their values have on the screen."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from smq_core.errors import ModelError

from .matrix_text import format_entry, format_matrix, parse_entry, parse_matrix, parse_vector, with_full_digits
from .paths import Document, Path, field_name, put

Edit = Callable[[Document, Any], Document]

_NUMERIC = ("number", "integer", "vector", "matrix")


@dataclass(frozen=True)
class Control:
    """One control, which shows the ``value`` at ``path``.

    ``shape`` is number, integer, vector, matrix, line or prose for a box to type in; or flag, choice, button, icon,
    heading, note or mean. ``edit`` makes the new document from the new value; by default it is put at ``path``.
    The ``options`` of a choice are values by their titles, or such tables under headings.
    """

    shape: str
    path: Path
    label: str
    value: Any = None
    help: str = ""
    required: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    edit: Edit | None = field(default=None, compare=False)  # it follows from the rest
    brief: bool = True  # whether long decimals are cut short on the screen

    @property
    def field(self) -> str:
        return field_name(self.path)

    @property
    def is_typed(self) -> bool:
        return self.shape in (*_NUMERIC, "line", "prose")

    def apply(self, document: Document, value: Any) -> Document:
        return self.edit(document, value) if self.edit else put(document, self.path, value)

    def text(self) -> str:
        """Return the value as text to edit."""
        value = self.value
        if not isinstance(value, list):
            return "" if value is None else format_entry(value, self.brief)
        rows = [row if isinstance(row, list) else [row] for row in _as_rows(value)]
        return format_matrix(rows, self.brief) if value else ""

    def read(self, text: str, parameters: Collection[str] = ()) -> Any:
        """Return the value that ``text`` stands for, or the text itself if it cannot be read, so it is not lost."""
        if not text.strip() and not self.required:
            return None
        if self.shape not in _NUMERIC:
            return text.strip()
        try:
            return self._parsed(with_full_digits(text, self.value), parameters)
        except ModelError:
            return text

    def fault(self, parameters: Collection[str] = ()) -> ModelError | None:
        """Return what is wrong with the value, if it is text that could not be read."""
        if self.shape in _NUMERIC and isinstance(self.value, str):
            try:
                self._parsed(self.value, parameters)
            except ModelError as error:
                return ModelError(error.fault, self.field)
        return None

    def _parsed(self, text: str, parameters: Collection[str]) -> Any:
        """In a list of numbers, a name that is one of the ``parameters`` is an entry and not a unit."""
        if self.shape in ("number", "integer"):
            return parse_entry(text)
        return (parse_vector if self.shape == "vector" else parse_matrix)(text, parameters)


@dataclass(frozen=True)
class Row:
    """Controls side by side, indented by ``depth``."""

    controls: tuple[Control, ...]
    depth: int = 0

    @property
    def key(self) -> object:
        """Rows with equal keys can be shown by the same widgets."""
        return self.depth, tuple(
            (each.shape, each.path, each.label if each.shape == "button" else "") for each in self.controls
        )


def action(label: str, path: Path, edit: Callable[[Document], Document], icon: str, shape: str = "button") -> Control:
    return Control(shape, path, label, value=icon, edit=lambda document, _: edit(document))


def removal(label: str, path: Path, edit: Callable[[Document], Document] | None = None) -> Control:
    return action(label, path, edit or (lambda document: put(document, path, None)), "close", shape="icon")


def _as_rows(value: list[Any]) -> list[Any]:
    return value if any(isinstance(row, list) for row in value) else [value]
