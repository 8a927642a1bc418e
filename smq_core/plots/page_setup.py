"""The size and type of a figure for print. It is apart from ``paper`` so that a form can load without Matplotlib."""

import math
from dataclasses import dataclass

from ..errors import ModelError
from ..models.fields import as_number, short_repr, suggestion

FORMATS = ("pdf", "svg", "png")
COLUMN_CM, PAGE_CM = 8.5, 17.5
_TEXT_HEIGHT_CM = 22
_RANGES = {"width": (2, 100, "cm"), "height": (2, 100, "cm"), "font_size": (4, 48, "points"), "dpi": (30, 2400, "dpi")}
_MOST_PIXELS = 40_000_000


@dataclass(frozen=True)
class PageSetup:
    """Lengths are in centimetres and type is in points. What is left as None follows from the number of panels."""

    width: float | None = None
    height: float | None = None
    font_size: float = 8
    serif: bool = False
    titles: bool = True
    dpi: float = 600

    def __post_init__(self) -> None:
        for name, (low, high, unit) in _RANGES.items():
            value = getattr(self, name)
            if (value is not None or unit != "cm") and not low <= as_number(value, name) <= high:
                raise ModelError(f"{value:g} is out of range; give {low} to {high} {unit}.", name)

    def columns(self, panels: int) -> int:
        """Panels stand in pairs, unless that would leave each less than twenty letters' height of width."""
        return 2 if panels > 1 and (self.width or PAGE_CM) / 2 >= 20 * centimetres(self.font_size) else 1

    def size(self, panels: int) -> tuple[float, float]:
        columns = self.columns(panels)
        width = self.width or (PAGE_CM if panels > 1 else COLUMN_CM)
        natural = 0.72 * width / columns * math.ceil(panels / columns)
        return width, self.height or round(min(natural, max(_TEXT_HEIGHT_CM, width)), 1)

    def check(self, format: str, panels: int) -> None:
        if format not in FORMATS:
            raise ModelError(f"{short_repr(format)} is not a format; {suggestion(format, FORMATS)}", "format")
        width, height = self.size(panels)
        if format == "png" and (pixels := width * height * (self.dpi / 2.54) ** 2) > _MOST_PIXELS:
            raise ModelError(
                f"the picture would have {pixels / 1e6:.0f} million pixels, and {_MOST_PIXELS // 10**6} million is "
                "the most; give fewer dots per inch, or choose PDF or SVG.",
                "dpi",
            )


def centimetres(points: float) -> float:
    return points / 72 * 2.54
