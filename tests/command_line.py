"""Runs the `smq` program inside the test's process, which saves a second of imports each time."""

import contextlib
import io
import subprocess
import warnings
from unittest import mock

import pytest

from smq_core.cli import main


def run(*arguments, cwd="."):
    command = ["smq", *map(str, arguments)]
    out, errors = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(errors),
        mock.patch("sys.argv", command),
        mock.patch.object(warnings, "formatwarning"),  # so that what the program puts there is undone
        pytest.raises(SystemExit) as end,
    ):
        main()
    return subprocess.CompletedProcess(command, end.value.code, *(s.buffer.getvalue().decode() for s in (out, errors)))
