"""Finds the columns that the user names, and guesses those that the user does not."""

from itertools import pairwise

from ...errors import ModelError
from .cells import is_number, is_value, read_number, words_of
from .dates import has_date
from .table import SAMPLE, Table, name_key

# In each list the likelier words come first.
_HINTS = {
    "gaps": "gap gaps interarrival interarrivals inter iat interval delta",
    "service": "service duration processing elapsed runtime execution busy",
    "time": "arrival arrivals arrived timestamp ts datetime epoch start submit created received time t date",
    "type": "type class kind category endpoint operation method",
}
_MOST_GUESSED_TYPES = 12


def find_column(table: Table, column: str | int, role: str) -> int:
    """Return the place, from 0, of a column given by name or by number from 1."""
    if isinstance(column, str):
        for spelling in (str, str.casefold, name_key):
            places = [place for place, name in enumerate(table.names) if name and spelling(name) == spelling(column)]
            if len(places) > 1:
                numbers = " and ".join(str(place + 1) for place in places)
                raise ModelError(f"columns {numbers} are both called {column!r}. Give the number instead.", role)
            if places:
                return places[0]
    if str(column).isdecimal() and 1 <= int(column) <= len(table.names):
        return int(column) - 1
    choices = ", ".join(
        f"{number} ({name})" if name else str(number) for number, name in enumerate(table.names[:30], 1)
    )
    remedy = "Give a name or a number" if any(table.names) else "The log has no header, so give a number"
    raise ModelError(f"there is no column {column!r}. {remedy}: {choices}.", role)


def guess_columns(table: Table) -> dict[str, int]:
    """Return the likeliest place, from 0, of "time" or "gaps", and of "service" and "type" if the table has them."""
    samples = [[cell for cell in table.text(place, SAMPLE) if cell] for place in range(len(table.names))]
    valued, dated, numeric = (
        [place for place, cells in enumerate(samples) if sum(map(test, cells)) > len(cells) / 2]
        for test in (is_value, has_date, is_number)
    )
    numeric = [place for place in numeric if place not in dated]
    found: dict[str, int] = {}

    def take_named(role: str, places: list[int]) -> None:
        for hint in _HINTS[role].split():
            for place in places:
                if hint in words_of(table.names[place]) and place not in found.values():
                    found.setdefault(role, place)

    take_named("gaps", numeric)
    take_named("service", numeric)
    take_named("time", valued)
    if "time" in found:
        found.pop("gaps", None)
    elif "gaps" not in found and (free := [place for place in dated + valued if place not in found.values()]):
        place = next((place for place in free if not _counts_rows(samples[place])), free[0])
        found["time" if place in dated or _look_like_times(samples[place]) else "gaps"] = place

    few = [place for place, cells in enumerate(samples) if 0 < len(set(cells)) <= _MOST_GUESSED_TYPES]
    take_named("type", few)
    for place in few:
        if place not in valued and 1 < len(set(samples[place])) < len(samples[place]) / 2:
            found.setdefault("type", place)
    return found


def _counts_rows(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and all(float(b) == float(a) + 1 for a, b in pairwise(cells))


def _look_like_times(cells: list[str]) -> bool:
    """Times run one way, or are as large as epoch times. Gaps do neither."""
    numbers = [number for cell in cells if (number := read_number(cell, ".") or read_number(cell, ","))]
    steps = [b > a for a, b in pairwise(numbers) if a != b]
    one_way = bool(steps) and not 0.1 < sum(steps) / len(steps) < 0.9
    return not numbers or one_way or min(numbers) > 10**9
