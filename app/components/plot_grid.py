"""Plots in two columns that fill the space there is, or in one column on a narrow screen."""

from collections.abc import Sequence
from typing import Any

import panel as pn

from .theme import when_compact

_GRID = """
:host { display: grid !important; grid-template-columns: repeat(var(--plot-columns), minmax(0, 1fr)); }
:host { gap: 0.45rem 0.5rem; grid-auto-rows: minmax(var(--least-plot-height), 1fr); min-height: min-content; }
:host > * { min-width: 0; min-height: 0; height: auto !important; align-self: stretch !important; }
:host > :only-of-type { grid-column: 1 / -1; }
"""
_ONE_COLUMN = when_compact("""
:host { grid-template-columns: minmax(0, 1fr); grid-auto-rows: clamp(15rem, 42vw, 21rem); }
:host { flex: none !important; height: auto !important; }
:host > * { grid-column: 1 !important; }
""")

_NATURAL_HEIGHT = when_compact(":host { flex: none !important; height: auto !important; min-height: 0; }")


def filling_column(*parts: Any) -> pn.Column:
    """Return a column that fills a wide screen. On a narrow one it is as high as its parts, and the page scrolls."""
    return pn.Column(*parts, sizing_mode="stretch_both", margin=0, stylesheets=[_NATURAL_HEIGHT])


class PlotGrid(pn.Row):
    """A row is at least ``least_height`` rem high."""

    def __init__(self, *plots: Any, least_height: float = 11, columns: int = 2, **options: Any) -> None:
        defaults = {"sizing_mode": "stretch_both", "margin": (2, 0, 5, 0), "stylesheets": [_GRID, _ONE_COLUMN]}
        styles = {"--least-plot-height": f"{least_height}rem", "--plot-columns": str(columns)} | options.pop(
            "styles", {}
        )
        super().__init__(*plots, **defaults | options, styles=styles)

    def show(self, plots: Sequence[Any], alone: int | None = None) -> None:  # type: ignore[override]
        """Show these plots. The one at the position ``alone`` has a row to itself."""
        sheets = [_GRID, _ONE_COLUMN]
        if alone is not None:
            sheets.append(f":host > :nth-of-type({alone + 1}) {{ grid-column: 1 / -1; }}")
        if (self.objects, self.stylesheets) != (list(plots), sheets):
            self.param.update(objects=list(plots), stylesheets=sheets)
        self.visible = bool(plots)
