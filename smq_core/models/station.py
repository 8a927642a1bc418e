"""The keys that say how a queue is served. Each is declared once, in ``Station``.

Model files, ``Queue(...)``, ``with_values``, sweeps, and the dashboard's form and sliders all follow from it.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..caching import cached_property
from ..errors import ModelError
from ..size_limits import check_limit, current_limits
from .fields import as_integer, entry


class Key(NamedTuple):
    """A key of the station. A value other than the ``default`` gives the queue the ``feature``.

    Keys with the same feature are ways to say the same thing, so only one of them may be given.
    """

    name: str
    default: int | None
    help: str
    title: str
    feature: str
    least: int

    @property
    def rivals(self) -> list[str]:
        return [key.name for key in KEYS.values() if key.feature == self.feature and key != self]


def _key(title: str, help: str, default: int | None, *, feature: str, least: int = 1) -> Any:
    return entry("integer", help, default, title=title, feature=feature, least=least)


_CAPACITY_HELP = "The most customers in the system, those in service included. Others are lost. Empty is unlimited."
_ROOM_HELP = "The most customers in line, however many servers there are. Others are lost. Empty is unlimited."


@dataclass(frozen=True)
class Station:
    """The keys as they were given."""

    servers: int = _key("Servers", "Identical servers that share one queue.", 1, feature="servers")
    capacity: int | None = _key("Capacity", _CAPACITY_HELP, None, feature="capacity")
    waiting_room: int | None = _key("Waiting room", _ROOM_HELP, None, feature="capacity", least=0)

    def __post_init__(self) -> None:
        for key in KEYS.values():
            if (value := getattr(self, key.name)) is not None or key.default is not None:
                object.__setattr__(self, key.name, as_integer(value, key.name, key.least))
        for name in self.given:
            if rival := next((other for other in KEYS[name].rivals if other in self.given), None):
                raise ModelError(f"{name} and {rival} say the same thing in two ways; remove one of them.", rival)
        check_limit("servers", self.servers, "the number of servers", "servers")
        if self.capacity is not None and self.capacity < self.servers:
            fault = f"{self.capacity:,} is below the {self.servers:,} servers, but it counts those in service too"
            raise ModelError(f"{fault}; raise it, or give the places in line as waiting_room.", "capacity")

    @property
    def places_in_line(self) -> int | None:
        return self.waiting_room if self.capacity is None else self.capacity - self.servers

    @property
    def given(self) -> dict[str, int]:
        """The keys that are not at their default."""
        return {name: getattr(self, name) for name, key in KEYS.items() if getattr(self, name) != key.default}

    @cached_property
    def features(self) -> frozenset[str]:
        return frozenset(KEYS[name].feature for name in self.given)

    def range_of(self, name: str) -> tuple[int, int | None]:
        """Return the least and the most that a key can be while the others stay as they are."""
        if name == "servers":
            return 1, min(self.capacity or current_limits()["servers"], current_limits()["servers"])
        return self.servers if name == "capacity" else KEYS[name].least, None


KEYS = {
    field.name: Key(field.name, field.default, *(field.metadata[name] for name in Key._fields[2:]))  # type: ignore[arg-type]
    for field in dataclasses.fields(Station)
}
FEATURES = frozenset(key.feature for key in KEYS.values())


def with_changes(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings with the changes. A key of the station takes the place of its rivals."""
    dropped = {rival for name in changes if name in KEYS and changes[name] is not None for rival in KEYS[name].rivals}
    return {**{name: value for name, value in settings.items() if name not in dropped}, **changes}
