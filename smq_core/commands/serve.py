"""``smq serve``."""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

_BESIDE = Path(__file__).parents[2]


def serve(context: typer.Context) -> None:
    """Start the dashboard, on this machine only unless --address says otherwise.

    Further options go to `panel serve`, such as --show, --port 8080 or --num-procs 2.
    """
    import panel_material_ui  # noqa: F401  (before --num-procs forks, so that every process serves its static files)
    from panel.command import main as panel

    with TemporaryDirectory(prefix="smq-") as folder:
        app = _BESIDE / "app"
        if (installed := _BESIDE / "smq_app").is_dir():
            # Panel names the route after the folder, and links must be /app however smq was installed.
            app = Path(shutil.copytree(installed, Path(folder) / "app"))
        sys.argv = ["panel", "serve", str(app), *context.args, *_loopback_options(context.args)]
        panel()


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
