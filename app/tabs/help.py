"""The terms of the dashboard, with their formulas."""

from html import escape

import panel as pn
from panel.models.katex import KaTeX

from ..components.glossary import TERMS
from ..components.theme import TEXT_CSS
from ..state.workbench import Workbench
from .base import Tab

# Panel shows the browser's MathML, which looks poor without a maths font, and it does not ship KaTeX's own fonts.
_FORMULA_CSS = (
    'span.katex-html { display: inline; } .katex, .katex * { font-family: "Times New Roman", serif !important; }'
)


class HelpTab(Tab):
    key, title = "help", "Help"
    follows = ()
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        entries = "".join(_entry(term, **entry) for term, entry in TERMS.items())
        markup = f'<div class="glossary">{entries}</div>'
        styles = [TEXT_CSS, *KaTeX.__css__, _FORMULA_CSS]
        self.view = pn.pane.LaTeX(markup, renderer="katex", sizing_mode="stretch_width", margin=0, stylesheets=styles)


def _entry(term: str, text: str, formula: str = "") -> str:
    shown = rf'<p class="formula">\({escape(formula)}\)</p>' if formula else ""
    return f"<section><h2>{escape(term)}</h2><p>{escape(text)}</p>{shown}</section>"
