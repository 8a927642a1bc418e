"""The tabs of the main area, in order."""

from .base import Tab
from .compare import CompareTab
from .file import FileTab
from .help import HelpTab
from .hood import HoodTab
from .inputs import InputsTab
from .lessons import LessonsTab
from .log import LogTab
from .plots import PlotsTab
from .simulation import SimulationTab
from .sweep import SweepTab

TABS: tuple[type[Tab], ...] = (
    PlotsTab,
    InputsTab,
    CompareTab,
    SweepTab,
    SimulationTab,
    LessonsTab,
    LogTab,
    HoodTab,
    FileTab,
    HelpTab,
)
