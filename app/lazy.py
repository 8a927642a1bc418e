"""Parts of the page that are built when first shown, and do no work while hidden."""

from collections.abc import Callable
from typing import Any, Protocol

from .state.workbench import Workbench


class Part(Protocol):
    view: Any

    @property
    def follows(self) -> tuple[str, ...]:
        """The parameters of the workbench that call for a refresh."""

    def refresh(self) -> None: ...


class Lazy:
    def __init__(self, bench: Workbench, make: Callable[[], Part]) -> None:
        self._bench, self._make = bench, make
        self.part: Part | None = None
        self._shown, self._outdated = False, True

    def show(self) -> Any:
        """Return the view, up to date."""
        if self.part is None:
            self.part = self._make()
            if self.part.follows:
                self._bench.param.watch(self._changed, list(self.part.follows))
        self._shown = self.part.view.visible = True
        if self._outdated:
            self._changed()
        return self.part.view

    def hide(self) -> None:
        self._shown = False
        if self.part is not None:
            self.part.view.visible = False

    def _changed(self, *_: object) -> None:
        self._outdated = not self._shown
        if self._shown and self.part is not None:
            self.part.refresh()
