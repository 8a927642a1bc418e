"""Reading a document, and getting and replacing its parts by path."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from smq_core.models.file.files import parse_model
from smq_core.size_limits import check_limit

Document = dict[str, Any]
Path = tuple[str | int, ...]


def read_document(text: str | bytes) -> Document:
    """Parse JSON or TOML. It need not be a valid model, but it must be shallow enough for the editor to walk."""
    document = parse_model(text)
    level: list[Any] = [document]
    for depth in count(1):
        if not level:
            break
        check_limit("nesting", depth, "the depth of the lists and tables")
        children = (node.values() if isinstance(node, dict) else node for node in level)
        level = [child for group in children for child in group if isinstance(child, dict | list)]
    return document


def get(node: Any, path: Path, default: Any = None) -> Any:
    """Return the value at ``path``, or ``default`` if the document has nothing there."""
    for step in path:
        if (isinstance(node, dict) and step in node) or (isinstance(node, list) and step in range(len(node))):
            node = node[step]  # type: ignore[index]
        else:
            return default
    return node


def get_list(node: Any, path: Path) -> list[Any]:
    value = get(node, path)
    return value if isinstance(value, list) else []


def get_dict(node: Any, path: Path) -> Document:
    value = get(node, path)
    return value if isinstance(value, dict) else {}


def put(node: Any, path: Path, value: Any) -> Any:
    """Return a copy with ``value`` at ``path``. None removes the key or list item; one past the end appends."""
    if not path:
        return value
    step = path[0]
    child = put(get(node, (step,)), path[1:], value)
    if isinstance(step, int):
        items = get_list(node, ())
        return [*items[:step], *([] if child is None else [child]), *items[step + 1 :]]
    entries = get_dict(node, ()) | {step: child}
    if child is None:
        del entries[step]
    return entries


def texts_in(node: Any, matrices: bool = True) -> Iterator[str]:
    """Yield the numbers that are written as text. Without ``matrices``, only those that are a field of their own."""
    if isinstance(node, str):
        yield node
    elif isinstance(node, dict):
        yield from (text for key, value in node.items() if key != "kind" for text in texts_in(value, matrices))
    elif isinstance(node, list):
        items = (item for item in node if isinstance(item, str | list | dict if matrices else dict))
        yield from (text for item in items for text in texts_in(item, matrices))


def field_name(path: Path) -> str:
    """Return the path as errors give it, with positions from 1: ``service[2].rate``."""
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path).lstrip(".")


def contains(outer: str, field: str) -> bool:
    """Whether the field named ``field`` is ``outer`` or lies inside it."""
    return field == outer or field.startswith((outer + ".", outer + "["))
