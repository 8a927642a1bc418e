"""Short help on each term, for the Help tab and for tooltips, and the how-tos."""

import tomllib
from pathlib import Path
from typing import Any


def _read(name: str) -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))


TERMS, HOW_TOS = _read("glossary.toml"), _read("how_tos.toml")

_HEADINGS = {"p95": "Percentile", "p99": "Percentile", "of load": "Share of load", "of waiting": "Chance of waiting"}


def hint(term: str) -> str:
    """Return the help on a term or a table heading, or "" if there is none. A heading may add words to its term."""
    term = _HEADINGS.get(term, term)
    return next((entry["text"] for name, entry in TERMS.items() if f"{term} ".startswith((f"{name} ", f"{name},"))), "")
