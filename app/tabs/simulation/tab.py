"""Simulation: a check on the exact curves, and sample paths to look at."""

from ...components import widgets as ui
from ...components.plot_grid import filling_column
from ...state.workbench import Workbench
from ..base import Tab
from .check import SimulationCheck
from .paths import KEY, SamplePaths


class SimulationTab(Tab):
    key, title = KEY, "Simulate"
    follows = ("result", "model", "error", "twin", "settings")
    dims = False  # an unstable queue has a sample path too

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._check, self._paths = SimulationCheck(bench), SamplePaths(bench)
        toggle = ui.toggle({"Exact against simulated": False, "Sample path": True})
        self._show_choice = ui.on_user_change(toggle, lambda paths: bench.remember(KEY, paths=paths))
        top = ui.row(toggle, self._check.controls, self._paths.controls, gap=1.5, wrap=True, margin=(6, 0, 0, 0))
        self.view = filling_column(top, self._check.view, self._paths.view)

    def refresh(self) -> None:
        paths = self.bench.recall(KEY).get("paths") is True
        self._show_choice(paths)
        self._paths.view.visible = self._paths.controls.visible = paths
        self._check.view.visible = self._check.controls.visible = not paths
        (self._paths if paths else self._check).refresh()
