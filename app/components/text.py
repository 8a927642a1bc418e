"""Numbers, tables and CSV for people to read. Whatever a user wrote stays text: no markup and no formula."""

import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from numbers import Real
from typing import Any

from .glossary import hint

NOT_AVAILABLE = "–"


def number(value: float, digits: int = 4) -> str:
    """Return ``value`` to some significant digits, with an exponent only if it is very large or small."""
    if math.isnan(value):
        return NOT_AVAILABLE
    if 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def percent(share: float) -> str:
    return NOT_AVAILABLE if math.isnan(share) else f"{number(100 * share, 3)}%"


def shorten(text: str, most: int) -> str:
    """Return a user's text as a label. An unseen joiner keeps the widgets from drawing an icon for ":material/x:"."""
    text = text.replace(":material/", ":\N{WORD JOINER}material/")
    return text if len(text) <= most else text[: most - 1] + "…"


def html_table(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *,
    label: str,
    colours: Sequence[str] = (),
    groups: Sequence[tuple[str, int]] = (),
) -> str:
    """Return a table whose first column names the rows, with everything escaped.

    ``label`` is its accessible name, ``colours`` puts a swatch before each row, and ``groups`` adds an upper
    row of headings, each with the number of columns that it spans.
    """
    upper = "".join(_heading(name, f'colspan="{span}" class="group"' if span > 1 else "") for name, span in groups)
    lower = "".join(_heading(name, 'scope="col"') for name in header)
    body = []
    for position, (name, *cells) in enumerate(rows):
        swatch = f'<i style="background:{escape(colours[position])}"></i>' if position < len(colours) else ""
        data = "".join(f"<td>{_cell(cell)}</td>" for cell in cells)
        body.append(f'<tr><th scope="row">{swatch}{_cell(name)}</th>{data}</tr>')
    head = (f"<tr>{upper}</tr>" if groups else "") + f"<tr>{lower}</tr>"
    width = f"max-width:{14 + 6.5 * len(header)}rem"  # further apart, a row is hard to follow
    content = f"<thead>{head}</thead><tbody>{''.join(body)}</tbody>"
    return f'<table aria-label="{escape(label)}" style="{width}">{content}</table>'


def file_stem(name: str) -> str:
    """Return a plain file name made of the words in ``name``."""
    return "-".join(re.findall(r"[^\W_]+", name.lower()))[:60].strip("-") or "model"


def _heading(name: str, attributes: str) -> str:
    tooltip = f' title="{escape(hint(name))}"' if hint(name) else ""
    return f"<th {attributes}{tooltip}>{escape(name)}</th>"


def _cell(value: Any) -> str:
    return number(float(value)) if isinstance(value, Real) else escape(str(value))
