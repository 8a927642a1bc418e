"""How to do the usual things, and the terms of the dashboard with their formulas."""

from functools import partial
from html import escape

import panel as pn
from panel.models.katex import KaTeX

from ..components import widgets as ui
from ..components.glossary import HOW_TOS, TERMS
from ..components.theme import TEXT_CSS
from ..state.workbench import Workbench
from .base import Tab

# Panel shows the browser's MathML, which looks poor without a maths font, and it does not ship KaTeX's own fonts.
_FORMULA_CSS = (
    'span.katex-html { display: inline; } .katex, .katex * { font-family: "Times New Roman", serif !important; }'
)
_CARDS = """:host {
    display: grid !important; gap: 1rem 2rem !important; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr));
    grid-auto-rows: max-content; max-height: none !important; flex: none !important;
}"""
_STEPS = "ol { margin: 0; padding-left: 1.3em; } li { margin-bottom: 0.2em; }"


class HelpTab(Tab):
    key, title = "help", "Help"
    follows = ()
    dims = False

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        entries = "".join(_entry(term, **entry) for term, entry in TERMS.items())
        markup = f'<div class="glossary">{entries}</div>'
        styles = [TEXT_CSS, *KaTeX.__css__, _FORMULA_CSS]
        terms = pn.pane.LaTeX(markup, renderer="katex", sizing_mode="stretch_width", margin=0, stylesheets=styles)
        how_tos = ui.row(*(self._how_to(aim, **entry) for aim, entry in HOW_TOS.items()), stylesheets=[_CARDS])
        self.view = ui.column(_title("How do I…"), how_tos, _title("Terms and formulas"), terms)

    def _how_to(self, aim: str, steps: list[str], tab: str) -> pn.Column:
        text = ui.Text(stylesheets=[TEXT_CSS, _STEPS])
        text.show_html(f"<h2>{escape(aim)}</h2><ol>{''.join(f'<li>{escape(step)}</li>' for step in steps)}</ol>")
        go = partial(setattr, self.bench, "tab", tab)
        return ui.column(text, ui.button("Go there", go, variant="text", end_icon="arrow_forward", align="start"))


def _title(text: str) -> ui.Text:
    look = "h2 { font-size: 1.2rem; border-bottom: 1px solid var(--rule); }"
    return ui.Text(text, "heading", stylesheets=[TEXT_CSS, look])


def _entry(term: str, text: str, formula: str = "") -> str:
    shown = rf'<p class="formula">\({escape(formula)}\)</p>' if formula else ""
    return f"<section><h2>{escape(term)}</h2><p>{escape(text)}</p>{shown}</section>"
