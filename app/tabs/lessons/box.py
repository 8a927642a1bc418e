"""The box above the plots in which a lesson speaks."""

from collections.abc import Callable
from functools import partial
from html import escape

import panel_material_ui as pmui

from ...components import widgets as ui
from ...state.workbench import Workbench

Action = tuple[str, Callable[[], object]]  # the label of a button, and what it does

_FRAME = {
    "padding": "0.35rem 0.5rem 0.2rem 0.8rem",
    "border-left": "3px solid #7b61d9",
    "border-radius": "6px",
    "background": "#7b61d91c",
}
_WRAPPING = {"&&&": {"whiteSpace": "normal"}}


class LessonBox:
    """Its buttons are kept and relabelled, and the first takes the focus, so that Enter leads through a lesson."""

    def __init__(self, bench: Workbench, go_back: Callable[[], object]) -> None:
        self._bench = bench
        self._actions: list[Action] = []
        self._buttons: list[pmui.Button] = []
        self._text = ui.Text()
        self._place = ui.Text(align="center", styles={"text-align": "right"})
        self._back = ui.icon_button("Previous step", go_back, "arrow_back")
        self._choices = ui.row(wrap=True, styles={"flex": "1 1 auto", "width": "auto"})
        leave = ui.icon_button("Leave the lesson", bench.leave_lesson, "close")
        corner = ui.row(self._place, self._back, leave, gap=0.3, align="center", styles={"flex": "1 1 17rem"})
        self.view = ui.column(self._text, ui.row(self._choices, corner, wrap=True), styles=_FRAME, margin=(2, 0))

    def show(self, opening: str, text: str, actions: list[Action]) -> None:
        is_new = [label for label, _ in actions] != [label for label, _ in self._actions]
        self._actions = actions
        self._text.show_html(f'<p role="status" style="font-size:0.9rem"><b>{escape(opening)}</b> {escape(text)}</p>')
        while len(self._buttons) < len(actions):
            self._buttons.append(ui.button("", partial(self._act, len(self._buttons)), sx=_WRAPPING))
            self._choices.append(self._buttons[-1])
        for button, (label, _) in zip(self._buttons, actions, strict=False):
            button.param.update(label=label, visible=True, variant="contained" if len(actions) == 1 else "outlined")
        for button in self._buttons[len(actions) :]:
            button.visible = False
        if is_new:
            self._bench.browser.catch_focus(actions[0][0])
            self._bench.browser.show_sliders()

    def show_place(self, title: str, position: int, steps: int) -> None:
        self._place.show(f"{title}, {position + 1} of {steps}", "muted")
        self._back.disabled = position == 0

    def _act(self, position: int) -> None:
        if position < len(self._actions):
            self._actions[position][1]()
