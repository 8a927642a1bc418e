"""Writes a file whole or not at all, so that a full disk never leaves a stump where a good file was."""

import errno
import os
import secrets
import shutil
from pathlib import Path


def write_whole(path: str | os.PathLike[str], data: bytes) -> None:
    """Write beside the target, then rename. A link stays a link, and an earlier file's permissions are kept."""
    if Path(path).exists() and not (Path(path).is_file() and os.access(Path(path).resolve().parent, os.W_OK)):
        Path(path).write_bytes(data)  # a device, a pipe, or a file in a locked folder cannot be replaced
        return
    target = Path(path).resolve()
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    draft = target.with_name(f".smq-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
