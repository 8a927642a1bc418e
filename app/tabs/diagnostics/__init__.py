"""The tab Under the hood."""

from .tab import DiagnosticsTab

__all__ = ["DiagnosticsTab"]
