"""What all tabs have in common."""

from typing import ClassVar

from panel.viewable import Viewable, Viewer

from ..state.workbench import Workbench


class Tab(Viewer):
    """A tab is made when it is first shown. A subclass sets ``view`` in its ``__init__`` and may have a ``refresh``."""

    key: ClassVar[str]  # in links, so it must never change
    title: ClassVar[str]
    follows: ClassVar[tuple[str, ...]] = ("result",)  # the parameters of the workbench that call for a refresh
    dims: ClassVar[bool] = True  # whether it shows the sidebar's model, and so fades while that has no result

    view: Viewable

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench

    def __panel__(self) -> Viewable:
        return self.view

    def refresh(self) -> None:
        """Bring the view up to date. While the tab is hidden, changes wait and lead to one call when it is shown."""
