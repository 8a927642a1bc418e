"""Turns a column into exact seconds, settling its decimal mark, its unit and the order of its dates."""

from dataclasses import dataclass, field
from decimal import Decimal

from ...errors import ModelError
from .cells import SECONDS, decimal_mark, is_number, own_unit, read_number, unit_named
from .dates import COMPACT, has_date, read_dates, steps_back
from .table import SAMPLE, Table

# None marks a cell that could not be read.
Seconds = list[Decimal | None]

# From 1979 to 2103. Read in the wrong unit, an epoch time of these years is far outside them.
_EPOCH_RANGE = (3 * 10**8, 42 * 10**8)
# From 2000 to 2050, as a spreadsheet shows dates that have lost their format.
_SERIAL_RANGE = (36_526, 54_789)
_SET_UNIT = "unit='s', 'ms', 'us' or 'ns' (--unit)"


@dataclass(frozen=True)
class ColumnReader:
    """Reads the columns of one table, and gathers in ``notes`` what it had to assume."""

    table: Table
    decimal: str | None = None
    day_first: bool | None = None
    timezone: str | None = None
    notes: list[str] = field(default_factory=list)

    def times(self, column: int, unit: str | None) -> Seconds:
        cells = self.table.text(column)
        sample = [cell for cell in cells[:SAMPLE] if cell]
        numbers = sum(is_number(cell) and ":" not in cell and not COMPACT.fullmatch(cell) for cell in sample)
        if numbers > len(sample) / 2 or (numbers == 0 and not any(map(has_date, sample)) and self._days() is None):
            return self._undated_times(column, cells, unit)
        if not any(map(has_date, sample)):
            cells = self._joined(self._days(), column)
        elif not any(":" in cell or COMPACT.fullmatch(cell) for cell in sample):
            cells = self._joined(column, self._clocks())
        return read_dates(cells, self.day_first, self.timezone)

    def gaps(self, column: int, unit: str | None) -> Seconds:
        cells = self.table.text(column)
        return self._scaled(column, cells, self._factor(column, unit), f"set {_SET_UNIT}")

    def services(self, column: int, scale: float | None) -> Seconds:
        if scale is not None and not 0 < scale < float("inf"):
            raise ModelError(f"give the seconds of service per unit of the column, not {scale}.", "service_scale")
        factor = self._factor(column, None) if scale is None else Decimal(str(scale))
        remedy = "set service_scale (--service-scale) to the seconds per unit, such as 0.001"
        return self._scaled(column, self.table.text(column), factor, remedy)

    def _undated_times(self, column: int, cells: list[str], unit: str | None) -> Seconds:
        if any(":" in cell for cell in cells[:SAMPLE]):
            times = read_dates(cells, None, None)
            times = self._numbers(cells) if None in times and all(map(own_unit, cells)) else times
            steps = [before - after for before, after in steps_back(times)]
            if len(steps) <= 1 + len(times) / 10 and max(steps, default=0) > 12 * 3600:
                raise ModelError("the times of day pass midnight. Add a column with the date.", "time")
            return times
        numbers = self._numbers(cells)
        factor = self._factor(column, unit) or self._epoch_factor(column, numbers)
        return self._scaled(column, cells, factor, f"set {_SET_UNIT}", numbers)

    def _numbers(self, cells: list[str]) -> Seconds:
        decimal = self.decimal or decimal_mark(cells, self.table.sample(), self.table.usual_decimal)
        return [read_number(cell, decimal) for cell in cells]

    def _scaled(
        self, column: int, cells: list[str], factor: Decimal | None, remedy: str, numbers: Seconds | None = None
    ) -> Seconds:
        numbers = numbers or self._numbers(cells)
        has_unit = [(cell[-1:].isalpha() or ":" in cell) and own_unit(cell) is not None for cell in cells]
        if factor is None and any(has_unit):
            # Among cells with units a bare number could be in any of them, unless it is zero.
            return [number if own or not number else None for number, own in zip(numbers, has_unit, strict=True)]
        if factor is None:
            self.notes.append(f"Read {self.table.label(column)} as seconds. If it is not, {remedy}.")
            return numbers
        return [number if own or not number else number * factor for number, own in zip(numbers, has_unit, strict=True)]

    def _factor(self, column: int, unit: str | None) -> Decimal | None:
        """Return the seconds per unit that the user gave, or that the column's name does."""
        if unit is not None and unit_named(unit) is None:
            raise ModelError(f"{unit!r} is not a unit; choose from {', '.join(SECONDS)}.", "unit")
        named = unit_named(unit) if unit else self.table.unit(column)
        if named and named != "s" and not unit:
            self.notes.append(f"Read {self.table.label(column)} in {named}, as its header says.")
        return SECONDS[named] if named else None

    def _epoch_factor(self, column: int, numbers: Seconds) -> Decimal | None:
        known = [number for number in numbers if number is not None] or [Decimal(0)]
        low, high = min(known), max(known)
        for unit in ("s", "ms", "us", "ns"):
            if _EPOCH_RANGE[0] < low * SECONDS[unit] and high * SECONDS[unit] < _EPOCH_RANGE[1]:
                self.notes.append(f"Read {self.table.label(column)} as {unit} since 1970. If not, set {_SET_UNIT}.")
                return SECONDS[unit]
        if high - low > _EPOCH_RANGE[0] or high > _EPOCH_RANGE[1]:
            raise ModelError(
                f"{self.table.label(column)} runs from {low:f} to {high:f}, which may be seconds, milliseconds or "
                f"less. See that all rows use one unit, and say which: {_SET_UNIT}.",
                "unit",
            )
        if _SERIAL_RANGE[0] < low < _SERIAL_RANGE[1] and high < low + 400:
            raise ModelError(
                f"{self.table.label(column)} starts at {low:f}, which may be seconds or a spreadsheet's count of days "
                "since 1900. Say which: unit='s' or 'd' (--unit).",
                "unit",
            )
        return None

    def _first_cells(self) -> list[str]:
        return [next(iter(self.table.text(place, 1)), "") for place in range(len(self.table.names))]

    def _days(self) -> int | None:
        return next((at for at, cell in enumerate(self._first_cells()) if ":" not in cell and has_date(cell)), None)

    def _clocks(self) -> int | None:
        return next((at for at, cell in enumerate(self._first_cells()) if ":" in cell[1:3]), None)

    def _joined(self, days: int | None, clocks: int | None) -> list[str]:
        """Return the cells of a column of dates and one of times of day, side by side, or of the one that exists."""
        parts = [self.table.text(column) for column in (days, clocks) if column is not None]
        if days is not None and clocks is not None:
            self.notes.append(
                f"Joined the dates in {self.table.label(days)} to the times in {self.table.label(clocks)}."
            )
        return [" ".join(cells) if all(cells) else "" for cells in zip(*parts, strict=True)]
