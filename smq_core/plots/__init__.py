"""Plots of solutions. ``charts`` makes the curves as plain arrays; ``figures`` turns them into HoloViews objects."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .figures import plot

__all__ = ["plot"]


def __getattr__(name: str) -> Any:
    """Import ``plot`` on first use: the dashboard needs only the charts, and starts sooner without HoloViews."""
    if name == "plot":
        from .figures import plot

        return plot
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
