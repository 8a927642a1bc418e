"""Figures for print: of an exact size, on white, with their fonts inside the file.

They use Matplotlib itself. HoloViews' back end for it goes through pyplot's global figures, which a server's threads
cannot share, and trims the picture to its content, so the size would not be the one that was asked for.
"""

import io
import math
import textwrap
from collections.abc import Sequence
from string import ascii_lowercase
from threading import Lock
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.ticker import MaxNLocator, NullLocator

from ..cancellation import checkpoint
from ..errors import ModelError
from .curves import Chart, Curve
from .heat_map import BORDER_COLOUR, BORDER_LABEL, HeatMap
from .page_setup import PageSetup, centimetres

Panel = Chart | HeatMap

_FONTS = {False: ("DejaVu Sans", "dejavusans"), True: ("STIXGeneral", "stix")}  # both come with Matplotlib
_NO_DATE: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
# In heights of a letter: what the labels of the axes take, and the least that must be left for the curves.
_SIDE, _FOOT, _LEAST_FRAME = 5.5, 4.0, 5.0
_STYLE_IN_USE = Lock()  # Matplotlib's settings are global


def picture(panels: Sequence[Panel], format: str, setup: PageSetup) -> bytes:
    """Return the file of a figure, in the format "pdf", "svg" or "png". The same input gives the same bytes."""
    setup.check(format, len(panels))
    buffer = io.BytesIO()
    with _STYLE_IN_USE, matplotlib.style.context(["default", _style(setup, panels)]):
        figure = compose(panels, setup)
        checkpoint()
        figure.savefig(buffer, format=format, dpi=setup.dpi, metadata=_NO_DATE[format])
    return buffer.getvalue()


def compose(panels: Sequence[Panel], setup: PageSetup) -> Figure:
    """Lay the panels out, each with its legend above it, where it hides no curve."""
    (width, height), columns = setup.size(len(panels)), setup.columns(len(panels))
    rows, letter = math.ceil(len(panels) / columns), centimetres(setup.font_size)
    room = width / columns / letter - _SIDE
    _check_room(room - _LEAST_FRAME, columns * letter, width, "width")
    figure = Figure((width / 2.54, height / 2.54), layout="constrained")
    FigureCanvasAgg(figure)
    frames, legends = [figure.add_subplot(rows, columns, number + 1) for number in range(len(panels))], []
    for axes, panel in zip(frames, panels, strict=True):
        checkpoint()
        entries = _draw_chart(axes, panel, setup) if isinstance(panel, Chart) else _draw_map(axes, panel)
        axes.set_xlabel(_fitted(panel.x_label, room))
        axes.set_ylabel(_fitted(panel.y_label, height / rows / letter - _FOOT - 2))
        legends.append(_add_legend(axes, entries, room, setup.font_size))
    titles = [_fitted(_title(panels, position, setup), room) for position in range(len(panels))]
    spare = height / letter
    for start in range(0, len(panels), columns):
        row = slice(start, start + columns)
        for axes, title in zip(frames[row], titles[row], strict=True):
            axes.set_title(title, loc="left", pad=(max(legends[row]) + 0.4) * setup.font_size)
        spare -= max(legends[row]) + 1.4 * max(len(title.splitlines()) for title in titles[row]) + _FOOT + _LEAST_FRAME
    _check_room(spare, letter, height, "height")
    return figure


def _check_room(spare: float, scale: float, length: float, field: str) -> None:
    if spare < 0:
        needed = math.ceil(length - spare * scale)
        remedy = f"give {needed:g} cm or more, smaller type or fewer panels"
        raise ModelError(f"{length:g} cm leaves no room for the curves beside their labels; {remedy}.", field)


def _style(setup: PageSetup, panels: Sequence[Panel]) -> dict[str, Any]:
    (font, formulas), thin = _FONTS[setup.serif], setup.font_size / 14
    ticks = {f"{axis}tick.major.{name}": size for axis in "xy" for name, size in (("width", thin), ("size", 4 * thin))}
    return ticks | {
        "font.family": _fonts_for(font, "".join(map(_words, panels))),
        "font.size": setup.font_size,
        "mathtext.fontset": formulas,
        "axes.titlesize": "medium",
        "axes.linewidth": thin,
        "axes.formatter.use_mathtext": True,
        "grid.color": "#e2e2e2",
        "grid.linewidth": 0.8 * thin,
        "lines.scale_dashes": False,
        "pdf.fonttype": 42,  # publishers refuse the default, Type 3
        "svg.hashsalt": "smq",
    }


def _words(panel: Panel) -> str:
    labels = [curve.label for curve in panel.legend()] if isinstance(panel, Chart) else [panel.value_label]
    return "".join([panel.title, panel.x_label, panel.y_label, *labels])


def _fonts_for(font: str, text: str) -> list[str]:
    """Return the font, and then those of this computer that have the letters which it lacks."""
    fonts, missing = [], {ord(letter) for letter in _printable(text)}
    others = (each.name for each in fontManager.ttflist if each.style == "normal" and "Last Resort" not in each.name)
    for name in dict.fromkeys([font, *sorted(others)]):
        if found := missing & get_font(findfont(FontProperties(family=[name]))).get_charmap().keys():
            fonts.append(name)
            missing -= found
        if not missing:
            return fonts or [font]
    letters = "".join(map(chr, sorted(missing)[:10]))
    raise ModelError(f"no installed font has the letters {letters}; install one that does, or change the names.")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _fitted(text: str, room: float) -> str:
    """Break the text into lines of ``room`` letter heights. A dollar sign in a name must not start a formula."""
    lines = textwrap.wrap(_printable(text), max(int(1.8 * room), 10), max_lines=3, placeholder="…")
    return "\n".join(lines).replace("$", r"\$")


def _title(panels: Sequence[Panel], position: int, setup: PageSetup) -> str:
    """Without its title, a panel keeps its letter, and the word that its curves are not exact."""
    panel, letter = panels[position], f"({ascii_lowercase[position % 26]})" * (len(panels) > 1)
    return f"{letter} {panel.title if setup.titles else panel.caveat if isinstance(panel, Chart) else ''}".strip()


def _draw_chart(axes: Axes, chart: Chart, setup: PageSetup) -> list[tuple[Any, str]]:
    """Return the entries of the legend."""
    x_range, y_range = chart.ranges()
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log else "linear")
    axes.set(xlim=x_range, ylim=y_range, axisbelow=True)
    axes.yaxis.set_minor_locator(NullLocator())
    if not chart.log_x:
        axes.xaxis.set_major_locator(_round_ticks(chart.whole_x))
    axes.grid()
    drawn = {curve: _draw_curve(axes, chart, curve, setup.font_size / 14) for curve in chart.curves_and_keys}
    return [(drawn[curve], curve.label) for curve in chart.legend()]


def _round_ticks(whole: bool) -> MaxNLocator:
    return MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole)


def _draw_curve(axes: Axes, chart: Chart, curve: Curve, pixel: float) -> Any:
    """``pixel`` is the size in points of what is one pixel on the screen."""
    if (bars := chart.bars(curve)) is not None:
        axes.vlines(curve.x, *bars, color=curve.colour, linewidth=1.2 * pixel)
    dashes: Any = (0, curve.dashes(pixel)) if curve.dash != "solid" else "-"
    look = {"color": curve.colour, "linewidth": curve.width * pixel, "linestyle": dashes if curve.line else "none"}
    dots = {"marker": "o" if curve.dots else "none", "markersize": curve.dot_size * pixel, "markeredgewidth": 0}
    return axes.plot(curve.x, chart.masked(curve.y), **look | dots)[0]  # type: ignore[arg-type]


def _draw_map(axes: Axes, chart: HeatMap) -> list[tuple[Any, str]]:
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    for axis, centres, log in ((axes.xaxis, chart.x, chart.log_x), (axes.yaxis, chart.y, chart.log_y)):
        if not log:
            axis.set_major_locator(_round_ticks(whole=not np.any(centres % 1)))
    scale = (LogNorm if chart.log else Normalize)(*chart.colour_range())
    mesh = axes.pcolormesh(*chart.edges(), chart.shades().T, norm=scale, edgecolors="face", linewidth=0.2)
    bar: Any = axes.figure.colorbar(mesh, ax=axes, label=_fitted(chart.value_label, 18))
    bar.solids.set(rasterized=False, edgecolor="face")
    entries: list[tuple[Any, str]] = []
    for reason, colour, cells in chart.hatched():
        corners = [[(l, b), (r, b), (r, t), (l, t)] for l, b, r, t in zip(*chart.cells(cells), strict=True)]
        hatch = PolyCollection(corners, facecolor="none", edgecolor=colour, linewidth=0, hatch="////")
        entries.append((axes.add_collection(hatch, autolim=False), reason))
    if len(border := chart.border()):
        line = LineCollection(list(border.reshape(-1, 2, 2)), color=BORDER_COLOUR, linewidth=1.6, capstyle="round")
        entries.append((axes.add_collection(line, autolim=False), BORDER_LABEL))
    return entries


def _add_legend(axes: Axes, entries: list[tuple[Any, str]], room: float, font_size: float) -> float:
    """Add the legend in as many columns as fit in ``room``, and return its height. Both are in letter heights."""
    if not entries:
        return 0.0
    look: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False, "borderpad": 0}
    look |= {"borderaxespad": 0.3, "handlelength": 2.2, "handletextpad": 0.4, "columnspacing": 1, "labelspacing": 0.2}
    letter = font_size * axes.figure.dpi / 72
    for columns in range(min(len(entries), 6), 0, -1):
        # Matplotlib fills a legend column by column, and it is read row by row.
        ordered = [entry for column in range(columns) for entry in entries[column::columns]]
        labels = [_fitted(label, room - 3) for _, label in ordered]
        box = axes.legend([sample for sample, _ in ordered], labels, ncols=columns, **look).get_window_extent()
        if box.width <= room * letter:
            break
    return box.height / letter + 0.3
