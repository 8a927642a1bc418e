"""Saves the plots of a tab as a figure for a paper, with a preview of what the file will hold."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from string import ascii_lowercase
from typing import Any

import panel as pn
import param

from smq_core.errors import ModelError
from smq_core.plots.curves import Chart
from smq_core.plots.heat_map import HeatMap
from smq_core.plots.page_setup import COLUMN_CM, FORMATS, PAGE_CM, PageSetup

from .components import widgets as ui
from .components.dialog import Dialog
from .components.figure_style import StyledFigure
from .components.text import file_stem, shorten
from .editing.matrix_text import parse_entry
from .state.workbench import Workbench
from .state.worker import Progress, Worker
from .tabs import WITHOUT_SIDEBAR

Panel = Chart | HeatMap

_LABELS = {"width": "Width (cm)", "height": "Height (cm)", "font_size": "Type (pt)"}
_USUAL_SIZES = {
    "To suit the panels": ("", "", "8"),
    "One column": (str(COLUMN_CM), "", "8"),
    "Full width": (str(PAGE_CM), "", "8"),
    "Slide, 16:9": ("32", "18", "16"),
}
_PREVIEW_PIXELS = 1300


class Choices(param.Parameterized):
    """What the user has chosen. Numbers are kept as typed, and an empty length follows from the panels."""

    width = param.String("")
    height = param.String("")
    font_size = param.String("8")
    titles = param.Boolean(True)
    serif = param.Boolean(False)

    def setup(self) -> PageSetup:
        numbers: dict[str, Any] = {
            name: _number(name, text) for name in _LABELS if (text := getattr(self, name).strip())
        }
        return PageSetup(**numbers, titles=self.titles, serif=self.serif)


class FigureDialog(pn.viewable.Viewer):
    """Its ``view`` stays empty until the dialog is first opened, so that it costs the first page nothing."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench, self.choices = bench, Choices()
        self._previewing, self._saving = Worker(bench.loop), Worker(bench.loop)
        self._panels: list[Panel] = []
        self.view = ui.row(height=0)

    def __panel__(self) -> pn.Row:
        return self.view

    def open(self, tab: Any) -> None:
        """Offer the plots that can be seen in ``tab``."""
        panels = list(_panels_in(tab))
        if not panels:
            self._bench.browser.notify("There is no plot on this tab to save.")
            return
        if not self.view.objects:
            self._build()
        self._panels, options = panels, _selections(panels)
        self._show_which(self._which.value if self._which.value in options.values() else "all", options=options)
        self._preview.show("Drawing…", "muted")
        self._dialog.open = True
        ui.show_in(self.view, self._dialog, True)
        self._redraw()

    def _build(self) -> None:
        self._which = ui.select("Panels", styles={"flex": "4 1 16rem"})
        self._show_which = ui.on_user_change(self._which, lambda _: self._redraw())
        size = ui.select("Size", options=list(_USUAL_SIZES), styles={"flex": "1 1 10rem"})
        ui.on_user_change(size, self._use_size)
        boxes = [ui.text_input(label, max_length=20, styles={"flex": "1 1 6.5rem"}) for label in _LABELS.values()]
        self._typed = {
            name: ui.TypedText(box, self._bench.loop, partial(setattr, self.choices, name))
            for name, box in zip(_LABELS, boxes, strict=True)
        }
        self._typed["font_size"].show(self.choices.font_size)
        self._buttons = [
            ui.button(f"Save {each.upper()}", partial(self._save, each), "download", variant="contained")
            for each in FORMATS
        ]
        looks = ui.switch("Titles", of=self.choices.param.titles), ui.switch("Serif type", of=self.choices.param.serif)
        self._message, self._preview = ui.Text(), ui.Text(styles={"min-height": "12rem"})
        content = ui.column(
            ui.row(self._which, size, *boxes, wrap=True),
            ui.row(*self._buttons, *looks, wrap=True),
            ui.progress_bar(self._saving),
            self._message,
            self._preview,
        )
        self._dialog = Dialog("Figure for a paper", content, "58rem")
        self.choices.param.watch(self._redraw, [*_LABELS, "titles", "serif"])

    def _use_size(self, name: str) -> None:
        texts = dict(zip(_LABELS, _USUAL_SIZES[name], strict=True))
        for field, text in texts.items():
            self._typed[field].show(text)
        self.choices.param.update(**texts)

    def _chosen(self) -> list[Panel]:
        return [panel for letter, panel in zip(ascii_lowercase, self._panels, strict=False) if self._is_chosen(letter)]

    def _is_chosen(self, letter: str) -> bool:
        return self._which.value == "all" or letter in self._which.value

    def _redraw(self, *_: object) -> None:
        try:
            self._previewing.submit(partial(_preview, self._chosen(), self.choices.setup()), self._show, self._refuse)
        except ModelError as error:
            self._previewing.drop()
            self._refuse(error)

    def _show(self, markup: str) -> None:
        self._message.show("")
        self._preview.show_html(markup)
        self._mark(None)

    def _refuse(self, error: ModelError) -> None:
        self._message.show(str(ModelError(error.fault, _LABELS.get(error.field, ""))), "error")
        self._preview.show("")
        self._mark(error)

    def _mark(self, error: ModelError | None) -> None:
        for name, typed in self._typed.items():
            typed.box.error_state = error is not None and error.field == name
        for button in self._buttons:
            button.disabled = error is not None

    def _save(self, format: str) -> None:
        panels, bench = self._chosen(), self._bench
        source = bench.tab if bench.tab in WITHOUT_SIDEBAR else bench.result.model.name
        name = file_stem(" ".join([source, *[panels[0].title] * (len(panels) == 1)]))
        try:
            work = partial(_picture, panels, format, self.choices.setup())
        except ModelError as error:
            self._refuse(error)
        else:
            save = partial(bench.browser.save, f"{name}.{format}")
            self._saving.submit(work, save, lambda error: self._message.show(error.fault, "error"))


def _number(field: str, text: str) -> float:
    try:
        value = parse_entry(text.removesuffix("pt" if field == "font_size" else "cm"))
    except ModelError as error:
        raise ModelError(error.fault, field) from None
    if isinstance(value, str):
        raise ModelError(f'"{text}" is not a number; give one such as 8.5, or leave the box empty.', field)
    return value


def _panels_in(part: Any) -> Iterator[Panel]:
    if isinstance(part, StyledFigure):
        yield from [part.chart] if part.visible and part.chart is not None else []
    elif isinstance(part, pn.viewable.Viewer):
        yield from _panels_in(part.__panel__())
    elif getattr(part, "visible", False):
        for child in getattr(part, "objects", ()):
            yield from _panels_in(child)


def _selections(panels: Sequence[Panel]) -> dict[str, str]:
    """Return the choices of panels, each with the letters of those that it takes."""
    letters = ascii_lowercase[: len(panels)]
    single = {f"({k}) {shorten(each.title or each.y_label, 60)}": k for k, each in zip(letters, panels, strict=False)}
    pairs = {f"({a}) and ({b})": a + b for a, b in zip(letters[::2], letters[1::2], strict=False)}
    return {"All": "all"} | (single if len(panels) > 1 else {}) | (pairs if len(panels) > 2 else {})


def _picture(panels: Sequence[Panel], format: str, setup: PageSetup, progress: Progress) -> bytes:
    progress(text="Drawing")
    from smq_core.plots.paper import picture  # Matplotlib takes a second to load

    return picture(panels, format, setup)


def _preview(panels: Sequence[Panel], setup: PageSetup, progress: Progress) -> str:
    width, height = setup.size(len(panels))
    dpi = min(max(_PREVIEW_PIXELS / max(width, height) * 2.54, 30), 300)
    data = b64encode(_picture(panels, "png", replace(setup, dpi=dpi), progress)).decode()
    look = (
        f"display:block; margin:auto; max-width:min(100%, {1.5 * width:g}cm); max-height:60vh; outline:1px solid #8886"
    )
    caption = f"{width:g} × {height:g} cm. PDF and SVG are vector pictures, and PNG has {setup.dpi:g} dots per inch."
    image = f'<img alt="Preview of the figure" style="{look}" src="data:image/png;base64,{data}">'
    return ui.paragraph(caption, "muted") + image
