"""The terms of the dashboard, with their formulas."""

from html import escape

import panel as pn

from ..glossary import TERMS
from ..state import Workbench
from ..theme import TEXT_CSS
from .base import Tab


class HelpTab(Tab):
    key, title = "help", "Help"
    follows = ()
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        entries = "".join(_entry(term, **entry) for term, entry in TERMS.items())
        markup = f'<div class="glossary">{entries}</div>'
        self.view = pn.pane.LaTeX(
            markup, renderer="katex", sizing_mode="stretch_width", margin=0, stylesheets=[TEXT_CSS]
        )


def _entry(term: str, text: str, formula: str = "") -> str:
    shown = rf'<p class="formula">\({escape(formula)}\)</p>' if formula else ""
    return f"<section><h2>{escape(term)}</h2><p>{escape(text)}</p>{shown}</section>"
