"""Reads dates and times of day, as logs and spreadsheets of many countries write them."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...errors import ModelError
from .cells import LONGEST_VALUE

_STAMP = re.compile(
    r"(?P<before>.*?)(?<!\d)(?!\d{4}:)(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+|:\d{3})?))?"
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?(?P<after>.*)",
    re.IGNORECASE,
)
COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)T?([0-2]\d)([0-5]\d)([0-5]\d(?:[.,]\d+)?)(Z|[-+][\d:]+)?")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T])(\d\d?)\.(\d\d)\.(\d\d)")
_ZONE = re.compile(r"(?P<name>[A-Z]{1,5})? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: [A-Z]{3,5})?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_IDLE_WORDS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun", "st", "nd", "rd", "th", "at", "of")
# Hours east of Greenwich, for the names that mean one thing. Any other is good enough while the log keeps to it.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_DAY = 86_400
# Stands in where the year is left out, since it has room for every day.
_LEAP_YEAR, _LEAP_DAY = 2000, 59
# A shorter step back, in seconds, is a row out of order and not a change of the clock.
_LEAST_CHANGE = 600
_EPOCH = date(1970, 1, 1).toordinal()

# The date as written, the seconds since its midnight, and the zone as written.
Stamp = tuple[str, Decimal, str]


def read_dates(cells: Sequence[str], day_first: bool | None, timezone: str | None) -> list[Decimal | None]:
    """Return the seconds since 1970 of each cell, or None where it holds no date. Bare times count from midnight."""
    stamps = [_split(cell) for cell in cells]
    days = _day_numbers({stamp[0] for stamp in stamps if stamp}, day_first)
    offsets = _zone_offsets({stamp[2] for stamp in stamps if stamp and stamp[0] in days})
    seconds = [
        days[stamp[0]] * _DAY - offsets[stamp[2]] + stamp[1]
        if stamp and stamp[0] in days and stamp[2] in offsets
        else None
        for stamp in stamps
    ]
    if "" not in offsets or "" in days:
        return seconds
    if timezone:
        return _from_local(seconds, timezone)
    _check_no_repeated_hour(seconds)
    _check_no_skipped_hour(seconds)
    return seconds


def steps_back(seconds: list[Decimal | None]) -> list[tuple[Decimal, Decimal]]:
    """Return the neighbouring times that are out of order."""
    return [(a, b) for a, b in pairwise(time for time in seconds if time is not None) if b < a]


def has_date(cell: str) -> bool:
    stamp = _split(cell)
    if stamp is None or not _ZONE.fullmatch(stamp[2]):
        return False
    return any(_read_day(stamp[0], day_first) for day_first in (True, False))


def _split(cell: str) -> Stamp | None:
    if len(cell) > LONGEST_VALUE:
        return None
    if ":" not in cell[:14]:
        cell = _DOTTED_CLOCK.sub(r"\1:\2:\3", COMPACT.sub(r"\1-\2-\3 \4:\5:\6\7", cell))
    found = _STAMP.fullmatch(cell)
    if not found:
        return (cell, Decimal(0), "") if cell else None
    hour = int(found["hour"])
    if hour > (12 if found["half"] else 24):
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] in "pP")
    day, zone = _day_and_zone(found["before"], found["after"])
    second = Decimal((found["second"] or "0").replace(",", ".").replace(":", "."))
    return day, 3600 * hour + 60 * int(found["minute"]) + second, zone


def _day_and_zone(before: str, after: str) -> tuple[str, str]:
    day, zone = before.upper().removesuffix("T").strip(" ,:_-['\u00a0"), after.strip(" ]")
    # The Unix date command puts the year last.
    if zone[-4:].isdigit() and zone[-5:-4] in ("", " "):
        return f"{day} {zone[-4:]}", zone[:-4].strip()
    return day, zone.upper()


def _day_numbers(written: set[str], day_first: bool | None) -> dict[str, int]:
    """Return the days since 1970 of those texts that are dates."""
    readings = {
        first: {text: day.toordinal() - _EPOCH for text in written if (day := _read_day(text, first))}
        for first in (True, False)
    }
    if day_first is None:
        day_first = len(readings[True]) >= len(readings[False])
        shifts = {day - readings[False].get(text, day) for text, day in readings[True].items()}
        # The order is of no account if it moves all the days alike, and nobody writes month.day.year with dots.
        if len(readings[True]) == len(readings[False]) and len(shifts) > 1 and "." not in min(readings[True]):
            example = min(text for text, day in readings[True].items() if day != readings[False].get(text))
            raise ModelError(
                f"in dates such as {example} either the day or the month may come first. "
                "Say which: day_first=True or False (--day-first or --month-first).",
                "day_first",
            )
        _check_year_is_last(readings[day_first])
    return _with_years(readings[day_first]) or {"": 0}


def _check_year_is_last(days: dict[str, int]) -> None:
    """Refuse dates such as 24-01-05 and 24-01-06, which are years apart only because their year comes first."""
    short = [found for text in days if (found := _NUMERIC_DATE.fullmatch(text)) and len(found[1] + found[4]) <= 4]
    if len({found[1] for found in short}) == 1 and len({found[4] for found in short}) > 1:
        raise ModelError(
            f"in dates such as {min(days)} the year may come first or last. If first, write it with four digits. "
            "If last, say day_first=True or False (--day-first or --month-first).",
            "day_first",
        )


def _with_years(days: dict[str, int]) -> dict[str, int]:
    """Let dates without a year, as in the system log, run on past New Year, and past a February of 28 days."""
    if not days or any(len(re.findall(r"\d+", text)) > 1 for text in days):
        return days
    within = {text: _EPOCH + day - date(_LEAP_YEAR, 1, 1).toordinal() for text, day in days.items()}
    year = 366 if _LEAP_DAY in within.values() else 365
    within = {text: day - (year == 365 and day > _LEAP_DAY) for text, day in within.items()}
    # The log starts after its longest pause.
    start = max(within.values(), key=lambda day: min((day - other - 1) % year for other in within.values()))
    return {text: min(days.values()) + (day - start) % year for text, day in within.items()}


def _read_day(text: str, day_first: bool) -> date | None:
    if found := _NUMERIC_DATE.fullmatch(text):
        parts = [int(found[place]) for place in (1, 3, 4)]
        day, month, year = parts[::-1] if len(found[1]) == 4 else parts if day_first else (parts[1], parts[0], parts[2])
    else:
        words = [word[:3] for word in re.findall("[a-z]+", text.lower()) if word[:3] not in _IDLE_WORDS]
        numbers = sorted(re.findall(r"\d+", text), key=lambda number: len(number) > 2)
        if len(words) != 1 or words[0] not in _MONTHS or len(numbers) not in (1, 2):
            return None
        day, month, year = int(numbers[0]), _MONTHS.index(words[0]) + 1, int(numbers[1]) if numbers[1:] else _LEAP_YEAR
    try:
        return date(year if year > 99 else year + (2000 if year < 69 else 1900), month, day)
    except (ValueError, OverflowError):
        return None


def _zone_offsets(zones: set[str]) -> dict[str, int]:
    """Return the seconds east of Greenwich of those texts that are zones."""
    parsed = {zone: found for zone in zones if (found := _ZONE.fullmatch(zone))}
    offsets = {}
    for zone, found in parsed.items():
        if found["sign"]:
            offsets[zone] = int(found["sign"] + "60") * (60 * int(found["hours"]) + int(found["minutes"] or 0))
        elif zone in _ZONE_HOURS or len(parsed) == 1:
            offsets[zone] = 3600 * _ZONE_HOURS.get(zone, 0)
        else:
            other = min(set(parsed) - {zone})
            raise ModelError(
                f"some times are in the zone {zone or '(none)'} and others in {other or '(none)'}, and the difference "
                "is unknown. Give every time an offset such as +01:00.",
                "time",
            )
    return offsets


def _check_no_repeated_hour(seconds: list[Decimal | None]) -> None:
    """Refuse a log in order but for one step back early on a Sunday; sorting would fold two hours into one."""
    steps = steps_back(seconds)
    for before, after in steps if len(steps) == 1 else ():
        if _is_early_on_sunday(before) and before // 3600 == after // 3600 and before - after > _LEAST_CHANGE:
            raise ModelError(
                "the clock goes back early on a Sunday, as at the end of summer time. Name its zone, such as "
                "timezone='Europe/Berlin' (--timezone), or 'UTC' if the rows are merely out of order.",
                "timezone",
            )


def _check_no_skipped_hour(seconds: list[Decimal | None]) -> None:
    """Refuse a log whose only long pause is one hour of the clock early on a Sunday; it may never have happened."""
    times = sorted(time for time in seconds if time is not None)
    pauses = [(a, b) for a, b in pairwise(times) if b - a > 3600 - _LEAST_CHANGE]
    for before, after in pauses if len(pauses) == 1 and len(times) > 2 else ():
        is_one_hour = after // 3600 - before // 3600 == 2 and after - before < 3600 + 2 * _LEAST_CHANGE
        if is_one_hour and _is_early_on_sunday(before + 3600):
            raise ModelError(
                "the clock skips an hour early on a Sunday, as at the start of summer time. Name its zone, such as "
                "timezone='Europe/Berlin' (--timezone), or 'UTC' if nothing arrived in that hour.",
                "timezone",
            )


def _is_early_on_sunday(time: Decimal) -> bool:
    day, hour = divmod(int(time // 3600), 24)
    return date.fromordinal(_EPOCH + day).isoweekday() == 7 and hour < 4


def _from_local(seconds: list[Decimal | None], timezone: str) -> list[Decimal | None]:
    """Undo the changes of a local clock. The order of the rows tells the two runs of a repeated hour apart."""
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ModelError(f"{timezone!r} is not a time zone; give one such as Europe/Berlin.", "timezone") from None

    @cache
    def offsets(minute: int) -> list[int]:
        day, within = divmod(minute, 24 * 60)
        local = datetime.fromordinal(_EPOCH + day).replace(hour=within // 60, minute=within % 60, tzinfo=zone)
        return [60 * minute - int(local.replace(fold=fold).timestamp()) for fold in (0, 1)]

    universal: list[Decimal | None] = []
    latest = None
    for local in seconds:
        if local is not None:
            first, second = offsets(int(local // 60))
            repeated = latest is not None and local - first < latest - _LEAST_CHANGE
            latest = local - (second if repeated else first)
        universal.append(None if local is None else latest)
    return universal
