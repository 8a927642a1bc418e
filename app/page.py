"""The page: header, sidebar and tabs around one workbench."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from .components import theme
from .components import widgets as ui
from .components.figure_style import OWN_STYLES
from .lazy import Lazy
from .server.memory import release_when_closed
from .server.startup import set_up_process
from .share import share_menu
from .sidebar import sidebar
from .state.address import Address
from .state.workbench import Workbench
from .status import status
from .tabs import TABS

_SIDEBAR_WIDTH, _PRESENTING_SIDEBAR_WIDTH = 310, 350
_MENU_STYLE = {
    "minHeight": "3rem",
    "& .MuiTab-root": {"minWidth": 0, "minHeight": "3rem", "padding": "0 0.7rem", "color": "#ffffffb8"},
    "& .MuiTab-root.Mui-selected": {"color": "#fff", "boxShadow": "inset 0 -3px #b3a3f7"},
    "& .MuiTabs-indicator": {"display": "none"},  # it is placed by measuring, and can be left under the wrong tab
}
_HEADER_THEME = {"palette": {"background": {"paper": theme.HEADER_COLOUR, "default": theme.HEADER_COLOUR}}}


class Page(pmui.Page):
    """The Material page. It leaves the text of the figures to ``StyledFigure``, and loads its own code early."""

    def get_root(self, doc: Any = None, *arguments: Any, **options: Any) -> Any:
        root: Any = super().get_root(doc, *arguments, **options)
        root.data._custom_theme = OWN_STYLES
        if doc is not None and root.bundle == "url":
            doc.template_variables["widget_code"] = root.esm
        return root


def build() -> pmui.Page:
    """Return the page for one browser tab."""
    pn.extension("katex", apply_signatures=False)  # signatures only serve tab completion
    set_up_process()
    release_when_closed()
    if pn.state.curdoc is not None:
        # With several processes, one that did not serve the HTML would have the page fetch Panel's styles from a CDN.
        pn.state.curdoc.template_variables.setdefault("dist_url", "static/extensions/panel/")
    bench = Workbench(dark=pn.config.theme == "dark")
    tabs = _Tabs(bench)
    Address(bench)
    present = ui.icon_button(
        "Presentation mode", partial(_toggle_presenting, bench), "co_present", sx={"color": "#fff"}
    )
    share = share_menu(bench, lambda: tabs.shown)
    share.theme_config = _HEADER_THEME
    page = Page(
        title="smq",
        template=theme.PAGE_TEMPLATE,
        site_url="",
        header=[tabs.menu, share, present, bench.browser],
        sidebar=[sidebar(bench)],
        main=[ui.column(status(bench), tabs.view, sizing_mode="stretch_both", styles={"padding": "0 0 0 1rem"})],
        sidebar_width=_SIDEBAR_WIDTH,
        busy_indicator=None,
        theme_config=theme.THEME,
        sx=theme.PAGE_STYLE,
        raw_css=[theme.PAGE_CSS],
    )
    # The page follows Panel's busy flag by default, and would render twice more on every move of a slider.
    with edit_readonly(page):
        page.busy = False
    page.param.watch(lambda _: bench.loop.call(lambda: bench.param.update(dark=page.dark_theme)), "dark_theme")
    bench.param.watch(lambda event: page.param.update(dark_theme=event.new), "dark")
    bench.param.watch(partial(_present, page, bench), "presenting")
    return page


class _Tabs:
    """The tab menu and the tabs. Only one is in the page, since the browser lays out and paints hidden plots too."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._tabs = {tab.key: Lazy(bench, partial(tab, bench)) for tab in TABS}
        self.menu = pmui.TabMenu(
            items=[tab.title for tab in TABS],
            active=0,
            variant="scrollable",
            sizing_mode="stretch_width",
            margin=(0, 8, 0, 24),
            styles={"min-width": "0"},
            sx=_MENU_STYLE,
        )
        self.view = ui.column(sizing_mode="stretch_both")
        self._switch()
        self.menu.on_click(self._clicked)  # clicks come in order, but the menu's `active` may follow a later click
        bench.param.watch(self._switch, "tab")
        bench.param.watch(self._mark_stale, "error")
        bench.worker.param.watch(self._mark_stale, "status")

    def _clicked(self, title: object) -> None:
        self._bench.tab = next(tab.key for tab in TABS if tab.title == title)

    def _switch(self, *_: object) -> None:
        key = self._bench.tab if self._bench.tab in self._tabs else TABS[0].key
        with pn.io.hold():
            for other, tab in self._tabs.items():
                if other != key:
                    tab.hide()
            self.shown = self._tabs[key].show()
            if self.view.objects != [self.shown]:
                self.view.objects = [self.shown]
            self.menu.active = list(self._tabs).index(key)
            self._mark_stale()

    def _mark_stale(self, *_: object) -> None:
        follows_result = next((tab.dims for tab in TABS if tab.key == self._bench.tab), True)
        stale = self._bench.error is not None or self._bench.worker.status is not None
        scrolling = {"overflow": "hidden auto", "padding": "0.3rem 1rem 0.5rem 0", "min-height": "0"}
        self.view.styles = scrolling | {"opacity": "0.4" if stale and follows_result else "1"}


def _toggle_presenting(bench: Workbench) -> None:
    bench.presenting = not bench.presenting


def _present(page: pmui.Page, bench: Workbench, *_: object) -> None:
    bench.browser.presenting = bench.presenting
    page.sidebar_width = _PRESENTING_SIDEBAR_WIDTH if bench.presenting else _SIDEBAR_WIDTH
