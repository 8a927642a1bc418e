"""A window over the page."""

from typing import Any

import panel_material_ui as pmui

from .theme import COMPACT

_LOOK = {
    "& .MuiDialog-container": {"alignItems": "flex-start"},  # or it would jump whenever its content changes height
    "& .MuiDialogTitle-root": {"fontSize": "1.05rem", "fontWeight": 700, "padding": "0.7rem 1rem 0.3rem"},
    "& .MuiDialog-paper": {"backgroundImage": "none"},
    "& [aria-label=close]": {"color": "text.secondary", "margin": "0.4rem"},
    f"@media {COMPACT}": {
        "& .MuiDialog-paper": {"margin": "0.5rem", "width": "100%", "maxHeight": "calc(100% - 1rem)"}
    },
}


def dialog(title: str, content: Any, size: str) -> pmui.Dialog:
    """Return a closed dialog, as wide as Material's ``size``. Escape, its button or a click beside it closes it."""
    options = {"show_close_button": True, "close_on_click": True, "sizing_mode": "stretch_width", "margin": 0}
    return pmui.Dialog(content, title=title, width_option=size, sx=_LOOK, **options)
