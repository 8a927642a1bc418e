"""Short help on each term, for the Help tab and for tooltips."""

import tomllib
from pathlib import Path

TERMS: dict[str, dict[str, str]] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))

_HEADINGS = {"p95": "Percentile", "p99": "Percentile", "of load": "Share of load", "of waiting": "Chance of waiting"}


def hint(term: str) -> str:
    """Return the help on a term or a table heading, or "" if there is none."""
    return TERMS.get(_HEADINGS.get(term, term), {}).get("text", "")
