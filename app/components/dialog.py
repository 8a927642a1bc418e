"""A window over the page. It is the browser's own: Material's may stay blank if it is added to a page that is open."""

import param
from panel.custom import Child, JSComponent

from .theme import when_compact

_LOOK = """
dialog {
    box-sizing: border-box; width: var(--dialog-width); max-width: calc(100vw - 4rem); max-height: calc(100dvh - 3rem);
    margin: 1.5rem auto auto; padding: 0; border: 1px solid #8886; border-radius: 8px; overscroll-behavior: contain;
    background: var(--panel-background-color, Canvas); color: inherit;
}
dialog::backdrop { background: #0008; }
header { display: flex; align-items: center; justify-content: space-between; padding: 0.5rem 0.5rem 0 1rem; }
h2 { margin: 0; font-size: 1.05rem; }
header button { width: 2.2rem; height: 2.2rem; border: 0; background: none; color: inherit; cursor: pointer; }
header button { font-size: 1.4rem; }
section { padding: 0.2rem 1rem 1rem; }
"""


class Dialog(JSComponent):
    """Escape, its button or a click beside it closes it; ``dialog.js`` is its other half."""

    title = param.String()
    content = Child()
    open = param.Boolean(False)

    _esm = "dialog.js"

    def __init__(self, title: str, content: object, width: str) -> None:
        sheets = [_LOOK, when_compact("dialog { max-width: calc(100vw - 0.8rem); margin-top: 0.4rem; }")]
        super().__init__(title=title, content=content, margin=0, styles={"--dialog-width": width}, stylesheets=sheets)
