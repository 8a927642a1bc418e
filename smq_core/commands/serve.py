"""``smq serve``."""

import argparse
import os
import signal
import sys
import threading
from pathlib import Path

import typer

_BESIDE = Path(__file__).parents[2]


def serve(context: typer.Context) -> None:
    """Start the dashboard, on this machine only unless --address says otherwise.

    Further options go to `panel serve`, such as --show, --port 8080 or --num-procs 2.
    """
    import panel_material_ui  # noqa: F401  (before --num-procs forks, so that every process serves its static files)
    from panel.command import main as panel

    app = installed if (installed := _BESIDE / "smq_app" / "app").is_dir() else _BESIDE / "app"
    if hasattr(os, "fork") and any(option.startswith("--num-procs") for option in context.args):
        _end_workers_with_this_process()
    sys.argv = ["panel", "serve", str(app), *context.args, *_loopback_options(context.args)]
    panel()


def _end_workers_with_this_process() -> None:
    """Tornado's workers would go on serving. Each watches a pipe, which closes however this process ends."""
    parent, (watched, held) = os.getpid(), os.pipe()

    def watch() -> None:
        os.read(watched, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    def in_worker() -> None:
        if os.getppid() == parent:
            os.close(held)
            threading.Thread(target=watch, daemon=True).start()

    os.register_at_fork(after_in_child=in_worker)


def _loopback_options(given: list[str]) -> list[str]:
    """Listen on loopback, and accept both of its usual names, unless the options say otherwise."""
    parser = argparse.ArgumentParser(add_help=False)
    for option in ("--address", "--unix-socket", "--allow-websocket-origin"):
        parser.add_argument(option)
    parser.add_argument("--port", default="5006")
    options = parser.parse_known_args(given)[0]
    if options.unix_socket or options.address not in (None, "127.0.0.1", "localhost"):
        return []
    address = [] if options.address else ["--address", "localhost"]
    if options.allow_websocket_origin or options.port == "0":
        return address
    return [*address, *(f"--allow-websocket-origin={host}:{options.port}" for host in ("localhost", "127.0.0.1"))]
