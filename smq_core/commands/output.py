"""Where the commands' output goes: a terminal that takes no orders from a user's text, and files that are no input."""

import os
import re
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from ..errors import ModelError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """Spell out the control characters, with which a name could recolour or rewrite the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", str(text))


class _PlainConsole(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)


def console(stderr: bool = False) -> Console:
    """Names from a model stay text: none of Rich's markup is read."""
    return _PlainConsole(stderr=stderr, markup=False, highlight=False, emoji=False)


def check_output(output: Path, source: str | Path, what: str) -> None:
    """Refuse a path that cannot be written, or that is the input, before the work is done."""
    if (
        not output.parent.is_dir()
        or output.is_dir()
        or not os.access(output if output.exists() else output.parent, os.W_OK)
    ):
        raise ModelError(
            f"cannot write {output}. Name a file in a folder that exists, and that you may write to.", "--output"
        )
    if output.exists() and os.path.exists(source) and output.samefile(source):
        raise ModelError(f"this would overwrite the {what}. Name another file.", "--output")
