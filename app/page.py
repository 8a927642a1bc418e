"""The page: header, sidebar and tabs around one workbench."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from .components import theme
from .components import widgets as ui
from .components.figure_style import OWN_STYLES
from .components.panel_internals import leave_unstyled
from .figure_dialog import FigureDialog
from .navigation import Navigation
from .server.memory import release_when_closed
from .server.startup import set_up_process
from .share import share_menu
from .sidebar import sidebar
from .state.address import Address
from .state.workbench import Workbench
from .status import status
from .tabs import WITHOUT_SIDEBAR
from .tabs.lessons.banner import LessonBanner
from .welcome import welcome

_SIDEBAR_WIDTH, _PRESENTING_SIDEBAR_WIDTH = 320, 350
_HEADER_THEME = {"palette": {"background": {"paper": theme.HEADER_COLOUR, "default": theme.HEADER_COLOUR}}}


class Page(pmui.Page):
    """The Material page. It leaves the text of the figures to ``StyledFigure``, and loads its own code early."""

    def get_root(self, doc: Any = None, *arguments: Any, **options: Any) -> Any:
        root: Any = super().get_root(doc, *arguments, **options)
        leave_unstyled(root, OWN_STYLES)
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
    return page_of(Workbench(dark=pn.config.theme == "dark"))


def page_of(bench: Workbench) -> pmui.Page:
    navigation = Navigation(bench)
    LessonBanner(bench)
    figure = FigureDialog(bench)
    share = share_menu(bench, lambda: figure.open(navigation.shown))
    share.theme_config = _HEADER_THEME
    look: dict[str, Any] = {"sx": {"color": "#fff"}, "stylesheets": [theme.WIDE_ONLY]}
    present = ui.icon_button("Presentation mode", partial(_toggle_presenting, bench), "co_present", **look)
    main = ui.column(welcome(bench), status(bench), navigation, figure.view, sizing_mode="stretch_both")
    main.param.update(styles={"padding-left": "1rem"}, stylesheets=[theme.NATURAL_HEIGHT])
    page = Page(
        title="smq",
        template=theme.PAGE_TEMPLATE,
        site_url="",
        header=[*navigation.menus, share, present, bench.browser],
        sidebar=sidebar(bench),
        main=[main],
        sidebar_width=_SIDEBAR_WIDTH,
        sidebar_variant="persistent",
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
    bench.param.watch(partial(_arrange, page, bench), ["presenting", "tab", "lesson", "compact"])
    Address(bench)
    return page


def _toggle_presenting(bench: Workbench) -> None:
    bench.presenting = not bench.presenting


def _arrange(page: pmui.Page, bench: Workbench, *events: Any) -> None:
    without, was_without = bench.tab in WITHOUT_SIDEBAR, "without-sidebar" in bench.browser.modes
    modes = {"presenting": bench.presenting, "without-sidebar": without, "in-lesson": bench.lesson is not None}
    bench.browser.modes = [mode for mode, is_on in modes.items() if is_on]
    if without != was_without or bench.compact:  # otherwise it stays as the user has set it
        page.sidebar_open = not without
    if any(event.name == "presenting" for event in events):
        page.sidebar_width = _PRESENTING_SIDEBAR_WIDTH if bench.presenting else _SIDEBAR_WIDTH
