"""From a solution to figures in one call: on the screen with ``plot``, or in a file with ``save_plot``."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from ..results.solution import Solution
from ..studies.twins import solve_twin
from ..whole_files import write_whole
from .charts import CURRENT, Scene, Subject
from .curves import Chart
from .page_setup import FORMATS, PageSetup

if TYPE_CHECKING:
    import holoviews as hv


def plot(
    solution: Solution,
    measure: str | Sequence[str] | None = None,
    *,
    by_type: bool | None = None,
    tail: bool = False,
    log: bool = True,
    given_busy: bool = False,
    at: str = "any",
    twin: bool | str = True,
    sets: Mapping[str, Mapping[str, Sequence[int | str]]] | None = None,
    compare: Mapping[str, Solution] | None = None,
    label: str = "",
) -> "hv.Overlay | hv.Layout":
    """Plot a solution as the dashboard does: one HoloViews overlay, or a layout of several.

    Parameters
    ----------
    measure
        "queue_length", "waiting_time", "sojourn_time", "line_length" or several. By default, the queue length and the
        first delay.
    by_type
        True for only the plots by type, False for only those of all customers. By default both.
    tail, log
        Draw P[X > x] instead of the pmf or density; use a logarithmic y axis.
    given_busy
        Condition the queue length on a busy server.
    at
        "arrival" for the queue length as arrivals find it, and "any" for that at an arbitrary time.
    twin
        Add the queue with its correlation ignored, if there is one; "types" or "all" picks which.
    sets
        More curves for the plots by type, as in ``{"small jobs": {"types": [1, 3]}, "tau": {"phases": [5, 6]}}``.
    compare, label
        Other solutions to overlay, by label, and the label of this one beside them.
    """
    from .figures import figures

    return figures(_charts(solution, measure, by_type, tail, log, given_busy, at, twin, sets, compare, label))


def save_plot(
    solution: Solution,
    path: str | Path,
    measure: str | Sequence[str] | None = None,
    *,
    width: float | None = None,
    height: float | None = None,
    font_size: float = 8,
    serif: bool = False,
    titles: bool = True,
    dpi: float = 600,
    **switches: Any,
) -> None:
    """Write what ``plot`` draws as a figure for a paper: on white, of an exact size, with its fonts inside.

    Parameters
    ----------
    path
        The file. Its ending is .pdf, .svg or .png.
    width, height
        In centimetres. By default one panel is 8.5 cm wide, and several are 17.5 cm wide in two columns.
    font_size, serif
        The size of all text, in points, and whether it is set in a face like Times.
    titles
        False leaves each panel only its letter, for a figure that has a caption.
    dpi
        The dots per inch of a PNG file.
    measure, **switches
        As for ``plot``.
    """
    from .paper import picture

    setup, ending = PageSetup(width, height, font_size, serif, titles, dpi), Path(path).suffix.lower()[1:]
    if ending not in FORMATS:
        raise ModelError(f"{Path(path).name} names no format; end it in .pdf, .svg or .png.", "path")
    write_whole(path, picture(_charts(solution, measure, **switches), ending, setup))


def _charts(
    solution: Solution,
    measure: str | Sequence[str] | None,
    by_type: bool | None = None,
    tail: bool = False,
    log: bool = True,
    given_busy: bool = False,
    at: str = "any",
    twin: bool | str = True,
    sets: Mapping[str, Mapping[str, Sequence[int | str]]] | None = None,
    compare: Mapping[str, Solution] | None = None,
    label: str = "",
) -> list[Chart]:
    if at not in ("any", "arrival"):
        raise ModelError('give "any" for an arbitrary time, or "arrival" for what an arrival finds.', "at")
    scene = Scene(solution, solve_twin(solution, twin), sets or {}, compare or {}, {CURRENT: label})
    charts = []
    for name in [measure] if isinstance(measure, str) else measure or solution.measures[:2]:
        overall, parts, omitted = scene.charts(Subject(name, tail, log, given_busy, at == "arrival"))
        if by_type and parts is None:
            raise ModelError(
                omitted[0] if omitted else "there is one type only; leave this out, or give sets.", "by_type"
            )
        for reason in omitted if by_type is not False else ():
            warnings.warn(reason, stacklevel=3)
        wanted = [overall, parts] if by_type is None else [parts if by_type else overall]
        charts += [chart for chart in wanted if chart is not None]
    return charts
