"""The look of the page: the Material theme, and the styles of our own text and tables."""

from pathlib import Path
from typing import Any

HEADER_COLOUR = "#22283b"
COMPACT = "(max-width: 900px)"  # phones and upright tablets, where the page is one column
_HERE = Path(__file__).parent
PAGE_TEMPLATE = _HERE / "page.html"
PAGE_CSS = (_HERE / "page.css").read_text(encoding="utf-8")
TEXT_CSS = (_HERE / "text.css").read_text(encoding="utf-8")


def when_compact(css: str) -> str:
    return f"@media {COMPACT} {{ {css} }}"


WIDE_ONLY = when_compact(":host { display: none !important; }")
NATURAL_HEIGHT = when_compact(
    ":host { flex: none !important; height: auto !important; max-height: none !important; overflow: clip visible; }"
    ":host > * { flex: none !important; height: auto !important; }"
    ":host, :host > * { min-width: 0 !important; }"  # Panel hands a child's least width up, and never takes it back
)


def _theme(primary: str, background: str) -> dict[str, Any]:
    focus_ring = {"&.Mui-focusVisible": {"outline": "2px solid currentColor", "outlineOffset": -2}}
    small_button: dict[str, Any] = {
        "&&.MuiButton-sizeSmall": {"fontSize": "0.8125rem", "lineHeight": 1.2, "whiteSpace": "nowrap"}
    }
    small_button["&& .MuiButton-icon > *"] = {"fontSize": "1.05rem !important"}
    small_button["@media (pointer: coarse)"] = {"minHeight": "2.25rem"}  # room for a finger
    menu = {
        "& .MuiListItemText-root": {"margin": "0 1rem"},
        "& .MuiListSubheader-root": {"color": primary, "fontWeight": 700, "lineHeight": 2.4, "position": "static"},
    }
    return {
        "palette": {"primary": {"main": primary}, "background": {"default": background, "paper": background}},
        "typography": {"fontSize": 12.25, "button": {"textTransform": "none", "fontSize": "0.8125rem"}},
        "shape": {"borderRadius": 6},
        "components": {
            "MuiButton": {"defaultProps": {"disableElevation": True}, "styleOverrides": {"root": small_button}},
            "MuiMenu": {"defaultProps": {"transitionDuration": 0}, "styleOverrides": {"paper": menu}},
            "MuiTooltip": {"defaultProps": {"disableInteractive": True}},  # or it takes the clicks on what it covers
            "MuiButtonBase": {"defaultProps": {"disableRipple": True}, "styleOverrides": {"root": focus_ring}},
        },
    }


THEME = {"light": _theme("#5b46b8", "#ffffff"), "dark": _theme("#b3a3f7", "#16181f")}

# The drawer dissolves, so that the parts of the sidebar can stand before and after the results.
_ONE_COLUMN = {
    "flexDirection": "column",
    "width": "100%",
    "height": "auto",
    "minHeight": "100vh",
    "overflow": "visible",
    "padding": "3rem 0",
    "boxSizing": "border-box",
    "bgcolor": "background.paper",
    "& > nav": {"display": "var(--smq-sidebar, contents)"},
    "& .MuiDrawer-root, && .sidebar, & .sidebar > .MuiBox-root": {"display": "contents"},
    "& .sidebar > .MuiToolbar-root, & .main .MuiToolbar-root, && .sidebar > [aria-label]": {"display": "none"},
    "& .header .MuiIconButton-edgeStart": {"display": "none"},
    "& .header .MuiToolbar-root": {"paddingLeft": "1rem", "paddingRight": 0},
    "&& .main": {"order": 1, "margin": 0, "width": "100%", "flexGrow": 0, "overflow": "visible"},
    "& .docked": {"bgcolor": "background.paper"},
    "& .main-scroll": {"overflow": "visible"},
}
PAGE_STYLE = {
    "& .header": {"background": HEADER_COLOUR, "color": "#fff", "boxShadow": "none"},
    "& .header .MuiLinearProgress-root": {"display": "none"},
    "& .MuiToolbar-root": {"minHeight": "3rem", "height": "3rem"},
    "& .header .MuiToolbar-root": {"paddingLeft": "1.1rem", "paddingRight": "0.5rem"},
    "& .title": {"fontSize": "1.3rem", "fontWeight": 700, "letterSpacing": "0.02em"},
    "& .header .MuiToolbar-root > .MuiBox-root:last-of-type": {"minWidth": 0},
    "& .sidebar": {"overflowX": "hidden"},
    "& .main, & .sidebar": {"transition": "none !important"},  # plots would be laid out again for each frame
    f"@media {COMPACT}": _ONE_COLUMN,
}
