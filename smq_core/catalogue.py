"""The example models that ship with smq."""

import json
from functools import cache
from typing import NamedTuple

from .assets import ASSETS
from .errors import ModelError
from .models.fields import suggestion
from .models.file.files import read_model
from .models.model import Model

_FOLDER = ASSETS / "examples"


class Example(NamedTuple):
    key: str
    group: str
    name: str
    description: str


@cache
def _index() -> tuple[Example, ...]:
    found = []
    for group, keys in json.loads((ASSETS / "example_groups.json").read_bytes()).items():
        for key in keys:
            document = json.loads((_FOLDER / f"{key}.json").read_bytes())
            found.append(Example(key, group, document["name"], document["description"]))
    return tuple(found)


def examples() -> dict[str, Example]:
    """Return the key, group, name and description of every example, in the order of the dashboard's picker."""
    return {entry.key: entry for entry in _index()}


def example(key: str) -> Model:
    """Return the example model with this key, such as "figure1" or "mm1"."""
    if key not in examples():
        raise ModelError(f"there is no example {key!r}; {suggestion(key, examples())}", "example")
    return read_model(_FOLDER / f"{key}.json")


def companions(key: str) -> list[Model]:
    """Return the variants that belong beside an example, such as the second value of r in the paper's Figure 2."""
    variants = json.loads((ASSETS / "example_companions.json").read_bytes()).get(key, [])
    return [example(key).with_values(**values) for values in variants]
