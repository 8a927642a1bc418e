"""The tabs of the main area, in order."""

from .base import Tab
from .compare import CompareTab
from .file import FileTab
from .help import HelpTab
from .hood import HoodTab
from .inputs import InputsTab
from .log import LogTab
from .plots import PlotsTab

TABS: tuple[type[Tab], ...] = (
    PlotsTab,
    InputsTab,
    CompareTab,
    LogTab,
    HoodTab,
    FileTab,
    HelpTab,
)
