"""The `smq` program."""

import io
import sys
import warnings
from importlib import metadata
from typing import Annotated, Any

import typer

from .commands.fit import fit
from .commands.output import printable
from .commands.plan import plan
from .commands.serve import serve
from .commands.solve import examples, solve
from .commands.sweep import sweep
from .errors import ModelError

program = typer.Typer(
    help="Exact distributions for queues whose arrivals, service times and types are correlated.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (plan, solve, sweep, fit, examples):
    program.command()(command)
program.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(serve)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"smq {metadata.version('smq')}")
        raise typer.Exit


@program.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """The options that come before a command."""


def _one_line(message: Warning | str, *_: Any, **__: Any) -> str:
    return f"warning: {printable(message)}\n"


def main() -> None:
    """Run the program. Bad input ends with a message and status 2, never a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a type's name may not exist in the console's code page
    warnings.formatwarning = _one_line
    try:
        program()
    except ModelError as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:  # such as a lost worker, a full disk, or a fault of ours
        if sys.flags.dev_mode:
            raise
        reason = f"{printable(error) or 'no reason is known'} ({type(error).__name__})"
        remedy = "To see where, run it again as: python -X dev -m smq_core ..."
        print(f"error: smq could not finish: {reason}.\n{remedy}", file=sys.stderr)
        sys.exit(3)
