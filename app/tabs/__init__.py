"""The tabs of the main area, in order."""

from .base import Tab
from .compare import CompareTab
from .diagnostics import DiagnosticsTab
from .file import FileTab
from .help import HelpTab
from .inputs import InputsTab
from .lessons.tab import LessonsTab
from .log.tab import LogTab
from .plots import PlotsTab
from .simulation.tab import SimulationTab
from .sweep.tab import SweepTab

TABS: tuple[type[Tab], ...] = (
    PlotsTab,
    InputsTab,
    CompareTab,
    SweepTab,
    SimulationTab,
    LessonsTab,
    LogTab,
    DiagnosticsTab,
    FileTab,
    HelpTab,
)
