"""The two menus of the header, and the tab that they choose."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewable, Viewer
from panel_material_ui.base import MaterialComponent

from .components import theme
from .components import widgets as ui
from .lazy import Lazy
from .state.workbench import Workbench
from .state.worker import Debounced
from .tabs import GROUPS, TABS, Tab

_COMPACT = f"@media {theme.COMPACT}"
_TAB = {"minWidth": 0, "padding": "0 0.7rem", "color": "#ffffffc4"}
# The indicator is placed by measuring, and can be left under the wrong tab.
_MENU = {"minHeight": 0, "& .MuiTabs-indicator": {"display": "none"}}
_GROUP_MENU = _MENU | {
    "& .MuiTab-root": _TAB | {"minHeight": "3rem", "fontSize": "0.875rem", _COMPACT: {"flex": 1}},
    "& .MuiTab-root.Mui-selected": {"color": "#fff", "boxShadow": "inset 0 -3px #b3a3f7"},
}
_TAB_MENU = _MENU | {
    "borderLeft": "1px solid #fff4",
    "paddingLeft": "0.7rem",
    _COMPACT: {"borderLeft": 0, "paddingLeft": 0},
    "& .MuiTab-root": _TAB | {"minHeight": "1.9rem", "borderRadius": "1rem", _COMPACT: {"padding": "0 0.55rem"}},
    "& .MuiTab-root.Mui-selected": {"color": "#fff", "background": "#ffffff29"},
}
_AT_THE_FOOT = theme.when_compact(
    f":host {{ position: fixed !important; inset: auto 0 0; width: 100vw !important; margin: 0 !important; }}"
    f":host {{ background: {theme.HEADER_COLOUR}; }}"
)
_SCROLLING = ":host { overflow: hidden auto; padding: 0.3rem 1rem 0.5rem 0; min-height: 0 !important; }"


class Navigation(Viewer):
    """Shows one tab. The others are out of the page, since the browser lays out and paints hidden plots too."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._tabs = {key: Lazy(bench, partial(tab, bench)) for key, tab in TABS.items()}
        self._last = {group: tabs[0].key for group, tabs in GROUPS.items()}
        self._groups = pmui.TabMenu(
            items=list(GROUPS), margin=(0, 8, 0, 20), sx=_GROUP_MENU, stylesheets=[_AT_THE_FOOT]
        )
        narrow: dict[str, Any] = {"sizing_mode": "stretch_width", "styles": {"min-width": "0"}, "align": "center"}
        self._titles = pmui.TabMenu(variant="scrollable", scroll_buttons="false", margin=(0, 4), sx=_TAB_MENU, **narrow)
        self.menus = [self._groups, self._titles]
        self._view = ui.column(sizing_mode="stretch_both", stylesheets=[_SCROLLING, theme.NATURAL_HEIGHT])
        self._switch()
        # Clicks come in order, but a menu's `active` may follow a later click.
        self._groups.on_click(lambda group: self._open(self._last[str(group)]))
        self._titles.on_click(lambda title: self._open(next(key for key in TABS if TABS[key].title == title)))
        if bench.loop.live:  # a busy browser can write an older choice back
            for menu in self.menus:
                menu.param.watch(Debounced(bench.loop, 0.5, self._mark_menus), "active")
        bench.param.watch(self._switch, "tab")
        bench.param.watch(self._mark_stale, "error")
        bench.worker.param.watch(self._mark_stale, "status")

    def __panel__(self) -> Viewable:
        return self._view

    @property
    def _current(self) -> type[Tab]:
        return TABS.get(self._bench.tab, TABS["plots"])

    def _open(self, key: str) -> None:
        self._bench.tab = key

    def _switch(self, *_: object) -> None:
        current = self._current
        with pn.io.hold():
            for key, tab in self._tabs.items():
                if key != current.key:
                    tab.hide()
            self.shown = self._tabs[current.key].show()
            if self._view.objects != [self.shown]:
                for widget in self.shown.select(MaterialComponent):  # or they flash in the theme they were left in
                    widget.dark_theme = self._bench.dark
                self._view.objects = [self.shown]
            self._mark_menus()
            self._mark_stale()

    def _mark_menus(self) -> None:
        current = self._current
        group, tabs = next((group, tabs) for group, tabs in GROUPS.items() if current in tabs)
        self._last[group] = current.key
        self._groups.active = list(GROUPS).index(group)
        self._titles.items = [tab.title for tab in tabs]  # first, since they set the bounds of `active`
        self._titles.active = tabs.index(current)

    def _mark_stale(self, *_: object) -> None:
        stale = self._bench.error is not None or self._bench.worker.status is not None
        self._view.styles = {"opacity": "0.4" if stale and self._current.dims else "1"}
