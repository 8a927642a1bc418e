"""The tabs of the main area, in groups by what the user came to do."""

from .base import Tab
from .compare import CompareTab
from .diagnostics import DiagnosticsTab
from .file import FileTab
from .help import HelpTab
from .inputs import InputsTab
from .lessons.tab import LessonsTab
from .log.tab import LogTab
from .plan.tab import PlanTab
from .plots import PlotsTab
from .simulation.tab import SimulationTab
from .sweep.tab import SweepTab

GROUPS: dict[str, tuple[type[Tab], ...]] = {
    "Explore": (PlotsTab, InputsTab, CompareTab),
    "Plan": (PlanTab, SweepTab),
    "Import": (LogTab, FileTab),
    "Check": (SimulationTab, DiagnosticsTab),
    "Learn": (LessonsTab, HelpTab),
}
TABS = {tab.key: tab for group in GROUPS.values() for tab in group}
# These start from something other than the sidebar's model, which would only distract there.
WITHOUT_SIDEBAR = ("plan", "log", "lessons", "help")
